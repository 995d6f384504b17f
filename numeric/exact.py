"""Exact answers at a rational point, for what balls alone cannot settle."""

import sympy as sp
from flint import fmpq

from derive.algebra.case import SIGNS, Case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.signs import ZERO
from derive.algebra.space import rational
from derive.errors import Undefined
from derive.writing import as_text
from numeric.balls import enclose, is_finite

Point = dict[sp.Symbol, fmpq]

MAX_TEST_BITS = 1 << 16


def is_exactly(expr: sp.Expr, point: Point, value: fmpq | int = 0) -> bool:
    """True only if the normal form shows `expr` to have this value at the point."""
    case = Case((), {symbol: rational(point[symbol]) for symbol in expr.free_symbols})
    try:
        return (case.form(expr) - value).is_zero()
    except (Split, Undecidable):
        return False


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
