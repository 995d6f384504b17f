"""Parameter values: read exactly, matched to a claim, and checked against its domain."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import sympy as sp
from flint import fmpq

from derive.claim import Claim
from derive.errors import InputError, unknown
from derive.writing import as_text
from numeric.conditions import tester
from numeric.digits import MAX_DIGITS, as_decimal
from numeric.exact import Point
from numeric.redundant import check_redundant

MAX_EXPONENT = 10_000

_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,12})?"
_NUMBER = re.compile(rf"({_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?")


def exact_number(value: Any, name: str) -> fmpq:
    """Text, integers, Decimal and Fraction as they read; a float as its exact binary value."""
    if isinstance(value, fmpq):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return fmpq(*value.as_integer_ratio())
    if isinstance(value, str):
        return _from_text(value, name)
    if isinstance(value, Decimal) and value.is_finite():
        _, figures, exponent = value.as_tuple()
        if len(figures) > 2 * MAX_DIGITS or abs(len(figures) + int(exponent)) > MAX_EXPONENT:
            raise InputError(
                f"{name} is past the limits of {2 * MAX_DIGITS} digits and of 1e±{MAX_EXPONENT}"
            )
    if hasattr(value, "_mpf_") and not isinstance(value, sp.Rational):
        sign, mantissa, exponent, _ = value._mpf_
        if (mantissa or not exponent) and abs(exponent) < 20 * MAX_EXPONENT:
            return fmpq(int(mantissa) * (-1 if sign else 1)) * fmpq(2) ** int(exponent)
    elif isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return fmpq(int(value.numerator), int(value.denominator))
    elif hasattr(value, "as_integer_ratio") and not isinstance(value, bool):
        try:
            return fmpq(*value.as_integer_ratio())
        except (ValueError, OverflowError):
            pass
    raise InputError(f"{name} must be a finite number, not {_shown(value)}")


def _from_text(text: str, name: str) -> fmpq:
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    if not match:
        hint = ", with a point for decimals and no separators" if "," in text else ""
        raise InputError(f"{name} must be a number such as 0.05 or 5%{hint}, not {_shown(text)}")
    divisor = exact_number(Decimal(100 if match[2] else match[3] or 1), name)
    if not divisor:
        raise InputError(f"{name} divides by zero: {_shown(text)}")
    return exact_number(Decimal(match[1]), name) / divisor


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:40] + "…"


def select(claim: Claim, given: Mapping[str, Any]) -> dict[sp.Symbol, Any]:
    """The values of the claim's parameters, defaults filled in. The model's others are ignored."""
    for name in given.keys() - claim.vocabulary.keys():
        raise unknown("parameter", str(name), claim.vocabulary, f" for {claim.address}")
    missing = [p for p in claim.parameters if p.name not in given and p.default is None]
    if missing:
        names = ", ".join(f"{p.name} ({p.meaning})" if p.meaning else p.name for p in missing)
        raise InputError(f"{claim.address} needs a value for {names}")
    check_redundant(claim, given)
    return {p.symbol: given.get(p.name, p.default) for p in claim.parameters}


def check_domain(claim: Claim, point: Point, where: str | Callable[[], str] = "") -> None:
    """Conditions on a parameter that the point lacks are passed over."""

    def place() -> str:
        return claim.address + (where if isinstance(where, str) else where())

    for parameter in claim.parameters:
        if parameter.kind == "count" and point.get(parameter.symbol, fmpq()).q != 1:
            shown = describe(point, {parameter.symbol})
            raise InputError(f"{place()}: {shown}, but it must be a whole number")
    is_whole = len(point) >= len(claim.parameters)
    for condition in claim.domain:
        if not is_whole and not condition.free_symbols <= point.keys():
            continue
        if not tester(condition)(point):
            raise InputError(
                f"{place()}: {describe(point, condition.free_symbols)} is outside the "
                f"domain, which needs {as_text(condition)}"
            )


def describe(point: Point, symbols: set[sp.Symbol] | None = None) -> str:
    chosen = [symbol for symbol in point if symbols is None or symbol in symbols]
    return ", ".join(f"{symbol} = {_short(point[symbol])}" for symbol in chosen)


def _short(value: fmpq) -> str:
    figures, mark, exponent = as_decimal(value, 15).partition("e")
    return (figures.rstrip("0").rstrip(".") if "." in figures else figures) + mark + exponent
