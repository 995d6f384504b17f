"""Raise the working precision until every output has the bits that were asked for."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from flint import arb, ctx, fmpq

from derive.algebra.failures import OutOfTime, check_time, time_limit
from derive.errors import Undefined
from numeric.balls import NAN, Number, is_finite
from numeric.branches import Fixed, specialised
from numeric.conditions import leaf_at
from numeric.digits import FLOAT_BITS
from numeric.exact import Point, is_exactly
from numeric.plan import Leaf, Plan
from numeric.quick import MAX_BITS, quick_runner

GUARD_BITS = 40
SPARE_BITS = 1 << 17  # how far past the request the precision may go
SEARCH_BITS = 1 << 13  # how far, while a result is still not finite
# At which attempts the algebra may look for an exact zero, and for how many seconds. More bits
# usually settle a tiny result sooner than it can.
ZERO_TESTS = {2: 0.1, 6: 60.0}

_VANISHING = arb(2) ** -1080
_FIXED = {sp.oo: arb.pos_inf(), -sp.oo: arb.neg_inf(), sp.nan: NAN}

Enough = Callable[[Number], bool]


def has_bits(bits: int) -> Enough:
    return lambda x: type(x) is fmpq or (x.is_finite() and x.rel_accuracy_bits() >= bits)


def settles_float(x: Number) -> bool:
    return has_bits(FLOAT_BITS)(x) or bool(abs(x) < _VANISHING)


def certify(
    plan: Plan, point: Point, bits: int, enough: Enough | None = None, fixed: Fixed = ()
) -> list[Number]:
    """Each output as an exact rational or as a ball that is accurate to `bits`, relatively.

    An infinite output is an infinite ball, and one that does not exist is NaN. `fixed` names
    values of the point that the formulas may be specialised on.
    """
    leaf, enough = specialised(leaf_at(plan, point), fixed), enough or has_bits(bits)
    if "quick" not in leaf.memo:
        leaf.memo["quick"] = quick_runner(leaf.runner.program)
    if leaf.memo["quick"] and bits <= MAX_BITS:
        with ctx.workprec(bits + GUARD_BITS):
            balls = leaf.memo["quick"]([point[symbol] for symbol in leaf.inputs])
        if all(map(enough, balls)):
            return list(balls)
    return certify_leaf(leaf, point, bits, enough)


def _is_zero(expr: sp.Expr, point: Point, seconds: float) -> bool:
    try:
        with time_limit(seconds):
            return is_exactly(expr, point)
    except OutOfTime:
        check_time()  # unless it is the caller's time that has run out
        return False


def certify_leaf(leaf: Leaf, point: Point, bits: int, enough: Enough) -> list[Number]:
    values = [point[symbol] for symbol in leaf.inputs]
    results = {i: _FIXED[expr] for i, expr in enumerate(leaf.exprs) if expr in _FIXED}
    current, precision = leaf, bits + GUARD_BITS
    for attempt in range(64):
        with ctx.workprec(precision):
            balls = current.runner(values)
        results = {i: ball for i, ball in enumerate(balls) if enough(ball)} | results
        missing = [i for i in range(len(balls)) if i not in results]
        if not missing:
            break
        if not all(is_finite(balls[i]) for i in missing):
            limits = leaf.without_singularity(point) if attempt == 0 else None
            if limits is not None:
                results = dict(enumerate(certify(limits, point, bits, enough))) | results
                break
            if precision > bits + SEARCH_BITS:
                results |= {i: NAN for i in missing if not is_finite(balls[i])}
        if attempt == 1:
            current = leaf.small_sided(point)
        if attempt in ZERO_TESTS:
            seconds = ZERO_TESTS[attempt]
            unsure = (
                i for i in missing if balls[i].contains(0) and (attempt == 2 or is_finite(balls[i]))
            )
            results |= {i: fmpq(0) for i in unsure if _is_zero(leaf.exprs[i], point, seconds)}
        if precision > 4 * bits + SPARE_BITS:
            size = abs(balls[missing[0]]).upper().str(3, radius=False)
            raise Undefined(f"no digit can be certified: the result is within {size} of zero")
        precision += max(precision // 2, 128) if attempt < 2 else precision
    return [results[i] for i in range(len(leaf.exprs))]
