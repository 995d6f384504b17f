"""A pricing problem: the equation and the conditions that single out a claim's value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.form import Form
from derive.functions import Ref, substitute
from derive.process import Process


@dataclass(frozen=True)
class Boundary:
    """A barrier on the first state. `stated` is the payment with other claims still named."""

    below: bool
    level: sp.Expr
    pays: sp.Expr
    stated: sp.Expr
    optimal: bool = False

    @property
    def name(self) -> str:
        return "lower barrier" if self.below else "upper barrier"


@dataclass(frozen=True)
class Successor:
    """A claim that is handed over at a barrier."""

    problem: Problem
    formula: sp.Expr


@dataclass(frozen=True)
class Problem:
    """Find u with  ∂u/∂time = generator(u) - rate·u + cashflow  between the boundaries.

    `time` is the time left, or None for a perpetual claim. At time 0, u is `payoff`; at a
    boundary it is the payment; and it grows slowly enough to be the only solution.
    `finish` turns u into the claim's value when the maturity is not `time` itself.
    """

    process: Process
    rate: sp.Expr
    time: sp.Symbol | None
    payoff: sp.Expr
    cashflow: sp.Expr
    boundaries: tuple[Boundary, ...]
    assumptions: tuple[sp.Basic, ...]
    floors: Mapping[sp.Symbol, str]  # how a state compares with zero, if it cannot go below
    asymptote: sp.Expr | None = None
    successors: Mapping[Ref, Successor] = field(default_factory=dict)
    finish: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @property
    def state(self) -> sp.Symbol:
        return self.process.states[0]

    @property
    def moving(self) -> frozenset[sp.Symbol]:
        return frozenset(self.process.states) | ({self.time} if self.time else set())

    @property
    def space_conditions(self) -> list[sp.Basic]:
        """Where the states and the time range, barriers aside."""
        floors = [compare(state, operator, 0) for state, operator in self.floors.items()]
        return floors + ([compare(self.time, ">", 0)] if self.time else [])

    @property
    def alive(self) -> list[sp.Rel]:
        reached = [b for b in self.boundaries if b.level != sp.oo]
        return [compare(self.state, ">" if b.below else "<", b.level) for b in reached]

    @cached_property
    def case(self) -> Case:
        return Case([*self.assumptions, *self.space_conditions])

    def with_levels(self, levels: Mapping[sp.Symbol, sp.Expr]) -> Problem:
        """The problem with its optimal boundaries in place; a payment still names the state."""

        def placed(boundary: Boundary) -> Boundary:
            pays, stated = (
                substitute(e, {boundary.level: self.state})
                for e in (boundary.pays, boundary.stated)
            )
            return replace(boundary, level=levels[boundary.level], pays=pays, stated=stated)

        return replace(
            self, boundaries=tuple(placed(b) if b.optimal else b for b in self.boundaries)
        )

    @property
    def coefficients(self) -> list[sp.Expr]:
        weights = [weight for weight, _ in self.process.continuous_terms()]
        return [self.cashflow, self.rate, *weights]

    def ends(self, at_maturity: bool = False) -> tuple[sp.Expr, sp.Expr]:
        """The interval of the first state on which the claim is alive."""
        levels = {boundary.below: boundary.level for boundary in self.boundaries}
        if at_maturity:
            levels = {side: substitute(level, {self.time: 0}) for side, level in levels.items()}
        floor = sp.S.Zero if self.state in self.floors else -sp.oo
        return levels.get(True, floor), levels.get(False, sp.oo)

    def residual(self, value: sp.Expr, case: Case) -> Form:
        """What is left of the equation when `value` is put in; zero for a solution."""
        form = case.form(value)
        derivatives = {(): form}
        total = case.form(self.cashflow) - case.form(self.rate) * form
        for weight, variables in self.process.continuous_terms():
            for count in range(1, len(variables) + 1):
                known, wanted = variables[: count - 1], variables[:count]
                if wanted not in derivatives:
                    derivatives[wanted] = case.diff(derivatives[known], wanted[-1])
            total += case.form(weight) * derivatives[variables]
        for driver, intensity in self.process.intensities.items():
            total += case.form(intensity) * (
                case.form(self.process.after_jump(value, driver)) - form
            )
        return total - case.diff(form, self.time) if self.time else total
