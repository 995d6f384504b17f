"""The parameters at which claims meet their targets."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from derive.errors import InputError, Undefined
from derive.model import Model
from numeric.axes import Axis, repairs
from numeric.balls import Number
from numeric.digits import DEFAULT_DIGITS, as_decimal, as_float, as_mpf, bits_for
from numeric.equations import Array, Equations
from numeric.polishing import on_a_plateau, polish
from numeric.searching import Findings, carry_over, search

FULLY_SEARCHED = 32  # rows; in longer tables with several unknowns, most rows are carried over
ARRAY_DIGITS = 10


def solve(
    model: Model,
    unknowns: str | Iterable[str],
    given: Mapping[str, Any],
    *,
    digits: int | None = None,
    thorough: bool = False,
) -> Solutions:
    """`given` holds the known parameters, and as many claims with targets as there are unknowns.

    With `thorough`, the whole domain is searched for every row, however long the table.
    """
    listed = unknowns.split(",") if isinstance(unknowns, str) else unknowns
    if not isinstance(listed, Iterable):
        raise InputError(f"the unknowns are a list of names, such as 'V,sigma', not {unknowns!r}")
    bits_for(DEFAULT_DIGITS if digits is None else digits)
    equations = Equations(model, [str(name).strip() for name in listed if name], given)
    if equations.shape and digits is not None:
        raise InputError("digits is for one firm at a time; arrays are solved in float64")
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        axes = [Axis(parameter, equations) for parameter in equations.unknowns]
        found = _find(equations, axes, thorough)
        if equations.shape:
            return Solutions(equations, found)
        if found.flat:
            return Solutions(equations, found, 0)
        polished = [polish(equations, axes, x, digits or DEFAULT_DIGITS) for x in found.points]
    polished = list({str(point): (point, settled) for point, settled in polished}.values())
    if digits and any(settled < digits for _, settled in polished):
        least = min(settled for _, settled in polished)
        raise InputError(f"only {least} digits of the solution can be settled here, not {digits}")
    return Solutions(equations, found, 0, polished, digits)


def _find(equations: Equations, axes: list[Axis], thorough: bool) -> Findings:
    if len(axes) > 1 and equations.size > FULLY_SEARCHED and not thorough:
        found = carry_over(equations, axes)
    else:
        found = search(equations, axes, np.arange(equations.size))
    for row in sorted(found.flat) if len(axes) == 1 else ():
        with repairs(equations, axes):
            roots, is_flat = on_a_plateau(equations, axes[0], row)
        reaches = {row: found.reaches[row]}
        again = Findings(
            np.full(len(roots), row), roots[:, None], {row} if is_flat else set(), reaches
        )
        found = found.without([row]) + again
    order = np.lexsort((*found.points.T[::-1], found.rows))
    rows, points = found.rows[order], found.points[order]
    # Two branches of a curve meet at a fold, and may both report a solution there.
    is_repeat = (rows[1:] == rows[:-1]) & np.isclose(points[1:], points[:-1], 1e-9, 0).all(axis=1)
    kept = np.concatenate([[True], ~is_repeat])[: len(rows)]
    return Findings(rows[kept], points[kept], found.flat, found.reaches)


@dataclass(frozen=True, repr=False, eq=False)
class Solutions:
    """True if there is exactly one solution, in every row. `result["V"]` is then its value.

    For arrays, `solution` is NaN in the rows that have none or several, and `at` explains a row.
    """

    _equations: Equations
    _found: Findings
    _row: int | None = None
    _polished: list[tuple[list[Number], int]] = field(default_factory=list)
    _digits: int | None = None

    @property
    def unknowns(self) -> list[str]:
        return [parameter.name for parameter in self._equations.unknowns]

    @cached_property
    def count(self) -> Any:
        """How many solutions were found. A whole stretch of them counts as at least two."""
        if self._row is not None:
            return max(len(self._points), 2 * (self._row in self._found.flat))
        counts, flat = (
            np.bincount(self._found.rows, minlength=self._equations.size),
            self._found.flat,
        )
        counts[list(flat)] = np.maximum(counts[list(flat)], 2)
        return counts.reshape(self._equations.shape)

    def __bool__(self) -> bool:
        return bool(np.all(self.count == 1))

    def at(self, index: int | tuple[int, ...]) -> Solutions:
        """The result for one row of arrays."""
        shape = self._equations.shape
        is_flat = not isinstance(index, tuple)
        places, sizes = np.atleast_1d(index), (self._equations.size,) if is_flat else shape
        wrapped = [range(size)[place] for size, place in zip(sizes, places, strict=True)]
        return Solutions(self._equations, self._found, int(np.ravel_multi_index(wrapped, sizes)))

    @cached_property
    def _points(self) -> list[tuple[list[Number], int]]:
        if self._row is None:
            raise InputError("each row of arrays has solutions of its own; choose one with at()")
        start, stop = np.searchsorted(self._found.rows, [self._row, self._row + 1])
        points = self._found.points[start:stop].tolist()
        return self._polished or [(list(map(arb, point)), ARRAY_DIGITS) for point in points]

    @property
    def solutions(self) -> list[dict[str, Any]]:
        """Floats, or mpmath numbers if digits were asked for."""

        def number(x: Number) -> Any:
            return as_mpf(x, bits_for(self._digits)) if self._digits else as_float(x)

        return [dict(zip(self.unknowns, map(number, x), strict=True)) for x, _ in self._points]

    def texts(self) -> list[dict[str, str]]:
        """The solutions as decimals, to the digits that are settled."""
        return [
            {name: as_decimal(x, digits) for name, x in zip(self.unknowns, point, strict=True)}
            for point, digits in self._points
        ]

    @cached_property
    def solution(self) -> dict[str, Any] | None:
        if self._row is not None:
            return self.solutions[0] if self else None
        table = np.full((len(self.unknowns), self._equations.size), np.nan)
        table[:, self._found.rows] = self._found.points.T
        table[:, self.count.ravel() != 1] = np.nan
        shaped: list[Array] = [column.reshape(self._equations.shape) for column in table]
        return dict(zip(self.unknowns, shaped, strict=True))

    def __getitem__(self, name: str) -> Any:
        if self.solution is None:
            raise Undefined(self.message)
        return self.solution[name]

    @property
    def reachable(self) -> tuple[str, float, float] | None:
        """With no solution: a claim that misses its target, and the range that it can take."""
        if self._row is None or self._row not in self._found.reaches or self.count:
            return None
        reach = self._found.reaches[self._row]
        return reach.name, reach.low + 0.0, reach.high + 0.0

    @property
    def message(self) -> str:
        """Why there is not exactly one solution; empty if there is."""
        if self:
            return ""
        if self._row is None:
            rows = np.flatnonzero(self.count.ravel() != 1)
            where, first = self._equations.where(rows[0]), self.at(int(rows[0]))
            total = self._equations.size
            return f"{len(rows)} of {total} rows lack a single solution. The first{where}: {first.message}"
        if self._row in self._found.flat:
            names = " and ".join(self.unknowns)
            return f"the targets are met on a whole stretch of {names}, not at one point"
        return f"there are {self.count} solutions" if self.count else self._why_none()

    def _why_none(self) -> str:
        names = " and ".join(self.unknowns)
        if self.reachable is None or self._row is None:
            return f"no solution was found for {names}"
        name, low, high = self.reachable
        floats = {
            t.name: self._equations.floats[t.name][self._row] for t in self._equations.targets
        }
        goal = floats.pop(name)
        text = f"no solution: over all {names}, {name} ranges from about {low:.10g} to {high:.10g}"
        if self._found.reaches[self._row].others_met:
            text += "".join(f" while {other} = {x:.10g}" for other, x in floats.items())
        return (
            text + f", but {'never equals' if low <= goal <= high else 'the target is'} {goal:.10g}"
        )

    def __repr__(self) -> str:
        if self._row is None:
            return (
                f"<Solutions for {', '.join(self.unknowns)}: {self.message or 'one in each row'}>"
            )
        lines = [", ".join(map(" = ".join, texts.items())) for texts in self.texts()]
        return "\n".join([self.message] * (not self) + lines)
