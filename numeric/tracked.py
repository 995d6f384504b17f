"""Float64 operations that emit, beside each value, a running bound on its error.

Errors are counted in units of 2⁻⁵³. The bounds are first-order, which is enough while every
relative error is small; `doubt` adds those errors up, so that a point where one is not small
fails as a whole.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

from numeric.program import Builder

UNIT = 2.0**-53
# Smaller exponentials are raised to this and marked as wholly wrong, so nothing underflows.
LOWEST_EXPONENT = -650.0
# The error of each library function, in units. The tests measure them.
EXP_ERROR, LOG_ERROR, TAIL_ERROR, QUANTILE_ERROR = 3, 4, 12, 16


@dataclass(frozen=True)
class Value:
    """The error of `at` is at most |at|·(units + relative) + absolute."""

    at: int
    units: float = 0
    relative: int | None = None
    absolute: int | None = None
    positive: bool = False  # never negative

    @property
    def is_exact(self) -> bool:
        return not self.units and self.relative is None and self.absolute is None


class Tracker:
    def __init__(self, builder: Builder) -> None:
        self.builder, self.emit = builder, builder.emit
        self._doubts: dict[int, None] = {}

    def number(self, value: float) -> int:
        return self.builder.constant(float(value))

    def constant(self, value: Fraction | float, units: float | None = None) -> Value:
        try:
            rounded = float(value)
        except OverflowError:
            rounded = float("nan")
        if value and not 1e-100 < abs(rounded) < 1e100:
            self.distrust(self.number(float("inf")))
        error = int(rounded != value) if units is None else units
        return Value(self.number(rounded), error, positive=value >= 0)

    def distrust(self, amount: int) -> None:
        self._doubts[amount] = None

    @property
    def doubt(self) -> int:
        return self._total(*self._doubts) or self.number(0)

    def _total(self, *parts: int | None) -> int | None:
        present = [part for part in parts if part is not None]
        return reduce(lambda a, b: self.emit("add", a, b), present) if present else None

    def _times(self, a: int | None, b: int | None) -> int | None:
        return None if a is None or b is None else self.emit("mul", a, b)

    def size(self, x: Value) -> int:
        return x.at if x.positive else self.emit("abs", x.at)

    def _factor(self, x: Value) -> int | None:
        return self._total(self.number(x.units) if x.units else None, x.relative)

    def error(self, x: Value) -> int | None:
        scaled = (
            self.size(x)
            if (x.units, x.relative) == (1, None)
            else self._times(self.size(x), self._factor(x))
        )
        return self._total(scaled, x.absolute)

    def bound(self, x: Value) -> int:
        error = self.error(x)
        return self.number(0) if error is None else error

    def _relative(self, x: Value) -> Value:
        """`x` with its absolute error as a relative one, which must then be small."""
        relative = x.relative
        if x.absolute is not None:
            relative = self._total(relative, self.emit("div", x.absolute, self.size(x)))
        if relative is not None:
            self.distrust(relative)
        return Value(x.at, x.units, relative, None, x.positive)

    def negative(self, x: Value) -> Value:
        return replace(x, at=self.emit("neg", x.at), positive=False)

    def add(self, a: Value, b: Value, subtract: bool = False) -> Value:
        at = self.emit("sub" if subtract else "add", a.at, b.at)
        positive = a.positive and b.positive and not subtract
        if positive and (a.relative, b.relative, a.absolute, b.absolute) == (None,) * 4:
            return Value(at, max(a.units, b.units) + 1, positive=True)
        return Value(at, 1, None, self._total(self.error(a), self.error(b)), positive)

    def multiply(self, a: Value, b: Value) -> Value:
        scaling = any(self._is_power_of_two(x) for x in (a, b))
        absolute = self._total(
            self._times(a.absolute, self.size(b)), self._times(b.absolute, self.size(a))
        )
        if a.absolute is not None and b.absolute is not None:
            both = self.emit("mul", self.emit("mul", a.absolute, self.number(UNIT)), b.absolute)
            absolute = self._total(absolute, both)
        relative = self._total(a.relative, b.relative)
        positive = (a.positive and b.positive) or a.at == b.at
        return Value(
            self.emit("mul", a.at, b.at),
            a.units + b.units + (not scaling),
            relative,
            absolute,
            positive,
        )

    def _is_power_of_two(self, x: Value) -> bool:
        op, _, detail = self.builder.code[x.at]
        return op == "const" and x.is_exact and abs(detail) in (0.125, 0.25, 0.5, 1, 2, 4, 8, 16)

    def reciprocal(self, x: Value) -> Value:
        x = self._relative(x)
        return Value(
            self.emit("div", self.number(1), x.at), x.units + 1, x.relative, None, x.positive
        )

    def sqrt(self, x: Value) -> Value:
        x = self._relative(x)
        return Value(self.emit("sqrt", x.at), x.units / 2 + 1, x.relative, None, True)

    def exp(self, x: Value) -> Value:
        error = self.error(x)
        if error is not None:
            self.distrust(error)
        lowest = self.number(LOWEST_EXPONENT)
        raised = self.emit(
            "where", self.emit("less", x.at, lowest), self.number(4 / UNIT), self.bound(x)
        )
        return Value(
            self.emit("exp", self.emit("max", x.at, lowest)), EXP_ERROR, raised, None, True
        )

    def expm1(self, x: Value) -> Value:
        at = self.emit("expm1", x.at)
        self.distrust(self.bound(x))
        return Value(
            at, EXP_ERROR, None, self._times(self.error(x), self.emit("add", at, self.number(1)))
        )

    def log(self, x: Value) -> Value:
        x = self._relative(x)
        return Value(self.emit("log", x.at), LOG_ERROR, None, self._factor(x))

    def log1p(self, x: Value) -> Value:
        error = self.error(x)
        if error is not None:
            error = self.emit(
                "div", error, self.emit("abs", self.emit("add", x.at, self.number(1)))
            )
            self.distrust(error)
        return Value(self.emit("log1p", x.at), LOG_ERROR, None, error)

    def log_ratio(self, a: Value, b: Value) -> Value:
        """log(a/b) for a, b > 0, as ±log(1 + |a - b|/min(a, b)): accurate when a is near b."""
        a, b = self._relative(a), self._relative(b)
        gap = self.emit("sub", a.at, b.at)
        step = self.emit("div", self.emit("abs", gap), self.emit("min", a.at, b.at))
        at = self.emit("copysign", self.emit("log1p", step), gap)
        return Value(at, LOG_ERROR + 2, None, self._total(self._factor(a), self._factor(b)))

    def mills(self, x: Value) -> Value:
        """N(-|x|)·exp(x²/2), whose logarithm has a slope below one."""
        error = self.error(x)
        if error is not None:
            self.distrust(error)
        return Value(self.emit("mills", self.emit("abs", x.at)), TAIL_ERROR, error, None, True)

    def quantile(self, p: Value) -> Value:
        at = self.emit("quantile", p.at)
        error = self.error(p)
        if error is not None:
            growth = self.emit("exp", self.emit("mul", self.emit("mul", at, at), self.number(0.5)))
            error = self.emit("mul", self.emit("mul", error, growth), self.number(2.6))
            self.distrust(self.emit("mul", error, self.emit("abs", at)))
        return Value(at, QUANTILE_ERROR, None, error)

    def is_negative(self, x: Value) -> int:
        return self.emit("less", x.at, self.number(0))

    def choose(self, flag: int, yes: Value, no: Value) -> Value:
        errors = (
            None
            if yes.is_exact and no.is_exact
            else self.emit("where", flag, self.bound(yes), self.bound(no))
        )
        return Value(
            self.emit("where", flag, yes.at, no.at), 0, None, errors, yes.positive and no.positive
        )

    def extreme(self, op: str, a: Value, b: Value) -> Value:
        return Value(self.emit(op, a.at, b.at), 0, None, self._total(self.error(a), self.error(b)))

    def test(self, gap: Value, accepted: int) -> int:
        """A flag for the sign of `gap`; the point fails if rounding could have changed it."""
        if gap.absolute is not None or gap.relative is not None:
            slack = self.emit("mul", self.bound(gap), self.number(2 * UNIT))
            unsure = self.emit("less", self.size(gap), slack)
            self.distrust(self.emit("where", unsure, self.number(float("inf")), self.number(0)))
        self.distrust(self.emit("mul", self.size(gap), self.number(0)))  # NaN fails too
        return self.emit("test", gap.at, detail=accepted)

    def special(self, function: Any, arguments: list[Value]) -> Value:
        operands = [x.at for x in arguments] + [self.bound(x) for x in arguments]
        pair = self.emit("special", *operands, detail=function)
        return Value(self.emit("first", pair), 0, None, self.emit("second", pair))
