"""Variants of a plan's smooth formulas: for parameters at their defaults, and at zero divisors."""

from __future__ import annotations

from functools import cached_property, partial

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.algebra.render import render
from derive.algebra.space import Space
from derive.defined import expand_named
from derive.functions import substitute
from numeric.plan import Fork, Leaf, Plan, _limits_at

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


class SpecialisedPlan(Plan):
    """A plan with `specialised` leaves, in which roots that have become exact are taken as well.

    Without a payout the root in a payment at the hit is |r + sigma²/2|. Left as a root, it hides
    coefficients that are exactly zero.
    """

    def __init__(self, general: Plan, fixed: Fixed) -> None:
        super().__init__(general.case, general.work, general.inputs, general.depth)
        self.general, self.fixed = general, fixed

    @cached_property
    def content(self) -> Fork | Leaf:
        node = self.general.content
        if isinstance(node, Fork):
            return Fork(node.conditions, [SpecialisedPlan(c, self.fixed) for c in node.children])
        leaf = specialised(node, self.fixed)
        powers = {power for expr in leaf.exprs for power in expr.atoms(sp.Pow)}
        if not any(p.exp.is_Rational and p.exp.q == 2 and _is_square(p.base) for p in powers):
            return leaf
        return Plan(self.case, partial(self._with_exact_roots, leaf.exprs), self.inputs).content

    def _with_exact_roots(self, exprs: list[sp.Expr], case: Case) -> list[sp.Expr]:
        pinned = Case(case.conditions, dict(self.fixed), Space(opaque=True))
        try:
            return [render(pinned.form(e), pinned) if e.free_symbols else e for e in exprs]
        except Undecidable:
            return exprs


def _is_square(expr: sp.Expr) -> bool:
    if not expr.is_Add or not expr.is_polynomial() or expr.has(sp.Function):
        return False
    return all(power % 2 == 0 for _, power in sp.sqf_list(expr)[1])


def limits(leaf: Leaf) -> list[tuple[sp.Rel, Plan]]:
    """Where one parameter's value makes a divisor zero, and the plan of the limits there."""
    places: dict[sp.Rel, Plan] = {}
    for divisor in leaf._divisors:
        try:
            if divisor.has(sp.Function) or leaf.case.implies(compare(divisor, "!=", 0)):
                continue
            solutions = list(leaf.case.solutions(leaf.case.ratio(divisor).num))
        except (Split, Undecidable):
            continue
        for symbol, place in solutions[:1]:
            work = _limits_at([expand_named(expr) for expr in leaf.exprs], symbol, place)
            plan = Plan(Case(leaf.case.conditions), work, leaf.inputs)
            places.setdefault(compare(symbol, "==", place), plan)
    return list(places.items())
