"""Vectors of doubles whose operators write LLVM instructions, and the functions of them.

exp, log and the normal tail are polynomials without branches: a call to libm would go one lane at
a time.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from llvmlite import binding, ir
from numba.core.registry import cpu_target

from derive.algebra.case import SIGNS
from numeric import approximations as series
from numeric.wide import split_product_error

BITS = 55
DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)
ROUNDER = 1.5 * 2.0**52  # adding it leaves a small whole number in the low bits
_COMPARISONS = {signs: operator for operator, signs in SIGNS.items()}


@cache
def _has(feature: str) -> bool:
    """Whether Numba compiles for this feature: the processor's, unless its settings say less."""
    *_, features = cpu_target.target_context.codegen().magic_tuple()
    return f"+{feature}" in features.split(",")


def lanes() -> int:
    """Eight lanes mean that AVX-512 instructions may be used."""
    return 8 if _has("avx512f") else 4


class Vector:
    """Doubles, or flags."""

    def __init__(self, writer: Writer, value: Any) -> None:
        self.writer, self.value = writer, value

    def _arithmetic(self, name: str, other: Any, swap: bool = False) -> Vector:
        writer = self.writer
        operands = self.value, writer.lift(other).value
        write = getattr(writer.builder, name)
        return Vector(writer, write(*operands[:: -1 if swap else 1], flags=writer.flags))

    def compare(self, operator: str, other: Any) -> Vector:
        compare = self.writer.builder.fcmp_ordered
        return Vector(self.writer, compare(operator, self.value, self.writer.lift(other).value))

    def __add__(self, other: Any) -> Vector:
        return self._arithmetic("fadd", other)

    def __sub__(self, other: Any) -> Vector:
        return self._arithmetic("fsub", other)

    def __rsub__(self, other: Any) -> Vector:
        return self._arithmetic("fsub", other, swap=True)

    def __mul__(self, other: Any) -> Vector:
        return self._arithmetic("fmul", other)

    def __truediv__(self, other: Any) -> Vector:
        return self._arithmetic("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Vector:
        return Vector(self.writer, self.writer.builder.fneg(self.value))

    def __abs__(self) -> Vector:
        return self.writer.call("fabs", self)

    def __lt__(self, other: Any) -> Vector:
        return self.compare("<", other)

    def __gt__(self, other: Any) -> Vector:
        return self.compare(">", other)

    def __ge__(self, other: Any) -> Vector:
        return self.compare(">=", other)

    def __eq__(self, other: Any) -> Vector:  # type: ignore[override]
        return self.compare("==", other)

    def __and__(self, other: Vector) -> Vector:
        return Vector(self.writer, self.writer.builder.and_(self.value, other.value))

    def __or__(self, other: Vector) -> Vector:
        return Vector(self.writer, self.writer.builder.or_(self.value, other.value))

    def __bool__(self) -> bool:
        raise TypeError("a vector cannot steer a branch")


class Writer:
    """With `contract`, a product and a sum may round once. No other liberty is taken."""

    def __init__(self, builder: ir.IRBuilder, width: int, contract: bool) -> None:
        self.builder, self.width, self.flags = builder, width, ("contract",) * contract
        self.doubles, self.words = ir.VectorType(DOUBLE, width), ir.VectorType(WORD, width)

    def lift(self, x: Any) -> Vector:
        if isinstance(x, Vector):
            return x
        return Vector(self, ir.Constant(self.doubles, [float(x)] * self.width))

    def intrinsic(self, name: str, result: Any, *operands: Any) -> Any:
        module, name = self.builder.module, f"llvm.{name}"
        kind = ir.FunctionType(result, [operand.type for operand in operands])
        return self.builder.call(
            module.globals.get(name) or ir.Function(module, kind, name), operands
        )

    def call(self, name: str, *operands: Any) -> Vector:
        values = [self.lift(x).value for x in operands]
        return Vector(self, self.intrinsic(f"{name}.v{self.width}f64", self.doubles, *values))

    def _whole(self, number: int) -> Any:
        return ir.Constant(self.words, [number] * self.width)

    def where(self, flag: Vector, yes: Any, no: Any) -> Vector:
        return Vector(
            self, self.builder.select(flag.value, self.lift(yes).value, self.lift(no).value)
        )

    def maximum(self, a: Vector, b: Any) -> Vector:
        """A NaN in `a` is kept."""
        return self.where(a < b, b, a)

    def minimum(self, a: Vector, b: Any) -> Vector:
        return self.where(a > b, b, a)

    def sqrt(self, x: Vector) -> Vector:
        return self.call("sqrt", x)

    def rint(self, x: Vector) -> Vector:
        return self.call("rint", x)

    def exponent(self, x: Vector) -> Vector:
        builder = self.builder
        field = builder.lshr(builder.bitcast(abs(x).value, self.words), self._whole(52))
        shifted = builder.bitcast(builder.or_(field, self._whole(0x433 << 52)), self.doubles)
        return Vector(self, shifted) - (2.0**52 + 1023)

    def power_of_two(self, k: Vector) -> Vector:
        builder = self.builder
        field = builder.bitcast((k + (ROUNDER + 1023)).value, self.words)
        return Vector(self, builder.bitcast(builder.shl(field, self._whole(52)), self.doubles))

    def product_error(self, a: Any, b: Any, product: Vector) -> Vector:
        if _has("fma") or binding.get_process_triple().startswith(("aarch64", "arm64")):
            return self.call("fma", a, b, -product)
        return split_product_error(a, b, product)

    def polynomial(self, coefficients: Sequence[Fraction], x: Vector) -> Vector:
        """Horner's rule in two chains, odd and even, but for the two terms that matter most."""

        def horner(terms: Sequence[Fraction]) -> Vector:
            total = self.lift(terms[-1])
            for term in reversed(terms[:-1]):
                total = total * square + term
            return total

        square = x * x
        rest = horner(coefficients[3::2]) * x + horner(coefficients[2::2])
        return (rest * x + coefficients[1]) * x + coefficients[0]

    def _reduced(self, x: Vector) -> tuple[Vector, Vector]:
        """k and exp(r) - 1, where x = k·log 2 + r."""
        high, low = _log_two()
        k = self.rint(x * (1 / math.log(2)))
        r = (x - k * high) - k * low
        return k, r * self.polynomial(_expm1_terms(), r)

    def _avx512(self, name: str, *operands: Vector) -> Vector:
        values = [x.value for x in (*operands, operands[0])]
        everywhere, usual_rounding = ir.IntType(8)(-1), ir.IntType(32)(4)
        name = f"x86.avx512.mask.{name}.pd.512"
        return Vector(self, self.intrinsic(name, self.doubles, *values, everywhere, usual_rounding))

    def exp(self, x: Vector) -> Vector:
        """For |x| below 2⁴⁰; the error bounds distrust a larger one."""
        if self.width == 8:
            k, rest = self._reduced(x)
            return self._avx512("scalef", rest + 1.0, k)
        k, rest = self._reduced(self.minimum(self.maximum(x, -800.0), 800.0))
        # In two halves, so that the result overflows, or underflows gradually, as it should.
        half = self.rint(k * 0.5)
        return (rest + 1.0) * self.power_of_two(half) * self.power_of_two(k - half)

    def expm1(self, x: Vector) -> Vector:
        k, rest = self._reduced(self.minimum(self.maximum(x, -50.0), 710.0))
        scale = self.power_of_two(k)
        return rest * scale + (scale - 1.0)

    def _logarithm(self, x: Vector, less_one: Callable[[Vector], Vector]) -> Vector:
        """log x as k·log 2 + log(1 + f), where f is `less_one` of 2^-k."""
        k = (
            self._avx512("getexp", x * math.sqrt(2))
            if self.width == 8
            else self.exponent(x * math.sqrt(2))
        )
        f = less_one(
            self._avx512("scalef", self.lift(1), -k) if self.width == 8 else self.power_of_two(-k)
        )
        s = f / (f + 2.0)
        square = s * s
        rest = square * self.polynomial(_log_terms(), square)
        high, low = _log_two()
        result = k * high + (f - (s * (f - rest) - k * low))
        return self.where((x > sys.float_info.min) & (x < 2.0**1020), result, math.nan)

    def log(self, x: Vector) -> Vector:
        return self._logarithm(x, lambda scale: x * scale - 1.0)

    def log1p(self, x: Vector) -> Vector:
        return self._logarithm(x + 1.0, lambda scale: x * scale + (scale - 1.0))

    def mills(self, x: Vector) -> Vector:
        inverse = self.lift(1) / (x + series.MILLS_CENTRE)
        t = (x - series.MILLS_CENTRE) * inverse
        return self.polynomial(series.mills_series(BITS), t) * inverse

    def operation(self, op: str, detail: Any) -> Callable[..., Vector]:
        if op == "test":
            return lambda gap: gap.compare(_COMPARISONS[detail], 0.0)
        return partial(OPERATIONS[op], self)


def _expm1_terms() -> Sequence[Fraction]:
    return series.economised(series.expm1_series(64), -series.EXP_REACH, series.EXP_REACH, BITS - 1)


def _log_terms() -> Sequence[Fraction]:
    """Past the first, which is 2. They are multiplied by s², so they need fewer bits."""
    return series.economised(series.log_series(64)[1:], 0.0, series.LOG_REACH, BITS - 6)


def _log_two() -> tuple[float, float]:
    """In two parts, of which the first has exact products with any exponent."""
    high = Fraction(round(series.log_two() * 2**32), 2**32)
    return float(high), float(series.log_two() - high)


OPERATIONS: dict[str, Callable[..., Vector]] = {
    "add": lambda _, a, b: a + b,
    "sub": lambda _, a, b: a - b,
    "mul": lambda _, a, b: a * b,
    "div": lambda _, a, b: a / b,
    "neg": lambda _, x: -x,
    "abs": lambda _, x: abs(x),
    "less": lambda _, a, b: a < b,
    "and": lambda _, a, b: a & b,
    "or": lambda _, a, b: a | b,
    "step": lambda writer, x: writer.where(x >= 0.0, 1.0, 0.0),
    "copysign": lambda writer, a, b: writer.call("copysign", a, b),
    "max": Writer.maximum,
    "min": Writer.minimum,
    "where": Writer.where,
    "sqrt": Writer.sqrt,
    "exp": Writer.exp,
    "expm1": Writer.expm1,
    "log": Writer.log,
    "log1p": Writer.log1p,
    "mills": Writer.mills,
}
