"""Refine Geske's quadrature until two resolutions agree, for values and for Greeks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import sympy as sp
from flint import ctx, fmpq

from numeric.arithmetic import DOUBLE, EXTENDED, Arithmetic, Array, as_rational, rough
from numeric.compound import Compound, Shifted
from numeric.digits import as_float
from numeric.induction import Resolution
from numeric.schedule import OutOfReach, Schedule

AMOUNTS = ("equity", "debt", "boundary", "tranche")
DEEPEST, NEGLIGIBLE = 38.0, 1e-300  # in standard deviations, and as a share of the payments
STENCIL_ORDER = 6
IMAGINARY_STEP = 2.0**-60
BATCH = 1024


@cache
def stencil(order: int, accuracy: int) -> list[tuple[int, fmpq]]:
    """The offsets and weights of a central difference."""
    half = (order + 1) // 2 + accuracy // 2 - 1 if order else 0
    offsets = list(range(-half, half + 1))
    weights = sp.finite_diff_weights(order, offsets, 0)[order][-1]
    pairs = zip(offsets, map(sp.Rational, weights), strict=True)
    return [(offset, fmpq(weight.p, weight.q)) for offset, weight in pairs if weight]


def _resolution(arithmetic: Arithmetic, depth: float, finer: bool) -> Resolution:
    """`depth` is how far into a Gaussian's tail the result lies.

    The finer one has another unit of money, so that the inputs' rounding shows as a disagreement.
    """
    bits = arithmetic.bits - (3 if arithmetic.is_native else 16) + 6 * finer
    order = math.ceil(0.27 * bits + 4 + 0.7 * depth)
    reach = math.sqrt(2 * math.log(2) * (bits + 4) + depth**2)
    return Resolution(arithmetic, order, reach, fmpq(9, 7) if finer else fmpq(1), 4 - 0.2 * finer)


@dataclass(frozen=True)
class Request:
    """A claim's derivative in `variables`, for each of the assets and each of the dates."""

    name: str
    variables: tuple[str, ...]
    schedule: Schedule
    assets: list[fmpq]
    r: fmpq
    sigma: fmpq
    dates: list[int]

    @property
    def least_depth(self) -> float:
        """A small payment puts its boundary in the tail of the equity that it buys."""
        smallest = as_float(min(self.schedule.payments) / self.schedule.total)
        return min(math.floor(math.sqrt(-2 * math.log(max(smallest, NEGLIGIBLE)))), DEEPEST)

    def factor(self, assets: fmpq) -> fmpq:
        """What turns an estimate, which has no unit, into the result."""
        money = self.schedule.total if self.name in AMOUNTS else fmpq(1)
        return money / assets ** self.variables.count("V")

    def roughly(self) -> Array:
        estimate = self.estimate(DOUBLE, self.least_depth, True)
        return estimate * np.array([as_float(self.factor(x)) for x in self.assets])[:, None]

    def estimate(self, arithmetic: Arithmetic, depth: float, finer: bool) -> Array:
        starts = range(0, len(self.assets), BATCH)
        parts = [replace(self, assets=self.assets[start : start + BATCH]) for start in starts]
        resolution = _resolution(arithmetic, depth, finer)
        with np.errstate(all="ignore"), ctx.workprec(arithmetic.bits):
            try:
                return np.concatenate([part._derivative(resolution, depth) for part in parts])
            except (ArithmeticError, ValueError) as error:
                if isinstance(error, OutOfReach):
                    raise
                return np.full((len(self.assets), len(self.dates)), np.nan)  # it overflowed

    def _derivative(self, resolution: Resolution, depth: float) -> Array:
        """One order by an imaginary step, which loses no digits; any others by differences."""
        arithmetic = resolution.arithmetic
        exact = self.variables[0] if self.variables and arithmetic.is_native else None
        rest = self.variables[1:] if exact else self.variables
        size = 2.0 ** (-arithmetic.bits / (STENCIL_ORDER + len(rest))) / (1 + depth)
        step = as_rational(size) / resolution.unit / 2
        first, last = (as_rational(as_float(self.schedule.dates[at]) ** 0.5) for at in (0, -1))
        scales = {
            "V": min(self.sigma * first, fmpq(1)),
            "sigma": self.sigma / (1 + self.sigma * last),
        }
        scales["r"] = min(self.sigma, 1 / last) / last
        steps = {name: step * scale for name, scale in scales.items()}
        tilts = {name: as_float(scales[name]) * IMAGINARY_STEP * (name == exact) for name in scales}
        money, total = resolution.unit / self.schedule.total, 0
        for terms in product(*(stencil(rest.count(name), STENCIL_ORDER) for name in scales)):
            shift = {
                name: steps[name] * offset for name, (offset, _) in zip(scales, terms, strict=True)
            }
            assets = arithmetic.array(x * money * (1 + shift["V"]) for x in self.assets)
            if exact == "V":
                assets = assets + 1j * arithmetic.array(x * money for x in self.assets) * tilts["V"]
            r = Shifted(self.r + shift["r"], tilts["r"])
            sigma = Shifted(self.sigma + shift["sigma"], tilts["sigma"])
            claims = Compound(
                self.schedule, assets, r, sigma, resolution, self.dates, self.variables
            )
            values = getattr(claims, self.name)()
            weight = math.prod(w for _, w in terms) / math.prod(steps[name] for name in rest)
            total += (values.imag / tilts[exact] if exact else values) * arithmetic.number(weight)
        return total

    def settled(self, tolerance: fmpq) -> Array:
        """Rationals that two resolutions agree on, relatively. A negligible result is 0."""
        results = np.zeros((len(self.assets), len(self.dates)), object)
        is_open, depth = np.ones(results.shape, bool), self.least_depth
        arithmetics = _arithmetics(tolerance, len(self.variables))
        arithmetic = next(arithmetics, None)
        while arithmetic:
            rows, columns = np.flatnonzero(is_open.any(axis=1)), np.flatnonzero(is_open.any(axis=0))
            assets, dates = [self.assets[i] for i in rows], [self.dates[j] for j in columns]
            part = replace(self, assets=assets, dates=dates)
            coarse, fine = (part.estimate(arithmetic, depth, finer) for finer in (False, True))
            with np.errstate(all="ignore"), ctx.workprec(arithmetic.bits):
                sizes = np.abs(rough(fine))
                misses = np.abs(rough(coarse - fine)) / sizes
            # Both resolutions may cut a tail at one place, so its size is bounded separately.
            dropped = math.exp(-(_resolution(arithmetic, depth, True).reach ** 2) / 2)
            is_good = (misses <= as_float(tolerance)) & (sizes >= NEGLIGIBLE)
            is_good &= 30 * dropped <= as_float(tolerance) * sizes
            # A zero may also be a payment too small for this arithmetic to notice.
            is_nil = (sizes < NEGLIGIBLE) & (np.abs(rough(coarse)) < NEGLIGIBLE)
            is_nil &= depth >= DEEPEST and self.least_depth**2 < arithmetic.bits - 20
            for i, j in zip(*np.nonzero(is_good | is_nil), strict=True):
                value = as_rational(fine[i, j]) if is_good[i, j] else 0
                results[rows[i], columns[j]] = value * self.factor(assets[i])
                is_open[rows[i], columns[j]] = False
            if not is_open.any():
                return results
            needed = _depth_of(sizes[is_open[np.ix_(rows, columns)]], depth)
            arithmetic = arithmetic if needed > depth else next(arithmetics, None)
            depth = needed
        raise OutOfReach(f"the quadrature for {self.name} does not settle to the digits asked for")


def _depth_of(sizes: Array, depth: float) -> float:
    """How far into the tail the smallest result lies. One that was cut off to 0 lies further."""
    smallest = sizes.min(initial=1.0)
    if not smallest >= NEGLIGIBLE:
        return min(2 * depth + 8, DEEPEST)
    needed = math.sqrt(-2 * math.log(smallest))
    return min(math.ceil(needed), DEEPEST) if needed > depth + 1 else depth


def _arithmetics(tolerance: fmpq, order: int) -> Iterator[Arithmetic]:
    bits = tolerance.q.bit_length() - tolerance.p.bit_length()
    native = [DOUBLE, EXTENDED] if EXTENDED.bits > DOUBLE.bits else [DOUBLE]
    yield from (arithmetic for arithmetic in native if arithmetic.bits >= bits + 6)
    for spare in (30, 80, 200):
        yield Arithmetic(object, (bits + spare) * (STENCIL_ORDER + order) // STENCIL_ORDER)
