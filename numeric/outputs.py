"""A kernel's outputs at one point. A claim with a value for each date gives a list."""

from collections.abc import Mapping
from typing import Any

from derive.errors import InputError
from numeric.digits import DEFAULT_DIGITS, as_decimal, bits_for


def usual_digits(kernel: Any, given: Mapping[str, Any], digits: int = DEFAULT_DIGITS) -> int:
    """So many digits, or as many as the kernel can give at this point."""
    most = kernel.most_digits(given) if hasattr(kernel, "most_digits") else None
    return min(digits, most or digits)


def decimals(kernel: Any, given: Mapping[str, Any], digits: int) -> list[str | list[str]]:
    return [
        [as_decimal(x, digits) for x in ball]
        if isinstance(ball, list)
        else as_decimal(ball, digits)
        for ball in kernel.balls(given, bits_for(digits))
    ]


def dated(value: Any, date: int | None, name: str) -> Any:
    """The one value of a claim, or its value at a date, counted from 1."""
    if isinstance(value, list) and (date is None or not 1 <= date <= len(value)):
        raise InputError(
            f"{name} has a value for each date: name one, from {name}[1] to {name}[{len(value)}]"
        )
    if date is not None and not isinstance(value, list):
        raise InputError(f"{name} has one value, not one for each date")
    return value if date is None else value[date - 1]
