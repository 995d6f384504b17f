"""A free boundary or a best choice is proved together with the claim that it belongs to."""

from derive.claim import Claim
from derive.definitions import Level, Policy
from proofs.claims import identity, prove
from proofs.ledger import Ledger


def obligations(definition: Level | Policy, claim: Claim) -> tuple[Ledger, str]:
    owner = claim.model.claim(definition.of.name)
    checked = owner.solution.levels[definition.symbol]
    name = f"is the one in the proof of {owner.name.lstrip('_')}"
    return identity(name, claim.formula, checked, claim.case.suited_to(checked)), prove(
        owner
    ).theorem
