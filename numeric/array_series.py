"""Poisson series on arrays in float64, with an error bound that includes the tail."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.poisson import INDEX, PoissonMean
from numeric.arrays import MOST_DOUBT, Array, ArrayRunner
from numeric.intervals import Interval, enclosures, multiply, widened
from numeric.program import compile_exact
from numeric.stable import compile_stable
from numeric.tracked import UNIT

MAX_MEAN = 500.0  # exp(-mean) must not underflow; larger means are left to ball arithmetic
MAX_TERMS = 1500


def relative_units(arguments: list[Array], errors: list[Array]) -> Array:
    """The largest relative error among the arguments, in units; zero if all are exact."""
    worst = np.zeros(len(arguments[0]))
    for argument, error in zip(arguments, errors, strict=True):
        if error.any():
            worst = np.maximum(worst, np.where(error == 0, 0, error / np.abs(argument)))
    return worst


class ArraySeries:
    def __init__(self, function: type[PoissonMean]) -> None:
        self.function, self.inputs = function, (*function.variables, INDEX)
        self._terms: dict[bool, ArrayRunner] = {}
        self._exact = compile_exact([function.term], self.inputs)
        self._majorant = compile_exact(function.majorant(), self.inputs)

    def _tail(self, mean: Array, variables: list[Interval], weight: Array, j: int) -> Array:
        """A bound on the terms from j on, given the weight of term j."""
        (_, size), (_, ratio) = enclosures(self._majorant, [*variables, (float(j), float(j))])
        room = 1 - mean * ratio / (j + 1)
        return np.where(mean == 0, 0, np.where(room > 0, 1.01 * size * weight / room, np.inf))

    def _sum(
        self, mean: Array, variables: list[Interval], add: Callable[[int, Array], Array]
    ) -> Array:
        """Call `add` for each term until the tail is below what it returns. Returns the tail."""
        mean = np.where(mean < MAX_MEAN, mean, np.nan)
        weight, next_test = np.exp(-mean), np.nanmax(mean, initial=0) + 4
        for j in range(MAX_TERMS):
            allowed = add(j, weight)
            weight = weight * mean / (j + 1)
            if j >= next_test:
                tail = self._tail(mean, variables, np.maximum(weight, 1e-300), j + 1)
                if not (tail > allowed).any() or not (weight > 1e-290).any():
                    return tail
                next_test = j + 2 + j // 8
        return np.full_like(mean, np.inf)

    def __call__(self, arguments: list[Array], errors: list[Array]) -> tuple[Array, Array]:
        (mean, *variables), rounding = arguments, relative_units(arguments[1:], errors[1:])
        is_rounded = bool(rounding.any())
        if is_rounded not in self._terms:
            rounded = self.function.variables if is_rounded else ()
            self._terms[is_rounded] = ArrayRunner(
                compile_stable([self.function.term], self.inputs, (), rounded)
            )
        scale, drift = np.maximum(rounding, 1), relative_units([mean], errors[:1])
        total, error, size = (np.zeros_like(mean) for _ in range(3))

        def add(j: int, weight: Array) -> Array:
            value, bound, doubt = self._terms[is_rounded]([*variables, np.float64(j)])
            term = weight * value
            total[:] += term
            size[:] += np.abs(term)
            own = np.abs(term) * (2 * j + 5 + drift * np.abs(j - mean)) + weight * bound * scale
            error[:] += np.where(doubt * scale < MOST_DOUBT, own + np.abs(total), np.nan)
            return size * UNIT

        with np.errstate(all="ignore"):
            tail = self._sum(mean, [(x, x) for x in variables], add)
            return total, error + tail / UNIT

    def enclosure(self, arguments: list[Interval]) -> Interval:
        """The series over ranges of its variables. The mean must be nearly a point."""
        shape = np.broadcast_shapes(*(np.shape(end) for argument in arguments for end in argument))
        (low, high), *variables = arguments
        mean = np.broadcast_to(
            np.where(high - low <= 1e-10 * np.abs(high) + 1e-290, high, np.nan), shape
        )
        total, size = [np.zeros(shape), np.zeros(shape)], np.zeros(shape)

        def add(j: int, weight: Any) -> Array:
            (term,) = enclosures(self._exact, [*variables, (float(j), float(j))])
            for side, part in zip(total, multiply(term, (weight, weight)), strict=True):
                side += part
                size[...] += np.abs(part)
            return size * 1e-4 + 1e-12

        margin = self._sum(mean, variables, add) + size * 1e-6
        return widened((total[0] - margin, total[1] + margin))
