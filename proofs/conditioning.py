"""Obligations for candidates that are Poisson series, or integrals over the time of a hit.

Each reduces to problems without jumps, which go back to the checker as `again`.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Undecidable
from derive.functions import substitute
from derive.poisson import INDEX, PoissonMean
from derive.problem import Problem
from derive.reduction import parameter_conditions
from derive.sums import ELAPSED, HitIntegral
from proofs.growth import coordinates
from proofs.ledger import Ledger

Again = Callable[[Problem, sp.Expr], Ledger]


def _same(ledger: Ledger, name: str, case: Case, found: sp.Expr, expected: sp.Expr) -> None:
    """These are steps of one proof, not necessary conditions, so a gap refutes nothing."""
    ledger.equal(name, case, lambda c: c.form(found), lambda c: c.form(expected))
    ledger.entries[name].gaps.clear()


def _split_off(candidate: sp.Expr, kind: type) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """candidate = rest + weight·part, for its one part of this kind."""
    parts, marker = candidate.atoms(kind), sp.Dummy()
    general = substitute(candidate, dict.fromkeys(parts, marker))
    if len(parts) != 1 or general.diff(marker).has(marker):
        raise Undecidable("the formula is not linear in one series or integral")
    return substitute(general, {marker: 0}), general.diff(marker), parts.pop()


def _one_driver(problem: Problem, case: Case) -> tuple[sp.Symbol, sp.Expr]:
    process = problem.process
    if len(process.intensities) != 1 or problem.time is None:
        raise Undecidable("a Poisson series needs one Poisson driver and a maturity")
    ((driver, intensity),) = process.intensities.items()
    sizes = [sde.shock(driver) / x for x, sde in process.sdes.items()]
    rates = [
        part / x for x, sde in process.sdes.items() for part in (sde.drift, *sde.shocks.values())
    ]
    steady = (case.space.symbols(case.form(e)) for e in (intensity, problem.rate, *sizes, *rates))
    if any(symbols & problem.moving for symbols in steady):
        raise Undecidable("the jumps do not commute with the rest of the motion")
    if problem.boundaries and sizes[0] != 0:
        raise Undecidable("the state can jump across its barrier")
    coordinates(problem, case)
    return driver, intensity


def on_the_jumps(
    ledger: Ledger, problem: Problem, candidate: sp.Expr, case: Case, again: Again
) -> None:
    """Prove the whole series, by an index shift.

    Let term j + 1 be term j after one more jump, and let term 0 solve the problem without jumps.
    Then every term solves that equation, and the slope of the Poisson weights in time is exactly
    the jump part of the generator. Power growth of term 0 makes the series converge.
    """
    driver, intensity = _one_driver(problem, case)
    rest, weight, series = _split_off(candidate, PoissonMean)
    mean, time = intensity * problem.time, problem.time
    term = weight * series.bound(series.term)
    if not case.is_zero(series.args[0] - mean):
        ratio = case.space.plain(case.form(series.args[0] / mean))
        term *= sp.exp(mean - series.args[0]) * ratio**INDEX
    living = case.assuming(*problem.alive, compare(INDEX, ">=", 0))
    _same(
        ledger,
        "index shift",
        living,
        substitute(term, {INDEX: INDEX + 1}),
        problem.process.after_jump(term, driver),
    )
    if any(boundary.pays != 0 for boundary in problem.boundaries):
        raise Undecidable("a payment at the hit depends on when the jumps come")
    narrowed = replace(problem, assumptions=tuple(parameter_conditions(problem, case)))
    start = substitute(rest, {time: 0})
    before = {name: len(entry.gaps) for name, entry in ledger.entries.items()}
    if rest != 0 or problem.cashflow != 0:
        again(replace(narrowed, payoff=start), rest)
    bare = replace(
        narrowed,
        process=problem.process.without_jumps(),
        cashflow=sp.S.Zero,
        payoff=problem.payoff - start,
    )
    again(bare, substitute(term, {INDEX: 0}))
    _forget_gaps(ledger, before)


def _forget_gaps(ledger: Ledger, before: dict[str, int]) -> None:
    """A part that fails its own problem does not show that the whole is wrong."""
    for name, entry in ledger.entries.items():
        del entry.gaps[before.get(name, 0) :]


def on_the_hit(
    ledger: Ledger, problem: Problem, candidate: sp.Expr, case: Case, again: Again
) -> None:
    """The value is that of the claim without its payment at the hit, plus the payment's mean.

    The other states must be independent of the first: they only drift and jump.
    """
    rest, weight, part = _split_off(candidate, HitIntegral)
    state, time, process = problem.state, problem.time, problem.process
    if (
        weight != 1
        or part.differences
        or part.bound(part.horizon) != time
        or len(problem.boundaries) != 1
    ):
        raise Undecidable("the integral is not over the time of the hit")
    (boundary,) = problem.boundaries
    alone = process.restricted({state}).without_jumps()
    fixed = [boundary.level, problem.rate, substitute(alone.sdes[state].expr, {state: 1})]
    if len(alone.states) > 1 or any(expr.has(*problem.moving) for expr in fixed):
        raise Undecidable("the time of the hit has no law of its own")
    narrowed = replace(problem, assumptions=tuple(parameter_conditions(problem, case)))
    before = {name: len(entry.gaps) for name, entry in ledger.entries.items()}
    nothing, one = (replace(boundary, pays=sp.S(x), stated=sp.S(x)) for x in (0, 1))
    again(replace(narrowed, boundaries=(nothing,)), rest)
    law, zero = part.bound(part.law), sp.S.Zero
    floors = {x: operator for x, operator in problem.floors.items() if x == state}
    hitting = replace(
        narrowed,
        process=alone,
        rate=zero,
        payoff=zero,
        cashflow=zero,
        boundaries=(one,),
        floors=floors,
    )
    again(hitting, substitute(law, {ELAPSED: time}))
    _forget_gaps(ledger, before)
    running = case.assuming(*problem.alive, compare(ELAPSED, ">", 0), compare(INDEX, ">=", 0))
    slope = running.space.plain(running.diff(running.form(law), ELAPSED))
    _same(ledger, "density of the hit", running, part.bound(part.density), slope)
    _payment(ledger, problem, part.bound(part.payment), running)


def _payment(ledger: Ledger, problem: Problem, payment: sp.Expr, case: Case) -> None:
    name, process, (boundary,) = "payment at the hit", problem.process, problem.boundaries
    then = {problem.state: boundary.level, problem.time: problem.time - ELAPSED}
    for other in process.states[1:]:
        sde = process.sdes[other]
        if any(sde.shock(w) != 0 for w in process.brownians) or not process.is_proportional(other):
            raise Undecidable(f"the law of {other} at the hit is not known")
        growth = case.space.plain(case.form(sde.drift / other))
        factors = [
            case.space.plain(case.form(1 + sde.shock(d) / other)) for d in process.intensities
        ]
        if growth.has(*problem.moving):
            raise Undecidable(f"the law of {other} at the hit is not known")
        then[other] = other * sp.exp(growth * ELAPSED) * sp.Mul(*factors) ** INDEX
    if process.intensities:
        _, intensity = _one_driver(problem, case)
        if payment.has(PoissonMean):
            rest, weight, series = _split_off(payment, PoissonMean)
            _same(ledger, name, case, series.args[0], intensity * ELAPSED)
            payment = rest + weight * series.bound(series.term)
    _same(
        ledger,
        name,
        case,
        payment,
        sp.exp(-problem.rate * ELAPSED) * substitute(boundary.pays, then),
    )
