"""Interval arithmetic on arrays, to show that a function keeps its sign over a range.

Every operation widens its result by more than its rounding error. What it cannot bound is NaN.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from numeric.program import Program
from numeric.special import evaluator

Interval = tuple[Any, Any]  # arrays of lower and upper ends, or one array twice for a point

SLACK = 1e-12
FLOOR = 1e-300
UNKNOWN = (np.nan, np.nan)


def _outward(end: Any, direction: int) -> Any:
    margin = np.abs(end)
    margin *= direction * SLACK
    margin += end
    margin += direction * FLOOR
    return margin


def widened(x: Interval) -> Interval:
    return _outward(x[0], -1), _outward(x[1], 1)


def _side(x: Interval) -> int:
    """1 or -1 if every interval lies on that side of zero, and otherwise 0."""
    return 1 if np.min(x[0], initial=1) > 0 else -1 if np.max(x[1], initial=-1) < 0 else 0


def multiply(a: Interval, b: Interval) -> Interval:
    first, second = _side(a), _side(b)
    if first and second:  # the signs say which corners are the extremes
        a, b = a[::second], b[::first]
        return a[0] * b[0], a[1] * b[1]
    corners = [x * y for x in a[: 1 + (a[0] is not a[1])] for y in b[: 1 + (b[0] is not b[1])]]
    low = high = corners[0]
    for corner in corners[1:]:
        low, high = np.minimum(low, corner), np.maximum(high, corner)
    return low, high


def _divide(a: Interval, b: Interval) -> Interval:
    safe = 1.0 if _side(b) else np.where(b[0] * np.sign(b[1]) > 0, 1.0, np.nan)
    return multiply(a, (safe / b[1], safe / b[0]))


def _size(x: Interval) -> Interval:
    return np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])


def _rising(f: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    return lambda x: (f(x[0]), f(x[1]))


def _pdf(x: Interval) -> Interval:
    near, far = _size(x)
    return np.exp(-0.5 * far**2) / np.sqrt(2 * np.pi), np.exp(-0.5 * near**2) / np.sqrt(2 * np.pi)


OPERATIONS: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "mul": multiply,
    "div": _divide,
    "abs": _size,
    "square": lambda x: _rising(np.square)(_size(x)),
    "sqrt": _rising(np.sqrt),
    "exp": _rising(np.exp),
    "log": _rising(np.log),
    "log1p": _rising(np.log1p),
    "cdf": _rising(special.ndtr),
    "pdf": _pdf,
    "power": lambda base, exponent: _rising(np.exp)(
        widened(multiply(_rising(np.log)(base), exponent))
    ),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "pi": lambda: (np.pi, np.pi),
}


def enclosures(program: Program, inputs: Sequence[Interval]) -> list[Interval]:
    registers: list[Interval] = []
    last_use = {i: at for at, (_, operands, _) in enumerate(program.code) for i in operands}
    with np.errstate(all="ignore"):
        for at, (op, operands, detail) in enumerate(program.code):
            arguments = [registers[i] for i in operands]
            for i in operands:
                if last_use[i] == at and i not in program.outputs:
                    registers[i] = UNKNOWN  # memory that is used again stays in the cache
            if op == "input":
                registers.append(inputs[detail])
            elif op == "const":
                registers.append(widened((float(detail), float(detail))))
            elif op == "special" and hasattr(evaluator(detail), "vectorized"):
                registers.append(evaluator(detail).vectorized.enclosure(arguments))  # type: ignore[attr-defined]
            else:
                registers.append(
                    widened(OPERATIONS[op](*arguments)) if op in OPERATIONS else UNKNOWN
                )
    return [registers[output] for output in program.outputs]


def keeps_sign(x: Interval) -> Any:
    return (x[0] > 0) | (x[1] < 0)
