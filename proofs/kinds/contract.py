"""A contract's closed form must solve its pricing problem."""

from derive.claim import Claim
from derive.definitions import Contract
from proofs.checker import THEOREM, check
from proofs.ledger import Ledger


def obligations(contract: Contract, claim: Claim) -> tuple[Ledger, str]:
    formula, problem = claim.solution.formula, claim.problem
    is_optimal = any(boundary.optimal for boundary in problem.boundaries)
    return check(
        problem, formula
    ), "the verification theorem of optimal stopping" if is_optimal else THEOREM
