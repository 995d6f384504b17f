"""The stable forms as programs for export: values alone, in real arithmetic."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import sympy as sp

from derive.algebra.case import SIGNS
from derive.errors import InputError
from derive.poisson import PoissonMean
from numeric.approximations import DISC_CENTRE
from numeric.imaginary import complex_places
from numeric.program import Builder, Program
from numeric.stable import StableLowering
from numeric.tracked import Arithmetic, Fit, Tracker, Value

_OPERATORS = {signs: operator for operator, signs in SIGNS.items()}
_NOT_CLOSED = {
    "Implicit": "it rests on the root of an equation, which is found by a search",
    "HitIntegral": "it rests on an integral over the time of the hit, which needs quadrature",
    "PathSum": "it is a sum over the paths of a lattice, which needs exact whole numbers",
}

Pair = tuple[int, int]  # the places of a real and an imaginary part


class NotExportable(InputError):
    """The message says why, and does not name the claim."""


class _Plain(Tracker):
    """The bounds are dropped afterwards. Only what would keep them alive is changed."""

    def test(self, gap: Value, accepted: int) -> int:
        op, operands, _ = self.builder.code[gap.at]
        return self.emit(
            _OPERATORS[accepted], *(operands if op == "sub" else (gap.at, self.number(0)))
        )

    def special(self, function: Any, arguments: list[Value]) -> Value:
        if not issubclass(function, PoissonMean):
            reasons = (_NOT_CLOSED.get(base.__name__) for base in function.__mro__)
            raise NotExportable(next(filter(None, reasons), f"it uses {function.__name__}"))
        at = self.emit("series", *(x.at for x in arguments), detail=function)
        return Value(at, self.emit("abs", at), 1, Fit.LOOSE)


def lower(
    exprs: Sequence[sp.Expr],
    inputs: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol] = (),
    imaginary: bool = False,
) -> Program:
    """With `imaginary`, square roots of negative numbers are followed to a real result."""
    arithmetic = Arithmetic.COMPLEX if imaginary else Arithmetic.REAL
    lowering = StableLowering(_Plain(Builder(inputs), arithmetic), positive)
    program = lowering.builder.finish([lowering.of(expr).at for expr in exprs])
    if not imaginary:
        return program
    places = complex_places(program)
    return lower(exprs, inputs, positive) if places is None else _Pairs(program, places).program


class _Pairs:
    """A program on complex numbers, rewritten on their two parts."""

    def __init__(self, program: Program, places: Collection[int]) -> None:
        self.builder = Builder(program.inputs)
        self.zero, self.one = self.builder.constant(0.0), self.builder.constant(1.0)
        moved: list[Pair] = []
        for at, (op, operands, detail) in enumerate(program.code):
            parts = [moved[i] for i in operands]
            if at in places:
                moved.append(getattr(self, f"_{op}")(*parts))
            elif op == "abs" and operands[0] in places:
                moved.append((self.builder.constant(math.nan), self.zero))  # no real formula has it
            else:
                op = "abs" if op == "fold" else op
                real = (part[0] for part in parts)
                moved.append((self.builder.emit(op, *real, detail=detail), self.zero))
        self.program = self.builder.finish(moved[output][0] for output in program.outputs)

    def real(self, op: str, *operands: int) -> int:
        """An operation on reals, with terms that are known to be zero left out."""
        if operands[-1] == self.zero and op in ("add", "sub", "neg"):
            return operands[0]
        if operands[0] == self.zero and op in ("add", "sub"):
            return operands[1] if op == "add" else self.builder.emit("neg", operands[1])
        if op == "mul" and self.zero in operands:
            return self.zero
        return self.builder.emit(op, *operands)

    def _add(self, a: Pair, b: Pair) -> Pair:
        return self.real("add", a[0], b[0]), self.real("add", a[1], b[1])

    def _sub(self, a: Pair, b: Pair) -> Pair:
        return self.real("sub", a[0], b[0]), self.real("sub", a[1], b[1])

    def _neg(self, z: Pair) -> Pair:
        return self.real("neg", z[0]), self.real("neg", z[1])

    def _mul(self, a: Pair, b: Pair) -> Pair:
        real = self.real
        return (
            real("sub", real("mul", a[0], b[0]), real("mul", a[1], b[1])),
            real("add", real("mul", a[0], b[1]), real("mul", a[1], b[0])),
        )

    def _div(self, a: Pair, b: Pair) -> Pair:
        conjugate = b[0], self.real("neg", b[1])
        top, bottom = self._mul(a, conjugate), self._mul(b, conjugate)[0]
        return self.real("div", top[0], bottom), self.real("div", top[1], bottom)

    def _complex_sqrt(self, x: Pair) -> Pair:
        sides = (self.real("max", side, self.zero) for side in (x[0], self.real("neg", x[0])))
        real, imaginary = (self.real("sqrt", side) for side in sides)
        return real, imaginary

    def _exp(self, z: Pair) -> Pair:
        turn = self.real("cos", z[1]), self.real("sin", z[1])
        return self._mul((self.real("exp", z[0]), self.zero), turn)

    def _fold(self, z: Pair) -> Pair:
        step = self.real("step", z[0])
        return self._mul(z, (self.real("sub", self.real("add", step, step), self.one), self.zero))

    def _mills(self, z: Pair) -> Pair:
        centre = self.builder.constant(float(DISC_CENTRE)), self.zero
        below = self._add(z, centre)
        t = self._div(self._sub(z, centre), below)
        return self._div((self.real("disc_real", *t), self.real("disc_imaginary", *t)), below)
