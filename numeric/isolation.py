"""Rigorous roots of a function of one variable: subdivide until it is monotone, then contract."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flint import arb, ctx, fmpq

from derive.algebra.failures import check_time
from derive.algebra.signs import NEGATIVE, POSITIVE, ZERO
from numeric.balls import Number, as_ball, is_finite, signs

MAX_INTERVALS = 20_000
MAX_DOUBLINGS = 400
OFF_CENTRE = fmpq(63, 128)  # round numbers are often roots, and a root on a cut has no sign


class Unresolved(Exception):
    """This precision cannot tell whether an interval holds a root."""


@dataclass(frozen=True)
class Bracket:
    """An interval that holds exactly one root. If `low` is `high`, that is the root."""

    low: Number
    high: Number


@dataclass
class Equation:
    """`at_ends` may know the value at an end exactly, where `value` would only enclose it."""

    value: Callable[[Number], Number]
    slope: Callable[[Number], Number]
    low: Number
    high: Number | None
    at_ends: tuple[Number | None, Number | None] = (None, None)

    def _sign(self, x: Number) -> int:
        known = self.at_ends[0] if x is self.low else self.at_ends[1] if x is self.high else None
        return signs(known if known is not None and is_finite(known) else self.value(x))

    def _stretches(self) -> Iterator[tuple[Number, Number]]:
        if self.high is not None:
            if not self.high >= self.low:
                if self.high < self.low:
                    return
                raise Unresolved
            yield self.low, self.high
            return
        step = as_ball(abs(self.value(self.low) / as_ball(self.slope(self.low))))
        start, width = self.low, (2 * step).mid() if step.is_finite() and step > 0 else arb(1)
        for _ in range(MAX_DOUBLINGS):
            end = (as_ball(start) + width).mid()
            yield start, end
            start, width = (
                end,
                (width * max(2, min(2**64, 1 / float(width + 2.0**-70)) ** 0.5)).mid(),
            )
        raise Unresolved

    def brackets(self) -> Iterator[Bracket]:
        """Every root, from the least up."""
        budget = MAX_INTERVALS
        for stretch in self._stretches():
            if stretch[0] is self.low and self._sign(self.low) == ZERO:
                yield Bracket(self.low, self.low)
            pending = [stretch]
            while pending:
                check_time()
                low, high = pending.pop()
                whole = as_ball(low).union(as_ball(high))
                cut = as_ball(low + (high - low) * OFF_CENTRE).mid()
                slope = as_ball(self.slope(whole))
                if signs(slope) in (NEGATIVE, POSITIVE):
                    ends = self._sign(low), self._sign(high)
                    if ends[1] == ZERO:
                        yield Bracket(high, high)
                    elif set(ends) == {NEGATIVE, POSITIVE}:
                        yield Bracket(low, high)
                    if all(end in (NEGATIVE, ZERO, POSITIVE) for end in ends):
                        continue
                elif (
                    not signs(self.value(cut) + slope * (whole - cut))
                    & signs(self.value(whole))
                    & ZERO
                ):
                    continue
                budget -= 1
                if (
                    not budget
                    or not low < cut < high
                    or (high - low) < abs(cut) * arb(2) ** (20 - ctx.prec)
                ):
                    raise Unresolved
                pending += [(cut, high), (low, cut)]

    def refined(self, bracket: Bracket) -> Number:
        """The root, by the interval Newton method, to about the working precision."""
        if bracket.low is bracket.high:
            return bracket.low
        ball = as_ball(bracket.low).union(as_ball(bracket.high))
        bound = self.slope(ball)
        # Expanding about the lower end first keeps the digits of a root that is very near it.
        centre = as_ball(bracket.low)
        for attempt in range(200):
            slope = self.slope(ball) if attempt else bound
            step = centre - self.value(centre) / (
                slope if signs(slope) in (NEGATIVE, POSITIVE) else bound
            )
            if not step.is_finite() and attempt:
                break
            previous, ball = ball, ball.intersection(step) if step.is_finite() else ball
            if attempt and not ball.rad() < previous.rad() * 0.75:
                break
            centre = ball.mid()
        return ball
