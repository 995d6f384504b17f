"""Geske's recursion for any number of dates, by Gauss–Legendre quadrature in log assets.

At each date the panels start at the default boundary, so no panel straddles the kink and the
error falls exponentially with the order. All panels have one width, so a step from date to date
is a product with a narrow block Toeplitz matrix. Equity and the default put are both carried:
each is a sum of positive terms, and whichever is small keeps its digits. All amounts are
in today's money, so that no rounded discount factor is applied again and again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from numeric.arithmetic import Arithmetic, Array, gauss_legendre, rough, slide
from numeric.digits import as_float
from numeric.schedule import OutOfReach, Schedule

MOST_PANELS = 20_000
MOST_BALL_PRODUCTS = 2e8  # in one induction


@dataclass(frozen=True)
class Resolution:
    arithmetic: Arithmetic
    order: int  # nodes in a panel
    reach: float  # the standard deviations past which a Gaussian is dropped
    unit: fmpq  # the sum of the payments, in the money that is computed with
    panel: float  # the width, in standard deviations of the shortest step


@dataclass(frozen=True)
class Stage:
    """One date. `table` holds equity and the put just after the payment, on the first panels."""

    date: int
    boundary: Any  # as a logarithm
    payment: Any
    later: Any  # the sum of the later payments
    table: Array


class Induction:
    """The first `count` payments. `r` and `sigma` may be complex, which gives their derivatives."""

    def __init__(
        self, schedule: Schedule, count: int, r: Any, sigma: Any, resolution: Resolution
    ) -> None:
        self.arithmetic, self.reach, self.count = resolution.arithmetic, resolution.reach, count
        money, gaps = resolution.unit / schedule.total, self.arithmetic.array(schedule.gaps[:count])
        self.discounts = np.exp(-self.arithmetic.array(schedule.dates[:count]) * r)
        self.payments = self.arithmetic.array(k * money for k in schedule.payments[:count])
        self.payments = self.payments * self.discounts
        self.drifts, self.spreads = gaps * (sigma * sigma / -2), np.sqrt(gaps) * sigma
        # The layout of the panels needs no precision.
        self._drifts, self._spreads = rough(self.drifts), rough(self.spreads)
        self._travel, self._variance = np.cumsum(self._drifts), np.cumsum(self._spreads**2)
        self.width = float(np.float32(resolution.panel * self._spreads.min()))
        self.nodes, self.weights = gauss_legendre(resolution.order, self.arithmetic)
        self._offsets = self.nodes[:, None] - self.nodes[None, :]
        self._require_affordable(as_float(min(schedule.gaps[:count])))
        self.boundaries: list[Any] = [None] * count
        self._levels = np.zeros(count)
        self.first = self._induct()

    def _require_affordable(self, shortest: float) -> None:
        panels = (2 * self.reach * self._variance[-1] ** 0.5 + self._variance[-1]) / (
            self.width or np.nan
        )
        if not panels < MOST_PANELS:
            raise OutOfReach(
                f"the quadrature would be too fine: the dates span too many steps of {shortest:.3g} "
                "years, or sigma is extreme. Merge the closest dates."
            )
        band = (2 * self.reach * self._spreads[1:] / self.width).sum()
        if (
            not self.arithmetic.is_native
            and panels * band * len(self.nodes) ** 2 > MOST_BALL_PRODUCTS
        ):
            raise OutOfReach("so many digits would take too long for this schedule; ask for fewer")

    def _induct(self) -> Stage:
        last, empty = self.count - 1, self.nodes[None, None, :].repeat(2, axis=0)[:, :0]
        stage = Stage(last, np.log(self.payments[last]), self.payments[last], 0, empty)
        for date in range(last, -1, -1):
            self.boundaries[date], self._levels[date] = stage.boundary, rough(stage.boundary)
            if date:
                stage = self._step_back(stage)
        return stage

    def _step_back(self, stage: Stage) -> Stage:
        date, following = stage.date - 1, slice(stage.date, None)
        later = stage.later + stage.payment
        boundary = self._break_even(stage, self.payments[date], later)
        # Above `safe`, no later boundary is within reach.
        deviations = np.sqrt(self._variance[following] - self._variance[date])
        safe = (self._levels[following] - self._travel[following] + self.reach * deviations).max()
        count = max(0, math.ceil((safe + self._travel[date] - rough(boundary)) / self.width))
        table = stage.table[:, :0]
        if count:
            start, blocks = self._blocks(
                stage.date, stage.boundary - boundary - self.drifts[stage.date]
            )
            payoffs = self._payoffs(stage, np.arange(start, start + count + len(blocks) - 1))
            table = slide(payoffs, blocks)
        return Stage(date, boundary, self.payments[date], later, table)

    def _band(self, date: int) -> tuple[float, int]:
        """How many panels the Gaussian reaches down, and how many it covers.

        Equity grows like the assets, which moves its weight up by one variance.
        """
        spread = self._spreads[date]
        down = self.reach * spread / self.width
        return down, math.ceil(2 * down + spread**2 / self.width) + 1

    def _blocks(self, date: int, offset: Any) -> tuple[int, Array]:
        """The Gaussian weights from panel 0 to the panels of a grid that starts `offset` higher."""
        down, count = self._band(date)
        start = math.floor(-rough(offset) / self.width - down)
        shifts = self.arithmetic.whole(np.arange(start, start + count + 1)) * self.width + offset
        scores = (shifts[:, None, None] + self._offsets * self.width) / self.spreads[date]
        blocks = np.exp(scores * scores / -2) * self.weights[:, None]
        # Scaled by their own sum, the weights have no bias for thousands of dates to compound.
        return start, blocks / blocks.sum(axis=0).sum(axis=0)

    def _logs(self, origin: Any, panels: Array) -> Array:
        return (self.arithmetic.whole(panels)[..., None] + self.nodes) * self.width + origin

    def _payoffs(self, stage: Stage, panels: Array) -> Array:
        """Equity and the put just before the payment, on any panels."""
        surplus = np.exp(self._logs(stage.boundary, panels)) - (stage.payment + stage.later)
        is_dead, is_safe = panels < 0, panels >= stage.table.shape[1]
        payoffs = np.zeros((2, *surplus.shape), np.result_type(surplus, stage.table))
        payoffs[0, is_safe], payoffs[1, is_dead] = surplus[is_safe], -surplus[is_dead]
        is_near = ~(is_dead | is_safe)
        payoffs[:, is_near] = stage.table[:, panels[is_near]]
        payoffs[0, is_near] -= stage.payment
        return payoffs

    def _window(self, stage: Stage, logs: Array) -> Array:
        down, count = self._band(stage.date)
        centres = rough(logs) + self._drifts[stage.date] - self._levels[stage.date]
        return np.floor(centres / self.width - down).astype(np.int64)[..., None] + np.arange(count)

    def _break_even(self, stage: Stage, payment: Any, later: Any) -> Any:
        """The log assets at which equity is worth the payment, by Newton steps inside a bracket."""
        date, spread = stage.date, self.spreads[stage.date]
        low, high = np.log(rough(payment)) - 1e-9, np.log(rough(payment + later)) + 1e-9
        x = np.log(payment + np.exp(stage.boundary))
        close = self._spreads[date] * 2.0 ** (-self.arithmetic.bits / 2 - 2)
        close = max(close, 2.0 ** (4 - self.arithmetic.bits))
        laid_at = np.inf
        for attempt in range(200):
            if abs(rough(x) - laid_at) > self._spreads[date] / 8:
                laid_at, panels = rough(x), self._window(stage, x)
                scale = self.weights * self.width / (spread * payment)
                masses = (self._payoffs(stage, panels)[0] * scale).ravel()
                places = self._logs(stage.boundary - self.drifts[date], panels).ravel()
            scores = (places - x) / spread
            terms = np.exp(scores * scores / -2) * masses
            cover = terms.sum()  # equity over the payment
            low, high = (low, rough(x)) if rough(cover) > 1 else (rough(x), high)
            step = np.log(cover) * cover * spread / (terms @ scores)
            x = x - step if self.arithmetic.is_native else (x - step).mid()
            if attempt and abs(rough(step)) < close:
                return x
            if not low - 1e-9 <= rough(x) <= high + 1e-9:
                x = self.arithmetic.number(fmpq(*float((low + high) / 2).as_integer_ratio()))
        raise FloatingPointError("a boundary did not converge")

    @cached_property
    def riskless(self) -> Any:
        return self.first.later + self.first.payment

    def today(self, assets: Array) -> tuple[Array, Array]:
        """[equity, put], and their derivatives in the log of the assets."""
        logs, stage = np.log(assets), self.first
        panels = self._window(stage, logs)
        places = self._logs(stage.boundary - self.drifts[0], panels)
        scores = (places - logs[:, None, None]) / self.spreads[0]
        weights = self.weights * self.width / self.spreads[0]
        terms = self._payoffs(stage, panels) * (np.exp(scores * scores / -2) * weights)
        return terms.sum(axis=(2, 3)), (terms * scores).sum(axis=(2, 3)) / self.spreads[0]

    def fates(self, assets: Any, count: int) -> Array:
        """For each of the first dates, the probabilities of living past it and of dying on it.

        The density of the survivors is carried forward, within reach of the starting point.
        """
        start, fates = (
            np.log(assets),
            np.zeros((2, count), np.result_type(np.asarray(assets), self.spreads, self.payments)),
        )
        density, first = None, 0
        for date in range(count):
            centre = (rough(start) + self._travel[date] - self._levels[date]) / self.width
            half = self.reach * self._variance[date] ** 0.5 / self.width
            low, high = math.floor(centre - half), math.ceil(centre + half)
            if density is None:
                origin = self.boundaries[0] - start - self.drifts[0]
                scores = self._logs(origin, np.arange(low, high)) / self.spreads[0]
                density = np.exp(scores * scores / -2) / self.spreads[0]
            else:
                offset = self.boundaries[date - 1] - self.boundaries[date] + self.drifts[date]
                shift, blocks = self._blocks(date, offset)
                panels = np.arange(low + shift, high + shift + len(blocks) - 1) - first
                is_held = (panels >= 0) & (panels < len(density))
                source = np.zeros((1, len(panels), len(self.nodes)), density.dtype)
                source[0, is_held] = density[panels[is_held]]
                density = slide(source, blocks)[0]
            masses, dead = density @ self.weights * self.width, max(0, -low)
            fates[:, date] = masses[dead:].sum(), masses[:dead].sum()
            density, first = density[dead:], low + dead
        return fates
