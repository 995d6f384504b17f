"""A replicated contract must solve its pricing problem, and equal its portfolio of options."""

from derive.claim import Claim
from derive.functions import Ref
from derive.replication import Replicated, portfolio
from proofs.claims import identity, prove
from proofs.kinds import contract
from proofs.ledger import Ledger


def obligations(definition: Replicated, claim: Claim) -> tuple[Ledger, str]:
    ledger, theorem = contract.obligations(definition, claim)
    options = portfolio(claim)
    identity("replicating portfolio", claim.formula, claim.resolve(options), claim.case, ledger)
    for address in sorted(ref.name for ref in options.atoms(Ref)):
        with ledger.obligation(address) as entry:
            entry.reason = "" if prove(claim.model.claim(address)) else "it is not proved"
    return ledger, theorem
