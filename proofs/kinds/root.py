"""A root in closed form must solve a monotone equation; an implicit one must have the stated equation."""

import sympy as sp

from derive.algebra.case import Case, conjuncts
from derive.algebra.failures import Undecidable
from derive.algebra.pieces import between
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.claim import Claim
from derive.definitions import Root, Search
from derive.functions import substitute
from derive.implicit import Implicit, searchable
from proofs.claims import identity
from proofs.ledger import Ledger


def setting(
    definition: Search, claim: Claim, stated: sp.Expr
) -> tuple[sp.Expr, sp.Expr, Case, Case]:
    """The claim's formula where it exists, the stated expression, and the cases without and with
    the unknown.
    """
    needs = claim.resolve(definition.needs)
    formula = substitute(claim.formula, {needs: sp.true})
    conditions = [c for c in (*claim.conditions, *claim.alive) if not c.has(definition.unknown)]
    stated = searchable(claim.resolve(stated, "stopped"))
    outside = Case([*conditions, *conjuncts(needs)]).suited_to(stated)
    return (
        formula,
        stated,
        outside,
        outside.assuming(*between(definition.unknown, *ends(definition, claim))),
    )


def ends(definition: Search, claim: Claim) -> tuple[sp.Expr, sp.Expr]:
    low, high = (
        searchable(claim.resolve(end, "stopped")) for end in (definition.low, definition.high)
    )
    return low, high


def same_search(
    ledger: Ledger,
    part: Implicit,
    own: sp.Expr,
    stated: sp.Expr,
    definition: Search,
    claim: Claim,
    case: Case,
) -> None:
    own = substitute(part.bound(own), {part.unknown: definition.unknown})
    identity("defining equation", own, stated, case, ledger)
    for used, end in zip((part.low, part.high), ends(definition, claim), strict=True):
        identity("interval searched", part.bound(used), end, case, ledger)


def require_inside(value: sp.Expr, definition: Search, claim: Claim, case: Case) -> None:
    low, high = ends(definition, claim)
    gaps = [value - low] + [high - value] * (high != sp.oo)
    if any(case.signs(gap) & NEGATIVE for gap in gaps):
        raise Undecidable("it may lie outside the interval")


def obligations(definition: Root, claim: Claim) -> tuple[Ledger, str]:
    formula, equation, outside, inside = setting(definition, claim, definition.equation)
    ledger = Ledger()
    if isinstance(formula, Implicit) and formula.objective is None:
        same_search(ledger, formula, formula.equation, equation, definition, claim, inside)
        return ledger, "its definition from proved claims"
    identity(
        "solves the equation",
        substitute(equation, {definition.unknown: formula}),
        sp.S.Zero,
        outside,
        ledger,
    )
    with ledger.obligation("is the only root"):
        require_inside(formula, definition, claim, outside)
        if inside.signs(inside.diff(inside.form(equation), definition.unknown)) not in (
            NEGATIVE,
            POSITIVE,
        ):
            raise Undecidable("the equation may not be monotone")
    return ledger, ""
