"""The zero of an expression that is affine in one parameter."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from derive.definitions import Definition


@dataclass(frozen=True)
class AffineZero(Definition):
    """The `unknown` at which `expr` is zero. It is not held to that parameter's domain."""

    kind = "affine_zero"
    expr: sp.Expr
    unknown: sp.Symbol
