"""Roots on arrays: Newton's method from the lower end, then a proof that none was passed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from derive.implicit import Implicit
from numeric.array_series import relative_units
from numeric.arrays import MOST_DOUBT, Array, ArrayRunner
from numeric.intervals import enclosures, keeps_sign
from numeric.program import Builder, Program, compile_exact
from numeric.stable import compile_stable
from numeric.tracked import UNIT

MAX_STEPS = 60
CLOSE = 1e-7  # one more step squares this
PIECES = (1, 4, 32)


def _values_only(program: Program) -> Program:
    builder = Builder(program.inputs)
    builder.code = list(program.code)
    return builder.finish(program.outputs[: len(program.outputs) // 2])


def _at(columns: Sequence[Array], rows: Array) -> list[Array]:
    return [column[rows] for column in columns]


class ArrayRoot:
    """A point that fails any step gets NaN, and is left to the rigorous search."""

    def __init__(self, function: type[Implicit]) -> None:
        self.function, self.inputs = function, (*function.variables, function.unknown)
        self.pair = [function.equation, function.slope(function.unknown)]
        high = function.low if function.high == sp.oo else function.high
        self._ends = ArrayRunner(
            compile_stable([function.low, high], self.inputs, (), function.variables)
        )
        self._quick = ArrayRunner(_values_only(compile_stable(self.pair, self.inputs)))
        self._careful: dict[bool, ArrayRunner] = {}
        self._ranges = [compile_exact([expr], self.inputs) for expr in self.pair]
        self._last: tuple[list[Array], tuple[Array, Array]] | None = None

    def __call__(self, arguments: list[Array], errors: list[Array]) -> tuple[Array, Array]:
        last, given = self._last, [*arguments, *errors]
        if last is None or not all(map(np.array_equal, last[0], given)):
            with np.errstate(all="ignore"):
                last = self._last = (
                    [array.copy() for array in given],
                    self._solve(arguments, errors),
                )
        return last[1][0].copy(), last[1][1].copy()

    def _solve(self, arguments: list[Array], errors: list[Array]) -> tuple[Array, Array]:
        low, high, _, high_error, _ = np.broadcast_arrays(
            *self._ends([*arguments, arguments[0]]), arguments[0]
        )[:5]
        if self.function.high == sp.oo:
            high = np.full(len(low), np.inf)
        root = self._newton(arguments, low, high)
        rounding = relative_units(arguments, errors)
        is_rounded, scale = bool(rounding.any()), np.maximum(rounding, 1)
        if is_rounded not in self._careful:
            rounded = self.function.variables if is_rounded else ()
            self._careful[is_rounded] = ArrayRunner(
                compile_stable(self.pair, self.inputs, (), rounded)
            )
        value, slope, bound, slope_bound, doubt = self._careful[is_rounded]([*arguments, root])
        step = value / slope
        root, reach = root - step, 2 * (np.abs(step) + bound * scale * UNIT / np.abs(slope))
        good = (doubt * scale < MOST_DOUBT) & (slope_bound * scale * UNIT < 1e-6 * np.abs(slope))
        good &= (root - reach > low) & (root + reach + 2 * high_error * scale * UNIT < high)
        good &= self._is_first(arguments, low, root + reach, good)
        # The last step is right to second order, and the slope varies little across it.
        error = (reach - 2 * np.abs(step) + np.abs(step) * 1e-2) / UNIT + 2 * np.abs(root)
        return np.where(good & (np.abs(step) < 1e-9 * np.abs(root)), root, np.nan), error

    def _newton(self, arguments: list[Array], low: Array, high: Array) -> Array:
        root, rows = np.full(len(low), np.nan), np.arange(len(low))
        x, columns = low.copy(), [*arguments, low, high]
        for _ in range(MAX_STEPS):
            value, slope = self._quick([*columns[:-2], x])
            step = value / slope
            target = x - step
            # A step out of the interval goes half way to its end instead.
            x = np.where(
                target < columns[-2],
                (x + columns[-2]) / 2,
                np.where(target > columns[-1], (x + columns[-1]) / 2, target),
            )
            done = np.abs(step) <= CLOSE * np.abs(x)
            root[rows[done]] = x[done]
            going = np.flatnonzero(~done & np.isfinite(x))
            if not going.size:
                break
            if going.size < len(rows):
                rows, x, columns = rows[going], x[going], _at(columns, going)
        return root

    def _is_first(self, arguments: list[Array], low: Array, top: Array, wanted: Array) -> Array:
        """Up to `top`, the equation keeps its sign on some first pieces, and is monotone on the rest."""
        shown = np.zeros(len(low), dtype=bool)
        for pieces in PIECES:
            rows = np.flatnonzero(wanted & ~shown)
            if not rows.size:
                break
            cuts = low[rows] + np.linspace(0, 1, pieces + 1)[:, None] * (top - low)[rows]
            inputs = [*((x, x) for x in _at(arguments, rows)), (cuts[:-1], cuts[1:])]
            covered = np.broadcast_to(
                keeps_sign(enclosures(self._ranges[1], inputs)[0]), (pieces, len(rows))
            )
            if pieces > 1:
                covered = np.logical_and.accumulate(covered[::-1])[::-1]
                covered = covered | keeps_sign(enclosures(self._ranges[0], inputs)[0])
            shown[rows] = covered.all(axis=0)
        return shown
