"""The zero of an expression that is affine in one parameter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.render import tidy
from derive.defined import Named
from derive.definitions import Definition


@dataclass(frozen=True)
class AffineZero(Definition):
    """The `unknown` at which `expr` is zero. It is not held to that parameter's domain."""

    kind = "affine_zero"
    expr: sp.Expr
    unknown: sp.Symbol


def kept_whole(label: str, body: sp.Expr, case: Case) -> sp.Expr:
    """`body` under a name, so that a quotient of two long sums is never multiplied out."""
    variables = tuple(sorted(body.free_symbols, key=sp.default_sort_key))
    if not variables:
        return body

    @cache
    def slope(variable: sp.Symbol) -> sp.Expr:
        return kept_whole(f"{label}_{variable}", tidy(body, case, variable), case)

    def fdiff(self: Named, argindex: int = 1) -> sp.Expr:
        return self.bound(slope(variables[argindex - 1]))

    # As for any slope, no sign is sought: that would take minutes on sums this long.
    return Named.define(label, variables, body=body, fdiff=fdiff, is_slope=True)(*variables)
