"""Float64 operations that emit, beside each value, a running bound on its error.

Each value has a majorant: roughly, what it would be if nothing in it had cancelled. Its error is
at most a count of rounding units, known when the program is built, times that majorant. Bounds
through a function are first-order, which is enough while the argument's error is small; `doubt`
adds those errors up, so that a point where one is not small fails as a whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from numeric.program import Builder

UNIT, WIDE_UNIT = 2.0**-53, 2.0**-96
# The error of each library function, in units, on every back end. The tests measure them.
EXP_ERROR, LOG_ERROR, TAIL_ERROR, QUANTILE_ERROR = 4, 5, 12, 16
COMPLEX_TAIL_ERROR = 200
INPUT_RANGE = 67  # an input is zero, or within 2 to the power of plus or minus this
SAFE_RANGE = 960  # a majorant in this range has neither overflowed nor underflowed
SLIP = 2.0**-1074 / UNIT  # what one underflow can lose, in units


class Fit(IntEnum):
    """How far the majorant may lie above the value's size."""

    TIGHT = 0  # they are equal
    CLOSE = 1  # a sum of plain terms, which seldom cancels
    LOOSE = 2


@dataclass(frozen=True)
class Value:
    """The error of `at` is at most units·major + slips·SLIP units, and major ≥ |at|."""

    at: int
    major: int
    units: float = 0
    fit: Fit = Fit.TIGHT
    positive: bool = False  # never negative
    least: float = -math.inf  # the binary exponents between which a nonzero majorant lies
    most: float = math.inf
    finite: bool = False  # has met no division by zero and no function outside its domain
    slips: int = 0

    @property
    def is_exact(self) -> bool:
        return not self.units and not self.slips


class Arithmetic(Enum):
    REAL = auto()
    WIDE = auto()  # more bits, and no underflow
    COMPLEX = auto()  # for square roots that may turn imaginary


Doubts = dict[int, float]  # the position of an amount, and the units that it counts for


class Tracker:
    def __init__(self, builder: Builder, arithmetic: Arithmetic = Arithmetic.REAL) -> None:
        self.builder, self.emit = builder, builder.emit
        self.wide, self.real = arithmetic is Arithmetic.WIDE, arithmetic is not Arithmetic.COMPLEX
        self.unit = WIDE_UNIT if self.wide else UNIT
        self._doubts: Doubts = {}
        self.one = self.constant(Fraction(1))

    def number(self, value: float) -> int:
        return self.builder.constant(float(value))

    def _tight(self, at: int, units: float, positive: bool = False, **facts: Any) -> Value:
        major = at if positive else self.emit("abs", at)
        return Value(at, major, units, Fit.TIGHT, positive, **facts)

    def input(self, at: int, is_rounded: bool, positive: bool) -> Value:
        reach = {"least": -INPUT_RANGE, "most": INPUT_RANGE, "finite": True}
        return self._tight(at, int(is_rounded), positive, **reach)

    def whole(self, at: int, largest: int, positive: bool = False) -> Value:
        """An exact whole number, of at most the given size."""
        return self._tight(at, 0, positive, least=0, most=math.log2(largest), finite=True)

    def constant(self, value: Fraction) -> Value:
        size = math.log2(abs(value.numerator) or 1) - math.log2(value.denominator)
        if abs(size) > SAFE_RANGE:
            return self.not_finite(math.nan)
        at, major = (
            self.builder.constant(x if self.wide else float(x)) for x in (value, abs(value))
        )
        return Value(at, major, int(float(value) != value), Fit.TIGHT, value >= 0, size, size, True)

    def not_finite(self, value: float) -> Value:
        self.distrust(self.number(math.inf))
        return self._tight(self.number(value), 1)

    def distrust(self, amount: int, units: float = 1) -> None:
        self._doubts[amount] = max(units, self._doubts.get(amount, 1))

    def _require_finite(self, x: Value) -> None:
        if not x.finite or x.most > SAFE_RANGE:
            self.distrust(self.emit("mul", x.major, self.number(0)))

    @contextmanager
    def apart(self) -> Iterator[Doubts]:
        """Collect doubts without counting them, for a branch that may not be taken."""
        outer, self._doubts = self._doubts, {}
        try:
            yield self._doubts
        finally:
            self._doubts = outer

    def total(self, doubts: Doubts) -> int:
        if not doubts:
            return self.number(0)
        return self._times(reduce(partial(self.emit, "add"), doubts), max(doubts.values()))

    @property
    def doubt(self) -> int:
        return self.total(self._doubts)

    def _times(self, at: int, factor: float) -> int:
        return at if factor == 1 else self._product(at, self.number(factor))

    def _product(self, a: int, b: int) -> int:
        one = self.one.at
        return a if b == one else b if a == one else self.emit("mul", a, b)

    def size(self, x: Value) -> int:
        if x.fit is Fit.TIGHT:
            return x.major
        return x.at if x.positive else self.emit("abs", x.at)

    def bound(self, x: Value) -> int:
        error = self._times(x.major, x.units) if x.units else self.number(0)
        return self.emit("add", error, self.number(x.slips * SLIP)) if x.slips else error

    def _settled(self, x: Value) -> Value:
        """`x` with its underflows counted in the majorant, so that they can be magnified."""
        if not x.slips:
            return x
        units = max(x.units, 1)
        floor = max(x.slips / units, 1) * SLIP  # a subnormal constant would slow every row
        major = self.emit("add", x.major, self.number(floor))
        return replace(x, major=major, units=units, fit=max(x.fit, Fit.CLOSE), slips=0)

    def _slip(self, least: float) -> int:
        return int(least < -SAFE_RANGE and not self.wide)

    def _looseness(self, x: Value) -> int:
        """major/|at| for a settled value, whose relative error must then be small."""
        if x.fit is Fit.TIGHT:
            self._require_finite(x)
            return self.one.at
        ratio = self.emit("div", x.major, self.size(x))
        self.distrust(ratio, x.units)
        return ratio

    def _inexact(self, at: int, units: float, error: int, error_units: float) -> Value:
        """A function's result: `units` of its own, and error·error_units from its argument."""
        if not error_units:
            return self._tight(at, units)
        total = max(units, error_units)
        major = self.emit("add", self.emit("abs", at), self._times(error, error_units / total))
        return Value(at, major, total, Fit.CLOSE)

    def _logarithm(self, at: int, units: float, looseness: int, error_units: float) -> Value:
        result = self._inexact(at, units, looseness, error_units)
        return replace(result, least=-54, most=54 if error_units else 11)

    def negative(self, x: Value) -> Value:
        op, operands, _ = self.builder.code[x.at]
        return replace(x, at=operands[0] if op == "neg" else self.emit("neg", x.at), positive=False)

    def add(self, a: Value, b: Value, subtract: bool = False) -> Value:
        op, operands, _ = self.builder.code[b.at]
        if op == "neg":
            at = self.emit("add" if subtract else "sub", a.at, operands[0])
        else:
            at = self.emit("sub" if subtract else "add", a.at, b.at)
        positive = a.positive and b.positive and not subtract
        units, fit, least = max(a.units, b.units) + 1, max(a.fit, b.fit), min(a.least, b.least)
        facts: dict[str, Any] = {"most": max(a.most, b.most) + 1, "finite": a.finite and b.finite}
        facts["slips"] = a.slips + b.slips
        if fit is Fit.TIGHT and (positive or (a.is_exact and b.is_exact)):
            return self._tight(at, units, positive, least=least - 53 * (not positive), **facts)
        major = self.emit("add", a.major, b.major)
        return Value(at, major, units, max(fit, Fit.CLOSE), positive, least, **facts)

    def multiply(self, a: Value, b: Value) -> Value:
        if self.one in (a, b):
            return a if b == self.one else b
        # An underflow that meets a factor of at most one stays as small as it was.
        a, b = (x if y.most <= 0 and not y.slips else self._settled(x) for x, y in ((a, b), (b, a)))
        at, fit = self.emit("mul", a.at, b.at), max(a.fit, b.fit)
        positive = (a.positive and b.positive) or (a.at == b.at and self.real)
        rounding = not (self._is_scale(a) or self._is_scale(b))
        least = a.least + b.least
        facts: dict[str, Any] = {"most": a.most + b.most, "finite": a.finite and b.finite}
        facts["slips"] = a.slips + b.slips + self._slip(least)
        units = a.units + b.units + rounding
        if fit is Fit.TIGHT:
            return self._tight(at, units, positive, least=least, **facts)
        lesser = min(a.fit, b.fit)
        if lesser is Fit.TIGHT or (lesser is Fit.CLOSE and a.at != b.at and not self.wide):
            return Value(at, self._product(a.major, b.major), units, fit, positive, least, **facts)
        # Two majorants that may both be far above their values are not multiplied together.
        units = max(a.units, b.units)
        reach = self.emit("add", self.size(a), self._times(a.major, units * self.unit))
        major = self.emit(
            "add", self._product(a.major, self.size(b)), self._product(b.major, reach)
        )
        facts |= {"most": facts["most"] + 2, "slips": a.slips + b.slips + self._slip(least - 53)}
        return Value(at, major, units + 1, fit, positive, least - 53, **facts)

    def _is_scale(self, x: Value) -> bool:
        """Whether x is zero or a power of two, up to its sign."""
        op, _, detail = self.builder.code[x.at]
        if op == "const":
            return x.is_exact and abs(math.frexp(detail)[0]) == 0.5
        return x.is_exact and x.least == x.most == 0

    def reciprocal(self, x: Value) -> Value:
        x = self._settled(x)
        at, ratio = self.emit("div", self.one.at, x.at), self._looseness(x)
        most = -x.least + 53 * (x.fit is not Fit.TIGHT) * 2
        plain = self._tight(at, x.units + 1, x.positive, least=-x.most, most=most)
        major = self._product(plain.major, ratio)
        return replace(plain, major=major, fit=x.fit, slips=self._slip(-x.most))

    def sqrt(self, x: Value) -> Value:
        x = self._settled(x)
        is_real = self.real or x.positive
        at, ratio = self.emit("sqrt" if is_real else "complex_sqrt", x.at), self._looseness(x)
        most = x.most / 2 + 53 * (x.fit is not Fit.TIGHT)
        major = self._product(at if is_real else self.emit("abs", at), ratio)
        finite = x.finite and x.positive and x.fit is Fit.TIGHT
        return Value(at, major, x.units / 2 + 1, x.fit, is_real, x.least / 2, most, finite)

    def exp(self, x: Value) -> Value:
        # An underflow in x is far below one unit of the result.
        at = self.emit("exp", x.at)
        self.distrust(x.major, x.units)
        size = at if self.real else self.emit("abs", at)
        major = self.emit("mul", size, self.emit("add", x.major, self.one.at))
        units, slips = max(x.units, EXP_ERROR), 2 * (not self.wide)
        return Value(at, major, units, Fit.LOOSE, self.real, slips=slips)

    def expm1(self, x: Value) -> Value:
        x = self._settled(x)
        at = self.emit("expm1", x.at)
        self.distrust(x.major, x.units)
        slope = self.emit("add", self.emit("max", at, self.number(0)), self.one.at)
        return self._inexact(at, EXP_ERROR + 1, self.emit("mul", x.major, slope), max(x.units, 1))

    def log(self, x: Value) -> Value:
        x = self._settled(x)
        return self._logarithm(self.emit("log", x.at), LOG_ERROR, self._looseness(x), x.units)

    def log1p(self, x: Value, whole: Value | None = None) -> Value:
        """log(1 + x). `whole` is 1 + x computed another way, which serves where it is small."""
        x = self._settled(x)
        at, argument = self.emit("log1p", x.at), self.emit("add", x.at, self.one.at)
        major, units = x.major, max(x.units, 1)
        if whole is not None:
            whole, small = self._settled(whole), self.emit("less", x.at, self.number(-0.5))
            at = self.emit("where", small, self.emit("log", whole.at), at)
            argument = self.emit("where", small, whole.at, argument)
            major, units = self.emit("where", small, whole.major, major), max(units, whole.units)
        error = self.emit("div", major, self.emit("abs", argument))
        self.distrust(error, units)
        return replace(self._inexact(at, LOG_ERROR, error, units), fit=Fit.LOOSE)

    def log_ratio(self, a: Value, b: Value) -> Value:
        """log(a/b) for a, b > 0, as ±log(1 + |a - b|/min(a, b)): accurate when a is near b."""
        a, b = self._settled(a), self._settled(b)
        gap = self.emit("sub", a.at, b.at)
        step = self.emit("div", self.emit("abs", gap), self.emit("min", a.at, b.at))
        at = self.emit("copysign", self.emit("log1p", step), gap)
        first, second = self._looseness(a), self._looseness(b)
        return self._logarithm(at, LOG_ERROR + 2, self._product(first, second), a.units + b.units)

    def gaussian(self, exponent: Value | None, scores: list[Value]) -> Value:
        """exp(exponent - Σ score²/2), with room in its bound for the error of `mills`."""
        for score in scores:
            at = self._times(self.emit("mul", score.at, score.at), 0.5)
            major = self.emit("mul", self.emit("add", self.size(score), self.one.at), score.major)
            half = Value(at, major, score.units + 1, Fit.CLOSE)
            exponent = self.negative(half) if exponent is None else self.add(exponent, half, True)
        return self.one if exponent is None else self.exp(exponent)

    def mills(self, x: Value) -> Value:
        """N(-|x|)·exp(x²/2), to be multiplied by the `gaussian` of x.

        Its logarithm has a slope below 0.8, and the Gaussian's bound covers that much of x's error.
        """
        at = self.emit("mills", self.emit("abs" if self.real else "fold", x.at))
        return self._tight(at, TAIL_ERROR if self.real else COMPLEX_TAIL_ERROR, self.real, most=-1)

    def step(self, x: Value) -> Value:
        """1 where x ≥ 0, else 0."""
        return self.whole(self.emit("step", x.at), 1, positive=True)

    def quantile(self, p: Value) -> Value:
        p = self._settled(p)
        at = self.emit("quantile", p.at)
        growth = self.emit("exp", self._times(self.emit("mul", at, at), 0.5))
        error = self._times(self.emit("mul", p.major, growth), 2.6)
        if p.units:
            self.distrust(self.emit("mul", error, self.emit("abs", at)), p.units)
        return self._inexact(at, QUANTILE_ERROR, error, p.units)

    def _either(self, at: int, major: int, a: Value, b: Value) -> Value:
        reach = min(a.least, b.least), max(a.most, b.most) + 1
        fit, positive = max(a.fit, b.fit, Fit.CLOSE), a.positive and b.positive
        slips = max(a.slips, b.slips)
        return Value(at, major, max(a.units, b.units), fit, positive, *reach, slips=slips)

    def choose(self, flag: int, yes: Value, no: Value) -> Value:
        at = self.emit("where", flag, yes.at, no.at)
        return self._either(at, self.emit("where", flag, yes.major, no.major), yes, no)

    def extreme(self, op: str, a: Value, b: Value) -> Value:
        return self._either(self.emit(op, a.at, b.at), self.emit("add", a.major, b.major), a, b)

    def test(self, gap: Value, accepted: int) -> int:
        """A flag for the sign of `gap`; the point fails if rounding could have changed it."""
        gap = self._settled(gap)
        if gap.fit is not Fit.TIGHT:
            slack = self._times(gap.major, 2 * self.unit * gap.units)
            if self._slip(gap.least):
                slack = self.emit("add", slack, self.number(SLIP))
            unsure = self.emit("less", self.size(gap), slack)
            self.distrust(self.emit("where", unsure, self.number(math.inf), self.number(0)))
        self._require_finite(gap)
        return self.emit("test", gap.at, detail=accepted)

    def special(self, function: Any, arguments: list[Value]) -> Value:
        operands = [x.at for x in arguments] + [self.bound(x) for x in arguments]
        pair = self.emit("special", *operands, detail=function)
        result = self._inexact(self.emit("first", pair), 16, self.emit("second", pair), 1)
        return replace(result, fit=Fit.LOOSE)
