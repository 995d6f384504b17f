"""Exact infeasibility of homogeneous linear inequalities, by Fourier–Motzkin elimination."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from math import gcd, lcm
from typing import Any

from derive.algebra.failures import check_time

MAX_ROWS = 1500

# Σ coefficient · unknown > 0 if the flag is set, and ≥ 0 otherwise.
Row = tuple[dict[Any, Any], bool]
Whole = tuple[tuple[int, int], ...]  # numbered unknowns in order, with coprime coefficients


class System:
    """Rows in whole numbers, which are then tried with one further row or another."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._numbers: dict[Any, int] = {}
        self._rows = [self._whole(row) for row in rows]

    def excludes(self, rows: Iterable[Row] = ()) -> bool:
        """True only if no values of the unknowns satisfy the system and these rows."""
        return _infeasible((*self._rows, *map(self._whole, rows)))

    def _whole(self, row: Row) -> tuple[Whole, bool]:
        numbers, (weights, strict) = self._numbers, row
        if len(weights) == 1:
            ((x, weight),) = weights.items()
            return ((numbers.setdefault(x, len(numbers)), 1 if weight > 0 else -1),), strict
        scale = lcm(*(weight.q for weight in weights.values()))
        whole = {numbers.setdefault(x, len(numbers)): int(w * scale) for x, w in weights.items()}
        return _primitive(whole), strict


def _primitive(weights: dict[int, int]) -> Whole:
    common = gcd(*weights.values())
    return tuple(sorted([(x, weight // common) for x, weight in weights.items() if weight]))


@lru_cache(maxsize=2048)
def _infeasible(given: tuple[tuple[Whole, bool], ...]) -> bool:
    rows: dict[Whole, bool] = {}
    # For each unknown, the rows that bound it from above and from below, and its weight in them.
    bounds: dict[int, tuple[dict[Whole, int], dict[Whole, int]]] = defaultdict(lambda: ({}, {}))
    pending = list(given)
    while True:
        check_time()
        for row, strict in pending:
            if strict and not row:
                return True
            rows[row] = strict or rows.get(row, False)
            for x, weight in row:
                bounds[x][weight > 0][row] = abs(weight)
        # An unknown bounded on one side only can satisfy all of its rows.
        while free := [x for x, (upper, lower) in bounds.items() if not upper or not lower]:
            for x in free:
                _remove(x, rows, bounds)
        if not bounds or len(rows) > MAX_ROWS:
            return False
        unknown = min(bounds, key=lambda x: len(bounds[x][0]) * len(bounds[x][1]))
        upper, lower = bounds[unknown]
        pending = [
            (_combined(first, b, second, a), rows[first] or rows[second])
            for first, a in (lower.items() if len(lower) * len(upper) <= 10 * MAX_ROWS else ())
            for second, b in upper.items()
        ]
        _remove(unknown, rows, bounds)


def _remove(unknown: int, rows: dict[Whole, bool], bounds: dict[int, Any]) -> None:
    for side in bounds.pop(unknown):
        for row in side:
            del rows[row]
            for x, weight in row:
                if x != unknown:
                    del bounds[x][weight > 0][row]


def _combined(first: Whole, a: int, second: Whole, b: int) -> Whole:
    summed = {x: a * weight for x, weight in first}
    for x, weight in second:
        summed[x] = summed.get(x, 0) + b * weight
    return _primitive(summed)
