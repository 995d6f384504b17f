"""Processes given by SDEs, with Itô's lemma and the generator."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import sympy as sp

from derive.errors import InputError
from derive.functions import substitute

dt, dW, dN = sp.symbols("dt dW dN")

DRIVER = re.compile(r"dt|d[WN]\d*")


def symbolic(value: Any) -> sp.Expr:
    """Only an expression or a number: SymPy would run text, even inside a tuple, as Python."""
    if not isinstance(value, sp.Basic | Number):
        given = f"the text '{value}'" if isinstance(value, str) else repr(value)
        raise InputError(f"expected a SymPy expression, not {given}")
    return sp.sympify(value, strict=True)


def exact(value: Any) -> sp.Expr:
    """A SymPy value with plain symbols, each float read as the decimal that it prints as."""
    expr = symbolic(value)
    changes = {number: sp.Rational(str(number)) for number in expr.atoms(sp.Float)}
    changes |= {s: sp.Symbol(s.name) for s in expr.atoms(sp.Symbol) if type(s) is sp.Symbol}
    return substitute(expr, changes)


@dataclass(frozen=True)
class Differential:
    """drift·dt + Σ coefficient·driver, over Brownian (dW…) and Poisson (dN…) drivers."""

    drift: sp.Expr
    shocks: Mapping[sp.Symbol, sp.Expr]

    @classmethod
    def of(cls, expr: sp.Expr, name: str = "the SDE") -> Differential:
        drivers = sorted((s for s in expr.free_symbols if DRIVER.fullmatch(s.name)), key=str)
        parts = {driver: _coefficient(expr, driver, drivers) for driver in drivers}
        rest = expr - sp.Add(*(part * driver for driver, part in parts.items()))
        if rest != 0 and sp.expand(rest) != 0:
            raise InputError(f"each term of {name} must be a multiple of one of dt, dW and dN")
        return cls(parts.pop(dt, sp.S.Zero), parts)

    def shock(self, driver: sp.Symbol) -> sp.Expr:
        return self.shocks.get(driver, sp.S.Zero)

    @property
    def expr(self) -> sp.Expr:
        return sp.Add(self.drift * dt, *(part * driver for driver, part in self.shocks.items()))


def _coefficient(expr: sp.Expr, driver: sp.Symbol, drivers: list[sp.Symbol]) -> sp.Expr:
    return substitute(expr, {other: int(other == driver) for other in drivers})


class Process:
    """States that follow SDEs. The Brownian drivers are independent, as are the Poisson ones.

    >>> S, r, sigma = sp.symbols("S r sigma")
    >>> Process({S: r*S*dt + sigma*S*dW}).ito(sp.log(S)).expr
    dW*sigma + dt*(r - sigma**2/2)
    """

    def __init__(self, sdes: Mapping[sp.Symbol, Any], intensity: Any = None) -> None:
        """`intensity` is one expression for every dN, or a mapping from each driver to its own."""
        self.sdes = {
            exact(state): Differential.of(exact(sde), f"d{state}") for state, sde in sdes.items()
        }
        self.states = tuple(self.sdes)
        self.declared = set().union(*(symbolic(sde).free_symbols for sde in sdes.values()))
        drivers = sorted({d for sde in self.sdes.values() for d in sde.shocks}, key=str)
        self.brownians = tuple(driver for driver in drivers if driver.name[1] == "W")
        self.intensities: dict[sp.Symbol, sp.Expr] = {}
        for driver in drivers:
            if driver not in self.brownians:
                rate = intensity.get(driver) if isinstance(intensity, Mapping) else intensity
                if rate is None:
                    raise InputError(f"the jumps {driver} need an intensity")
                self.intensities[driver] = exact(rate)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        parts = [*self.states, *self.intensities.values()]
        parts += [part for sde in self.sdes.values() for part in (sde.drift, *sde.shocks.values())]
        return set().union(*(part.free_symbols for part in parts))

    def covariance(self, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        """d⟨x, y⟩/dt, of the continuous parts."""
        return sp.Add(*(self.sdes[x].shock(w) * self.sdes[y].shock(w) for w in self.brownians))

    def after_jump(self, f: sp.Expr, driver: sp.Symbol) -> sp.Expr:
        return substitute(symbolic(f), {x: x + sde.shock(driver) for x, sde in self.sdes.items()})

    def continuous_terms(self) -> list[tuple[sp.Expr, tuple[sp.Symbol, ...]]]:
        """The generator without its jumps, as (coefficient, variables to differentiate in)."""
        terms: list[tuple[sp.Expr, tuple[sp.Symbol, ...]]] = []
        for place, x in enumerate(self.states):
            terms += [(self.sdes[x].drift, (x,)), (self.covariance(x, x) / 2, (x, x))]
            terms += [(self.covariance(x, y), (x, y)) for y in self.states[:place]]
        return [term for term in terms if term[0] != 0]

    def ito(
        self, f: sp.Expr, time: sp.Symbol | None = None, diff: Callable[..., sp.Expr] = sp.diff
    ) -> Differential:
        """df by Itô's lemma, where `time` is calendar time."""
        f, time = symbolic(f), time and symbolic(time)
        drift = sp.Add(*(weight * diff(f, *xs) for weight, xs in self.continuous_terms()))
        shocks = {
            w: sp.Add(*(sde.shock(w) * diff(f, x) for x, sde in self.sdes.items()))
            for w in self.brownians
        }
        shocks |= {driver: self.after_jump(f, driver) - f for driver in self.intensities}
        return Differential(drift + (diff(f, time) if time else 0), shocks)

    def generator(self, f: sp.Expr, diff: Callable[..., sp.Expr] = sp.diff) -> sp.Expr:
        """The expected rate of change of f(states)."""
        change = self.ito(f, diff=diff)
        return change.drift + sp.Add(
            *(rate * change.shock(d) for d, rate in self.intensities.items())
        )

    def replaced(self, changes: Mapping[sp.Symbol, sp.Expr]) -> Process:
        if not changes:
            return self
        sdes = {x: substitute(sde.expr, dict(changes)) for x, sde in self.sdes.items()}
        return Process(sdes, {d: substitute(v, dict(changes)) for d, v in self.intensities.items()})

    def restricted(self, needed: set[sp.Symbol]) -> Process:
        """The process of these states and of those that drive them."""
        kept = [x for x in self.states if x in needed] or [self.states[0]]
        for x in kept:
            parts = [self.sdes[x].expr, *(self.intensities.get(d, x) for d in self.sdes[x].shocks)]
            kept += [y for y in self.states if y not in kept and any(p.has(y) for p in parts)]
        if len(kept) == len(self.states):
            return self
        return Process({x: self.sdes[x].expr for x in self.states if x in kept}, self.intensities)

    def without_jumps(self) -> Process:
        return self.replaced(dict.fromkeys(self.intensities, sp.S.Zero))

    def is_proportional(self, state: sp.Symbol) -> bool:
        """Whether every term of the SDE has the state as a factor, which keeps it positive."""
        sde = self.sdes[state]
        if not any(part.has(state) for part in sde.shocks.values()) and sde.shocks:
            return False
        relative = [sp.factor_terms(part) / state for part in (sde.drift, *sde.shocks.values())]
        logs = {sp.log(state): sp.Dummy()}
        return not any(part.xreplace(logs).has(state) for part in relative)
