"""Girsanov's change of measure, and the martingale measures of a market."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from derive.errors import InputError
from derive.process import Differential, Process


def girsanov(process: Process, kernels: Mapping[sp.Symbol, sp.Expr]) -> Process:
    """The same states under an equivalent measure.

    A kernel h for dW gives that driver the drift h. A kernel g > -1 for dN multiplies its
    intensity by 1 + g.
    """
    for driver in kernels.keys() - {*process.brownians, *process.intensities}:
        raise InputError(f"the process has no driver {driver}")
    sdes = {}
    for state, sde in process.sdes.items():
        shift = sp.Add(*(sde.shock(w) * kernels.get(w, 0) for w in process.brownians))
        sdes[state] = Differential(_compact(sde.drift + shift), sde.shocks).expr
    rates = {d: _compact(rate * (1 + kernels.get(d, 0))) for d, rate in process.intensities.items()}
    return Process(sdes, rates)


def _compact(expr: sp.Expr) -> sp.Expr:
    return sp.factor_terms(sp.cancel(expr))


@dataclass(frozen=True)
class MartingaleMeasure:
    """`process` is `physical` after Girsanov's change with `kernels`."""

    physical: Process
    returns: Mapping[sp.Symbol, sp.Expr]
    kernels: Mapping[sp.Symbol, sp.Expr]
    process: Process


def martingale_measure(
    physical: Process,
    returns: Mapping[sp.Symbol, sp.Expr],
    intensities: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> MartingaleMeasure:
    """The measure under which each traded state is expected to grow at its rate in `returns`.

    With more drivers than traded states the market is incomplete, and `intensities` says which
    of the many measures is meant by giving Poisson drivers their new intensity.
    """
    kernels = {d: new / physical.intensities[d] - 1 for d, new in (intensities or {}).items()}
    drivers = [d for d in (*physical.brownians, *physical.intensities) if d not in kernels]
    unknowns = {driver: sp.Dummy() for driver in drivers}
    trial = girsanov(physical, kernels | unknowns)
    equations = [sp.cancel(trial.generator(x) / x - rate) for x, rate in returns.items()]
    solutions = list(sp.linsolve(equations, list(unknowns.values())))
    if not solutions:
        raise InputError("no martingale measure exists: the traded states allow an arbitrage")
    free = [str(d) for d, unknown in unknowns.items() if solutions[0].has(unknown)]
    if free:
        raise InputError(f"the market is incomplete: no traded state prices the risk of {free[0]}")
    kernels |= {
        driver: sp.factor(value) for driver, value in zip(drivers, solutions[0], strict=True)
    }
    return MartingaleMeasure(physical, returns, kernels, girsanov(physical, kernels))
