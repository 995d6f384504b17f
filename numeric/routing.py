"""Send each row of an array to the branch of a plan that holds there.

Conditions are decided in float64 where rounding cannot matter, and exactly elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from numeric.arrays import HUGE_INPUT, MOST_DOUBT, TINY_INPUT, Array, ArrayRunner
from numeric.columns import Columns
from numeric.conditions import COMPARE
from numeric.exact import holds_at
from numeric.locking import SYMBOLIC
from numeric.plan import Leaf, Plan
from numeric.stable import compile_stable

Path = tuple[sp.Basic, ...]  # the conditions that lead to a leaf


@dataclass(frozen=True)
class Rows:
    """Some rows of the columns, in increasing order, with their floats at hand."""

    columns: Columns
    index: Array
    floats: list[Array]

    @staticmethod
    def at(columns: Columns, index: Array) -> Rows:
        return Rows(columns, index, columns.floats(_as_slice(index)))

    def __len__(self) -> int:
        return len(self.index)

    @property
    def place(self) -> slice | Array:
        return _as_slice(self.index)

    def __getitem__(self, part: slice | Array) -> Rows:
        floats = [x if isinstance(x, float) else x[part] for x in self.floats]
        return Rows(self.columns, self.index[part], floats)

    def where(self, mask: Array) -> Rows:
        if np.ndim(mask) == 0:
            return self if mask else self[:0]
        return self if mask.all() else self[np.flatnonzero(mask)]

    def pieces(self, size: int) -> Iterator[Rows]:
        """Of nearly equal lengths, and none longer than `size`."""
        size = -(-len(self) // -(-len(self) // size)) if len(self) else 1
        return (self[start : start + size] for start in range(0, len(self), size))


def _as_slice(index: Array) -> slice | Array:
    is_run = len(index) and index[-1] - index[0] == len(index) - 1
    return slice(index[0], index[-1] + 1) if is_run else index


def ordinary(rows: Rows) -> Array:
    """Where the inputs have sizes that the error bounds allow for."""
    good = np.True_
    for column in rows.floats:
        low, high = column.min(), column.max()
        if not TINY_INPUT < low <= high < HUGE_INPUT:
            size = np.abs(column)
            good = good & (size < HUGE_INPUT) & ((size > TINY_INPUT) | (size == 0))
    return good


@lru_cache(maxsize=4096)
def _tester(
    condition: sp.Basic, inputs: tuple[sp.Symbol, ...], rounded: frozenset[sp.Symbol]
) -> tuple[ArrayRunner, list[sp.Symbol]]:
    with SYMBOLIC:
        runner = ArrayRunner(compile_stable([condition], inputs, (), rounded))
    return runner, [x for x in inputs if x in condition.free_symbols]


def _as_given(expr: sp.Expr, rows: Rows) -> Array | None:
    """The floats of zero, or of a parameter that they hold exactly."""
    columns = rows.columns
    if expr.is_Symbol and expr not in columns.rounded:
        return rows.floats[columns.symbols.index(expr)]
    return np.float64(0) if expr is sp.S.Zero else None


def holds(condition: sp.Basic, rows: Rows) -> Array:
    """A mask of the rows, or one flag for them all."""
    columns = rows.columns
    if isinstance(condition, sp.Rel):
        left, right = (_as_given(side, rows) for side in condition.args)
        if left is not None and right is not None:
            return COMPARE[condition.rel_op](left, right)
    runner, symbols = _tester(condition, columns.symbols, columns.rounded)
    flag, _, doubt = runner(rows.floats)
    sure = doubt < MOST_DOUBT
    if sure.all():
        return flag
    with SYMBOLIC:
        if np.ndim(flag) == 0:
            return np.bool_(holds_at(condition, columns.point(rows.index[0], symbols)))
        unsure = np.flatnonzero(~np.broadcast_to(sure, flag.shape))
        given = [columns.given(x, rows.index[unsure]) for x in symbols]
        known: dict[tuple[object, ...], bool] = {}
        for i, key in zip(unsure, zip(*given, strict=True), strict=True):
            if key not in known:
                known[key] = holds_at(condition, columns.point(rows.index[i], symbols))
            flag[i] = known[key]
    return flag


def route(plan: Plan, rows: Rows, path: Path = ()) -> Iterator[tuple[Leaf | None, Path, Rows]]:
    """The rows by leaf, with None for those where no condition has a value."""
    if not len(rows):
        return
    with SYMBOLIC:
        node = plan.content
    if isinstance(node, Leaf):
        yield node, path, rows
        return
    for condition, child in zip(node.conditions, node.children, strict=True):
        mask = holds(condition, rows)
        yield from route(child, rows.where(mask), (*path, condition))
        if mask.all():
            return
        rows = rows.where(~mask)
    yield None, path, rows
