"""What to tell a user about a result: why there is none, and whether it is certified."""

from derive.claim import Claim
from derive.functions import Special
from derive.greeks import VALUE, Greek
from numeric.exact import Point
from numeric.inputs import describe


def why_undefined(claim: Claim, greek: Greek, point: Point) -> str:
    what = claim.address if greek == VALUE else f"{greek.name} of {claim.address}"
    return f"{what} does not exist at {describe(point)}"


def is_certified(claim: Claim) -> bool:
    return not any(getattr(part, "is_estimated", False) for part in claim.formula.atoms(Special))
