"""Integrals over the time of a hit, by adaptive Gauss–Legendre quadrature between the kinks.

The error is estimated from two rules, not enclosed, so these digits are not certified.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import count, pairwise
from typing import Any

import sympy as sp
from flint import arb, ctx, fmpq

from derive.algebra.failures import check_time
from derive.errors import Undefined
from derive.poisson import INDEX, PoissonMean
from derive.sums import ELAPSED, HitIntegral
from numeric.balls import NAN, Number, Runner, as_ball, is_finite
from numeric.isolation import Equation, Unresolved
from numeric.program import compile_exact

MAX_PANELS = 4000
STRETCHES = 64
MAX_BITS = 1500
SLACK_BITS = 24  # the caller works with more guard bits than this


@cache
def _rule(order: int, bits: int) -> list[tuple[arb, arb]]:
    return [arb.legendre_p_root(order, k, weight=True) for k in range(order)]


def _gauss(f: Callable[[arb], Sequence[Number]], low: arb, high: arb, order: int) -> list[arb]:
    centre, half = (low + high) / 2, (high - low) / 2
    rows = [
        [weight * half * y for y in f((centre + half * x).mid())]
        for x, weight in _rule(order, ctx.prec)
    ]
    return [sum(column) for column in zip(*rows, strict=True)]


class HitQuadrature:
    def __init__(self, function: type[HitIntegral]) -> None:
        self.function = function
        self.inputs = (*function.variables, ELAPSED)
        self._integrand = Runner(
            compile_exact([function.density * function.payment, function.density], self.inputs)
        )
        self._payment = Runner(compile_exact([function.payment], self.inputs))
        self._law = Runner(compile_exact([function.law], self.inputs))

    @cached_property
    def _kinks(self) -> list[tuple[Runner, Runner, Runner]]:
        """For each switch in the payment: its gap, the gap's slope, and the mean number of jumps."""
        payment = self.function.payment
        terms = [
            (series.bound(series.term), series.args[0]) for series in payment.atoms(PoissonMean)
        ]
        found = []
        for term, mean in [(payment, sp.S.Zero), *terms]:
            gaps = {test.lhs - test.rhs for test in term.atoms(sp.Rel)}
            gaps |= {
                a - b
                for e in term.atoms(sp.Max, sp.Min)
                for i, a in enumerate(e.args)
                for b in e.args[:i]
            }
            for gap in filter(lambda g: g.has(ELAPSED), gaps):
                runners = (
                    Runner(compile_exact([e], (*self.inputs, INDEX)))
                    for e in (gap, gap.diff(ELAPSED), mean)
                )
                found.append((next(runners), next(runners), next(runners)))
        return found

    def _cuts(self, arguments: Sequence[Number], horizon: Number) -> list[arb]:
        cuts: dict[Any, arb] = {}
        for gap, slope, mean in self._kinks:
            expected = as_ball(mean((*arguments, horizon, NAN))[0])
            weight = (-expected).exp()
            for j in count():
                value, rate = (
                    lambda t, f=f, j=j: f((*arguments, t, fmpq(j)))[0] for f in (gap, slope)
                )
                equation = Equation(value, rate, fmpq(0), horizon)
                try:
                    roots = [
                        as_ball(equation.refined(bracket)).mid() for bracket in equation.brackets()
                    ]
                except Unresolved:
                    roots = []  # a kink at an end, or a touch: bisection will find what matters
                cuts |= {root.man_exp(): root for root in roots}
                weight *= expected / (j + 1)
                if not j < expected and not weight > arb(2) ** -ctx.prec:
                    break
        return sorted(cut for cut in cuts.values() if 0 < cut < horizon)

    def _integral(self, arguments: Sequence[Number]) -> arb:
        horizon = as_ball(arguments[self.function.variables.index(self.function.horizon)]).mid()
        order, serial = ctx.prec // 8 + 4, count()

        def panel(low: arb, high: arb) -> tuple[Any, ...]:
            check_time()
            coarse, (fine, mass) = (
                _gauss(lambda t: self._integrand((*arguments, t)), low, high, n)
                for n in (order, order + order // 3)
            )
            # A narrow peak could slip between the nodes, but not past the law's own increment.
            law = [self._law((*arguments, t))[0] if t > 0 else 0 for t in (low, high)]
            missed = abs(law[1] - law[0] - mass).abs_lower()
            scale = abs(fine / mass).mid() if missed < abs(mass) else arb(1)
            error = (abs(fine - coarse[0]).mid() + missed * scale).mid()
            return -error, next(serial), low, high, fine

        panels = [
            panel(*ends) for ends in pairwise([arb(0), *self._cuts(arguments, horizon), horizon])
        ]
        heapq.heapify(panels)
        while len(panels) < MAX_PANELS:
            error = -sum((p[0] for p in panels), arb(0))
            size = sum((abs(p[4]) for p in panels), arb(0))
            if not error.is_finite():
                return NAN
            if not error > size.upper() * arb(2) ** (SLACK_BITS - ctx.prec) + size.rad():
                return sum(p[4] for p in panels) + arb(0, error.abs_upper())
            _, _, low, high, _ = heapq.heappop(panels)
            middle = ((low + high) / 2).mid()
            heapq.heappush(panels, panel(low, middle))
            heapq.heappush(panels, panel(middle, high))
        raise Undefined("the integral over the time of the hit does not converge")

    def _enclosure(self, arguments: Sequence[Number]) -> Number:
        """Rigorous, for refutations: on each stretch of time, its probability times the payment's range."""
        if self.function.is_derivative:
            return NAN
        horizon = arguments[self.function.variables.index(self.function.horizon)]
        times = [horizon * fmpq(step, STRETCHES) for step in range(STRETCHES + 1)]
        with ctx.workprec(64):
            laws = [fmpq(0), *(self._law((*arguments, t))[0] for t in times[1:])]
            spans = (as_ball(a).union(as_ball(b)).nonnegative_part() for a, b in pairwise(times))
            payments = [self._payment((*arguments, span))[0] for span in spans]
            return sum(
                (b - a) * paid for (a, b), paid in zip(pairwise(laws), payments, strict=True)
            )

    def _differenced(
        self, arguments: list[Number], variables: Sequence[sp.Symbol], bits: int
    ) -> arb:
        if not variables:
            return self._integral(arguments)
        place = self.function.variables.index(variables[0])
        centre = as_ball(arguments[place]).mid()
        step = ((abs(centre) if centre != 0 else arb(1)) * arb(2) ** -bits).mid()
        sides = [
            [*arguments[:place], centre + side * step, *arguments[place + 1 :]] for side in (1, -1)
        ]
        upper, lower = (self._differenced(side, variables[1:], bits) for side in sides)
        return (upper - lower) / (2 * step)

    def ball(self, *arguments: Number) -> Number:
        if not all(map(is_finite, arguments)):
            return NAN
        if not self.function.by_quadrature:
            return self._enclosure(arguments)
        if ctx.prec > MAX_BITS:
            raise Undefined("this claim rests on quadrature, which stops at about 400 digits")
        differences, half = self.function.differences, ctx.prec // 2
        with ctx.workprec(ctx.prec + half * len(differences)):
            return self._differenced(
                [x if x == 0 else as_ball(x) for x in arguments], differences, half
            )

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        """Every point is left to the precise path."""
        return arguments[0] * float("nan"), errors[0] * 0.0
