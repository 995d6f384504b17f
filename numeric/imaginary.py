"""Formulas whose square roots turn imaginary on the way to a real result.

Under negative rates a payment at the hit is such a formula. Its stable program runs as it stands
on complex numbers, with each N on the side that its argument's real part gives.
"""

from __future__ import annotations

from collections.abc import Collection

import sympy as sp

from derive.algebra.case import compare
from derive.defined import expand_named
from numeric.plan import Leaf
from numeric.program import Program

_KEEP_COMPLEX = {"add", "sub", "mul", "div", "neg", "exp", "fold", "mills"}
_MAKE_REAL = {"abs", "step"}


def radicands(leaf: Leaf) -> list[sp.Expr]:
    """The sums under a square root that may be negative in this leaf."""
    powers = {power for expr in leaf.exprs for power in expand_named(expr).atoms(sp.Pow)}
    bases = {p.base for p in powers if p.exp.is_Rational and p.exp.q == 2 and p.base.is_Add}
    plain = sorted((base for base in bases if not base.has(sp.Function)), key=str)
    return [base for base in plain if not leaf.case.implies(compare(base, ">=", 0))]


def complex_places(program: Program) -> Collection[int] | None:
    """The instructions with complex results; None if one meets an operation for reals only."""
    places = set[int]()
    for at, (op, operands, _) in enumerate(program.code):
        if op == "complex_sqrt" and not places.intersection(operands):
            places.add(at)
        elif places.intersection(operands) and op not in _MAKE_REAL:
            if op not in _KEEP_COMPLEX:
                return None
            places.add(at)
    return places
