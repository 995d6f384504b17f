"""What a solver returns: a formula, and the steps that led to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class Label:
    """A left-hand side that is notation, not an expression."""

    text: str
    latex: str


@dataclass(frozen=True)
class Line:
    """left = right, or another relation, where `when` holds."""

    left: Any
    right: Any
    when: Any = None
    relation: str = "="


@dataclass(frozen=True)
class Step:
    title: str
    text: str = ""
    lines: tuple[Line, ...] = ()
    when: sp.Basic | None = None


@dataclass(frozen=True)
class Solution:
    """`formula` holds before maturity and before any barrier is hit.

    `steps` is a function, since writing them out costs more than solving.
    """

    formula: sp.Expr
    steps: Callable[[], list[Step]] = list
    levels: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)  # free boundaries and choices
    corners: tuple[sp.Rel, ...] = ()  # equalities with a formula of their own, and no slope across
    evidence: Mapping[str, sp.Expr] = field(default_factory=dict)  # for the checker to check
