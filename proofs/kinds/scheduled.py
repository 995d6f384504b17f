"""What is proved of a claim on a schedule. Each verdict says how far that goes."""

import sympy as sp

from derive.algebra.case import Case, compare
from derive.claim import Claim
from derive.compound import Scheduled, ScheduledClaim
from proofs.claims import identity
from proofs.ledger import Ledger

A, gap, up = sp.symbols("A gap u")

SCOPES = {
    "geske": "the Feynman–Kac theorem, for schedules of one and two dates only. For longer ones "
    "only the change of numeraire in each step is proved, and the values come from quadrature",
    "lattice": "definition: the step is risk-neutral, and the values are the lattice's finite "
    "recursion. No closed form is claimed",
    "kmv": "the Feynman–Kac theorem, at each date",
}


def obligations(definition: Scheduled, claim: ScheduledClaim) -> tuple[Ledger, str]:
    ledger, evidence = Ledger(), claim.solution.evidence
    (state,), growth = claim.model.states, sp.exp(claim.model.discount * gap)
    case = Case([*claim.conditions, *(compare(x, ">", 0) for x in (A, gap, up - 1))])
    for when, part in claim.parts:
        closed = part.formula if isinstance(part, Claim) else part
        name = "closed form" if definition.method == "kmv" else "closed forms for one and two dates"
        identity(name, claim.formula, closed, claim.case.assuming(when), ledger)
    if definition.method == "geske":
        tilted = state * evidence["tilted"]
        identity("change of numeraire", A * evidence["density"] / growth, tilted, case, ledger)
    if definition.method == "lattice":
        chance = evidence["chance"]
        identity("risk-neutral step", chance * up + (1 - chance) / up, growth, case, ledger)
    return ledger, SCOPES[definition.method]
