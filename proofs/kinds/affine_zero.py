"""An affine expression must vanish at the value that is given for its unknown."""

import sympy as sp

from derive.affine import AffineZero
from derive.algebra.case import Case
from derive.algebra.failures import Undecidable
from derive.algebra.form import Form
from derive.claim import Claim
from derive.defined import expand_named
from proofs.ledger import Ledger


def obligations(definition: AffineZero, claim: Claim) -> tuple[Ledger, str]:
    """With the formula as above/below, expr = below·unknown - above shows that it is the zero."""
    ledger, unknown = Ledger(), definition.unknown
    expr = claim.resolve(definition.expr)

    def line(case: Case) -> Form:
        above, below = map(expand_named, sp.fraction(case.smooth(claim.formula)))
        if above.has(unknown) or below.has(unknown):
            raise Undecidable(f"the formula depends on {unknown}")
        return case.form(below * unknown - above)

    ledger.equal(f"zero in {unknown}", claim.case.solved(), line, lambda case: case.form(expr))
    return ledger, "solving a linear equation, wherever its slope is not zero"
