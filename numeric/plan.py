"""Which smooth formulas apply where: a tree of conditions that grows as points reach it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from derive.algebra.case import MAX_DEPTH, Case, compare
from derive.algebra.failures import Singular, Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.render import render
from derive.algebra.series import Diverges, limit
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.algebra.space import Space, rational
from derive.claim import Claim
from derive.defined import expand_named
from derive.errors import NoClosedForm, Undefined
from derive.functions import N, substitute
from derive.greeks import Greek
from derive.partials import Partial, with_named_sums
from derive.sums import HitIntegral, by_quadrature
from numeric.balls import Runner, enclose
from numeric.exact import Point, holds_at, is_exactly
from numeric.program import compile_exact

Work = Callable[[Case], list[sp.Expr]]


@dataclass
class Fork:
    """The conditions partition the parent's case."""

    conditions: list[sp.Rel]
    children: list[Plan]


class Plan:
    def __init__(self, case: Case, work: Work, inputs: Sequence[sp.Symbol], depth: int = 0) -> None:
        self.case, self.work, self.inputs, self.depth = case, work, tuple(inputs), depth

    @cached_property
    def content(self) -> Fork | Leaf:
        try:
            return Leaf(self.work(self.case), self.case, self.inputs)
        except Split as split:
            if self.depth > MAX_DEPTH or any(c in self.case.conditions for c in split.conditions):
                raise NoClosedForm(f"the sign of {split.gap} cannot be settled") from None
            cases = map(self.case.assuming, split.conditions)
            return Fork(
                split.conditions, [Plan(c, self.work, self.inputs, self.depth + 1) for c in cases]
            )
        except Undecidable as reason:
            raise NoClosedForm(f"the formula cannot be evaluated: {reason}") from None

    def leaf_at(self, point: Point) -> Leaf:
        content = self.content
        while isinstance(content, Fork):
            options = zip(content.conditions, content.children, strict=True)
            child = next(
                (child for condition, child in options if holds_at(condition, point)), None
            )
            if child is None:
                raise Undefined("a condition of the formula has no value at these parameters")
            content = child.content
        return content

    def leaves(self) -> Iterator[Leaf]:
        if isinstance(self.content, Leaf):
            yield self.content
        else:
            for child in self.content.children:
                if not child.case.is_empty():
                    yield from child.leaves()


class Leaf:
    """One smooth formula for each output. An output is `nan` where it does not exist."""

    def __init__(self, exprs: list[sp.Expr], case: Case, inputs: tuple[sp.Symbol, ...]) -> None:
        self.exprs, self.case, self.inputs = exprs, case, inputs
        self.memo: dict[Any, Any] = {}

    @cached_property
    def runner(self) -> Runner:
        exprs = [expand_named(expr) if expr.has(HitIntegral) else expr for expr in self.exprs]
        exprs = list(map(by_quadrature, exprs))
        return Runner(compile_exact(exprs, self.inputs), imaginary=True)

    @cached_property
    def scores(self) -> list[sp.Expr]:
        return list(
            {call.args[0]: None for expr in self.exprs for call in expand_named(expr).atoms(N)}
        )

    def small_sided(self, point: Point) -> Leaf:
        """The same formulas with every N on its small side at this point.

        The ones in 1 - N(-L) then cancel exactly, and tails keep their digits.
        """

        def is_negative(score: sp.Expr) -> bool:
            return bool(enclose(score, point) < 0)

        pattern = tuple(map(is_negative, self.scores))
        if pattern not in self.memo:
            case = Case(self.case.conditions, space=Space(is_negative, opaque=True))
            try:
                exprs = [_reoriented(expr, case) for expr in self.exprs]
            except (Split, Undecidable):
                exprs = self.exprs
            self.memo[pattern] = Leaf(exprs, self.case, self.inputs)
        return self.memo[pattern]

    @cached_property
    def _divisors(self) -> list[sp.Expr]:
        powers = {power for expr in self.exprs for power in expand_named(expr).atoms(sp.Pow)}
        bases = {power.base for power in powers if power.exp.is_negative}
        return sorted(bases, key=lambda base: (base.count_ops(), str(base)))

    def without_singularity(self, point: Point) -> Plan | None:
        """If a divisor is zero at the point, the plan of the formulas' limits there."""
        for divisor in self._divisors:
            ball = enclose(divisor, point)
            if ball == 0 or (not (ball > 0 or ball < 0) and is_exactly(divisor, point)):
                key = self._zero_of(divisor, point)
                if key not in self.memo:
                    symbol, place, fixed = key
                    exprs = [substitute(expand_named(expr), dict(fixed)) for expr in self.exprs]
                    self.memo[key] = Plan(
                        Case(self.case.conditions), _limits_at(exprs, symbol, place), self.inputs
                    )
                return self.memo[key]
        return None

    def _zero_of(
        self, divisor: sp.Expr, point: Point
    ) -> tuple[sp.Symbol, sp.Expr, tuple[Any, ...]]:
        """A symbol, where it makes the divisor vanish, and what else must be fixed for that."""
        for symbol, place in self.case.solutions(self.case.ratio(divisor).num):
            if is_exactly(place, point, point[symbol]):
                return symbol, place, ()
        values = [(x, rational(point[x])) for x in sorted(divisor.free_symbols, key=str)]
        for index, (symbol, place) in enumerate(values):
            others = values[:index] + values[index + 1 :]
            if substitute(divisor, dict(others)).has(symbol):
                return symbol, place, tuple(others)
        return *values[0], ()


def _reoriented(expr: sp.Expr, case: Case) -> sp.Expr:
    written = render(case.form(expr), case) if expr.has(N) else expr
    return substitute(written, {p: _reoriented(p.expanded(), case) for p in written.atoms(Partial)})


def _limits_at(exprs: list[sp.Expr], symbol: sp.Symbol, place: sp.Expr) -> Work:
    def one(expr: sp.Expr, case: Case) -> sp.Expr:
        if not expr.has(symbol):
            return expr
        beyond = {1: "<=", -1: ">="}
        sides = [s for s in beyond if not case.implies(compare(symbol, beyond[s], place))]
        found = []
        for side in sides:
            try:
                found.append(limit(expr, symbol, place, case, side))
            except Diverges as error:
                return _infinity(error.leading, case) if len(sides) == 1 else sp.nan
            except Undecidable:
                continue
        return render(found[0], case) if found and (found[0] - found[-1]).is_zero() else sp.nan

    return lambda case: [one(expr, case) for expr in exprs]


def _infinity(leading: Form, case: Case) -> sp.Expr:
    case.sign(case.space.lift(leading))
    return {POSITIVE: sp.oo, NEGATIVE: -sp.oo}.get(case.signs(leading), sp.nan)


def _derivatives(expr: sp.Expr, greeks: Sequence[Greek], case: Case) -> list[sp.Expr]:
    chosen = case.smooth(expr)
    try:
        value = render(case.form(with_named_sums(chosen, case)), case)
        if not any(greek.variables for greek in greeks):
            return [value]
        forms = {(): case.form(with_named_sums(value, case, logs=True))}
    except Singular:
        return [
            chosen if chosen.is_infinite and not greek.variables else sp.nan for greek in greeks
        ]
    for greek in greeks:
        for count in range(1, len(greek.variables) + 1):
            wanted = greek.variables[:count]
            if wanted not in forms:
                forms[wanted] = case.diff(forms[wanted[:-1]], wanted[-1])
    return [render(forms[g.variables] * g.sign, case) if g.variables else value for g in greeks]


def _at_maturity(
    claim: Claim, greeks: Sequence[Greek], ended: list[sp.Symbol], case: Case
) -> list[sp.Expr]:
    """The value is the payoff. A Greek, or a value like 0/0, is its limit as the time runs out."""
    conditions = [c for c in case.conditions if c not in [compare(t, "<=", 0) for t in ended]]
    running = Case(
        [*conditions, *(compare(time, ">", 0) for time in ended)], space=Space(opaque=True)
    )
    settled = case.twin
    for time in ended:
        settled = settled.pinning(time, sp.S.Zero)
    settled = settled.solved()

    def from_payoff(greek: Greek) -> sp.Expr:
        if claim.extended("expired").has(sp.oo) and case.smooth(claim.extended("expired")) == sp.oo:
            return sp.nan if greek.variables else sp.oo
        settled.form(claim.extended("expired"))  # 0/T must be seen as 0/0, and not cancelled
        (expr,) = _derivatives(claim.extended("expired"), [greek], case)
        return render(settled.form(expr), settled)

    def from_limit(greek: Greek) -> sp.Expr:
        (expr,) = _derivatives(claim.extended("stopped"), [greek], running)
        try:
            for time in ended:
                expr = render(limit(expr, time, sp.S.Zero, settled), settled)
        except Diverges as error:
            return _infinity(error.leading, settled)
        return expr

    def one(greek: Greek) -> sp.Expr:
        ways = [from_limit] if greek.variables else [from_payoff, from_limit]
        if (
            greek.variables
            and not set(ended) & set(greek.variables)
            and len(settled.pins) == len(ended)
        ):
            ways.append(from_payoff)
        for way in ways:
            try:
                return way(greek)
            except Undecidable:
                continue
        return sp.nan

    return [one(greek) for greek in greeks]


def plan_for(claim: Claim, greeks: tuple[Greek, ...]) -> Plan:
    """The plan of these outputs, which every kernel of the claim shares."""

    def work(case: Case) -> list[sp.Expr]:
        ended = [time for time in claim.times if not case.holds(compare(time, ">", 0))]
        if ended:
            return _at_maturity(claim, greeks, ended, case)
        exprs = _derivatives(claim.extended("stopped"), greeks, case)
        for corner in (c for part in (claim, *claim.ancestry) for c in part.solution.corners):
            if case.implies(corner):
                crosses = (corner.has(*greek.variables) for greek in greeks)
                exprs = [
                    sp.nan if crossing else e for e, crossing in zip(exprs, crosses, strict=True)
                ]
        return exprs

    if greeks not in claim.memo:
        whole = Case(claim.conditions, space=Space(opaque=True))
        claim.memo[greeks] = Plan(whole, work, [parameter.symbol for parameter in claim.parameters])
    return claim.memo[greeks]
