"""An optimum in closed form must be stationary on a convex objective; an implicit one must have the
stated objective.
"""

import sympy as sp

from derive.algebra.case import compare
from derive.algebra.failures import Undecidable
from derive.algebra.signs import NEGATIVE
from derive.claim import Claim
from derive.definitions import Optimum
from derive.functions import cases, substitute
from derive.implicit import Implicit
from derive.poisson import is_nonnegative
from proofs.claims import identity
from proofs.kinds.root import ends, require_inside, same_search, setting
from proofs.ledger import Ledger


def obligations(definition: Optimum, claim: Claim) -> tuple[Ledger, str]:
    formula, objective, outside, inside = setting(definition, claim, definition.objective)
    unknown, ledger = definition.unknown, Ledger()
    cost = -objective if definition.maximize else objective
    searches = [part for part in formula.atoms(Implicit) if part.objective is not None]
    if len(searches) == 1:
        (best,), (low, _) = searches, ends(definition, claim)
        same_search(ledger, best, best.objective, cost, definition, claim, inside)
        place = cases((low, compare(best, "<=", low)), (best, True))
        stated = substitute(objective, {unknown: place}) if definition.gives_value else place
        identity("value at the optimum", formula, stated, outside, ledger)
        return ledger, "its definition from proved claims"
    with ledger.obligation("is a global optimum"):
        slope = inside.diff(inside.form(cost), unknown)
        if is_nonnegative(inside.space.plain(slope), inside):
            low, _ = ends(definition, claim)
            stated = substitute(objective, {unknown: low}) if definition.gives_value else low
            return identity("value at the lower end", formula, stated, outside, ledger), ""
        if definition.gives_value:
            raise Undecidable("the place of the optimum is not given")
        if inside.signs(inside.diff(slope, unknown)) & NEGATIVE:
            raise Undecidable("the objective may not be convex")
        require_inside(formula, definition, claim, outside)
        at_best = substitute(inside.space.plain(slope), {unknown: formula})
        identity("first-order condition", at_best, sp.S.Zero, outside, ledger)
    return ledger, ""
