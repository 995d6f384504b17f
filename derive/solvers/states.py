"""Reductions that remove a second state, or the time from the first state's drift."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, each_case
from derive.algebra.failures import Undecidable
from derive.algebra.pieces import modes
from derive.algebra.render import render, tidy
from derive.defined import named
from derive.errors import NoClosedForm
from derive.functions import substitute
from derive.problem import Problem
from derive.process import Differential, Process
from derive.reduction import frozen, integral, is_deterministic
from derive.solution import Line, Solution, Step

Solver = Callable[[Problem], Solution]


def _then(step: Step, inner: Solution, formula: sp.Expr) -> Solution:
    return Solution(formula, lambda: [step, *inner.steps()])


def stateless(problem: Problem, case: Case, solve: Solver) -> Solution | None:
    """A cash flow that depends on the time alone, undiscounted, is just added up."""
    parts = (problem.payoff, problem.cashflow)
    if (
        problem.boundaries
        or problem.rate != 0
        or any(p.has(*problem.process.states) for p in parts)
    ):
        return None
    total = render(case.form(problem.payoff + integral(problem.cashflow, problem.time, case)), case)
    step = Step(
        "Integration",
        "Nothing depends on the state, so u is the cash flow added up.",
        (Line("u", total),),
    )
    return Solution(total, lambda: [step])


def by_freezing(problem: Problem, case: Case, solve: Solver) -> Solution | None:
    states = [x for x in problem.process.states if is_deterministic(problem, x, case)]
    if not states:
        return None
    reduced, final, growth = frozen(problem, states[0], case)
    inner = solve(reduced)
    forward = tidy(states[0] * growth, case)
    text = f"{states[0]} does not diffuse, so its value at maturity is a constant of the problem."
    formula = tidy(substitute(inner.formula, {final: forward}), case.assuming(*problem.alive))
    if len(problem.process.states) == 1:
        inner = Solution(inner.formula, list)  # what is left has only a stand-in for a state
    return _then(
        Step("A state that is known in advance", text, (Line(final, forward),)), inner, formula
    )


def by_scaling(problem: Problem, case: Case, solve: Solver) -> Solution | None:
    """If every payment is one power of a geometric second state, so is the value."""
    process = problem.process
    if len(process.states) != 2 or process.intensities:
        return None
    first, second = process.states
    payments = [problem.payoff, problem.cashflow, *(b.pays for b in problem.boundaries)]
    try:
        found = [each_case(case, lambda c, p=p: modes(c.form(p), c, second)) for p in payments]  # type: ignore[misc]
        powers = {
            (mode.power, mode.logs) for leaves in found for _, parts in leaves for mode in parts
        }
        if (
            len(powers) != 1
            or min(powers)[1]
            or any(c.has(second) for p in payments for c in p.atoms(sp.Rel, sp.Max, sp.Min))
        ):
            raise Undecidable
    except Undecidable:
        raise NoClosedForm(f"it depends on several states ({first}, {second})") from None
    scale = second ** min(powers)[0]
    rate = render(case.form(problem.rate - process.generator(scale) / scale), case)
    pull = process.covariance(first, second) * scale.diff(second) / scale
    drift = render(case.form(process.sdes[first].drift + pull), case)
    sde = Differential(drift, process.sdes[first].shocks).expr
    if rate.has(second) or sde.has(second):
        raise NoClosedForm(f"it depends on several states ({first}, {second})")
    unit = {second: sp.S.One}
    reduced = replace(
        problem,
        process=Process({first: sde}),
        rate=rate,
        payoff=substitute(problem.payoff, unit),
        cashflow=substitute(problem.cashflow, unit),
        boundaries=tuple(
            replace(b, pays=substitute(b.pays, unit), stated=substitute(b.pays, unit))
            for b in problem.boundaries
        ),
        floors={x: operator for x, operator in problem.floors.items() if x == first},
    )
    inner = solve(reduced)
    text = (
        f"Every payment is proportional to {scale}, so u is {scale} times a function of {first} alone. "
        f"Put into the equation, {second} cancels, and that function is the value of a claim on {first} with:"
    )
    lines = (Line("drift", drift), Line("rate", rate))
    formula = tidy(scale * inner.formula, case.assuming(*problem.alive))
    return _then(Step("Scaling out the second state", text, lines), inner, formula)


def by_forward(problem: Problem, case: Case, solve: Solver) -> Solution | None:
    """A drift that changes with the time only moves the state's value at maturity."""
    state, time, process = problem.state, problem.time, problem.process
    growth = case.form(process.sdes[state].drift / state)
    symbols = case.space.symbols(growth)
    if (
        time not in symbols
        or symbols & set(process.states)
        or problem.boundaries
        or problem.cashflow != 0
    ):
        return None
    steady, moving = sp.expand_mul(case.space.plain(growth), deep=False).as_independent(
        time, as_Add=True
    )
    drain = named("A", render(case.form(-integral(moving, time, case)), case))
    shocks = {
        w: named("Gamma", tidy(s / state, case)) * state
        for w, s in process.sdes[state].shocks.items()
    }
    sde = Differential(steady * state, shocks).expr
    inner = solve(replace(problem, process=Process({state: sde})))
    text = (
        "The part of the drift that changes with time takes a known share of the state by maturity. "
        f"So u is the value with the constant drift alone, at {state}*exp(-A)."
    )
    formula = tidy(substitute(inner.formula, {state: state * sp.exp(-drain)}), case)
    return _then(
        Step(
            "A drift that changes with time",
            text,
            (Line("drift", steady * state), Line("drain", drain)),
        ),
        inner,
        formula,
    )
