"""A first try in plain real balls, which settles most points at half the cost.

It keeps nothing exact and knows no limits, so whatever it leaves unsettled is done again with care.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from flint import arb, arb_poly, ctx, fmpq

from numeric.balls import OPERATIONS
from numeric.program import Builder, Program

MAX_BITS = 512  # beyond this FLINT's own erfc is the faster
STEPS, REACH = 16, 8  # N is expanded about multiples of 1/STEPS, up to ±REACH
_RADIUS = arb(9) / (16 * STEPS)


@lru_cache(maxsize=2048)
def _expansion(step: int, precision: int) -> arb_poly:
    """N(step/STEPS + h) for |h| ≤ _RADIUS, with the remainder in the constant term.

    The k-th derivative of N is ±He(k-1)·n, and Cramér's inequality bounds it by √((k-1)!).
    """
    centre = arb(step) / STEPS
    terms, slope, earlier = [OPERATIONS["cdf"](centre)], OPERATIONS["pdf"](centre), arb(0)
    allowed, k = terms[0] * arb(2) ** -precision, 1
    while not (rest := _RADIUS**k / (k * arb.fac_ui(k - 1).sqrt())) < allowed:
        terms.append(slope / arb.fac_ui(k))
        slope, earlier, k = -centre * slope - (k - 1) * earlier, slope, k + 1
    terms[0] += arb(0, rest.upper())
    return arb_poly(terms)


def cdf(x: arb) -> arb:
    near = float(x)
    if abs(near) < REACH:
        step = math.floor(near * STEPS + 0.5)
        offset = x - step / STEPS
        if abs(offset) < _RADIUS:
            return _expansion(step, ctx.prec)(offset)
    return OPERATIONS["cdf"](x)


_PLAIN: dict[str, Callable[..., arb]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "sqrt": arb.sqrt,
    "exp": arb.exp,
    "log": arb.log,
    "log1p": arb.log1p,
    "cdf": cdf,
    "pdf": OPERATIONS["pdf"],
}


def _plain(program: Program) -> Program:
    """The program with powers written out, so that they share their logarithms."""
    builder, moved = Builder(program.inputs), list[int]()
    for op, operands, detail in program.code:
        places = [moved[i] for i in operands]
        if op == "power":
            op, places = "exp", [builder.emit("mul", builder.emit("log", places[0]), places[1])]
        elif op == "square":
            op, places = "mul", places * 2
        moved.append(builder.emit(op, *places, detail=detail))
    return builder.finish(moved[i] for i in program.outputs)


class QuickRunner:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._inputs = [(at, d) for at, (op, _, d) in enumerate(program.code) if op == "input"]
        self._steps: list[Any] = [
            (at, _PLAIN[op], *(*operands, -1)[:2])
            for at, (op, operands, _) in enumerate(program.code)
            if operands
        ]
        self._starts: dict[int, list[Any]] = {}

    def __call__(self, values: Sequence[fmpq]) -> list[arb]:
        if ctx.prec not in self._starts:
            self._starts[ctx.prec] = [
                arb(fmpq(*d.as_integer_ratio())) if op == "const" else None
                for op, _, d in self.program.code
            ]
        registers = self._starts[ctx.prec].copy()
        for at, index in self._inputs:
            registers[at] = arb(values[index])
        for at, function, a, b in self._steps:
            registers[at] = (
                function(registers[a]) if b < 0 else function(registers[a], registers[b])
            )
        return [registers[output] for output in self.program.outputs]


def quick_runner(program: Program) -> QuickRunner | None:
    """None if an operation needs care, or if an output could turn out to be a rational number."""
    program = _plain(program)
    inexact = set[int]()
    for at, (op, operands, detail) in enumerate(program.code):
        if op not in (*_PLAIN, "input", "const") or isinstance(detail, float):
            return None
        if op in ("cdf", "pdf") or inexact.intersection(operands):
            inexact.add(at)
    return QuickRunner(program) if inexact.issuperset(program.outputs) else None
