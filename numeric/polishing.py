"""Take a solution that floats found to as many digits as are asked for, in ball arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from derive.errors import InputError
from numeric.axes import Axis
from numeric.balls import Number, as_ball, is_finite
from numeric.digits import as_float, bits_for
from numeric.dispatch import kernel_for
from numeric.equations import Array, Equations
from numeric.inputs import exact_number
from numeric.scanning import NOISE, scan

ESTIMATE_ERROR = 2e-13  # of a value that comes from a quadrature in float64
SIGN_BITS = 400

Gaps = Callable[[Sequence[fmpq]], list[Number]]


def _gaps(equations: Equations, row: int, bits: int) -> Gaps:
    given, names = equations.exact(row), [parameter.name for parameter in equations.unknowns]

    def gaps(point: Sequence[fmpq]) -> list[Number]:
        trial = given | dict(zip(names, point, strict=True))
        values = [target.ball(trial, bits) for target in equations.targets]
        with ctx.workprec(bits + 20):
            return [v - given[t.name] for v, t in zip(values, equations.targets, strict=True)]

    return gaps


def _exactly(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def polish(
    equations: Equations, axes: list[Axis], start: Array, digits: int
) -> tuple[list[Number], int]:
    """The solution near `start`, and how many of its digits are settled."""
    point = [exact_number(float(x), "a solution") for x in start]
    has_limit = equations.lists and equations.targets[0].kernel.most_digits(equations.lists)
    for spare in () if has_limit else (0, 100, 400):
        try:
            if found := _newton(equations, axes, point, bits_for(digits), spare):
                return found, digits
        except (InputError, ZeroDivisionError):
            break
    return [arb(x) for x in point], min(digits, _settled_in_floats(equations, start))


def _newton(
    equations: Equations, axes: list[Axis], point: list[fmpq], bits: int, spare: int
) -> list[Number] | None:
    """Steps until the last one, with the uncertainty that the balls give it, is negligible."""
    working = bits + spare + (40 if equations.lists else 16)
    gaps, inverse = _gaps(equations, 0, working), None
    scales = [exact_number(float(axis.scale[0]), "a scale") for axis in axes]
    for attempt in range(12 + bits // 16):
        here = gaps(point)
        if all(type(gap) is fmpq and gap == 0 for gap in here):
            return list(point)
        with ctx.workprec(working + 64):
            if inverse is None or attempt > 3:
                nudges = [
                    (abs(x) + s / 2**20) / 2 ** (working // 2)
                    for x, s in zip(point, scales, strict=True)
                ]
                inverse = _jacobian(gaps, point, here, nudges).inv()
            steps = (inverse * arb_mat([[as_ball(gap)] for gap in here])).entries()
            if not all(map(is_finite, steps)):
                return None
            moved = [as_ball(x) - step for x, step in zip(point, steps, strict=True)]
            # Zero has no leading digit to settle, so a value that stays that small is zero.
            is_zero = [abs(x) < s / 2 ** (bits + 200) for x, s in zip(moved, scales, strict=True)]
            pairs = zip(steps, moved, is_zero, strict=True)
            if all(zero or abs(step) < abs(x) / 2 ** (bits - 12) for step, x, zero in pairs):
                return [
                    fmpq(0) if zero else x.mid() for x, zero in zip(moved, is_zero, strict=True)
                ]
            if all(step.contains(0) for step in steps):
                return None
            point = [_within(_exactly(x), axis) for x, axis in zip(moved, axes, strict=True)]
    return None


def _within(value: fmpq, axis: Axis) -> fmpq:
    low, high = float(axis.low[0]), float(axis.high[0])
    nearest = min(max(as_float(value), low), high)
    return value if nearest == as_float(value) else exact_number(nearest, "a bound")


def _jacobian(gaps: Gaps, point: list[fmpq], here: list[Number], nudges: list[fmpq]) -> arb_mat:
    def slopes(place: int, nudge: fmpq) -> list[arb]:
        there = gaps([x + nudge * (at == place) for at, x in enumerate(point)])
        return [as_ball((new - old) / nudge).mid() for new, old in zip(there, here, strict=True)]

    columns = []
    for place, nudge in enumerate(nudges):
        try:
            columns.append(slopes(place, nudge))
        except InputError:  # the point is on the domain's upper edge
            columns.append(slopes(place, -nudge))
    return arb_mat(columns).transpose()


def _settled_in_floats(equations: Equations, point: Array) -> int:
    """The digits that survive the error of the values, by the equations' condition number."""
    trials = point * (1 + 1e-6 * np.vstack([np.zeros(len(point)), np.eye(len(point))]))
    trial = {p.name: x for p, x in zip(equations.unknowns, trials.T, strict=True)}
    rows = np.zeros(len(trials), int)
    values = np.array([equations.values(target, rows, trial) for target in equations.targets])
    elasticities = (values[:, 1:] / values[:, :1] - 1) / 1e-6
    if not np.isfinite(elasticities).all() or not np.linalg.det(elasticities):
        return 6
    error = ESTIMATE_ERROR * np.abs(np.linalg.inv(elasticities)).sum(axis=1).max()
    return max(1, min(12, math.floor(-math.log10(error))))


def on_a_plateau(equations: Equations, axis: Axis, row: int) -> tuple[Array, bool]:
    """The roots of an equation that floats show as met without a crossing; and if they fill a stretch.

    A claim may only come very near to its target, as a probability does to 1.
    """
    gaps, (target,) = (
        _gaps(equations, row, bits_for(12) if equations.lists else SIGN_BITS),
        equations.targets,
    )
    goal = equations.floats[target.name][row]

    def exact_gap(x: float) -> float:
        try:
            (gap,) = gaps([exact_number(x, axis.name)])
        except InputError:
            return np.nan
        return as_float(gap) if type(gap) is fmpq or not gap.contains(0) else np.nan

    def gap(x: Array, at: Array) -> Array:
        values = equations.values(target, at * 0 + row, {axis.name: x}) - goal
        for place in np.flatnonzero(np.abs(values) <= 1e-8 * abs(goal)):
            values[place] = exact_gap(float(x[place]))
        return values

    grid = axis.grid(np.array([row]))
    values = equations.values(target, np.full(grid.size, row), {axis.name: grid[0]})
    met = grid[0, np.abs(values - goal) <= NOISE * abs(goal)]
    if len(met) > 1 and _is_constant(equations, row, float(met[len(met) // 2])):
        return met[[0, -1]], True
    found = scan(gap, grid, np.zeros(1))
    return found.roots, bool(found.is_flat[0])


def _is_constant(equations: Equations, row: int, x: float) -> bool:
    """Whether the claim's slope is exactly zero. A rounded target then stands for its value."""
    (target,), (unknown,) = equations.targets, equations.unknowns
    if target.shock is not None or equations.lists:
        return False
    given = equations.exact(row) | {unknown.name: x}
    try:
        slope = kernel_for(target.claim, [f"d/d{unknown.name}"], with_value=False)
        return bool(slope.balls({p.name: given[p.name] for p in target.parameters}, 20)[0] == 0)
    except InputError:
        return False
