"""Claims that are a best choice, or the value of one."""

from contextlib import suppress

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.algebra.pieces import between
from derive.algebra.render import tidy
from derive.claim import Claim, Reach
from derive.definitions import Optimum
from derive.functions import cases, substitute
from derive.implicit import Implicit, minimizer_of
from derive.notation import Minimizer
from derive.poisson import is_nonnegative
from derive.solution import Line, Solution, Step
from derive.solvers.root import guarded, inverted, known_conditions, label_of, searched, with_expiry


def _value(definition: Optimum, claim: Claim, expired: bool = False) -> sp.Expr:
    objective, low, high = searched(definition, claim, definition.objective, expired)
    unknown, conditions = definition.unknown, known_conditions(definition, claim, expired)
    case = Case([*conditions, *between(unknown, low, high)]).suited_to(objective)
    smooth = tidy(objective, case)

    def result(place: sp.Expr) -> sp.Expr:
        return substitute(smooth, {unknown: place}) if definition.gives_value else place

    slope = tidy(smooth, case, unknown)
    with suppress(Split, Undecidable):
        if is_nonnegative(-slope if definition.maximize else slope, case):
            return guarded(definition, claim, tidy(result(low), Case(conditions)))
    best = None if expired else inverted(slope, unknown, case)
    if best is not None:
        return guarded(definition, claim, result(best))
    best = minimizer_of(
        label_of(definition, claim),
        -smooth if definition.maximize else smooth,
        unknown,
        low,
        high,
        conditions,
    )
    at_low = (
        tidy(substitute(objective, {unknown: low}), Case(conditions))
        if definition.gives_value
        else low
    )
    return guarded(
        definition, claim, cases((at_low, compare(best, "<=", low)), (result(best), True))
    )


def solve(definition: Optimum, claim: Claim) -> Solution:
    value = _value(definition, claim)
    objective = -definition.objective if definition.maximize else definition.objective
    lines = [
        Line(
            definition.unknown,
            Minimizer(objective, definition.unknown, definition.low, definition.high),
        )
    ]
    lines += [Line(claim.name, definition.objective)] * definition.gives_value
    text = "The slope keeps its sign, or is a sum of two powers with one root."
    if value.has(Implicit):
        text = (
            "The lower end and every stationary point are enclosed and compared. Greeks "
            "follow by the implicit function theorem."
        )
    return Solution(value, lambda: [Step("The optimum", text, tuple(lines))])


def extend(definition: Optimum, claim: Claim, reach: Reach) -> sp.Expr:
    if reach != "expired" or not claim.times:
        return claim.formula
    return with_expiry(claim, _value(definition, claim, expired=True))
