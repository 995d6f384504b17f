"""Poisson series, summed until a rigorous bound on the tail is negligible."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from flint import arb, ctx, fmpq

from derive.algebra.failures import check_time
from derive.errors import Undefined
from derive.poisson import INDEX, PoissonMean
from numeric.balls import NAN, Number, Runner, as_ball, is_finite
from numeric.program import compile_exact

MAX_TERMS = 500_000


class PoissonSeries:
    def __init__(self, function: type[PoissonMean]) -> None:
        self.function = function
        self.inputs = (*function.variables, INDEX)

    @cached_property
    def _term(self) -> Runner:
        return Runner(compile_exact([self.function.term], self.inputs), imaginary=True)

    @cached_property
    def _majorant(self) -> Runner:
        return Runner(compile_exact(self.function.majorant(), self.inputs), imaginary=True)

    def ball(self, mean: Number, *arguments: Number) -> Number:
        if mean == 0:
            return self._term((*arguments, fmpq(0)))[0]
        if not all(map(is_finite, (mean, *arguments))):
            return NAN
        if mean > MAX_TERMS // 2:
            raise Undefined(f"the expected number of jumps is past the limit of {MAX_TERMS // 2}")
        mean, rounded = as_ball(mean), [as_ball(x) for x in arguments]
        weight, total, size = (-mean).exp(), arb(0), arb(0)
        unit, next_test = arb(2) ** -ctx.prec, int(float(mean.upper())) + 1
        for j in range(MAX_TERMS):
            # Exact arguments settle ties between branches, but their powers grow long.
            term = self._term((*(arguments if j < 4 else rounded), fmpq(j)))[0] * weight
            if not term.is_finite():
                return NAN
            total, size, weight = total + term, size + abs(term), weight * mean / (j + 1)
            allowed = size.upper() * unit + total.rad() / 16
            if j >= next_test and not abs(term) > allowed:
                check_time()
                bound, ratio = map(as_ball, self._majorant((*rounded, fmpq(j + 1))))
                room = 1 - mean * ratio / (j + 2)
                tail = (bound * weight / room).abs_upper()
                if (
                    room > 0
                    and tail.is_finite()
                    and (tail <= allowed or (size == 0 and tail < unit**16))
                ):
                    return total + arb(0, tail)
                next_test = j + 1 + j // 16
        raise Undefined(f"the series does not settle within {MAX_TERMS} terms")

    @cached_property
    def vectorized(self) -> Any:
        from numeric.array_series import ArraySeries

        return ArraySeries(self.function)

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        return self.vectorized(arguments, errors)
