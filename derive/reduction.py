"""Exact changes of variable that make a pricing problem smaller."""

from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import factor
from derive.defined import Annuity
from derive.functions import substitute
from derive.problem import Problem
from derive.process import Process, dW


def integral(rate: sp.Expr, time: sp.Symbol, case: Case) -> sp.Expr:
    """The integral from zero to `time`. Each term is checked by differentiating it back."""
    space, total = case.space, sp.S.Zero
    for key, coefficient in case.form(rate):
        term = Form(space, {key: coefficient})
        exponent = space.plain(case.slope_at(key[0], time))
        divisors = [space.plain(part) for part, _ in factor(coefficient.den)[1]]
        shapes = [time, time**2, time**3, Annuity(exponent, time)]
        shapes += [sp.log(d / substitute(d, {time: 0})) for d in divisors if d.has(time)]
        shapes = shapes if not exponent.has(time) else []
        for shape in shapes:
            weight = term / case.diff(case.form(shape), time)
            if time not in space.symbols(weight):
                total += space.plain(weight) * shape
                break
        else:
            raise Undecidable(f"no integral is known for {space.plain(term)}")
    return total


def is_deterministic(problem: Problem, state: sp.Symbol, case: Case) -> bool:
    process = problem.process
    if problem.boundaries and state == problem.state or problem.floors.get(state) != ">":
        return False
    if any(sde.expr.has(state) for other, sde in process.sdes.items() if other != state):
        return False
    growth = case.form(process.sdes[state].drift / state)
    shocks = process.sdes[state].shocks.values()
    return all(map(case.is_zero, shocks)) and not case.space.symbols(growth) & set(process.states)


def frozen(problem: Problem, state: sp.Symbol, case: Case) -> tuple[Problem, sp.Symbol, sp.Expr]:
    """The problem with a deterministic state replaced by a constant: its value at maturity.

    Returns the problem, the constant's symbol, and the factor by which the state grows to it.
    """
    growth = sp.exp(integral(problem.process.sdes[state].drift / state, problem.time, case))
    final = sp.Dummy(f"{state.name}_final")
    now = {state: final / growth}
    sdes = {x: sde.expr for x, sde in problem.process.sdes.items() if x != state}
    floors = {x: operator for x, operator in problem.floors.items() if x != state}
    if not sdes:
        # With nothing left to move, a state that nothing depends on keeps the problem's shape.
        idle = sp.Dummy("x")
        sdes, floors = {idle: idle * dW}, {idle: ">"}
    boundaries = (
        replace(b, pays=substitute(b.pays, now), stated=substitute(b.stated, now))
        for b in problem.boundaries
    )
    reduced = replace(
        problem,
        process=Process(sdes, problem.process.intensities),
        rate=substitute(problem.rate, now),
        cashflow=substitute(problem.cashflow, now),
        payoff=substitute(problem.payoff, {state: final}),
        boundaries=tuple(boundaries),
        assumptions=(*parameter_conditions(problem, case), compare(final, ">", 0)),
        floors=floors,
    )
    return reduced, final, growth


def parameter_conditions(problem: Problem, case: Case) -> list[sp.Basic]:
    return [c for c in case.conditions if not c.free_symbols & problem.moving]
