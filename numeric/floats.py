"""A plan on arrays in plain float64, for searches: rows that fail are marked and never repaired."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from derive.algebra.case import compare
from numeric.arrays import HUGE_INPUT, MOST_DOUBT, TINY_INPUT, Array, ArrayRunner
from numeric.plan import Fork, Leaf, Plan
from numeric.stable import compile_stable


def take(columns: Sequence[Array], rows: Array) -> list[Array]:
    return [column if np.ndim(column) == 0 else column[rows] for column in columns]


class FloatPlan:
    def __init__(self, plan: Plan, domain: list[sp.Basic], rounded: frozenset[sp.Symbol]) -> None:
        self.plan, self.rounded = plan, rounded
        self._domain = ArrayRunner(compile_stable(domain, plan.inputs, (), rounded))
        self._runners: dict[int, ArrayRunner] = {}

    def runner(self, node: Fork | Leaf) -> ArrayRunner:
        if id(node) not in self._runners:
            case = node.case if isinstance(node, Leaf) else self.plan.case
            positive = [x for x in self.plan.inputs if case.implies(compare(x, ">=", 0))]
            exprs = node.exprs if isinstance(node, Leaf) else node.conditions
            self._runners[id(node)] = ArrayRunner(
                compile_stable(exprs, self.plan.inputs, positive, self.rounded)
            )
        return self._runners[id(node)]

    def trusted(self, columns: Sequence[Array], count: int) -> Array:
        """Where the inputs are certainly in the domain, and of an ordinary size."""
        *outputs, doubt = self._domain(columns)
        good = np.broadcast_to(doubt < MOST_DOUBT, count).copy()
        for flag in outputs[: len(outputs) // 2]:
            good &= flag
        for column in columns:
            size = np.abs(column)
            if not TINY_INPUT < size.min() <= size.max() < HUGE_INPUT:
                good &= (size < HUGE_INPUT) & ((size > TINY_INPUT) | (size == 0))
        return good

    def evaluate(self, columns: Sequence[Array], results: Sequence[Array], rtol: float) -> Array:
        """Fill `results`, and return a mask of the rows that cannot be trusted."""
        count = len(results[0])
        failed = np.ones(count, dtype=bool)
        self._descend(
            self.plan,
            columns,
            np.arange(count),
            self.trusted(columns, count),
            results,
            failed,
            rtol,
        )
        return failed

    def _descend(
        self, plan: Plan, columns: Sequence[Array], rows: Array, mask: Array,
        results: Sequence[Array], failed: Array, rtol: float,
    ) -> None:  # fmt: skip
        if not mask.all():
            kept = np.flatnonzero(mask)
            if not kept.size:
                return
            columns, rows = take(columns, kept), rows[kept]
        node = plan.content
        if isinstance(node, Fork):
            *flags, doubt = self.runner(node)(columns)
            for flag, child in zip(flags, node.children, strict=False):
                chosen = np.broadcast_to(flag & (doubt < MOST_DOUBT), rows.shape)
                self._descend(child, columns, rows, chosen, results, failed, rtol)
            return
        values, good = self.runner(node).checked(columns, rtol)
        place = slice(None) if len(rows) == len(failed) else rows
        for result, value in zip(results, values, strict=True):
            result[place] = value
        failed[place] = ~good
