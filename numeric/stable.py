"""Lower formulas to float64 in forms that neither overflow nor cancel needlessly.

The exponentials, powers and densities of a product share one exponent, and N is taken from its
small side: exp(Q)·N(L) is exp(Q - L²/2)·mills(L), or exp(Q) less that.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp

from derive.algebra.case import SIGNS
from derive.errors import NoClosedForm
from derive.functions import N, Named, Ninv, Special, log1p, n
from numeric.program import Builder, Program, split_product
from numeric.tracked import Tracker, Value

Exponent = tuple[sp.Expr, ...]  # factors whose logarithms are summed


def _is_exponential(factor: sp.Expr) -> bool:
    if factor.is_Pow:
        return not (factor.exp.is_Rational and factor.exp.q <= 2)
    return isinstance(factor, sp.exp | n)


def _is_normal_sum(factor: sp.Expr) -> bool:
    return bool(factor.is_Add) and all(
        isinstance(t.as_coeff_Mul()[1], N) or t.is_Rational for t in factor.args
    )


class StableLowering:
    def __init__(
        self,
        inputs: Sequence[sp.Symbol],
        positive: Collection[sp.Symbol],
        rounded: Collection[sp.Symbol],
    ) -> None:
        self.builder = Builder(inputs)
        self.track = Tracker(self.builder)
        self._done: dict[Any, Value] = {
            x: Value(self.builder.input(x), int(x in rounded), positive=x in positive)
            for x in inputs
        }

    def of(self, expr: sp.Expr) -> Value:
        if expr not in self._done:
            self._done[expr] = self._lower(expr)
        return self._done[expr]

    def _lower(self, expr: Any) -> Value:
        track = self.track
        if expr.is_Rational:
            return track.constant(Fraction(expr.p, expr.q))
        if expr in (sp.oo, -sp.oo, sp.nan, sp.zoo, sp.I):
            return track.constant(math.nan)
        if expr in (sp.pi, sp.E):
            return track.constant(float(expr), 1)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or isinstance(expr, N) or _is_exponential(expr):
            return self._product(expr)
        if expr.is_Pow:
            root = self.of(expr.base) if expr.exp.q == 1 else track.sqrt(self.of(expr.base))
            return self._whole_power(
                track.reciprocal(root) if expr.exp < 0 else root, abs(expr.exp.p)
            )
        if isinstance(expr, sp.log):
            return self._log(expr.args[0])
        if isinstance(expr, log1p | Ninv):
            return (track.log1p if isinstance(expr, log1p) else track.quantile)(
                self.of(expr.args[0])
            )
        if isinstance(expr, sp.erf | sp.erfc):
            complement = 2 * N(-sp.sqrt(2) * expr.args[0])
            return self.of(complement if isinstance(expr, sp.erfc) else 1 - complement)
        if isinstance(expr, sp.Max | sp.Min | sp.Abs):
            parts = (expr.args[0], -expr.args[0]) if isinstance(expr, sp.Abs) else expr.args
            op = "min" if isinstance(expr, sp.Min) else "max"
            return reduce(lambda a, b: track.extreme(op, a, b), map(self.of, parts))
        if isinstance(expr, sp.Piecewise):
            result = self.of(expr.args[-1][0])
            for value, condition in reversed(expr.args[:-1]):
                result = track.choose(self.flag(condition), self.of(value), result)
            return result
        if isinstance(expr, Named):
            return self.of(expr.expanded())
        if isinstance(expr, Special):
            return track.special(expr.func, [self.of(argument) for argument in expr.args])
        raise NoClosedForm(f"the function {expr.func.__name__} cannot be evaluated")

    def flag(self, condition: sp.Basic) -> int:
        if isinstance(condition, sp.And | sp.Or):
            op = "and" if isinstance(condition, sp.And) else "or"
            return reduce(lambda a, b: self.builder.emit(op, a, b), map(self.flag, condition.args))
        left, right = self.of(condition.lhs), self.of(condition.rhs)
        gap = left if condition.rhs == 0 else self.track.add(left, right, subtract=True)
        return self.track.test(gap, SIGNS[condition.rel_op])

    def _sum(self, expr: sp.Expr) -> Value:
        constant, rest = expr.as_coeff_Add()
        if abs(constant) == 1 and isinstance(-constant * rest, sp.exp):
            value = self.track.expm1(self.of((-constant * rest).args[0]))
            return value if constant < 0 else self.track.negative(value)
        if _is_normal_sum(expr):
            return self._normal_sum((), expr)
        negative = [term for term in expr.args if term.as_coeff_Mul()[0] < 0]
        positive = [term for term in expr.args if term not in negative]
        total = self._fold(self.track.add, map(self.of, positive)) if positive else None
        less = (
            self._fold(self.track.add, (self.of(-term) for term in negative)) if negative else None
        )
        if total is None or less is None:
            return total or self.track.negative(less)  # type: ignore[arg-type]
        return self.track.add(total, less, subtract=True)

    @staticmethod
    def _fold(combine: Any, values: Iterable[Value]) -> Value:
        return reduce(combine, values)

    def _whole_power(self, base: Value, exponent: int) -> Value:
        if exponent == 1:
            return base
        half = self._whole_power(base, exponent // 2)
        square = self.track.multiply(half, half)
        return self.track.multiply(square, base) if exponent % 2 else square

    def _log(self, argument: sp.Expr) -> Value:
        """A product over a product is summed from ratios of single factors, each of them exact."""
        above, below = (
            [
                base
                for f in side
                for base, k in [f.as_base_exp()]
                for _ in range(k if k.is_Integer and k < 5 else 0)
            ]
            for side in split_product(argument)
        )
        if argument.is_Symbol and self.of(argument).positive:
            above, below = [argument], [sp.S.One]
        simple = sp.Mul(*above) / sp.Mul(*below) == argument and all(
            self.of(f).positive for f in above + below
        )
        if not simple or not above or len(above) != len(below):
            return self.track.log(self.of(argument))
        return self._fold(self.track.add, map(self._log_ratio, above, below))

    def _log_ratio(self, a: sp.Expr, b: sp.Expr) -> Value:
        if sp.default_sort_key(a) < sp.default_sort_key(b):
            return self.track.negative(self._log_ratio(b, a))
        return self.track.log_ratio(self.of(a), self.of(b))

    def _product(self, expr: sp.Expr) -> Value:
        coefficient, rest = expr.as_coeff_Mul(rational=True)
        if coefficient < 0:
            return self.track.negative(self.of(-expr))
        factors = sp.Mul.make_args(rest)
        exponent = tuple(factor for factor in factors if _is_exponential(factor))
        normal = next((f for f in factors if isinstance(f, N) or _is_normal_sum(f)), None)
        plain = [f for f in factors if f not in exponent and f is not normal]
        # Positive monomials first: their products are shared, and their errors are constants.
        plain.sort(key=lambda f: (not f.as_base_exp()[0].is_Symbol, not self.of(f).positive))
        values = [self.of(factor) for factor in plain] + [self.of(coefficient)] * (coefficient != 1)
        densities = sum(isinstance(factor, n) for factor in exponent)
        if densities:
            values.append(self.track.constant((2 * math.pi) ** (-densities / 2), 2 * densities))
        if normal is not None:
            values.append(self._normal_sum(exponent, normal))
        elif exponent:
            values.append(self._exponential(exponent))
        return self._fold(self.track.multiply, values)

    def _exponential(self, exponent: Exponent) -> Value:
        if not exponent:
            return self.of(sp.S.One)
        logs = sorted(map(self._logarithm, exponent), key=lambda value: value.at)
        return self.track.exp(self._fold(self.track.add, logs))

    def _logarithm(self, factor: sp.Expr) -> Value:
        if isinstance(factor, sp.exp):
            return self.of(factor.args[0])
        if isinstance(factor, n):
            score = self.of(_unsigned(factor.args[0]))
            return self.track.multiply(self.track.multiply(score, score), self.track.constant(-0.5))
        return self.track.multiply(
            self.of(factor.exp), self.of(sp.log(factor.base, evaluate=False))
        )

    def _normal_sum(self, exponent: Exponent, normals: sp.Expr) -> Value:
        """exp(Q)·Σ weight·N(L). The whole parts are summed first, and cancel exactly."""
        track, emit = self.track, self.builder.emit
        constant, terms = normals.as_coeff_add()
        steps = [self.of(constant)] * (constant != 0)
        tails = []
        for term in terms:
            weight, call = term.as_coeff_Mul()
            score = call.args[0]
            below = track.is_negative(self.of(score))
            steps.append(track.choose(below, self.of(sp.S.Zero), self.of(weight)))
            gaussian = self._exponential((*exponent, n(_unsigned(score), evaluate=False)))
            tail = track.multiply(gaussian, track.mills(self.of(_unsigned(score))))
            signed = track.choose(below, self.of(weight), self.of(-weight))
            tails.append(track.multiply(tail, signed))
        if all(step.is_exact for step in steps) and all(
            t.as_coeff_Mul()[0].is_Integer for t in normals.args or [normals]
        ):
            step = Value(reduce(lambda a, b: emit("add", a, b), (step.at for step in steps)))
        else:
            step = self._fold(track.add, steps)
        whole = step
        if exponent:
            is_zero = emit("test", step.at, detail=SIGNS["=="])
            scaled = track.multiply(self._exponential(exponent), step)
            whole = track.choose(is_zero, self.of(sp.S.Zero), scaled) if step.is_exact else scaled
        return track.add(whole, self._fold(track.add, tails))


def _unsigned(score: sp.Expr) -> sp.Expr:
    return -score if score.as_coeff_Mul()[0] < 0 else score


def compile_stable(
    exprs: Sequence[sp.Basic],
    inputs: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol] = (),
    rounded: Collection[sp.Symbol] = (),
) -> Program:
    """A program whose outputs are the values, then their error bounds, then the doubt.

    A condition among `exprs` gives a flag. `rounded` inputs carry half an ulp of error.
    """
    lowering = StableLowering(inputs, positive, rounded)
    values = [lowering.of(e) if isinstance(e, sp.Expr) else Value(lowering.flag(e)) for e in exprs]
    bounds = [lowering.track.bound(value) for value in values]
    return lowering.builder.finish([*(value.at for value in values), *bounds, lowering.track.doubt])
