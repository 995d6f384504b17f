"""The sign of a normal form, from the signs of its terms and what is known about N."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations, product

from flint import fmpq

from derive.algebra.case import Case
from derive.algebra.failures import check_time
from derive.algebra.form import Form
from derive.algebra.signs import ANY, NEGATIVE, NONZERO, POSITIVE, ZERO, of_number, plus

MAX_RELATED, MAX_NORMALS, MAX_LIFTED = 4, 8, 4
HALF = fmpq(1, 2)


class Sign(IntEnum):
    """What has been shown."""

    UNKNOWN = 0
    NONNEGATIVE = 1
    POSITIVE = 2


def _sign(signs: int) -> Sign:
    return Sign.UNKNOWN if signs & NEGATIVE else Sign.NONNEGATIVE if signs & ZERO else Sign.POSITIVE


def by_terms(form: Form, case: Case) -> Sign:
    form = form.lowered()
    if not all(map(case.oracle.is_real, case.space.ratios(form))):
        return Sign.UNKNOWN
    best = _sum_sign(form, case)
    for rule in (_by_corners, _by_mills_ratio):
        if best < Sign.POSITIVE and any(normals for _, normals in form.terms):
            best = max(best, rule(form, case))
    return best


def _sum_sign(form: Form, case: Case) -> Sign:
    """Exponentials and N are positive. A short sum is also weighed as a whole."""
    signs = ZERO
    for _, coefficient in form:
        signs = plus(signs, case.oracle.of(coefficient))
        if signs == ANY:
            break
    is_short = 1 < len(form.terms) <= MAX_LIFTED and not any(key[1] for key in form.terms)
    if signs != POSITIVE and signs & POSITIVE and is_short:
        signs &= case.signs(form)
    return _sign(signs)


def _linear_parts(form: Form) -> dict[int | None, Form] | None:
    """The weight of each N, and the rest under None, if the form is linear in them."""
    parts: dict[int | None, Form] = {None: form.space.form(0)}
    for (exponent, normals), coefficient in form:
        if len(normals) > 1:
            return None
        key = normals[0] if normals else None
        parts[key] = Form(form.space, {(exponent, ()): coefficient}) + parts.get(key, 0)
    return parts


def _by_corners(form: Form, case: Case) -> Sign:
    """The values of N lie in a polytope, since N is increasing and N(-x) = 1 - N(x).

    A linear function is least at a corner, and each corner's coordinates are 0, 1/2 or 1.
    """
    parts = _linear_parts(form)
    if parts is None or len(parts) > MAX_NORMALS + 1:
        return Sign.UNKNOWN
    rest, best = parts.pop(None), Sign.UNKNOWN
    relations = list(_relations([case.space.arguments[p] for p in parts if p is not None], case))
    strict = [relation for relation in relations if not relation[2] & ZERO]
    for known in [strict] + [relations] * (strict != relations):
        found = []
        for corner in product((0, 1, HALF)[: 2 + bool(known)], repeat=len(parts)):
            check_time()
            if all(
                of_number(sum(corner[i] * w for i, w in row.items()) - offset) & (signs | ZERO)
                for row, offset, signs in known
            ):
                weights = (part * value for part, value in zip(parts.values(), corner, strict=True))
                found.append(_sum_sign(case.space.total([rest, *weights]), case))
                if not found[-1]:
                    break
        if found and all(found):
            # With strict relations alone the values are inside, so every corner has some weight.
            best = max(best, max(found) if known is strict else min(found))
    return best


def _relations(scores: list, case: Case) -> Iterator[tuple[dict[int, int], fmpq, int]]:
    """Weights of the values of N, an offset, and the signs of the weighted sum less the offset."""
    if len(scores) > MAX_RELATED:
        return
    rows = [{i: 1} for i in range(len(scores))]
    rows += [{i: 1, j: w} for i, j in combinations(range(len(scores)), 2) for w in (1, -1)]
    for row in rows:
        signs = case.oracle.of(sum((scores[i] * w for i, w in row.items()), case.space.zero))
        if signs & NONZERO != NONZERO:
            yield row, HALF * sum(row.values()), signs


def _by_mills_ratio(form: Form, case: Case) -> Sign:
    """x·N(x) + n(x) is above both 0 and x."""
    parts, space = _linear_parts(form), case.space
    if parts is None or len(parts) != 2:
        return Sign.UNKNOWN
    rest = parts.pop(None)
    ((position, weight),) = parts.items()
    score = space.arguments[position or 0]
    scale = weight * (space.one / score)
    # The scale must have a value where the score is zero.
    is_regular = not case.oracle.of(score) & ZERO or not any(
        case.oracle.of_poly(coefficient.den) & ZERO for _, coefficient in scale
    )
    if not is_regular or not (strength := _sum_sign(scale, case)):
        return Sign.UNKNOWN
    low = rest - scale * space.density(score)
    found = max(_sum_sign(low, case), _sum_sign(low + weight, case))
    return max(found, strength) if found else Sign.UNKNOWN
