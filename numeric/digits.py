"""From certified balls to floats, mpmath numbers and decimal text."""

from __future__ import annotations

import math
from typing import Any

import mpmath
from flint import arb, ctx, fmpq, fmpz
from mpmath import libmp

from derive.errors import InputError
from numeric.balls import Number

MAX_DIGITS = 10_000
DEFAULT_DIGITS = 15
FLOAT_BITS = 64


def bits_for(digits: Any) -> int:
    """The accuracy that settles how to round to `digits`, but for ties closer than 2⁻³⁰ units."""
    if (
        isinstance(digits, bool)
        or not hasattr(digits, "__index__")
        or not 1 <= digits <= MAX_DIGITS
    ):
        raise InputError(f"digits must be a whole number from 1 to {MAX_DIGITS}, not {digits!r}")
    return math.ceil(int(digits) * math.log2(10)) + 30


def as_float(x: Number) -> float:
    if type(x) is not fmpq:
        return float(x)
    try:
        return int(x.p) / int(x.q)
    except OverflowError:
        return math.inf if x > 0 else -math.inf


def as_mpf(x: Number, bits: int) -> Any:
    """An mpf that keeps its bits whatever mpmath's own precision is."""
    if type(x) is fmpq:
        return mpmath.mp.make_mpf(libmp.from_rational(int(x.p), int(x.q), bits, "n"))
    if not x.is_finite():
        return mpmath.mpf(float(x))
    mantissa, exponent = x.mid().man_exp()
    return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent), bits, "n"))


def as_decimal(x: Number, digits: int) -> str:
    """`x` rounded to so many significant digits. Only an exact value loses its trailing zeros."""
    if type(x) is not fmpq and not x.is_finite():
        return str(float(x))
    if x == 0:
        return "0"
    with ctx.workprec(bits_for(min(digits, MAX_DIGITS)) + 4 * max(digits - MAX_DIGITS, 0) + 128):
        size = abs(arb(x) if type(x) is fmpq else x.mid())
        exponent = (size.log() / arb.const_log10()).mid().floor().unique_fmpz()
        for exponent in (exponent - 1, exponent, exponent + 1, exponent + 2):  # noqa: B020
            shift = digits - 1 - exponent
            scaled = (
                abs(x) * fmpq(10) ** int(shift)
                if type(x) is fmpq
                else (size * arb(10) ** shift).mid()
            )
            whole = (scaled + fmpq(1, 2)).floor()
            whole = whole if type(whole) is fmpz else whole.mid().floor().unique_fmpz()
            if len(str(whole)) <= digits:
                break
    text = str(whole).rstrip("0") if type(x) is fmpq and scaled == whole else str(whole)
    return "-" * (x < 0) + _place_point(text, int(exponent), digits)


def _place_point(figures: str, exponent: int, digits: int) -> str:
    if -5 <= exponent < 0:
        return "0." + "0" * (-exponent - 1) + figures
    if 0 <= exponent < digits:
        whole, fraction = figures[: exponent + 1].ljust(exponent + 1, "0"), figures[exponent + 1 :]
        return f"{whole}.{fraction}" if fraction else whole
    return f"{figures[0]}{'.' * (len(figures) > 1)}{figures[1:]}e{exponent:+d}"
