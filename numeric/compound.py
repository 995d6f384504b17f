"""The claims of Geske's model at one resolution of the quadrature."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq

from numeric.arithmetic import Array, rough
from numeric.induction import Induction, Resolution
from numeric.schedule import Schedule

# Where a formula gives way to its complement. No natural input lands on it, so the points of a
# difference quotient stay on one side.
SWITCH = 0.4342944819


@dataclass(frozen=True)
class Shifted:
    """An exact number, plus an imaginary part if a derivative is taken in it."""

    real: fmpq
    imaginary: float = 0.0

    def within(self, resolution: Resolution) -> Any:
        number = resolution.arithmetic.number(self.real)
        return number + 1j * self.imaginary if self.imaginary else number


@lru_cache(maxsize=128)
def _induction(
    schedule: Schedule, count: int, r: Shifted, sigma: Shifted, resolution: Resolution
) -> Induction:
    return Induction(schedule, count, r.within(resolution), sigma.within(resolution), resolution)


@dataclass(frozen=True)
class Compound:
    """Each method gives a row for each of the assets, and a column for each of `dates`.

    Money is in units of the sum of the payments. A term that the derivative in `variables` would
    remove is left out, so that it cannot drown a small remainder.
    """

    schedule: Schedule
    assets: Array
    r: Shifted
    sigma: Shifted
    resolution: Resolution
    dates: list[int]
    variables: tuple[str, ...]

    def _first(self, count: int) -> Induction:
        return _induction(self.schedule, count, self.r, self.sigma, self.resolution)

    @property
    def _whole(self) -> Induction:
        return self._first(len(self.schedule))

    @property
    def _unit(self) -> Any:
        return self.resolution.arithmetic.number(self.resolution.unit)

    @property
    def _linear(self) -> Array:
        return self.assets * int(self.variables in ((), ("V",)))

    def _of_rate(self, term: Any) -> Any:
        return term * int(set(self.variables) <= {"r"})

    def _shares(self) -> tuple[Array, Array, Array, Any]:
        (equity, put), _ = self._whole.today(self.assets)
        return equity, put, rough(put) < SWITCH * rough(equity), self._of_rate(self._whole.riskless)

    def equity(self) -> Array:
        equity, put, is_safe, riskless = self._shares()
        return np.where(is_safe, self._linear - riskless + put, equity)[:, None] / self._unit

    def debt(self) -> Array:
        equity, put, is_safe, riskless = self._shares()
        return np.where(is_safe, -put + riskless, self._linear - equity)[:, None] / self._unit

    def equity_volatility(self) -> Array:
        (equity, put), (equity_slope, put_slope) = self._whole.today(self.assets)
        is_safe = rough(put) < SWITCH * rough(equity)
        slope = np.where(is_safe, self.assets + put_slope, equity_slope)
        value = np.where(is_safe, self.assets - self._whole.riskless + put, equity)
        return (slope / value * self.sigma.within(self.resolution))[:, None]

    def boundary(self) -> Array:
        levels = np.exp(np.array([self._whole.boundaries[date] for date in self.dates]))
        return np.tile(
            levels / self._whole.discounts[self.dates] / self._unit, (len(self.assets), 1)
        )

    def survival(self) -> Array:
        fates = [self._whole.fates(assets, max(self.dates) + 1) for assets in self.assets]
        alive, dying = np.moveaxis(np.array(fates), 1, 0)
        likely = int(not self.variables) - np.cumsum(dying, axis=1)
        return np.where(rough(alive) > SWITCH, likely, alive)[:, self.dates]

    def _tranche(self, date: int) -> tuple[Array, Array, Array, Any]:
        """Whether the firm is safe; the shortfall if so; the tranche if not; its riskless value."""
        induction = self._first(date + 1)
        (equity, put), _ = induction.today(self.assets)
        equity_before, put_before = (
            self._first(date).today(self.assets)[0] if date else (self.assets, 0)
        )
        riskless = induction.payments[date]
        is_safe = rough(put) < SWITCH * rough(equity_before)
        return is_safe, put - put_before, equity_before - equity, riskless

    def tranche(self) -> Array:
        columns = []
        for is_safe, shortfall, value, riskless in map(self._tranche, self.dates):
            columns.append(np.where(is_safe, -shortfall + self._of_rate(riskless), value))
        return np.column_stack(columns) / self._unit

    def tranche_spread(self) -> Array:
        columns = []
        for date in self.dates:
            is_safe, shortfall, value, riskless = self._tranche(date)
            logs = np.where(is_safe, np.log1p(-shortfall / riskless), np.log(value / riskless))
            columns.append(-logs / self.resolution.arithmetic.number(self.schedule.dates[date]))
        return np.column_stack(columns)
