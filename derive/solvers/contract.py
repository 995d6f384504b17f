"""Contracts: reduce the pricing problem step by step, until one solver takes it."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.render import by_cases
from derive.claim import Claim, Reach
from derive.definitions import Contract
from derive.functions import cases, substitute
from derive.problem import Problem
from derive.reduction import parameter_conditions
from derive.solution import Solution, Step
from derive.solvers import hits, jumps, states
from derive.solvers.finite import solve_finite
from derive.solvers.perpetual import solve_perpetual

# Each returns None if the problem is not of its kind, and hands what is left to its last argument.
Solver = Callable[[Problem], Solution]
REDUCTIONS: list[Callable[[Problem, Case, Solver], Solution | None]] = [
    hits.by_time_of_hit,
    jumps.by_number_of_jumps,
    states.stateless,
    states.by_freezing,
    states.by_scaling,
    states.by_forward,
]


def solve(contract: Contract, claim: Claim) -> Solution:
    return solve_problem(claim.posed)


def solve_problem(problem: Problem) -> Solution:
    if problem.time is None:
        return solve_perpetual(problem)
    whole = problem.case.suited_to(*problem.coefficients)

    def choose(case: Case) -> Solution:
        process = problem.process.replaced(
            {
                part: case.smooth(part)
                for sde in problem.process.sdes.values()
                for part in sde.expr.atoms(sp.Piecewise)
            }
        )
        narrowed = problem
        if case is not whole:
            narrowed = replace(
                problem, process=process, assumptions=tuple(parameter_conditions(problem, case))
            )
        attempts = (reduce(narrowed, case, solve_problem) for reduce in REDUCTIONS)
        return next(filter(None, attempts), None) or solve_finite(narrowed)

    leaves = {case.conditions: solution for case, solution in each_case(whole, choose)}
    if len(leaves) == 1:
        return next(iter(leaves.values()))
    regimes = {
        sp.And(*key[len(whole.conditions) :], evaluate=False): s for key, s in leaves.items()
    }

    def steps() -> list[Step]:
        return [
            replace(
                step,
                when=regime if step.when is None else sp.And(regime, step.when, evaluate=False),
            )
            for regime, solution in regimes.items()
            for step in solution.steps()
        ]

    def pick(case: Case) -> sp.Expr:
        return next(s.formula for regime, s in regimes.items() if case.holds(regime))

    return Solution(by_cases(whole, pick), steps)


def extend(contract: Contract, claim: Claim, reach: Reach) -> sp.Expr:
    """A state at or past a barrier counts as hit now."""
    problem, branches = claim.problem, []
    for boundary in problem.boundaries:
        past = compare(problem.state, "<=" if boundary.below else ">=", boundary.level)
        branches.append((claim.resolve(boundary.stated, reach), past))
    if reach == "expired" and claim.times:
        branches.append((problem.payoff, compare(problem.time, "<=", 0)))
    return substitute(cases(*branches, (claim.solution.formula, True)), dict(problem.finish))
