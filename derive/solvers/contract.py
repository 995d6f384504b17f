"""Contracts: choose the solver that fits the pricing problem."""

import sympy as sp

from derive.algebra.case import compare
from derive.claim import Claim, Reach
from derive.definitions import Contract
from derive.functions import cases, substitute
from derive.solution import Solution
from derive.solvers.finite import solve_finite


def solve(contract: Contract, claim: Claim) -> Solution:
    return solve_finite(claim.problem)


def extend(contract: Contract, claim: Claim, reach: Reach) -> sp.Expr:
    """A state at or past a barrier counts as hit now."""
    problem, branches = claim.problem, []
    for boundary in problem.boundaries:
        past = compare(problem.state, "<=" if boundary.below else ">=", boundary.level)
        branches.append((claim.resolve(boundary.stated, reach), past))
    if reach == "expired" and claim.times:
        branches.append((problem.payoff, compare(problem.time, "<=", 0)))
    value = cases(*branches, (claim.solution.formula, True))
    return substitute(substitute(value, dict(claim.solution.levels)), dict(problem.finish))
