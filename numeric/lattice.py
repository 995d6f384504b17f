"""Geske's recursion on a Cox–Ross–Rubinstein tree, in ball arithmetic.

The steps between two dates are one product with a binomial polynomial.
"""

from __future__ import annotations

from functools import cache, cached_property

from flint import arb, arb_poly, fmpq, fmpz

from derive.errors import InputError
from numeric.balls import NAN, Number
from numeric.digits import as_float
from numeric.schedule import Schedule

MAX_STEPS = 100_000
ON_A_STEP = fmpq(1, 10**12)  # of the last date, since a float cannot hold a third


def places_of(schedule: Schedule, steps: fmpq) -> list[int]:
    """The step on which each date falls."""
    if steps.q != 1 or not 1 <= steps <= MAX_STEPS:
        raise InputError(
            f"steps must be a whole number from 1 to {MAX_STEPS}, not {as_float(steps):g}"
        )
    places: list[int] = []
    for number, date in enumerate(schedule.dates, 1):
        exact = date / schedule.dates[-1] * steps
        place = int((exact + fmpq(1, 2)).floor())
        if abs(exact - place) > ON_A_STEP * steps or place <= max(places[-1:], default=0):
            raise InputError(
                f"dates[{number}] = {as_float(date):.15g} falls on no step of its own when steps = "
                f"{steps}: a step is {as_float(schedule.dates[-1] / steps):.15g} years"
            )
        places.append(place)
    return places


class Lattice:
    """At the working precision. `is_sure` turns false if a node was too close to call."""

    def __init__(
        self, schedule: Schedule, places: list[int], V: fmpq, r: fmpq, sigma: fmpq
    ) -> None:
        self.payments, self.places, self.V, self.is_sure = schedule.payments, places, V, True
        self.gaps = [b - a for a, b in zip([0, *places], places, strict=False)]
        step = schedule.dates[-1] / places[-1]
        if r * r * step >= sigma * sigma:
            least = as_float(r * r / sigma**2 * schedule.dates[-1])
            raise InputError(
                f"steps = {places[-1]} is too few: a step has a risk-neutral probability only if "
                f"|r|*sqrt(step) < sigma, which needs more than {least:.6g}"
            )
        self.move, self.rate = arb(step).sqrt() * sigma, arb(r * step)
        self.chance = (self.rate.expm1() - (-self.move).expm1()) / (2 * self.move.sinh())
        self.law, self.induct = cache(self._law), cache(self._induct)

    def _law(self, steps: int) -> list[arb]:
        """The probability of each number of rises."""
        terms, odds = [(1 - self.chance) ** fmpz(steps)], self.chance / (1 - self.chance)
        for rises in range(steps):
            terms.append(terms[-1] * odds * (steps - rises) / (rises + 1))
        return terms

    def assets(self, place: int, rises: int) -> Number:
        return self.V if 2 * rises == place else (self.move * (2 * rises - place)).exp() * self.V

    def _induct(self, count: int) -> tuple[Number, list[int]]:
        """Equity with the first `count` payments, and how many nodes default at each date."""
        if not count:
            return self.V, []
        last, dead = self.places[count - 1], []
        values = [self.assets(last, rises) for rises in range(last + 1)]
        for date in reversed(range(count)):
            surplus, gap = [value - self.payments[date] for value in values], self.gaps[date]
            first = next((j for j, x in enumerate(surplus) if x > 0), len(surplus))
            self.is_sure &= not first or surplus[first - 1] <= 0
            dead.append(first if self.payments[date] else 0)
            paid = arb_poly([0] * first + surplus[first:]) * (-self.rate * gap).exp()
            product = paid * arb_poly(self.law(gap)[::-1])
            values = [product[j] for j in range(gap, len(surplus))]
        return values[0], dead[::-1]

    @cached_property
    def _fates(self) -> list[tuple[arb, arb]]:
        """At each date, the probability of living on, and the mean of the assets surrendered."""
        mass, fates = arb_poly([1]), []
        for place, gap, dead in zip(
            self.places, self.gaps, self.induct(len(self.places))[1], strict=True
        ):
            nodes = (mass * arb_poly(self.law(gap))).coeffs()
            lost = sum((x * self.assets(place, j) for j, x in enumerate(nodes[:dead])), arb(0))
            mass = arb_poly([0] * dead + nodes[dead:])
            fates.append((sum(nodes[dead:], arb(0)), lost))
        return fates

    def equity(self) -> list[Number]:
        return [self.induct(len(self.places))[0]]

    def debt(self) -> list[Number]:
        return [self.V - self.equity()[0]]

    def boundary(self) -> list[Number]:
        """NaN where no node defaults, or none survives."""
        middles = [
            (self.assets(place, dead - 1) + self.assets(place, dead)) / 2
            if 0 < dead <= place
            else NAN
            for place, dead in zip(self.places, self.induct(len(self.places))[1], strict=True)
        ]
        return [*middles[:-1], self.payments[-1]]

    def survival(self) -> list[Number]:
        return [alive for alive, _ in self._fates]

    def recovery(self) -> list[Number]:
        pairs = zip(self.places, self._fates, strict=True)
        return [lost * (-self.rate * place).exp() for place, (_, lost) in pairs]

    def tranche(self) -> list[Number]:
        return [
            self.induct(date)[0] - self.induct(date + 1)[0] if payment else fmpq(0)
            for date, payment in enumerate(self.payments)
        ]
