"""Where to look for an unknown: its bounds, and a grid that scales with the unit of money."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.special import expit, logit

from derive.definitions import Contract
from derive.domain import bound, without
from derive.model import Parameter, symbols_in
from numeric.digits import as_float
from numeric.equations import Array, Equations, on_arrays

TYPICAL_RATE = 0.3
MODERATE = 5.0  # in the free coordinate, so within a factor of 150 of the scale


def _steps(first: float, ratio: float, last: float) -> Array:
    return first * ratio ** np.arange(np.ceil(np.log(last / first) / np.log(ratio)) + 1)


def _both_sides(offsets: Array) -> Array:
    return np.concatenate([-offsets[::-1], [0], offsets])


def rates_of(equations: Equations) -> set[sp.Symbol]:
    """The symbols that no unit of money scales: coefficients of the process, rates and times."""
    model = equations.model
    claims = [c for target in equations.targets for c in (target.claim, *target.claim.ancestry)]
    contracts = [c.definition for c in claims if isinstance(c.definition, Contract)]
    stated = [model.process, model.discount, [(c.process, c.maturity) for c in contracts]]
    counts = {p.symbol for p in model.parameters.values() if p.kind == "count"}
    return symbols_in(stated) - set(model.states) | counts


class Axis:
    """One unknown. Methods take the numbers of the rows that they are asked about."""

    def __init__(self, parameter: Parameter, equations: Equations) -> None:
        self.name, self.equations = parameter.name, equations
        others = [other.symbol for other in equations.unknowns if other is not parameter]
        self.low, self.high = (np.full(equations.size, end) for end in (-np.inf, np.inf))
        for condition in without(equations.conditions, others):
            side, level = bound(condition, parameter.symbol) or (0, sp.S.Zero)
            if side and not level.has(parameter.symbol):
                values = on_arrays(level)(equations.floats)
                self.low = np.maximum(self.low, values) if side > 0 else self.low
                self.high = np.minimum(self.high, values) if side < 0 else self.high
        self.has_low, self.has_high = np.isfinite(self.low).all(), np.isfinite(self.high).all()
        self.rates = {symbol.name for symbol in rates_of(equations)}
        self.is_amount = self.name not in self.rates

    @cached_property
    def amount_names(self) -> list[str]:
        """The given values that may be sums of money."""
        ratios = ("volatility", "probability", "spread", "survival")
        return [
            name
            for name, values in self.equations.floats.items()
            if name not in self.rates and values.any() and not any(map(name.count, ratios))
        ]

    @cached_property
    def amounts(self) -> Array:
        equations = self.equations
        sizes = [np.abs(equations.floats[name]) for name in self.amount_names]
        if equations.lists:
            debt = as_float(equations.schedule.total)
            sizes.append(np.full(equations.size, debt))
        return np.stack(sizes or [np.ones(equations.size)], axis=1)

    @cached_property
    def scale(self) -> Array:
        total = self.amounts.sum(axis=1) * self.is_amount
        return np.where(total > 0, total, TYPICAL_RATE)

    def value(self, free: Array, rows: Array) -> Array:
        """The unknown, from a coordinate that ranges over all real numbers."""
        low, high = self.low[rows], self.high[rows]
        if self.has_low and self.has_high:
            return low + (high - low) * expit(free)
        if self.has_low or self.has_high:
            gap = self.scale[rows] * np.exp(free)
            return low + gap if self.has_low else high - gap
        return self.scale[rows] * np.sinh(free)

    def free(self, value: Array, rows: Array) -> Array:
        """The inverse of `value`."""
        low, high = self.low[rows], self.high[rows]
        if self.has_low and self.has_high:
            return logit((value - low) / (high - low))
        if self.has_low or self.has_high:
            return np.log((value - low if self.has_low else high - value) / self.scale[rows])
        return np.arcsinh(value / self.scale[rows])

    def is_moderate(self, value: Array, rows: Array) -> Array:
        """Whether balls can be trusted to be quick there."""
        is_end = (value == self.low[rows]) | (value == self.high[rows])
        return is_end | (np.abs(self.free(value, rows)) < MODERATE)

    def grid(self, rows: Array, coarseness: float = 1) -> Array:
        """Sorted trial values for each row, closest together near the given amounts."""
        if self.equations.is_costly and self.equations.repairing:
            coarseness = max(coarseness, 5)
        step = 0.1 * coarseness
        middle = _both_sides(np.arange(step, 4, step))
        tail = _steps(4, 1 + 2 * step, 36 if self.is_amount else 10)
        free = np.concatenate([-_steps(4, 1 + 2 * step, 36)[::-1], middle, tail])
        if self.has_low == self.has_high:
            near = _steps(step / 64, 2, step / 2)
            free = np.concatenate([middle, near, -near, tail, -tail])
        parts = [self.value(free[:, None], rows).T]
        if self.is_amount:
            # Claims have kinks and narrow peaks where one amount meets another.
            near = np.exp(_both_sides(_steps(0.002 * coarseness**2, 1 + 4 * step, 3)))
            centres = np.column_stack([self.amounts[rows], np.ones(len(rows))])
            parts += [(centres[:, :, None] * near).reshape(len(rows), -1)]
            parts += [] if self.has_low else [-parts[-1]]
        ends = [(self.low, self.has_low), (self.high, self.has_high)]
        parts += [end[rows, None] for end, is_finite in ends if is_finite]
        grid = np.concatenate(parts, axis=1)
        grid[(grid < self.low[rows, None]) | (grid > self.high[rows, None])] = np.nan
        if self.equations.is_costly:
            grid[~self.is_moderate(grid.T, rows).T] = np.nan
        grid.sort(axis=1)
        grid[:, 1:][np.diff(grid, axis=1) <= 1e-9 * np.abs(grid[:, 1:])] = np.nan
        grid.sort(axis=1)
        return grid[:, : np.isfinite(grid).sum(axis=1).max()]


@contextmanager
def repairs(equations: Equations, axes: list[Axis]) -> Iterator[None]:
    """Meanwhile, balls give the values that floats cannot, at all but extreme points."""
    equations.repairing = lambda rows, trial: np.all(
        [axis.is_moderate(trial[axis.name], rows) for axis in axes], axis=0
    )
    try:
        yield
    finally:
        equations.repairing = None
