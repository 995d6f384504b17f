"""Claims on states that jump: condition on the number of jumps."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.pieces import modes
from derive.algebra.render import tidy
from derive.errors import NoClosedForm
from derive.functions import substitute
from derive.laws import Lognormal, jump_factor
from derive.poisson import INDEX, poisson_mean
from derive.problem import Problem
from derive.solution import Label, Line, Solution, Step
from derive.solvers.flows import annuity


def after_jumps(problem: Problem, case: Case) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The intensity, and each state after INDEX jumps."""
    process = problem.process
    if len(process.intensities) > 1:
        raise NoClosedForm("it has more than one Poisson driver")
    ((driver, intensity),) = process.intensities.items()
    factors = {x: jump_factor(process, x, driver, case) for x in process.states}
    if problem.boundaries and factors[problem.state] != 1:
        raise NoClosedForm(f"{problem.state} can jump across its barrier")
    if intensity.has(problem.time) or any(factor.has(problem.time) for factor in factors.values()):
        raise NoClosedForm("its jumps change with time")
    return intensity, {x: x * factor**INDEX for x, factor in factors.items()}


def by_number_of_jumps(
    problem: Problem, case: Case, solve: Callable[[Problem], Solution]
) -> Solution | None:
    if not problem.process.intensities:
        return None
    intensity, moved = after_jumps(problem, case)
    if problem.rate.has(*problem.moving):
        raise NoClosedForm("its discount rate or hazard is not constant")
    carrier = _carrier(problem, case)
    between_jumps = replace(
        problem,
        process=problem.process.without_jumps(),
        cashflow=sp.S.Zero,
        payoff=problem.payoff - substitute(carrier, {problem.time: 0}),
    )
    inner = solve(between_jumps)
    # A second state may start at zero, so its logarithm must not be split off.
    living = Case(
        c
        for c in case.assuming(*problem.alive).conditions
        if c.lhs not in problem.process.states[1:]
    )
    living = living.assuming(*(compare(x, ">=", 0) for x in problem.process.states[1:]))
    term = tidy(substitute(inner.formula, moved), living.assuming(compare(INDEX, ">=", 0)))
    series = poisson_mean(term, intensity * problem.time, living.conditions)
    text = (
        "The jumps are independent of the diffusion, and only their number j matters at maturity. So u is "
        "the Poisson mean of the value without jumps, started from the states after j of them."
    )
    lines = [
        Line(Label(f"{x} after j jumps", rf"{x}\text{{ after }} j \text{{ jumps}}"), new)
        for x, new in moved.items()
        if new != x
    ]
    lines += [Line("w", carrier)] * (carrier != 0)
    step = Step(
        "Conditioning on the jumps",
        text + " w carries the cash flow." * (carrier != 0),
        tuple(lines),
    )
    return Solution(carrier + series, lambda: [step, *inner.steps()])


def _carrier(problem: Problem, case: Case) -> sp.Expr:
    if problem.cashflow == 0:
        return sp.S.Zero
    if problem.boundaries or problem.cashflow.has(sp.Piecewise, sp.Max, sp.Min, sp.log):
        raise NoClosedForm(
            "with jumps, its cash flow must be a sum of powers, and it can have no barrier"
        )
    law = Lognormal.of(problem.process, case, problem.time)
    parts = modes(case.form(problem.cashflow), case, problem.state, problem.time)
    return tidy(
        sp.Add(*(annuity(mode, law, problem.rate, problem.time, case) for mode in parts)), case
    )
