"""Variants of a plan's smooth formulas: for parameters at their defaults, and at zero divisors."""

from __future__ import annotations

import sympy as sp

from derive.algebra.case import compare
from derive.algebra.failures import Split, Undecidable
from derive.functions import substitute
from numeric.plan import Leaf, Plan, _limits_at

Fixed = tuple[tuple[sp.Symbol, sp.Expr], ...]


def specialised(leaf: Leaf, fixed: Fixed) -> Leaf:
    """The leaf without the terms that vanish at these values, such as those of a rebate of 0."""
    if not fixed:
        return leaf
    key = ("specialised", fixed)
    if key not in leaf.memo:
        exprs = [substitute(expr, dict(fixed)) for expr in leaf.exprs]
        is_singular = any(
            new.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and new is not old
            for new, old in zip(exprs, leaf.exprs, strict=True)
        )
        is_same = is_singular or exprs == leaf.exprs
        leaf.memo[key] = leaf if is_same else Leaf(exprs, leaf.case, leaf.inputs)
    found: Leaf = leaf.memo[key]
    return found


def limits(leaf: Leaf) -> list[tuple[sp.Rel, Plan]]:
    """Where one parameter's value makes a divisor zero, and the plan of the limits there."""
    if "limits" not in leaf.memo:
        places: dict[sp.Rel, Plan] = {}
        for divisor in leaf._divisors:
            try:
                if divisor.has(sp.Function) or leaf.case.implies(compare(divisor, "!=", 0)):
                    continue
                solutions = list(leaf.case.solutions(leaf.case.ratio(divisor).num))
            except (Split, Undecidable):
                continue
            for symbol, place in solutions[:1]:
                plan = Plan(leaf.case, _limits_at(leaf.exprs, symbol, place), leaf.inputs)
                places.setdefault(compare(symbol, "==", place), plan)
        leaf.memo["limits"] = list(places.items())
    return list(leaf.memo["limits"])
