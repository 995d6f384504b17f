"""Implicit functions: the right root or the least minimum, enclosed at any precision."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb, ctx

from derive.algebra.case import Case
from derive.implicit import Implicit
from numeric.balls import NAN, Number, Runner, as_ball, enclose, is_finite
from numeric.isolation import Bracket, Equation, Unresolved
from numeric.plan import Leaf
from numeric.program import compile_exact

SEARCH_BITS = (80, 320, 1280)


def fingerprint(arguments: tuple[Number, ...]) -> tuple[Any, ...]:
    return tuple(
        (x.mid().man_exp(), x.rad().man_exp()) if hasattr(x, "rad") else x for x in arguments
    )


class Root:
    def __init__(self, function: type[Implicit]) -> None:
        self.function = function
        self.inputs = (*function.variables, function.unknown)
        self._last: tuple[Any, list[Bracket]] = (None, [])

    def _runner(self, *exprs: sp.Expr) -> Runner:
        return Runner(compile_exact(exprs, self.inputs), imaginary=True)

    @cached_property
    def _at_ends(self) -> Leaf:
        f = self.function
        values = [f.at_end(f.low), sp.nan if f.high == sp.oo else f.at_end(f.high)]
        return Leaf(values, Case(c for c in f.case.conditions if not c.has(f.unknown)), f.variables)

    @cached_property
    def _runners(self) -> dict[str, Runner]:
        f = self.function
        ends = (f.low, f.high, *self._at_ends.exprs)
        exprs = {"value": [f.equation], "slope": [f.slope(f.unknown)], "ends": ends}
        exprs["objective"] = [f.objective or sp.nan]
        return {name: self._runner(*parts) for name, parts in exprs.items()}

    def _bound(self, name: str, arguments: tuple[Number, ...]) -> Callable[[Number], Number]:
        runner = self._runners[name]
        return lambda x: runner((*arguments, x))[0]

    def _equation(self, arguments: tuple[Number, ...]) -> Equation:
        low, high, *at_ends = self._runners["ends"]((*arguments, NAN))
        if any(type(end) is arb and is_finite(end) and end.contains(0) for end in at_ends):
            # A root may lie a tail's width from an end, which 1 - N(L) would round away.
            point = dict(zip(self.function.variables, arguments, strict=True))
            at_ends = self._at_ends.small_sided(point).runner(arguments)
        value, slope = (self._bound(name, arguments) for name in ("value", "slope"))
        return Equation(
            value,
            slope,
            low,
            None if self.function.high == sp.oo else high,
            (at_ends[0], at_ends[1]),
        )

    def _is_ruled_out(self, arguments: tuple[Number, ...]) -> bool:
        """Outside its conditions, a search would only creep towards an end that has no value."""
        point = dict(zip(self.function.variables, arguments, strict=True))
        stated = (c for c in self.function.case.conditions if c.free_symbols <= point.keys())
        if not any(enclose(condition, point) == 0 for condition in stated):
            return False
        equation = self._equation(arguments)
        return equation.high is not None and not is_finite(equation.value(equation.high))

    def _brackets(self, arguments: tuple[Number, ...]) -> list[Bracket] | None:
        """The search is done once, at the least precision that settles it; None if none does."""
        if self._last[0] != fingerprint(arguments):
            for bits in (
                *SEARCH_BITS,
                *[ctx.prec] * (ctx.prec > SEARCH_BITS[-1] and ctx.prec < 20_000),
            ):
                try:
                    with ctx.workprec(bits):
                        found = self._equation(arguments).brackets()
                        is_root = self.function.objective is None
                        brackets = [next(found, None)] if is_root else list(found)
                except Unresolved:
                    continue
                self._last = fingerprint(arguments), list(filter(None, brackets))
                break
            else:
                return None
        return self._last[1]

    def ball(self, *arguments: Number) -> Number:
        is_wanted = all(map(is_finite, arguments)) and not self._is_ruled_out(arguments)
        brackets = self._brackets(arguments) if is_wanted else None
        if brackets is None:
            return NAN
        equation = self._equation(arguments)
        roots = [self._refined(equation, bracket) for bracket in brackets]
        if self.function.objective is None:
            return roots[0] if roots else NAN
        places = [equation.low, *roots, equation.high]
        costs = list(map(self._bound("objective", arguments), places))
        best = min(range(len(places)), key=lambda i: as_ball(costs[i]).mid())
        is_clear = all(
            i == best or costs[best] < cost or places[i] == places[best]
            for i, cost in enumerate(costs)
        )
        return places[best] if is_clear and best < len(places) - 1 else NAN

    @staticmethod
    def _refined(equation: Equation, bracket: Bracket) -> Number:
        if bracket.low is not bracket.high:
            return equation.refined(bracket)
        # An end that is a root is taken afresh, at the precision now in force.
        ends = [equation.low, *[equation.high] * (equation.high is not None)]
        return next(
            (end for end in ends if as_ball(end).overlaps(as_ball(bracket.low))), bracket.low
        )

    @cached_property
    def _vectorized(self) -> Any:
        from numeric.newton import ArrayRoot

        return ArrayRoot(self.function)

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        if self.function.objective is not None:
            return arguments[0] * float("nan"), errors[0] * 0.0
        return self._vectorized(arguments, errors)
