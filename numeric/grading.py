"""How many digits of another system's numbers are right, and where the wrong ones gather."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from numeric.balls import Number, as_ball

Array = Any

REFERENCE_DIGITS = 17
MOST_CONDITIONS = 3
LEAST_GAIN = 1.15  # a further condition must improve a region's score by this factor
LEAST_SCORE = 0.3


@dataclass(frozen=True)
class Grade:
    """`digits` is the floor of -log10(error), from 0 to as many as the reference has."""

    error: float
    digits: int
    is_beyond: bool


def grade(theirs: fmpq | float, reference: Number, digits: int, rtol: fmpq, atol: fmpq) -> Grade:
    """A number passes if it is within `rtol` of the reference, relatively, or within `atol`.

    `theirs` is a float only if it is NaN or infinite. The reference is accurate to `digits`.
    """
    if isinstance(theirs, float) or not as_ball(reference).is_finite():
        is_same = (
            isinstance(theirs, float)
            and not as_ball(reference).is_finite()
            and theirs == float(reference)
        )
        return Grade(0.0, digits, False) if is_same else Grade(math.inf, 0, True)
    with ctx.workprec(4 * digits + 64):
        gap, size = abs(theirs - reference), abs(reference)
        error = 0.0 if gap == 0 else math.inf if size == 0 else float(as_ball(gap / size).mid())
        # No double can do better than 0 for a value that is too small for doubles.
        is_underflow = size < arb(sys.float_info.min) and gap < arb(sys.float_info.min)
        is_within = gap <= rtol * size or gap <= atol or is_underflow
    correct = digits if error == 0 else 0 if error >= 1 else math.floor(-math.log10(error))
    return Grade(error, min(correct, digits), not is_within)


@dataclass(frozen=True)
class Region:
    """Conditions on the inputs, with how many rows meet them and how many of those are wrong."""

    conditions: list[tuple[str, str, float]]
    rows: int
    wrong: int

    def __str__(self) -> str:
        return " and ".join(f"{name} {side} {level:.6g}" for name, side, level in self.conditions)


def error_region(features: Mapping[str, Array], wrong: Array) -> Region | None:
    """The box that best parts wrong rows from right ones, found a side at a time.

    Its score is the correlation of being inside with being wrong. None if no box scores well.
    """
    conditions: list[tuple[str, str, float]] = []
    inside, score = np.ones(len(wrong), dtype=bool), 0.0
    while len(conditions) < MOST_CONDITIONS and 0 < wrong.sum() < len(wrong):
        options = [
            (*_best_cut(sign * values[inside], wrong[inside], wrong), name, sign)
            for name, values in features.items()
            for sign in (1, -1)
        ]
        best, level, name, sign = max(options, key=lambda option: option[0], default=(0, 0, "", 1))
        if best <= score * LEAST_GAIN:
            break
        score, inside = best, inside & (sign * features[name] <= level)
        conditions.append((name, "<=" if sign > 0 else ">=", sign * level + 0.0))
    if score < LEAST_SCORE:
        return None
    return Region(conditions, int(inside.sum()), int(wrong[inside].sum()))


def _best_cut(values: Array, wrong: Array, everywhere: Array) -> tuple[float, float]:
    """The best score of `values <= level`, and that level."""
    order = np.argsort(values, kind="stable")
    ends = np.flatnonzero(values[order][:-1] < values[order][1:])
    if not ends.size:
        return 0.0, 0.0
    total, bad = float(len(everywhere)), float(everywhere.sum())
    rows, caught = ends + 1.0, np.cumsum(wrong[order])[ends]
    scores = (caught * total - rows * bad) / np.sqrt(rows * (total - rows) * bad * (total - bad))
    best = int(np.argmax(scores))
    return float(scores[best]), float(values[order][ends[best]])
