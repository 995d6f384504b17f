"""Every point at which a function of one variable meets its goal, for many rows at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import elementwise

Array = Any
Function = Callable[[Array, Array], Array]  # of trial values, and of the row that each is in

NOISE = 2e-12  # a value this near to its goal, relatively, is on neither side of it
EDGE_STEPS = 30


@dataclass(frozen=True)
class Scan:
    """`rows` and `roots` list the solutions in order. The other fields have one entry per row."""

    rows: Array
    roots: Array
    is_flat: Array  # the goal is met, as far as floats show, on a whole stretch
    is_touched: Array  # the goal is met somewhere without being crossed
    low: Array
    high: Array


def scan(
    function: Function, grid: Array, goals: Array, values: Array = None, rtol: float = 1e-15
) -> Scan:
    """Find the sign changes on the grid, and those that hide at a peak or at the domain's edge.

    `function` is NaN where it has no value. `values` are its values on the grid, if known.
    """
    grid = grid.copy()
    if values is None:
        values, inside = np.full(grid.shape, np.nan), np.nonzero(np.isfinite(grid))
        values[inside] = function(grid[inside], inside[0])
    _climb_peaks(function, grid, values)
    _approach_edges(function, grid, values, goals)
    gaps = values - goals[:, None]
    is_met = np.abs(gaps) <= NOISE * np.abs(goals[:, None])
    signs = np.where(is_met | np.isnan(gaps), 0, np.sign(gaps)).astype(np.int8)
    rows, places = np.nonzero(signs)
    sides = signs[rows, places]
    (crossings,) = np.nonzero((rows[1:] == rows[:-1]) & (sides[1:] != sides[:-1]))
    rows, left, right = rows[crossings], places[crossings], places[crossings + 1]
    jump = np.maximum(np.abs(gaps[rows, left]), np.abs(gaps[rows, right]))
    roots = _close_in(function, grid[rows, left], grid[rows, right], rows, goals, jump, rtol)
    is_flat = (is_met[:, 1:] & is_met[:, :-1]).any(axis=1)
    for at in np.flatnonzero((right - left > 1) & np.isfinite(roots)):
        is_met[rows[at], left[at] : right[at]] = False
    # What is left touches the goal without crossing it. Of a stretch, keep the ends.
    is_met[:, 1:-1] &= ~(is_met[:, :-2] & is_met[:, 2:])
    touches = np.nonzero(is_met)
    rows, roots = np.concatenate([rows, touches[0]]), np.concatenate([roots, grid[touches]])
    order = np.lexsort((roots, rows))
    order = order[np.isfinite(roots[order])]
    low, high = -_greatest(-values), _greatest(values)
    return Scan(rows[order], roots[order], is_flat, is_met.any(axis=1), low, high)


def _close_in(
    function: Function,
    left: Array,
    right: Array,
    rows: Array,
    goals: Array,
    jump: Array,
    rtol: float,
) -> Array:
    """The root in each bracket; NaN where the function leaps over its goal instead."""
    if not len(rows):
        return left
    sizes = np.where(goals[rows] == 0, jump, np.abs(goals[rows]))

    def gap(x: Array, bracket: Array) -> Array:
        # arcsinh keeps the far end of a bracket from swamping a tiny goal.
        return np.arcsinh((function(x, rows[bracket]) - goals[rows[bracket]]) / sizes[bracket])

    found = elementwise.find_root(
        gap,
        (left, right),
        args=(np.arange(len(rows)),),
        tolerances={"xrtol": rtol, "fatol": rtol / 4 * goals[rows].all()},
        maxiter=80,
    )
    # Floats may give out beside the root, as at a removable singularity: take the better end.
    misses = np.nan_to_num(np.abs(found.f_bracket), nan=np.inf)
    roots = np.where(misses[0] <= misses[1], *found.bracket)
    allowed = np.maximum(10 * max(NOISE, rtol), 1e-4 * np.minimum(jump / sizes, 1))
    return np.where(misses.min(axis=0) <= allowed, roots, np.nan)


def _climb_peaks(function: Function, grid: Array, values: Array) -> None:
    """Move each highest or lowest grid point to the true turning point."""
    rises = np.diff(values, axis=1)
    rows, places = np.nonzero(np.sign(rises[:, :-1]) * np.sign(rises[:, 1:]) < 0)
    depth = np.maximum(np.abs(rises[rows, places]), np.abs(rises[rows, places + 1]))
    is_real = depth > 1e-7 * np.abs(values[rows, places + 1])
    rows, places = rows[is_real], places[is_real] + 1
    if len(rows):
        upward = np.sign(rises[rows, places])
        found = elementwise.find_minimum(
            lambda x, peak: upward[peak] * function(x, rows[peak]),
            tuple(grid[rows, places + shift] for shift in (-1, 0, 1)),
            args=(np.arange(len(rows)),),
            tolerances={"frtol": 1e-13},
            maxiter=40,
        )
        better = found.f_x < upward * values[rows, places]
        grid[rows[better], places[better]] = found.x[better]
        values[rows[better], places[better]] = (upward * found.f_x)[better]


def _approach_edges(function: Function, grid: Array, values: Array, goals: Array) -> None:
    """Where the values head for the goal and then stop, bisect towards the last one."""
    for way in (slice(None), slice(None, None, -1)):
        points, heights = grid[:, way], values[:, way]
        rows, places = np.nonzero(np.isnan(heights[:, 2:]) & ~np.isnan(heights[:, 1:-1]))
        before, last = (heights[rows, places + shift] - goals[rows] for shift in (0, 1))
        is_close = (np.abs(last) < np.abs(before)) & (np.abs(last) < 8 * np.abs(before - last))
        is_close &= np.isfinite(points[rows, places + 2])
        rows, places, side = rows[is_close], places[is_close] + 2, np.sign(last[is_close])
        inside, outside = points[rows, places - 1], points[rows, places]
        for _ in range(EDGE_STEPS):
            if not len(rows):
                break
            middle = (inside + outside) / 2
            found = function(middle, rows)
            has_value = ~np.isnan(found)
            points[rows[has_value], places[has_value]] = middle[has_value]
            heights[rows[has_value], places[has_value]] = found[has_value]
            inside, outside = np.where(has_value, (middle, outside), (inside, middle))
            going = np.sign(found - goals[rows]) != -side
            rows, places, side, inside, outside = (
                part[going] for part in (rows, places, side, inside, outside)
            )


def _greatest(values: Array) -> Array:
    """The bound of each row: infinite or zero if its values are still running there at its end."""
    is_known = ~np.isnan(values)
    filled, every = np.where(is_known, values, -np.inf), np.arange(len(values))
    at = filled.argmax(axis=1)
    greatest = values[every, at]
    ends = is_known.argmax(axis=1), values.shape[1] - 1 - is_known[:, ::-1].argmax(axis=1)
    inner = values[every, np.clip(np.where(at == ends[0], at + 1, at - 1), 0, values.shape[1] - 1)]
    is_running = (at == ends[0]) | (at == ends[1])
    middle = np.abs(values[every, (ends[0] + ends[1]) // 2])
    grows = is_running & (inner > 0) & (greatest > 1.5 * inner) & (greatest > 1e3 * middle)
    fades = is_running & (greatest < 0) & (greatest > inner / 1.5) & (-greatest < 1e-6 * middle)
    return np.where(grows, np.inf, np.where(fades, 0.0, greatest))
