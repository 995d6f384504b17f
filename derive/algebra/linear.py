"""Exact infeasibility of homogeneous linear inequalities, by Fourier–Motzkin elimination."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

from derive.algebra.failures import check_time

MAX_ROWS = 1500

# Σ coefficient · unknown > 0 if the flag is set, and ≥ 0 otherwise.
Row = tuple[dict[Any, Any], bool]


def infeasible(rows: Iterable[Row]) -> bool:
    """True only if no values of the unknowns satisfy every row."""
    current = list(rows)
    while len(current) <= MAX_ROWS:
        check_time()
        if any(strict and not row for row, strict in current):
            return True
        above = Counter(x for row, _ in current for x, weight in row.items() if weight > 0)
        below = Counter(x for row, _ in current for x, weight in row.items() if weight < 0)
        # An unknown bounded on one side only can satisfy all of its rows.
        free = above.keys() ^ below.keys()
        if free:
            current = [(row, strict) for row, strict in current if free.isdisjoint(row)]
        elif above:
            current = _eliminate(current, min(above, key=lambda x: above[x] * below[x]))
        else:
            break
    return False


def _eliminate(rows: list[Row], unknown: Hashable) -> list[Row]:
    result = [(row, strict) for row, strict in rows if unknown not in row]
    lower = [(row, strict) for row, strict in rows if row.get(unknown, 0) > 0]
    upper = [(row, strict) for row, strict in rows if row.get(unknown, 0) < 0]
    if len(lower) * len(upper) > 10 * MAX_ROWS:
        return result
    for first, first_strict in lower:
        for second, second_strict in upper:
            scale = -first[unknown] / second[unknown]
            summed = {x: first.get(x, 0) + scale * second.get(x, 0) for x in first | second}
            result.append(({x: w for x, w in summed.items() if w}, first_strict or second_strict))
    return _distinct(result)


def _distinct(rows: list[Row]) -> list[Row]:
    kept: dict[Any, Row] = {}
    for row, strict in rows:
        scale = abs(row[min(row)]) if row else 1
        key = tuple(sorted((x, str(weight / scale)) for x, weight in row.items()))
        if strict or key not in kept:
            kept[key] = (row, strict)
    return list(kept.values())
