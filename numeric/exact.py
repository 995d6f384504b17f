"""Exact answers at a rational point, for what balls alone cannot settle."""

import sympy as sp
from flint import fmpq

from derive.algebra.case import SIGNS, Case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.signs import ZERO
from derive.algebra.space import rational
from derive.errors import Undefined
from derive.functions import rebuild
from derive.writing import as_text
from numeric.balls import enclose, is_finite

Point = dict[sp.Symbol, fmpq]

MAX_TEST_BITS = 1 << 16


def is_exactly(expr: sp.Expr, point: Point, value: fmpq | int = 0) -> bool:
    """True only if the normal form shows `expr` to have this value at the point."""
    case = Case((), {symbol: rational(point[symbol]) for symbol in expr.free_symbols})
    try:
        return (case.form(_branch_at(expr, point)) - value).is_zero()
    except (Split, Undecidable, Undefined):
        return False


def _branch_at(expr: sp.Basic, point: Point) -> sp.Basic:
    """Balls choose the branches, since the normal form cannot order transcendental numbers."""
    if isinstance(expr, sp.Piecewise):
        chosen = (x for x, when in expr.args if when is sp.true or holds_at(when, point))
        return _branch_at(next(chosen, sp.nan), point)
    if not expr.has(sp.Piecewise):
        return expr
    return rebuild(expr, [_branch_at(part, point) for part in expr.args])


def holds_at(condition: sp.Basic, point: Point) -> bool:
    """Whether a condition holds. It does not where its sides have no value."""
    bits = 64
    while bits <= MAX_TEST_BITS:
        truth = enclose(condition, point, bits)
        if truth == 1 or truth == 0:
            return bool(truth == 1)
        if not is_finite(truth) and bits >= 1024:
            return False
        if bits == 256 and isinstance(condition, sp.And | sp.Or):
            parts = (holds_at(part, point) for part in condition.args)
            return all(parts) if isinstance(condition, sp.And) else any(parts)
        if bits == 256 and is_exactly(condition.lhs - condition.rhs, point):
            return bool(SIGNS[condition.rel_op] & ZERO)
        bits *= 4
    raise Undefined(f"it cannot be settled whether {as_text(condition)} at these parameters")
