"""Sums over the surviving paths of a binomial lattice, with exact counts."""

from __future__ import annotations

from typing import Any

from flint import arb, ctx, fmpq, fmpz

from derive.errors import Undefined
from derive.functions import substitute
from derive.poisson import INDEX
from derive.sums import ROOM, PathSum
from numeric.balls import NAN, Number, Runner, as_ball
from numeric.program import compile_exact

MAX_STEPS = 100_000
MAX_EXACT_STEPS = 300  # beyond this, rationals grow too long, and the weights are balls


def net_moves(distance: fmpq, up: fmpq, most: int) -> int:
    """The largest m ≤ `most` with upᵐ ≤ distance. A node may lie exactly on the barrier."""
    with ctx.workprec(64 + distance.height_bits() + up.height_bits()):
        estimate = arb(distance).log() / arb(up).log()
        if estimate > most:
            return most
        below, nearest = (
            estimate.floor().unique_fmpz(),
            (estimate + 0.5).mid().floor().unique_fmpz(),
        )
    return int(below) if below is not None else int(nearest) - (up ** int(nearest) > distance)


def _exact(x: Number) -> Any:
    return x if type(x) is fmpq else x.fmpq() if x.is_exact() and x.is_finite() else None


class LatticeSum:
    def __init__(self, function: type[PathSum]) -> None:
        self.function = function
        self._summand = Runner(compile_exact([function.summand], (*function.variables, INDEX)))

    def ball(self, *arguments: Number) -> Number:
        given = dict(zip(self.function.variables, arguments, strict=True))
        exact = [_exact(given[symbol]) for symbol in self.function.lattice]
        if None in exact or exact[3].q != 1:
            return NAN
        state, floor, up, steps = *exact[:3], int(exact[3].p)
        if steps > MAX_STEPS:
            raise Undefined(f"the number of steps is past the limit of {MAX_STEPS}")
        room = net_moves(state / floor, up, steps)
        image = int(substitute(self.function.image, {ROOM: room}))
        values = arguments if steps <= MAX_EXACT_STEPS else [as_ball(x) for x in arguments]
        total, paths, mirrored = fmpq(0), fmpz(1), fmpz(1)
        for j in range((steps + room) // 2 + 1):
            total += self._summand((*values, fmpq(j)))[0] * (paths - mirrored * (j >= image))
            paths = paths * (steps - j) // (j + 1)
            if j >= image:
                mirrored = mirrored * (steps - j + image) // (j - image + 1)
        return total

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        """Every point is left to exact arithmetic."""
        return arguments[0] * float("nan"), errors[0] * 0.0
