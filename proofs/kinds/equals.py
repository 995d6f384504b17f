"""A combination of claims must equal its definition."""

from derive.claim import Claim
from derive.definitions import Equals
from proofs.claims import identity
from proofs.ledger import Ledger


def obligations(definition: Equals, claim: Claim) -> tuple[Ledger, str]:
    stated = claim.resolve(definition.expr)
    return identity("definition", claim.formula, stated, claim.case.suited_to(stated)), ""
