"""A sum over a lattice's paths must obey the lattice's recursion."""

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Undecidable
from derive.claim import Claim
from derive.definitions import Walk
from derive.functions import substitute
from derive.poisson import INDEX
from derive.problem import Boundary, Problem
from derive.process import Process, dt, dW
from derive.sums import ROOM, PathSum
from proofs.checker import check
from proofs.claims import identity
from proofs.ledger import Ledger


def obligations(walk: Walk, claim: Claim) -> tuple[Ledger, str]:
    """Counts are coefficients of a polynomial in z, so each fact about them is an identity in z."""
    ledger, z = Ledger(), sp.Dummy("z")
    state, up, steps = walk.state, walk.up, walk.steps
    case = claim.case.assuming(
        compare(z, ">", 0), compare(ROOM, ">=", 0), compare(state, ">=", walk.floor)
    )
    part = case.smooth(claim.formula)
    with ledger.obligation("start"):
        if not isinstance(part, PathSum) or part.bound(sp.Tuple(*part.lattice)) != (
            state,
            walk.floor,
            up,
            steps,
        ):
            raise Undecidable("the formula is not a sum over this lattice")
        # With no steps the counts are 1 - z^image, and the second term must fall on a dead node.
        if not case.implies(compare(2 * part.image, ">", ROOM)):
            raise Undecidable("the mirror source lies among the living nodes")
        identity(
            "start",
            claim.formula,
            sp.S.Zero,
            Case([*claim.conditions, compare(state, "<", walk.floor)]),
            ledger,
        )
    if ledger.open:
        return ledger, ""
    counts = (1 + z) ** steps * (1 - z**part.image)
    identity("recursion", substitute(counts, {steps: steps + 1}), (1 + z) * counts, case, ledger)
    # Odd about the first dead level, so the count on that level is zero.
    identity(
        "barrier", counts, -(z ** (steps + ROOM + 1)) * substitute(counts, {z: 1 / z}), case, ledger
    )
    p = claim.solution.evidence["chance"]
    identity("risk-neutral step", p * up + (1 - p) / up, walk.growth, case, ledger)
    payoff = substitute(walk.payoff, {state: state * up ** (steps - 2 * INDEX)})
    weighted = p ** (steps - INDEX) * (1 - p) ** INDEX * payoff / walk.discount**steps
    identity("payoff", part.bound(part.summand), weighted, case, ledger)
    if "limit" in claim.solution.evidence:
        with ledger.obligation("continuous limit"):
            if failed := check(_continuous(walk), claim.solution.evidence["limit"]).open:
                raise Undecidable(f"the limit fails its {failed[0]}")
    return ledger, "induction on the steps"


def _continuous(walk: Walk) -> Problem:
    r, sigma, time = sp.symbols("r sigma T")
    state, zero = walk.state, sp.S.Zero
    process = Process({state: r * state * dt + sigma * state * dW})
    positive = (compare(sigma, ">", 0), compare(walk.floor, ">", 0))
    return Problem(
        process,
        zero,
        time,
        sp.S.One,
        zero,
        (Boundary(True, walk.floor, zero, zero),),
        positive,
        {state: ">"},
    )
