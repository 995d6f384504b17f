"""Limits at a point or at infinity, of expressions that may branch or hold normal tails."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product
from typing import TypeVar

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.series import Diverges, limit
from derive.functions import N, substitute

INFINITIES = (sp.oo, -sp.oo)
MAX_VANISHING = 8  # half powers

Result = TypeVar("Result")


def approach(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, side: int, case: Case) -> sp.Expr:
    """The limit, perhaps infinite, from above if `side` is 1. The case says nothing about x."""
    y = sp.Dummy("y")
    first, *others = _paths(point, side, y)
    for path in others if _has_power(expr, x) else ():
        with suppress(Undecidable):
            return _at_zero(substitute(expr, {x: path}), y, case)
    return _at_zero(substitute(expr, {x: first}), y, case)


def can_approach(
    conditions: Iterable[sp.Basic], x: sp.Symbol, point: sp.Expr, side: int, case: Case
) -> bool:
    """Whether the conditions hold as x comes near the point from that side."""
    y = sp.Dummy("y")
    moved = [substitute(condition, {x: _paths(point, side, y)[0]}) for condition in conditions]
    return _eventually(lambda near: all(map(near.holds, moved)), y, case)


def _paths(point: sp.Expr, side: int, y: sp.Symbol) -> list[sp.Expr]:
    """Ways to the point as y falls to zero. The second gives logarithms and powers a series."""
    if point in INFINITIES:
        return [sp.sign(point) / y, sp.sign(point) * sp.exp(1 / y)]
    return [point + side * y] + [side * sp.exp(-1 / y)] * (point == 0)


def _has_power(expr: sp.Expr, x: sp.Symbol) -> bool:
    powers = [p.base for p in expr.atoms(sp.Pow) if not (2 * p.exp).is_Integer]
    return any(part.has(x) for part in (*powers, *expr.atoms(sp.log)))


def _eventually(work: Callable[[Case], Result], y: sp.Symbol, case: Case) -> Result:
    """Do the work for all small enough y > 0."""
    near = case.assuming(compare(y, ">", 0))
    while True:
        try:
            return work(near)
        except Split as split:
            if not split.gap.has(y):
                raise
            found = compare(split.gap, ">" if _eventual_sign(split.gap, y, case) > 0 else "<", 0)
            if found in near.conditions:
                raise Undecidable(f"the sign of {split.gap} cannot be settled") from None
            near = near.assuming(found)


def _eventual_sign(gap: sp.Expr, y: sp.Symbol, case: Case) -> int:
    near = case.assuming(compare(y, ">", 0))
    space, form = case.space, near.form(gap).lowered()
    for exponent in dict.fromkeys([0, *(exponent for exponent, _ in form.terms)]):
        scaled = space.plain(form * space.exp(-space.arguments[exponent]))
        with suppress(Undecidable):
            for order in range(MAX_VANISHING):
                value = _by_series(scaled / sp.sqrt(y) ** order, y, case)
                if value in INFINITIES:
                    return int(sp.sign(value))
                if sign := case.sign(case.ratio(value)):
                    return sign
    raise Undecidable(f"the sign of {gap} near its limit is not known")


def _by_series(expr: sp.Expr, y: sp.Symbol, case: Case) -> sp.Expr:
    try:
        return case.space.plain(limit(expr, y, sp.S.Zero, case))
    except Diverges as infinite:
        if sign := case.sign(case.space.lift(infinite.leading)):
            return sign * sp.oo
        raise Undecidable("the leading term of a limit vanishes") from None


def _at_zero(expr: sp.Expr, y: sp.Symbol, case: Case) -> sp.Expr:
    with suppress(Undecidable):
        return _by_series(_eventually(lambda near: near.smooth(expr), y, case), y, case)
    near, form = _eventually(lambda near: (near, near.form(expr).lowered()), y, case)
    return _by_series(_without_tails(form, y, near, case), y, case)


def _without_tails(form: Form, y: sp.Symbol, near: Case, case: Case) -> sp.Expr:
    """The form less each term that a tail takes to zero: N(L) < exp(-L²/2) for L < 0."""
    space, kept = case.space, []
    for (exponent, normals), coefficient in form:
        weight = space.plain(Form(space, {(exponent, ()): coefficient}))
        choices = []
        for score in (space.plain(space.arguments[position]) for position in normals):
            end, bound = _by_series(score, y, case), sp.exp(-(score**2) / 2)
            if end is sp.oo:
                choices.append([(1, 1), (-N(-score), bound)])
            else:
                choices.append([(N(score), bound if end is -sp.oo else 1)])
        for choice in product(*choices):
            size = space.plain(near.form(sp.Mul(weight, *(bound for _, bound in choice))))
            with suppress(Undecidable):
                if _by_series(size, y, case) == 0:
                    continue
            kept.append(sp.Mul(weight, *(factor for factor, _ in choice)))
    return sp.Add(*kept)
