"""A plan on arrays in float64. Rows whose error bound fails are redone in wide arithmetic.

What is done to a row depends on the call's inputs alone: not on threads, caches or earlier calls.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from derive.algebra.case import compare
from derive.claim import Claim
from numeric.arrays import CHUNK, Array, ArrayRunner, ComplexRunner
from numeric.branches import limits
from numeric.columns import Columns
from numeric.imaginary import complex_places, radicands
from numeric.locking import SYMBOLIC
from numeric.plan import Leaf, Plan
from numeric.program import Program
from numeric.routing import Path, Rows, holds, ordinary, route
from numeric.stable import compile_stable
from numeric.tracked import Arithmetic
from numeric.wide_arrays import WideRunner, can_run

WIDE_CHUNK = 4096
BATCH = 1 << 17  # rows that are routed together
BLOCK = 1 << 20  # rows whose repairs are made together
SAMPLE, LEAST_SHARE = 512, 0.03  # a branch is compiled if it takes this share of a sample
LEAST_WIDE = 48  # on fewer rows, balls beat wide arithmetic in NumPy
LEAST_PER_THREAD = 1 << 15
PENDING = 255

Made = TypeVar("Made")
Failures = dict[Leaf, list[Array]]


def _remembered(leaf: Leaf, key: Any, make: Callable[[], Made]) -> Made:
    if key not in leaf.memo:
        with SYMBOLIC:
            if key not in leaf.memo:
                leaf.memo[key] = make()
    found: Made = leaf.memo[key]
    return found


def positive_inputs(leaf: Leaf) -> list[sp.Symbol]:
    def find() -> list[sp.Symbol]:
        return [x for x in leaf.inputs if leaf.case.implies(compare(x, ">=", 0))]

    return _remembered(leaf, "positive", find)


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class FloatPass:
    """One call's work. `run` fills `results`, and gives the rows that are left for balls."""

    def __init__(
        self, claim: Claim, plan: Plan, columns: Columns, results: Sequence[Array], rtol: float
    ) -> None:  # fmt: skip
        self.claim, self.plan, self.rtol = claim, plan, rtol
        self.columns, self.results = columns, results
        self.loops: list[tuple[Leaf, Any]] = []
        self.widened: list[int] = []  # counts of the rows that went to wide arithmetic
        self._suspect: list[Array] = []  # perhaps outside the domain
        self._left: list[Array] = []

    def run(self, compiled: bool, threads: int | None) -> list[int]:
        size = self.columns.size
        if compiled and size:
            self._compile()
        threads = min(threads or available_threads(), size // LEAST_PER_THREAD) if self.loops else 1
        threads = max(threads, 1)
        count = threads * -(-size // (threads * BLOCK))
        edges = [size * k // count for k in range(count + 1)] if size else []
        blocks = list(zip(edges, edges[1:], strict=False))
        if threads == 1:
            self._blocks(blocks)
        else:
            # No thread outlives the call, so the process may fork afterwards.
            with ThreadPoolExecutor(threads - 1) as pool:
                others = [pool.submit(self._blocks, blocks[k::threads]) for k in range(1, threads)]
                self._blocks(blocks[::threads])
                for other in others:
                    other.result()
        groups = (np.sort(np.concatenate(rows)) for rows in (self._suspect, self._left) if rows)
        return [row for group in groups for row in group.tolist()]

    def _program(self, leaf: Leaf, arithmetic: Arithmetic = Arithmetic.REAL) -> Program:
        rounded = self.columns.rounded

        def make() -> Program:
            return compile_stable(
                leaf.exprs, leaf.inputs, positive_inputs(leaf), rounded, arithmetic
            )

        return _remembered(leaf, (arithmetic, rounded), make)

    def _runner(self, leaf: Leaf, kind: Any, arithmetic: Arithmetic = Arithmetic.REAL) -> Any:
        key = (kind, self.columns.rounded)
        return _remembered(leaf, key, lambda: kind(self._program(leaf, arithmetic)))

    def _compile(self) -> None:
        from numeric.compiled.fused import can_compile
        from numeric.compiled.stages import TILE

        size = self.columns.size
        # Steps of the golden ratio fall in with no period of a grid.
        index = np.unique((np.arange(SAMPLE) * 0.6180339887498949 % 1 * size).astype(np.intp))
        sample = Rows.at(self.columns, index)
        for leaf, path, rows in route(self.plan, sample.where(self._admitted(sample))):
            if leaf and len(rows) >= LEAST_SHARE * len(index) and size >= TILE:
                loop = can_compile(self._program(leaf)) and self._loop(leaf, path)
                self.loops += [(leaf, loop)] if loop else []

    def _loop(self, leaf: Leaf, path: Path) -> Any:
        from numeric.compiled.fused import FusedLoop, can_compile

        columns = self.columns
        # What rests on scalars alone has held on the sample. If it is a tie, floats cannot show it.
        guards = tuple(c for c in (*self.claim.domain, *path) if not self._is_settled(c))

        def make() -> FusedLoop | None:
            guard = compile_stable(guards, leaf.inputs, (), columns.rounded)
            return FusedLoop(guard, self._program(leaf)) if can_compile(guard) else None

        return _remembered(leaf, ("loop", guards, columns.rounded), make)

    def _is_settled(self, condition: sp.Basic) -> bool:
        """Plain comparisons stay in the loop, so that it serves any mix of scalars and arrays."""
        if all(side.is_Atom for side in condition.args) and not self.columns.rounded:
            return False
        return condition.free_symbols <= self.columns.scalars

    def _admitted(self, rows: Rows) -> Array:
        good = ordinary(rows)
        if not good.all():
            mask = np.broadcast_to(good, len(rows)).copy()
            if mask.any():
                mask[mask] = self._admitted(rows.where(mask))
            return mask
        for parameter, column in zip(self.claim.parameters, rows.floats, strict=True):
            if parameter.kind == "count":
                good = (
                    good
                    & (column == np.rint(column))
                    & (parameter.symbol not in self.columns.rounded)
                )
        for condition in self.claim.domain:
            flag = holds(condition, rows)
            good = good if flag.all() else good & flag
        return good

    def _blocks(self, blocks: list[tuple[int, int]]) -> None:
        for start, stop in blocks:
            failures: Failures = {}
            pending = self._fused(start, stop, failures) if self.loops else None
            for first in range(0, stop - start if pending is None else len(pending), BATCH):
                if pending is None:
                    index = np.arange(start + first, min(start + first + BATCH, stop))
                else:
                    index = pending[first : first + BATCH]
                rows = Rows.at(self.columns, index)
                admitted = self._admitted(rows)
                if not admitted.all():
                    self._suspect.append(rows.where(~admitted).index)
                self._evaluate(self.plan, rows.where(admitted), failures)
            while failures:
                leaf, parts = failures.popitem()
                self._repair(leaf, np.sort(np.concatenate(parts)), failures)

    def _fused(self, start: int, stop: int, failures: Failures) -> Array:
        """Run the compiled loops, and give the rows that none of them took."""
        states = np.full(stop - start, PENDING, dtype=np.uint8)
        count = 1 if self.columns.is_contiguous else -(-len(states) // BATCH)
        for k in range(count):
            first, last = (start + len(states) * j // count for j in (k, k + 1))
            floats = [
                x if isinstance(x, float) else np.ascontiguousarray(x)
                for x in self.columns.floats(slice(first, last))
            ]
            results = [result[first:last] for result in self.results]
            for mark, (_, loop) in enumerate(self.loops, 1):
                loop(floats, results, states[first - start : last - start], mark, self.rtol)
        index = np.flatnonzero(states.astype(bool))
        marks = states[index]
        for mark, (leaf, _) in enumerate(self.loops, 1):
            if len(failed := index[marks == mark]):
                failures[leaf] = [start + failed]
        return start + index[marks == PENDING]

    def _evaluate(self, plan: Plan, rows: Rows, failures: Failures) -> None:
        for leaf, _, taken in route(plan, rows):
            if leaf is None:
                self._left.append(taken.index)
            elif failed := self._attempt(self._runner(leaf, ArrayRunner), taken):
                failures.setdefault(leaf, []).extend(failed)

    def _attempt(self, runner: ArrayRunner, rows: Rows) -> list[Array]:
        """Write the runner's values, and give the rows at which they cannot be trusted."""
        failed = []
        for piece in rows.pieces(CHUNK):
            values, good = runner.checked(piece.floats, self.rtol)
            place = piece.place
            for result, value in zip(self.results, values, strict=True):
                if isinstance(place, slice):
                    np.add(value, 0.0, out=result[place])  # no negative zero
                else:
                    result[place] = value + 0.0
            if not good.all():
                failed.append(piece.index[~good] if np.ndim(good) else piece.index)
        return failed

    def _repair(self, leaf: Leaf, index: Array, failures: Failures) -> None:
        if not all(np.isfinite(result[index]).all() for result in self.results):
            index = self._off_the_real_line(leaf, self._at_limits(leaf, index, failures))
        runner = self._wide_runner(leaf) if self.loops or len(index) >= LEAST_WIDE else None
        if runner is None:
            self._left.append(index)
            return
        self.widened.append(len(index))
        for first in range(0, len(index), WIDE_CHUNK):
            part = index[first : first + WIDE_CHUNK]
            values, good = runner.checked(self.columns.pairs(part), self.rtol)
            for result, value in zip(self.results, values, strict=True):
                result[part] = value
            self._left.append(part[~good])

    def _at_limits(self, leaf: Leaf, index: Array, failures: Failures) -> Rows:
        """Evaluate the rows at which a divisor is zero, and give the others."""
        rows = Rows.at(self.columns, index)
        for condition, plan in _remembered(leaf, limits, lambda: limits(leaf)):
            if len(rows):
                mask = holds(condition, rows)
                self._evaluate(plan, rows.where(mask), failures)
                rows = rows.where(~mask)
        return rows

    def _off_the_real_line(self, leaf: Leaf, rows: Rows) -> Array:
        """Evaluate the rows at which a square root is imaginary, and give the others."""
        for radicand in _remembered(leaf, radicands, lambda: radicands(leaf)):
            mask = holds(compare(radicand, "<", 0), rows) if len(rows) else np.False_
            if mask.any() and complex_places(self._program(leaf, Arithmetic.COMPLEX)) is not None:
                runner = self._runner(leaf, ComplexRunner, Arithmetic.COMPLEX)
                self._left += self._attempt(runner, rows.where(mask))
                rows = rows.where(~mask)
        return rows.index

    def _wide_runner(self, leaf: Leaf) -> Any:
        if not _remembered(leaf, can_run, lambda: can_run(self._program(leaf))):
            return None
        if not self.loops:
            return self._runner(leaf, WideRunner, Arithmetic.WIDE)
        from numeric.compiled.interpreter import CompiledWideRunner

        return self._runner(leaf, CompiledWideRunner, Arithmetic.WIDE)
