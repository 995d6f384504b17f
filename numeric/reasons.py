"""What to tell a user about a result: why there is none, and whether it is certified."""

from functools import lru_cache

from flint import fmpq

from derive.claim import Claim
from derive.greeks import VALUE, Greek
from derive.sums import is_estimated
from numeric.balls import Number, is_finite
from numeric.certified import certify
from numeric.digits import as_decimal, bits_for
from numeric.exact import Point
from numeric.inputs import describe
from numeric.plan import plan_for

SHOWN_DIGITS = 7


@lru_cache(maxsize=256)
def _value(claim: Claim, values: tuple[fmpq, ...]) -> Number:
    point = {
        parameter.symbol: value for parameter, value in zip(claim.parameters, values, strict=True)
    }
    return certify(plan_for(claim, (VALUE,)), point, bits_for(SHOWN_DIGITS))[0]


def _at(claim: Claim, point: Point) -> Number:
    return _value(claim, tuple(point[parameter.symbol] for parameter in claim.parameters))


def why_undefined(claim: Claim, greek: Greek, point: Point) -> str:
    what = claim.address if greek == VALUE else f"{greek.name} of {claim.address}"
    message = f"{what} does not exist at {describe(point)}"
    for part in (claim, *claim.dependencies):
        template = getattr(part.definition, "explain", "")
        is_given = all(parameter.symbol in point for parameter in part.parameters)
        if template and is_given and not is_finite(_at(part, point)):
            shown = (_at(part.model.claim(name), point) for name in part.definition.showing)  # type: ignore[attr-defined]
            return f"{message}: {template.format(*(as_decimal(x, SHOWN_DIGITS) for x in shown))}"
    return message


def is_certified(claim: Claim) -> bool:
    return not is_estimated(claim.formula)
