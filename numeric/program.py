"""Straight-line programs: a formula with each shared part computed once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from derive.algebra.case import SIGNS
from derive.defined import Named
from derive.errors import NoClosedForm
from derive.functions import N, Ninv, Special, log1p, n


class Instruction(NamedTuple):
    """`operands` are positions of earlier instructions. `detail` is a constant, the position of
    an input, the signs that a test accepts, or a special function."""

    op: str
    operands: tuple[int, ...] = ()
    detail: Any = None


@dataclass(frozen=True, eq=False)
class Program:
    inputs: tuple[sp.Symbol, ...]
    code: tuple[Instruction, ...]
    outputs: tuple[int, ...]


class Builder:
    def __init__(self, inputs: Sequence[sp.Symbol]) -> None:
        self.inputs = tuple(inputs)
        self.code: list[Instruction] = []
        self._positions: dict[Instruction, int] = {}

    def emit(self, op: str, *operands: int, detail: Any = None) -> int:
        if op in ("add", "mul"):
            operands = tuple(sorted(operands))
        instruction = Instruction(op, operands, detail)
        if instruction not in self._positions:
            self._positions[instruction] = len(self.code)
            self.code.append(instruction)
        return self._positions[instruction]

    def constant(self, value: Fraction | float) -> int:
        return self.emit("const", detail=value)

    def input(self, symbol: sp.Symbol) -> int:
        return self.emit("input", detail=self.inputs.index(symbol))

    def finish(self, outputs: Iterable[int]) -> Program:
        """The program, without what the outputs do not need."""
        outputs = tuple(outputs)
        needed = set(outputs)
        for position in reversed(range(len(self.code))):
            if position in needed:
                needed.update(self.code[position].operands)
        moved = {old: new for new, old in enumerate(sorted(needed))}
        code = tuple(
            self.code[old]._replace(operands=tuple(moved[i] for i in self.code[old].operands))
            for old in moved
        )
        return Program(self.inputs, code, tuple(moved[output] for output in outputs))


_FUNCTIONS = {sp.exp: "exp", sp.log: "log", log1p: "log1p", N: "cdf", n: "pdf", Ninv: "quantile"}
_FUNCTIONS |= {sp.erf: "erf", sp.erfc: "erfc", sp.Abs: "abs"}
_NOT_FINITE = {
    sp.oo: float("inf"),
    -sp.oo: float("-inf"),
    sp.nan: float("nan"),
    sp.zoo: float("nan"),
}


def split_product(expr: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The factors above and below the line, in an order that lets products be shared."""
    above, below = [], []
    for factor in sorted(sp.Mul.make_args(expr), key=_factor_order):
        if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            below.append(
                factor.base
                if factor.exp == -1
                else sp.Pow(factor.base, -factor.exp, evaluate=False)
            )
        else:
            above.append(factor)
    return above, below


def _factor_order(factor: sp.Expr) -> tuple[bool, bool]:
    return bool(factor.is_number), not factor.as_base_exp()[0].is_Symbol


class Lowering:
    """SymPy expressions, operation for operation."""

    def __init__(self, builder: Builder) -> None:
        self.builder, self.emit = builder, builder.emit
        self._done: dict[sp.Basic, int] = {}

    def of(self, expr: sp.Basic) -> int:
        if expr not in self._done:
            self._done[expr] = self._lower(expr)
        return self._done[expr]

    def _fold(self, op: str, positions: Iterable[int]) -> int:
        return reduce(lambda left, right: self.emit(op, left, right), positions)

    def _lower(self, expr: Any) -> int:
        emit, constant = self.emit, self.builder.constant
        if expr.is_Symbol:
            return self.builder.input(expr)
        if expr.is_Rational:
            return constant(Fraction(expr.p, expr.q))
        if expr in _NOT_FINITE:
            return constant(_NOT_FINITE[expr])
        if expr is sp.pi:
            return emit("pi")
        if expr is sp.E or expr is sp.I:
            return (
                emit("exp", self.of(sp.S.One)) if expr is sp.E else emit("sqrt", self.of(-sp.S.One))
            )
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
            return self._product(expr)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, sp.Max | sp.Min):
            return self._fold("max" if isinstance(expr, sp.Max) else "min", map(self.of, expr.args))
        if isinstance(expr, sp.Piecewise):
            result = self.of(sp.nan)
            for value, condition in reversed(expr.args):
                chosen = self.of(value)
                result = (
                    chosen
                    if condition is sp.true
                    else emit("where", self.of(condition), chosen, result)
                )
            return result
        if isinstance(expr, sp.Rel):
            gap = emit("sub", self.of(expr.lhs), self.of(expr.rhs))
            return emit("test", gap, detail=SIGNS[expr.rel_op])
        if isinstance(expr, sp.And | sp.Or):
            return self._fold("min" if isinstance(expr, sp.And) else "max", map(self.of, expr.args))
        if expr is sp.true or expr is sp.false:
            return constant(Fraction(bool(expr)))
        if expr.func in _FUNCTIONS:
            return emit(_FUNCTIONS[expr.func], self.of(expr.args[0]))
        if isinstance(expr, Named):
            return self.of(expr.expanded())
        if isinstance(expr, Special):
            return emit("special", *map(self.of, expr.args), detail=expr.func)
        raise NoClosedForm(f"the function {expr.func.__name__} cannot be evaluated")

    def _sum(self, expr: sp.Expr) -> int:
        negative = [term for term in expr.args if term.as_coeff_Mul()[0] < 0]
        positive = [term for term in expr.args if term not in negative] or [negative.pop()]
        total = self._fold("add", map(self.of, positive))
        return self._fold("sub", [total, *(self.of(-term) for term in negative)])

    def _product(self, expr: sp.Expr) -> int:
        above, below = split_product(expr)
        top = self._fold("mul", map(self.of, above or [sp.S.One]))
        return self.emit("div", top, self._fold("mul", map(self.of, below))) if below else top

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if exponent.is_Rational and exponent.q <= 2:
            root = self.of(base) if exponent.q == 1 else self.emit("sqrt", self.of(base))
            return self._whole_power(root, exponent.p)
        return self.emit("power", self.of(base), self.of(exponent))

    def _whole_power(self, base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        square = self.emit("square", self._whole_power(base, exponent // 2))
        return self.emit("mul", square, base) if exponent % 2 else square


def compile_exact(exprs: Iterable[sp.Basic], inputs: Sequence[sp.Symbol]) -> Program:
    lowering = Lowering(Builder(inputs))
    return lowering.builder.finish([lowering.of(expr) for expr in exprs])
