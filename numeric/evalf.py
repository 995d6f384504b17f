"""Lets SymPy's evalf reach the series, roots and integrals in a formula."""

import sympy as sp

from derive.functions import substitute
from derive.sums import by_quadrature
from numeric.balls import enclose
from numeric.certified import GUARD_BITS, has_bits
from numeric.digits import as_mpf


def evaluate(expr: sp.Expr, bits: int) -> sp.Expr | None:
    """A Float with that many bits, or None, which leaves the function as it is."""
    expr = substitute(expr, {x: sp.Rational(x) for x in expr.atoms(sp.Float)})
    expr = by_quadrature(expr)
    for extra in (GUARD_BITS, 4 * GUARD_BITS, 25 * GUARD_BITS):
        ball = enclose(expr, {}, bits + extra)
        if has_bits(bits)(ball):
            return sp.Expr._from_mpmath(as_mpf(ball, bits), bits)
    return None
