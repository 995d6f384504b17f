"""A contract's closed form must solve its pricing problem."""

from derive.claim import Claim
from derive.definitions import Contract
from proofs.checker import THEOREM, check
from proofs.ledger import Ledger


def obligations(contract: Contract, claim: Claim) -> tuple[Ledger, str]:
    return check(claim.problem, claim.solution.formula), THEOREM
