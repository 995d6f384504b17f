"""The sign of a normal form, from the signs of its terms and what is known about N."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import reduce
from itertools import combinations, product

from flint import fmpq

from derive.algebra.case import Case
from derive.algebra.failures import check_time
from derive.algebra.form import Form
from derive.algebra.ratio import Ratio
from derive.algebra.signs import NEGATIVE, NONZERO, POSITIVE, ZERO, of_number, plus
from derive.algebra.space import Kind

MAX_RELATED, MAX_NORMALS, MAX_LIFTED = 4, 8, 3
HALF = fmpq(1, 2)


class Sign(IntEnum):
    """What has been shown."""

    UNKNOWN = 0
    NONNEGATIVE = 1
    POSITIVE = 2


def _sign(signs: int) -> Sign:
    return Sign.UNKNOWN if signs & NEGATIVE else Sign.NONNEGATIVE if signs & ZERO else Sign.POSITIVE


def by_terms(form: Form, case: Case, thorough: bool) -> Sign:
    form = form.lowered()
    if not all(map(case.oracle.is_real, case.space.ratios(form))):
        return Sign.UNKNOWN
    best = _sum_sign(form, case)
    parts = [part for ratio in case.space.ratios(form) for part in case.space.parts(ratio)]
    is_slow = any(part.kind is Kind.ROOT and len(part.argument.num) > 2 for part in parts)
    for rule in (_by_corners, _by_mills_ratio) if thorough or not is_slow else ():
        if best < Sign.POSITIVE and any(normals for _, normals in form.terms):
            best = max(best, rule(form, case))
    return best


def _sum_sign(form: Form, case: Case) -> Sign:
    """Exponentials and N are positive. A short sum is also weighed as a whole."""
    signs = reduce(plus, (case.oracle.of(coefficient) for _, coefficient in form), ZERO)
    if signs & NEGATIVE and signs & POSITIVE and not any(key[1] for key in form.terms):
        if found := _by_dominance(form, case):
            return found
        if 1 < len(form.terms) <= MAX_LIFTED:
            signs &= case.signs(form)
    return _sign(signs)


def _by_dominance(form: Form, case: Case) -> Sign:
    """Offset each doubtful term by a nonnegative one whose exponent is at least as large."""
    terms = [(case.space.arguments[exponent], weight) for (exponent, _), weight in form]
    good = [term for term in terms if _sign(case.oracle.of(term[1]))]
    best = Sign.NONNEGATIVE
    for exponent, weight in [term for term in terms if term not in good]:
        for place, (larger, other) in enumerate(good):
            excess = _sign(case.oracle.of(larger - exponent))
            if excess and _sign(case.oracle.of(other + weight)):
                best = max(best, min(excess, _sign(case.oracle.of(other))))
                good[place] = exponent, other + weight
                break
        else:
            return Sign.UNKNOWN
    return max([best, *(_sign(case.oracle.of(weight)) for _, weight in good)])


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
    """Put a lower bound for each term in N."""
    parts = _linear_parts(form)
    if parts is None or len(parts) > MAX_RELATED + 1:
        return Sign.UNKNOWN
    rest = parts.pop(None)
    choices = [list(_lower_bounds(w, case.space.arguments[p or 0], case)) for p, w in parts.items()]
    for choice in product(*choices):
        if found := _sum_sign(case.space.total([rest, *(low for low, _ in choice)]), case):
            return max(found, *(margin for _, margin in choice))
    return Sign.UNKNOWN


def _lower_bounds(weight: Form, score: Ratio, case: Case) -> Iterator[tuple[Form, Sign]]:
    """What weight·N(score) exceeds, and how surely: x·N(x) + n(x) is above both 0 and x."""
    space = case.space
    if margin := _sum_sign(weight, case):
        yield space.form(0), margin
    elif margin := _sum_sign(-weight, case):
        yield weight, margin
    scale = weight * (space.one / score)
    is_regular = not any(case.oracle.of_poly(coefficient.den) & ZERO for _, coefficient in scale)
    if is_regular and (margin := _sum_sign(scale, case)):
        low = -scale * space.density(score)
        yield low, margin
        yield low + weight, margin
