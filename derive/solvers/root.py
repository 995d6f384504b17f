"""Claims that solve an equation: in closed form where it can be inverted, else as an implicit function."""

from contextlib import suppress

import sympy as sp

from derive.algebra.case import Case, compare, conjuncts
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.pieces import between, crossing
from derive.algebra.render import render, tidy
from derive.claim import Claim, Reach
from derive.definitions import Root, Search
from derive.functions import Ninv, cases, substitute
from derive.implicit import Implicit, root_of, searchable
from derive.notation import LeastRoot
from derive.solution import Line, Solution, Step


def known_conditions(definition: Search, claim: Claim, expired: bool = False) -> list[sp.Basic]:
    """What holds of the parameters during the search."""
    running = [] if expired else claim.alive
    needs = [c for c in conjuncts(claim.resolve(definition.needs)) if isinstance(c, sp.Rel)]
    return [c for c in (*claim.conditions, *running, *needs) if not c.has(definition.unknown)]


def searched(
    definition: Search, claim: Claim, expr: sp.Expr, expired: bool = False
) -> list[sp.Expr]:
    """The expression and the ends of the search, with every claim in them resolved."""
    parts = (expr, definition.low, definition.high)
    resolved = [
        searchable(claim.resolve(part, "expired" if expired else "stopped")) for part in parts
    ]
    if expired:
        ended = {compare(time, "<=", 0): sp.true for time in claim.times}
        resolved = [
            substitute(substitute(e, ended), dict.fromkeys(claim.times, 0)) for e in resolved
        ]
    case = Case(known_conditions(definition, claim, expired))
    return [resolved[0], *(tidy(end, case) for end in resolved[1:])]


def label_of(definition: Search, claim: Claim) -> str:
    name = definition.unknown.name
    return f"{name}_star" if name in claim.vocabulary else name


def guarded(definition: Search, claim: Claim, value: sp.Expr) -> sp.Expr:
    return cases((value, claim.resolve(definition.needs)), (definition.otherwise, True))


def with_expiry(claim: Claim, at_maturity: sp.Expr) -> sp.Expr:
    return cases((at_maturity, compare(claim.times[0], "<=", 0)), (claim.formula, True))


def inverted(equation: sp.Expr, unknown: sp.Symbol, case: Case) -> sp.Expr | None:
    """The root of  a·N(L) + b,  or of a sum of two powers, if the equation is one."""
    space = case.space
    with suppress(Split, Undecidable):
        form = case.form(equation)
        normals = [(key, weight) for key, weight in form if key[1]]
        if len(normals) == 1 and len(normals[0][0][1]) == 1:
            (exponent, (position,)), weight = normals[0]
            share = -(form - Form(space, dict(normals))) / Form(space, {(exponent, ()): weight})
            if unknown in space.symbols(share):
                return None
            equation = space.plain(space.arguments[position]) - Ninv(space.plain(share))
        return render(case.form(crossing(equation, unknown, case)), case)
    return None


def _value(definition: Root, claim: Claim, expired: bool = False) -> sp.Expr:
    equation, low, high = searched(definition, claim, definition.equation, expired)
    conditions = known_conditions(definition, claim, expired)
    case = Case([*conditions, *between(definition.unknown, low, high)])
    found = None if expired else inverted(equation, definition.unknown, case)
    if found is None:
        found = root_of(
            label_of(definition, claim), equation, definition.unknown, low, high, conditions
        )
    return guarded(definition, claim, found)


def solve(definition: Root, claim: Claim) -> Solution:
    value = _value(definition, claim)
    stated = LeastRoot(definition.equation, definition.unknown, definition.low, definition.high)
    text = "The equation can be inverted, since N is increasing."
    if value.has(Implicit):
        text = (
            "It has no closed form. It is enclosed numerically, and differentiated by the"
            " implicit function theorem."
        )
    return Solution(value, lambda: [Step("Defining equation", text, (Line(claim.name, stated),))])


def extend(definition: Root, claim: Claim, reach: Reach) -> sp.Expr:
    if reach != "expired" or not claim.times or not claim.formula.has(Implicit):
        return claim.formula
    return with_expiry(claim, _value(definition, claim, expired=True))
