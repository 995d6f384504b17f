"""Find the solutions of a calibration's equations in float64, with no starting guess.

One unknown is scanned. Two are scanned one inside the other. More are found by Newton's method
from many starts, which also carries the solutions of a few firms over to thousands.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from numeric.axes import Axis, repairs
from numeric.equations import Array, Equations, Target
from numeric.scanning import Scan, scan

MOST_BRANCHES = 4
MOST_REPAIRED = 8  # rows with no solution that are searched again in balls
BATCH_POINTS = 1 << 19
STARTS = 512
NEWTON_STEPS, LONGEST_STEP, NUDGE = 40, 2.0, 1e-7


class Reach(NamedTuple):
    """The range of a claim: over the whole domain, or where the other targets are met."""

    name: str
    low: float
    high: float
    others_met: bool


@dataclass
class Findings:
    """`rows` and `points` list the solutions; a point has a column for each unknown."""

    rows: Array
    points: Array
    flat: set[int] = field(default_factory=set)
    reaches: dict[int, Reach] = field(default_factory=dict)  # for the rows with no solution

    def __add__(self, other: Findings) -> Findings:
        return Findings(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.points, other.points]),
            self.flat | other.flat,
            other.reaches | self.reaches,
        )

    def without(self, rows: Array) -> Findings:
        kept, dropped = ~np.isin(self.rows, rows), set(np.asarray(rows).tolist())
        reaches = {row: reach for row, reach in self.reaches.items() if row not in dropped}
        return Findings(self.rows[kept], self.points[kept], self.flat - dropped, reaches)


def nothing(axes: list[Axis]) -> Findings:
    return Findings(np.empty(0, int), np.empty((0, len(axes))))


def search(equations: Equations, axes: list[Axis], rows: Array, rtol: float = 1e-15) -> Findings:
    """Search the whole domain for each of the rows."""
    method = {1: _one_unknown, 2: _two_unknowns}.get(len(axes), _many_unknowns)
    batch = {1: BATCH_POINTS // 512, 2: BATCH_POINTS // 16384}.get(len(axes), 16)
    parts = (rows[start : start + batch] for start in range(0, len(rows), batch))
    found = sum((method(equations, axes, part, rtol) for part in parts), nothing(axes))
    if len(axes) > 2 or equations.repairing or equations.lists:
        return found
    # Floats give out on a singularity, at a tie, at odd sizes, and for some special functions.
    unsolved = np.setdiff1d(rows, found.rows)
    doubtful = (
        unsolved if len(unsolved) <= MOST_REPAIRED else np.setdiff1d(unsolved, [*found.reaches])
    )
    if len(doubtful):
        with repairs(equations, axes):
            found = found.without(doubtful) + search(equations, axes, doubtful, rtol)
    return found


def _reaches(
    target: Target, rows: Array, low: Array, high: Array, others_met: bool = False
) -> dict[int, Reach]:
    ends = zip(rows.tolist(), low.tolist(), high.tolist(), strict=True)
    return {row: Reach(target.name, a, b, others_met) for row, a, b in ends if a <= b}


def _one_unknown(equations: Equations, axes: list[Axis], rows: Array, rtol: float) -> Findings:
    (axis,), (target,) = axes, equations.targets
    found = scan(
        lambda x, at: equations.values(target, rows[at], {axis.name: x}),
        axis.grid(rows),
        equations.goals(target, rows),
        rtol=rtol,
    )
    reaches = _reaches(target, rows, found.low, found.high)
    flat = set(rows[found.is_flat | found.is_touched].tolist())  # for balls to look into
    return Findings(rows[found.rows], found.roots[:, None], flat, reaches)


def _two_unknowns(equations: Equations, axes: list[Axis], rows: Array, rtol: float) -> Findings:
    """An amount is best found from a price, so that pairing goes inside; the others are spares."""
    inner, outer = sorted(axes, key=lambda axis: not axis.is_amount)
    targets = sorted(equations.targets, key=lambda target: "volatility" in target.name)
    found = nothing(axes)
    for x, y, order in ((inner, outer, 1), (inner, outer, -1), (outer, inner, 1)):
        first, second = targets[::order]
        if len(rows) and any(parameter.name == x.name for parameter in first.parameters):
            part = _along_curve(equations, (x, y), (first, second), rows, rtol)
            part.points = part.points[:, :: 1 if x is axes[0] else -1]
            found += part
            # A schedule is too dear to scan in its volatility for each value of the assets.
            rows = rows[:0] if equations.lists else np.setdiff1d(rows, part.rows)
    return found


def _along_curve(
    equations: Equations,
    axes: tuple[Axis, Axis],
    targets: tuple[Target, Target],
    rows: Array,
    rtol: float,
) -> Findings:
    """Scan the second target along each branch of the curve on which the first is met."""
    (inner, outer), (first, second) = axes, targets
    inner_grid, grid = inner.grid(rows, 4), outer.grid(rows, 3)

    def curve(y: Array, at: Array) -> tuple[Array, Scan]:
        found = scan(
            lambda x, i: equations.values(first, rows[at[i]], {inner.name: x, outer.name: y[i]}),
            inner_grid[at],
            equations.goals(first, rows[at]),
            rtol=rtol,
        )
        branches = np.arange(len(found.rows)) - np.searchsorted(found.rows, found.rows)
        kept = (branches < MOST_BRANCHES) & ~found.is_flat[found.rows]
        table = np.full((len(y), MOST_BRANCHES), np.nan)
        table[found.rows[kept], branches[kept]] = found.roots[kept]
        return table, found

    def height(x: Array, y: Array, at: Array) -> Array:
        values, on = np.full(len(x), np.nan), np.isfinite(x)
        values[on] = equations.values(second, rows[at[on]], {inner.name: x[on], outer.name: y[on]})
        return values

    def on_branch(y: Array, line: Array) -> Array:
        return curve(y, line % len(rows))[0][np.arange(len(y)), line // len(rows)]

    owners = np.repeat(np.arange(len(rows)), grid.shape[1])
    table, across = curve(grid.ravel(), owners)
    count = max(1, np.isfinite(table).sum(axis=1).max())
    heights = [height(x, grid.ravel(), owners).reshape(grid.shape) for x in table.T[:count]]
    found = scan(
        lambda y, line: height(on_branch(y, line), y, line % len(rows)),
        np.tile(grid, (count, 1)),
        np.tile(equations.goals(second, rows), count),
        np.concatenate(heights),
        rtol,
    )
    inside = on_branch(found.roots, found.rows) if len(found.rows) else found.roots
    reaches: dict[int, Reach] = {}
    for target, low, high in (
        (first, across.low.reshape(grid.shape).T, across.high.reshape(grid.shape).T),
        (second, found.low.reshape(count, -1), found.high.reshape(count, -1)),
    ):
        reaches |= _reaches(
            target, rows, np.fmin.reduce(low), np.fmax.reduce(high), target is second
        )
    flat = set(np.tile(rows, count)[found.is_flat].tolist())
    points = np.column_stack([inside, found.roots])
    return Findings(rows[found.rows % len(rows)], points, flat, reaches)


def _many_unknowns(equations: Equations, axes: list[Axis], rows: Array, rtol: float) -> Findings:
    """Half of the starts are near the typical sizes, and half are far flung."""
    count = STARTS // 16 if equations.lists else STARTS
    spread = np.random.default_rng(0).normal(size=(count, len(axes)))
    spread *= np.resize([0.3, 1.0, 1.0, 2.5], count)[:, None]
    owners = np.repeat(rows, count)
    free, orientation = newton(equations, axes, owners, np.tile(spread, (len(rows), 1)))
    found = nothing(axes)
    for row in rows:
        distinct: list[Array] = []
        for point in free[(owners == row) & (orientation != 0)]:
            if all(np.abs(point - other).max() > 1e-5 for other in distinct):
                distinct.append(point)
        same = np.full(len(distinct), row)
        ordered = np.array(sorted(distinct, key=tuple)).reshape(-1, len(axes))
        found += Findings(same, points_at(axes, ordered, same))
    return found


def points_at(axes: list[Axis], free: Array, rows: Array) -> Array:
    return np.column_stack([axis.value(u, rows) for axis, u in zip(axes, free.T, strict=True)])


def _misses(equations: Equations, axes: list[Axis], rows: Array, free: Array) -> Array:
    """How far each target is missed, as a logarithm of the ratio when the signs allow."""
    trial = {axis.name: axis.value(u, rows) for axis, u in zip(axes, free.T, strict=True)}
    columns = []
    for target in equations.targets:
        goals = equations.goals(target, rows)
        values = equations.values(target, rows, trial)
        ratios = values / np.where(goals == 0, 1, goals)
        columns.append(np.where(goals == 0, np.arcsinh(values), np.log(np.abs(ratios))))
        columns[-1][(goals != 0) & (ratios <= 0)] = np.nan
    return np.column_stack(columns)


def newton(
    equations: Equations, axes: list[Axis], rows: Array, start: Array
) -> tuple[Array, Array]:
    """Damped Newton steps in free coordinates.

    Returns where they end, and the sign of the Jacobian there, or 0 if they found no solution.
    """
    free, orientation = start.copy(), np.zeros(len(rows))
    misses, damping = _misses(equations, axes, rows, free), np.ones(len(rows))
    active = np.flatnonzero(np.isfinite(misses).all(axis=1))
    for _ in range(NEWTON_STEPS):
        if not len(active):
            break
        here, gap = free[active], misses[active]
        nudged = [
            _misses(equations, axes, rows[active], here + NUDGE * e) for e in np.eye(len(axes))
        ]
        jacobian = np.nan_to_num(np.stack([(other - gap) / NUDGE for other in nudged], axis=2))
        determinant = np.linalg.det(jacobian)
        is_regular = np.isfinite(determinant) & (determinant != 0)
        jacobian[~is_regular] = np.eye(len(axes))
        step = -np.linalg.solve(jacobian, gap[:, :, None])[:, :, 0]
        length = np.abs(step).max(axis=1)
        # What is left after so short a step is far below the noise of the values.
        is_done = is_regular & (length < 1e-7) & (np.abs(gap).max(axis=1) < 1e-5)
        free[active[is_done]] += step[is_done]
        orientation[active[is_done]] = np.sign(determinant[is_done])
        going = is_regular & ~is_done & (damping[active] > 1e-3)
        active, gap, step = active[going], gap[going], step[going]
        step *= (damping[active] * np.minimum(1, LONGEST_STEP / length[going]))[:, None]
        after = _misses(equations, axes, rows[active], free[active] + step)
        better = (after**2).sum(axis=1) < (gap**2).sum(axis=1)
        free[active[better]] += step[better]
        misses[active[better]] = after[better]
        damping[active] = np.minimum(1, damping[active] * np.where(better, 3, 0.25))
    return free, orientation


def carry_over(equations: Equations, axes: list[Axis]) -> Findings:
    """Search the most extreme rows in full, and start each other row from a solved one like it.

    If one of those rows has several solutions, every row is searched in full.
    """
    from scipy.spatial import KDTree

    every, traits = np.arange(equations.size), _traits(equations, axes)
    central = np.abs(traits).sum(axis=1).argmin()
    pilots = np.unique([central, *traits.argmin(axis=0), *traits.argmax(axis=0)])
    found = search(equations, axes, pilots, rtol=1e-4)
    if found.flat or not 0 < len(found.rows) == len(set(found.rows)):
        return search(equations, axes, every)
    free, orientation = np.zeros((equations.size, len(axes))), np.zeros(equations.size)
    for place, axis in enumerate(axes):
        free[found.rows, place] = axis.free(found.points[:, place], found.rows)
    solved, left = found.rows, every
    for _ in range(3):
        nearest = solved[KDTree(traits[solved]).query(traits[left])[1]]
        free[left], orientation[left] = newton(equations, axes, left, free[nearest])
        solved, left = np.flatnonzero(orientation), np.flatnonzero(orientation == 0)
        if not len(left) or not len(solved):
            break
    if len(np.unique(orientation[solved])) > 1:  # a fold, where solutions come in pairs
        return search(equations, axes, every)
    return Findings(solved, points_at(axes, free[solved], solved)) + search(equations, axes, left)


def _traits(equations: Equations, axes: list[Axis]) -> Array:
    """Coordinates in which near rows have near solutions, whatever the size of the firms."""
    axis, columns = axes[0], [np.zeros(equations.size)]
    for name, values in equations.floats.items():
        sizes = values / axis.amounts.sum(axis=1) if name in axis.amount_names else values
        column = np.log(sizes) if (sizes > 0).all() and name not in axis.rates else sizes
        if np.ptp(column) > 0 and np.isfinite(column).all():
            columns.append((column - column.mean()) / column.std())
    return np.column_stack(columns[1:] or columns)
