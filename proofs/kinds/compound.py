"""A compound option must solve its pricing problem, and its boundary must be the holder's best."""

from derive.algebra.failures import Undecidable
from derive.algebra.signs import POSITIVE
from derive.claim import Claim
from derive.compound import Compound
from derive.definitions import Root
from derive.functions import substitute
from proofs.checker import THEOREM, check
from proofs.claims import identity
from proofs.ledger import Ledger


def obligations(definition: Compound, claim: Claim) -> tuple[Ledger, str]:
    problem = definition.problem(claim)
    ledger = check(problem, definition.frozen(claim.formula, claim))
    if definition.is_chosen:
        # An increasing payoff is positive exactly above its root.
        payoff, case = claim.resolve(definition.payoff), claim.case
        root = claim.model.claim(definition.above.name).definition
        with ledger.obligation("optimal default"):
            if not isinstance(root, Root):
                raise Undecidable("the boundary is not a root")
            if case.signs(case.diff(case.form(payoff), problem.state)) != POSITIVE:
                raise Undecidable("the payoff may not be increasing")
            equation = substitute(claim.resolve(root.equation), {root.unknown: problem.state})
            identity("optimal default", equation, payoff, case, ledger)
    return ledger, THEOREM
