"""What a formula's divisions, roots and logarithms assume, before SymPy cancels them."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from derive.algebra.case import compare
from derive.functions import At

_NEGATIONS = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@dataclass(frozen=True)
class Guard:
    """The formula has a value only if `condition` holds wherever all of `within` do."""

    condition: sp.Rel
    within: tuple[sp.Basic, ...] = ()


def guards_of(expr: sp.Basic) -> list[Guard]:
    guards = [Guard(compare(log.args[0], ">", 0)) for log in expr.atoms(sp.log)]
    for power in expr.atoms(sp.Pow):
        guards += map(Guard, power_conditions(power.base, power.exp))
    return guards


def power_conditions(base: sp.Expr, exponent: sp.Expr) -> list[sp.Rel]:
    if exponent.is_Integer:
        return [compare(base, "!=", 0)] if exponent < 0 else []
    return [compare(base, ">=" if exponent.is_Rational and exponent > 0 else ">", 0)]


def negation(condition: sp.Basic) -> sp.Basic:
    if isinstance(condition, sp.Rel):
        return compare(condition.lhs, _NEGATIONS[condition.rel_op], condition.rhs)
    if condition in (sp.true, sp.false):
        return ~condition
    opposite = sp.Or if isinstance(condition, sp.And) else sp.And
    return opposite(*map(negation, condition.args), evaluate=False)


def moved(condition: sp.Basic, changes: list[sp.Expr]) -> sp.Basic:
    if isinstance(condition, sp.Rel):
        sides = [side if side.is_number else At(side, *changes) for side in condition.args]
        return compare(sides[0], condition.rel_op, sides[1])
    return condition.func(*(moved(part, changes) for part in condition.args), evaluate=False)
