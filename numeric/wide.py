"""Double-double arithmetic with an exponent of its own: 96 sure bits, and no underflow.

It repairs the points that fail in float64, at a small part of the cost of balls. The code has no
branches, and serves both NumPy arrays and the vectors of the compiled back end. The exact sums
and products are those of Dekker (1971).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol

from derive.algebra.signs import NEGATIVE, POSITIVE, ZERO
from numeric import approximations as series

Lane = Any  # an array, a compiled vector, or a float
Pair = tuple[Lane, Lane]  # high + low
Number = tuple[Lane, Lane, Lane]  # (high + low)·2^exponent, with 1 ≤ |high| < 2 or high = 0

BITS = 99
NO_EXPONENT = -(2.0**60)  # that of zero
FAR = 300.0  # binary places beyond which one number no longer shows beside another
LARGEST_POWER = 2.0**45


class Primitives(Protocol):
    def where(self, flag: Lane, yes: Lane, no: Lane) -> Lane: ...
    def maximum(self, a: Lane, b: Lane) -> Lane: ...
    def minimum(self, a: Lane, b: Lane) -> Lane: ...
    def sqrt(self, x: Lane) -> Lane: ...
    def rint(self, x: Lane) -> Lane: ...

    def exponent(self, x: Lane) -> Lane:
        """floor(log2|x|) for a normal x."""

    def power_of_two(self, k: Lane) -> Lane:
        """2^k for a whole k from -1022 to 1023."""

    def product_error(self, a: Lane, b: Lane, product: Lane) -> Lane:
        """a·b - product, exactly."""


def split_product_error(a: Lane, b: Lane, product: Lane) -> Lane:
    """`product_error` without a fused multiply-add."""
    big_a, big_b = a * 134217729.0, b * 134217729.0
    a_high, b_high = big_a - (big_a - a), big_b - (big_b - b)
    a_low, b_low = a - a_high, b - b_high
    return (a_high * b_high - product) + a_high * b_low + a_low * b_high + a_low * b_low


def pair_of(value: Fraction) -> tuple[float, float]:
    high = float(value)
    return high, float(value - Fraction(high))


def constant(value: Fraction | float) -> tuple[float, float, float]:
    if not value or not math.isfinite(value):
        return (math.nan, 0.0, 0.0) if value else (0.0, 0.0, NO_EXPONENT)
    exponent = math.frexp(value)[1] - 1
    return *pair_of(Fraction(value) / Fraction(2) ** exponent), float(exponent)


def _exact_sum(a: Lane, b: Lane) -> Pair:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _ordered_sum(large: Lane, small: Lane) -> Pair:
    total = large + small
    return total, small - (total - large)


def _pair_sum(a: Pair, b: Pair) -> Pair:
    high, error = _exact_sum(a[0], b[0])
    low, rest = _exact_sum(a[1], b[1])
    high, error = _ordered_sum(high, error + low)
    return _ordered_sum(high, error + rest)


class Wide:
    """The operations of a program. A flag is the number 0 or 1."""

    def __init__(self, primitives: Primitives, lift: Callable[[float], Lane]) -> None:
        self.do, self._lift = primitives, lift

    def operations(self) -> dict[str, Callable[..., Number]]:
        return {op: getattr(self, f"_{op}") for op in ARITY}

    def _number(self, value: float) -> Number:
        high, low, exponent = map(self._lift, constant(value))
        return high, low, exponent

    def normal(self, high: Lane, low: Lane, exponent: Lane) -> Number:
        shift = self.do.exponent(high)
        scale = self.do.power_of_two(-shift)
        return high * scale, low * scale, self.do.where(high == 0, NO_EXPONENT, exponent + shift)

    def _pair(self, x: Number) -> Pair:
        scale = self.do.power_of_two(self.do.minimum(self.do.maximum(x[2], -FAR), FAR))
        return x[0] * scale, x[1] * scale

    def _pair_product(self, a: Pair, b: Pair) -> Pair:
        high = a[0] * b[0]
        error = self.do.product_error(a[0], b[0], high)
        return _ordered_sum(high, error + (a[0] * b[1] + a[1] * b[0]))

    def _polynomial(self, coefficients: Sequence[Fraction], x: Pair, reach: float) -> Pair:
        """Horner's rule, with the terms that are small for |x| ≤ reach in single doubles."""
        pairs = [pair_of(c) for c in coefficients]
        large = 1 + max(k for k, c in enumerate(pairs) if abs(c[0]) * reach**k > 2.0**-52)
        high = low = self._lift(0.0)
        for coefficient, _ in reversed(pairs[large:]):
            high = high * x[0] + coefficient
        for coefficient, rest in reversed(pairs[:large]):
            product = high * x[0]
            error = self.do.product_error(high, x[0], product) + (high * x[1] + low * x[0])
            high, low = _exact_sum(product, coefficient)
            low = low + (error + rest)
        return _ordered_sum(high, low)

    def _add(self, a: Number, b: Number) -> Number:
        top = self.do.maximum(a[2], b[2])
        left, right = (self.do.power_of_two(self.do.maximum(x[2] - top, -FAR)) for x in (a, b))
        return self.normal(
            *_pair_sum((a[0] * left, a[1] * left), (b[0] * right, b[1] * right)), top
        )

    def _neg(self, x: Number) -> Number:
        return -x[0], -x[1], x[2]

    def _sub(self, a: Number, b: Number) -> Number:
        return self._add(a, self._neg(b))

    def _mul(self, a: Number, b: Number) -> Number:
        return self.normal(*self._pair_product(a[:2], b[:2]), a[2] + b[2])

    def _rough_mul(self, a: Number, b: Number) -> Number:
        return self.normal(a[0] * b[0], 0.0, a[2] + b[2])

    def _rough_add(self, a: Number, b: Number) -> Number:
        top = self.do.maximum(a[2], b[2])
        left, right = (self.do.power_of_two(self.do.maximum(x[2] - top, -FAR)) for x in (a, b))
        return self.normal(a[0] * left + b[0] * right, 0.0, top)

    def _div(self, a: Number, b: Number) -> Number:
        first = a[0] / b[0]
        product = first * b[0]
        left = (a[0] - product) - self.do.product_error(first, b[0], product) + a[1] - first * b[1]
        return self.normal(*_ordered_sum(first, left / b[0]), a[2] - b[2])

    def _sqrt(self, x: Number) -> Number:
        half = self.do.rint(x[2] * 0.5)
        high, low = self._pair((x[0], x[1], x[2] - half * 2.0))
        root = self.do.sqrt(high)
        square = root * root
        left = (high - square) - self.do.product_error(root, root, square) + low
        correction = self.do.where(high == 0, 0.0, left / (root * 2.0))
        return self.normal(*_ordered_sum(root, correction), half)

    def _pick(self, flag: Lane, yes: Number, no: Number) -> Number:
        high, low, exponent = (self.do.where(flag, a, b) for a, b in zip(yes, no, strict=True))
        return high, low, exponent

    def _flag(self, flag: Lane) -> Number:
        return self._pick(flag, self._number(1), self._number(0))

    def _where(self, flag: Number, yes: Number, no: Number) -> Number:
        return self._pick(flag[0] > 0, yes, no)

    def _abs(self, x: Number) -> Number:
        return self._pick(x[0] < 0, self._neg(x), x)

    def _copysign(self, x: Number, sign: Number) -> Number:
        return self._pick(x[0] * sign[0] < 0, self._neg(x), x)

    def _step(self, x: Number) -> Number:
        return self._flag(x[0] >= 0)

    def _less(self, a: Number, b: Number) -> Number:
        return self._flag(self._sub(a, b)[0] < 0)

    def _max(self, a: Number, b: Number) -> Number:
        return self._where(self._less(a, b), b, a)

    def _min(self, a: Number, b: Number) -> Number:
        return self._where(self._less(a, b), a, b)

    def _and(self, a: Number, b: Number) -> Number:
        return self._where(a, b, a)

    def _or(self, a: Number, b: Number) -> Number:
        return self._where(a, a, b)

    def _by_sign(self, x: Number, negative: Number, zero: Number, positive: Number) -> Number:
        return self._pick(x[0] < 0, negative, self._pick(x[0] > 0, positive, zero))

    def _reduced(self, x: Number) -> tuple[Lane, Pair, Pair]:
        """k, r and (exp(r) - 1)/r, where x = k·log 2 + r."""
        whole, log_two = self._pair(x), pair_of(series.log_two())
        k = self.do.rint(whole[0] * (1 / log_two[0]))
        k = self.do.where(abs(k) < LARGEST_POWER, k, math.nan)
        r = _pair_sum(whole, self._pair_product((-k, 0.0), log_two))
        return k, r, self._polynomial(series.expm1_series(BITS), r, series.EXP_REACH)

    def _exp(self, x: Number) -> Number:
        k, r, slope = self._reduced(x)
        return self.normal(*_pair_sum(self._pair_product(r, slope), (1.0, 0.0)), k)

    def _expm1(self, x: Number) -> Number:
        k, r, slope = self._reduced(x)
        whole = self.normal(*_pair_sum(self._pair_product(r, slope), (1.0, 0.0)), k)
        return self._pick(k == 0, self._mul(x, (*slope, 0.0)), self._sub(whole, self._number(1)))

    def _logarithm(self, x: Number, less_one: Number) -> Number:
        """log x as k·log 2 + log(1 + f), with f taken from `less_one` where k is zero."""
        k = x[2] + self.do.where(x[0] > math.sqrt(2), 1.0, 0.0)
        f = self._pick(k == 0, less_one, self._sub((x[0], x[1], x[2] - k), self._number(1)))
        s = self._div(f, self._add(f, self._number(2)))
        square = self._pair_product(self._pair(s), self._pair(s))
        ratio = self._polynomial(series.log_series(BITS), square, series.LOG_REACH)
        k = self.do.where(x[0] > 0, k, math.nan)
        whole = self.normal(*self._pair_product((k, 0.0), pair_of(series.log_two())), 0.0)
        return self._add(whole, self._mul(s, (*ratio, 0.0)))

    def _log(self, x: Number) -> Number:
        return self._logarithm(x, self._sub(x, self._number(1)))

    def _log1p(self, x: Number) -> Number:
        return self._logarithm(self._add(x, self._number(1)), x)

    def _mills(self, x: Number) -> Number:
        centre = self._number(series.MILLS_CENTRE)
        below = self._add(x, centre)
        t = self._pair(self._div(self._sub(x, centre), below))
        return self._div((*self._polynomial(series.mills_series(BITS), t, 1.0), 0.0), below)


ARITY = dict.fromkeys(("neg", "abs", "step", "sqrt", "exp", "expm1", "log", "log1p", "mills"), 1)
ARITY |= dict.fromkeys(("add", "sub", "mul", "div", "copysign", "less", "max", "min"), 2)
ARITY |= {"rough_add": 2, "rough_mul": 2}  # to 53 bits, which is enough for a bound
ARITY |= {"and": 2, "or": 2, "where": 3, "by_sign": 4}


def sign_table(accepted: int) -> list[float]:
    """The last three operands of `by_sign` that make it a test for these signs."""
    return [float(bool(accepted & sign)) for sign in (NEGATIVE, ZERO, POSITIVE)]
