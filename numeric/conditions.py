"""Conditions at a rational point, with a short way for those that compare two plain numbers."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache, partial

import sympy as sp
from flint import fmpq

from numeric.exact import Point, holds_at
from numeric.plan import Fork, Leaf, Plan

COMPARE = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
COMPARE |= {"==": operator.eq, "!=": operator.ne}


@lru_cache(maxsize=4096)
def tester(condition: sp.Basic) -> Callable[[Point], bool]:
    if isinstance(condition, sp.Rel) and condition.lhs.is_Symbol:
        compare, left, right = COMPARE[condition.rel_op], condition.lhs, condition.rhs
        if right.is_Symbol:
            return lambda point: bool(compare(point[left], point[right]))
        if right.is_Rational:
            number = fmpq(right.p, right.q)
            return lambda point: bool(compare(point[left], number))
    return partial(holds_at, condition)


def leaf_at(plan: Plan, point: Point) -> Leaf:
    node = plan.content
    while isinstance(node, Fork):
        for condition, child in zip(node.conditions, node.children, strict=True):
            if tester(condition)(point):
                node = child.content
                break
        else:
            return plan.leaf_at(point)  # which says why there is none
    return node
