"""Solve intercept + slope · unknown = 0."""

import sympy as sp

from derive.affine import AffineZero
from derive.algebra.case import Case
from derive.algebra.render import by_cases, render
from derive.claim import Claim, Reach
from derive.partials import partial
from derive.solution import Line, Solution, Step


def solve(definition: AffineZero, claim: Claim) -> Solution:
    unknown = definition.unknown
    text = (
        f"The left side is intercept + slope*{unknown}, and neither of them depends on {unknown}."
    )
    step = Step("Equation", text, (Line(definition.expr, sp.S.Zero),))
    return Solution(_zero(claim.resolve(definition.expr), unknown, claim.case), lambda: [step])


def extend(definition: AffineZero, claim: Claim, reach: Reach) -> sp.Expr:
    return _zero(claim.resolve(definition.expr, reach), definition.unknown, Case(claim.conditions))


def _zero(expr: sp.Expr, unknown: sp.Symbol, whole: Case) -> sp.Expr:
    def work(case: Case) -> sp.Expr:
        slope = case.diff(case.form(expr), unknown)
        intercept = case.form(expr) - slope * case.form(unknown)
        if slope.is_zero():
            return sp.nan
        key, weight = next(iter(slope))
        multiple = intercept.terms.get(key, case.space.zero) / weight
        if (intercept - slope * multiple).is_zero():
            return render(-case.space.form(multiple), case)
        # Under names, the quotient of two long sums is never multiplied out.
        above = partial("intercept", render(intercept, case), case)
        return -above / partial("slope", render(slope, case), case)

    return by_cases(whole, work)
