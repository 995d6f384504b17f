"""A payment at the hit that has no closed form: integrate it against the law of the hit's time."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.algebra.pieces import modes
from derive.algebra.render import tidy
from derive.errors import NoClosedForm
from derive.functions import Ref, substitute
from derive.laws import Lognormal
from derive.poisson import poisson_mean
from derive.problem import Problem
from derive.solution import Line, Solution, Step
from derive.solvers.jumps import after_jumps
from derive.sums import ELAPSED, HitIntegral


def _needs_integral(problem: Problem, case: Case) -> bool:
    if len(problem.boundaries) != 1 or problem.boundaries[0].stated.has(Ref):
        return False
    (boundary,) = problem.boundaries
    payment = substitute(boundary.pays, {problem.state: boundary.level})
    if problem.process.intensities or not payment.has(problem.time):
        return bool(problem.process.intensities) and payment != 0
    try:
        modes(case.form(payment), case, problem.state, problem.time)
    except Split as split:
        if not split.gap.has(problem.time):
            raise
    except Undecidable:
        pass
    else:
        return False
    return True


def by_time_of_hit(
    problem: Problem, case: Case, solve: Callable[[Problem], Solution]
) -> Solution | None:
    if not _needs_integral(problem, case):
        return None
    state, time, process = problem.state, problem.time, problem.process
    (boundary,) = problem.boundaries
    if boundary.level.has(time) or boundary.optimal or problem.rate.has(*problem.moving):
        raise NoClosedForm("its payment at the hit needs a flat barrier and a constant rate")
    law = Lognormal.of(process.restricted({state}).without_jumps(), case, time)
    intensity, moved = after_jumps(problem, case) if process.intensities else (sp.S.Zero, {})
    paths = {}
    for other in process.states[1:]:
        growth = tidy(process.sdes[other].drift / other, case)
        if growth.has(*problem.moving) or any(
            process.sdes[other].shock(w) != 0 for w in process.brownians
        ):
            raise NoClosedForm(f"its payment at the hit depends on {other}, which diffuses")
        paths[other] = moved.get(other, other) * sp.exp(growth * ELAPSED)
    running = Case(
        [*problem.assumptions, compare(state, ">", 0), *problem.alive, compare(ELAPSED, ">", 0)]
    )
    then = substitute(boundary.pays, {state: boundary.level, time: time - ELAPSED, **paths})
    payment = sp.exp(-problem.rate * ELAPSED) * poisson_mean(
        then, intensity * ELAPSED, running.conditions
    )
    probability = tidy(law.passage_probability(boundary.level, ELAPSED, boundary.below), running)
    density = tidy(probability, running, ELAPSED)
    function = HitIntegral.define(
        "hit",
        (payment.free_symbols | probability.free_symbols | {time}) - {ELAPSED},
        law=probability,
        density=density,
        payment=payment,
        horizon=time,
        differences=(),
        case=running,
    )
    at_hit = function(*function.variables)
    unpaid = replace(boundary, pays=sp.S.Zero, stated=sp.S.Zero)
    inner = solve(replace(problem, boundaries=(unpaid,)))
    text = (
        "The payment at the hit is valued by itself: its discounted mean at each time t, weighted by the "
        "density of the first passage. What is left is a claim that pays nothing at the hit."
    )
    lines = (Line("probability", probability), Line("density", density), Line("payment", payment))
    step = Step("The payment at the hit", text, lines)
    return Solution(inner.formula + at_hit, lambda: [step, *inner.steps()])
