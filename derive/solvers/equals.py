"""Claims that are expressions in other claims."""

import sympy as sp

from derive.algebra.render import tidy
from derive.claim import Claim, Reach
from derive.definitions import Equals
from derive.solution import Line, Solution, Step


def solve(definition: Equals, claim: Claim) -> Solution:
    step = Step("Definition", "", (Line(claim.name, definition.expr),))
    return Solution(tidy(claim.resolve(definition.expr), claim.case), lambda: [step])


def extend(definition: Equals, claim: Claim, reach: Reach) -> sp.Expr:
    return claim.resolve(definition.expr, reach)
