"""Lower formulas to float64 in forms that neither overflow nor cancel needlessly.

The exponentials, powers and densities of a product share one exponent, and N is taken from its
small side: exp(Q)·N(L) is exp(Q - L²/2)·mills(L), or exp(Q) less that.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial, reduce
from typing import Any

import sympy as sp

from derive.algebra.case import SIGNS
from derive.defined import Named
from derive.errors import NoClosedForm
from derive.functions import N, Ninv, Special, log1p, n
from numeric.near_one import series_near_one
from numeric.program import Builder, Program, split_product
from numeric.regrouping import in_basis
from numeric.tracked import Arithmetic, Doubts, Tracker, Value

MAX_SHIFT, MAX_WEIGHT = 8, 2**40

Exponent = tuple[sp.Expr, ...]  # factors whose logarithms are summed


def _is_exponential(factor: sp.Expr) -> bool:
    if factor.is_Pow:
        return not (factor.exp.is_Rational and factor.exp.q <= 2)
    return isinstance(factor, sp.exp | n)


def _is_normal_term(term: sp.Expr) -> bool:
    weight, rest = term.as_coeff_Mul(rational=True)
    return (rest == 1 or isinstance(rest, N)) and abs(weight.p) < MAX_WEIGHT and weight.q <= 16


def _is_normal_sum(factor: sp.Expr) -> bool:
    return bool(factor.is_Add) and all(map(_is_normal_term, factor.args))


def _is_monomial(expr: sp.Expr) -> bool:
    return not any(map(_is_exponential, sp.Mul.make_args(expr))) and not expr.has(N)


@cache
def _digits(number: sp.Expr) -> Fraction:
    """An irrational constant, to more bits than any back end holds."""
    return Fraction(str(number.evalf(50)))


class StableLowering:
    def __init__(
        self, track: Tracker, positive: Collection[sp.Symbol], rounded: Collection[sp.Symbol] = ()
    ) -> None:
        self.track, self.builder, inputs = track, track.builder, track.builder.inputs
        self._done: dict[Any, Value] = {
            x: self.track.input(self.builder.input(x), x in rounded, x in positive) for x in inputs
        }
        self._doubts: dict[sp.Expr, Doubts] = {}
        self._powers: dict[sp.Expr, list[sp.Expr]] = {}
        self._shifts: dict[sp.Expr, tuple[sp.Expr, sp.Expr]] = {}

    def of(self, expr: sp.Expr) -> Value:
        if expr not in self._done:
            with self.track.apart() as self._doubts[expr]:
                self._done[expr] = self._lower(expr)
        for amount, units in self._doubts.get(expr, {}).items():
            self.track.distrust(amount, units)
        return self._done[expr]

    def _lower(self, expr: Any) -> Value:
        track = self.track
        if expr.is_Rational:
            return track.constant(Fraction(expr.p, expr.q))
        if expr in (sp.oo, -sp.oo, sp.nan, sp.zoo, sp.I):
            return track.not_finite(float(expr) if expr in (sp.oo, -sp.oo) else math.nan)
        if expr in (sp.pi, sp.E):
            return track.constant(_digits(expr))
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
            return self._branches(expr.args)
        if isinstance(expr, Named):
            return self.of(expr.expanded())
        if isinstance(expr, Special):
            return track.special(expr.func, [self.of(argument) for argument in expr.args])
        raise NoClosedForm(f"the function {expr.func.__name__} cannot be evaluated")

    def _branches(self, pairs: Sequence[Any]) -> Value:
        if not pairs or pairs[0][1] is sp.true:
            return self.of(pairs[0][0] if pairs else sp.nan)
        track, flag = self.track, self.flag(pairs[0][1])
        with track.apart() as if_taken:
            taken = self.of(pairs[0][0])
        with track.apart() as if_not:
            other = self._branches(pairs[1:])
        if if_taken or if_not:
            track.distrust(track.emit("where", flag, track.total(if_taken), track.total(if_not)))
        return track.choose(flag, taken, other)

    def flag(self, condition: sp.Basic) -> int:
        if isinstance(condition, sp.And | sp.Or):
            op = "and" if isinstance(condition, sp.And) else "or"
            return reduce(lambda a, b: self.builder.emit(op, a, b), map(self.flag, condition.args))
        if not isinstance(condition, sp.Rel):
            return self.track.test(self.track.one, SIGNS[">" if condition else "<"])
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
        if near_one := series_near_one(expr):
            return self.track.log1p(*map(self.of, near_one))
        terms = self._regrouped(expr.args)
        negative = [term for term in terms if term.as_coeff_Mul()[0] < 0]
        positive = [term for term in terms if term not in negative]
        total = self._fold(self.track.add, map(self.of, positive)) if positive else None
        less = (
            self._fold(self.track.add, (self.of(-term) for term in negative)) if negative else None
        )
        if total is None or less is None:
            return total or self.track.negative(less)  # type: ignore[arg-type]
        return self.track.add(total, less, subtract=True)

    def _regrouped(self, terms: Sequence[sp.Expr]) -> list[sp.Expr]:
        groups: dict[frozenset[sp.Expr], list[tuple[sp.Expr, sp.Expr, sp.Expr]]] = {}
        for term in terms:
            coefficient, exponent, normal = self._parts(term)
            groups.setdefault(frozenset(exponent), []).append((term, coefficient, normal))
        result: list[sp.Expr] = []
        for powers, members in groups.items():
            written, coefficients, normals = zip(*members, strict=True)
            if len(members) > 1 and any(normal != 1 for normal in normals):
                pairs = in_basis(list(zip(coefficients, normals, strict=True)))
                parts = (part for _, normal in pairs for part in sp.Add.make_args(normal))
                if any(normal.is_Add for _, normal in pairs) and all(map(_is_normal_term, parts)):
                    written = tuple(sp.Mul(c, *powers, normal) for c, normal in pairs)
            result += written
        return result or [sp.S.Zero]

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
        if argument.is_Add and any(map(_is_normal_term, argument.args)):
            return self.track.log1p(self.of(argument - 1), self.of(argument))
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
        rest, exponent, normal = self._parts(rest)
        plain = list(sp.Mul.make_args(rest))
        # Positive monomials first: their products are shared, and their errors are constants.
        plain.sort(key=lambda f: (self.of(f).fit, not self.of(f).positive, self.of(f).at))
        values = [self.of(factor) for factor in (coefficient, *plain)]
        if normal != 1:
            values.append(self._normal_sum(exponent, normal))
        elif exponent:
            values.append(self._exponential(exponent))
        return self._fold(self.track.multiply, values)

    def _parts(self, term: sp.Expr) -> tuple[sp.Expr, Exponent, sp.Expr]:
        """A term as a coefficient, its exponentials, and one N or sum of them (or else 1)."""
        factors = sp.Mul.make_args(term)
        shifted = [self._shifted(factor) for factor in factors if _is_exponential(factor)]
        normal = next((f for f in factors if isinstance(f, N) or _is_normal_sum(f)), sp.S.One)
        plain = [f for f in factors if not _is_exponential(f) and f is not normal]
        coefficient = sp.Mul(*plain, *(shift for _, shift in shifted))
        return coefficient, tuple(power for power, _ in shifted), normal

    def _shifted(self, factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A power as one that was met before times a whole power, so that both share one exp."""
        if not factor.is_Pow or not _is_monomial(factor.base) or factor.exp.count_ops() > 60:
            return factor, sp.S.One
        if factor not in self._shifts:
            known = self._powers.setdefault(factor.base, [])
            for other in known:
                gap = sp.expand(factor.exp - other.exp)
                if gap.is_Integer and abs(gap) <= MAX_SHIFT:
                    self._shifts[factor] = other, factor.base**gap
                    break
            else:
                known.append(factor)
                self._shifts[factor] = factor, sp.S.One
        return self._shifts[factor]

    def _exponent(self, exponent: Exponent) -> Value | None:
        """The sum of the logarithms of all but the densities."""
        logs = [self._logarithm(factor) for factor in exponent if not isinstance(factor, n)]
        return self._fold(self.track.add, sorted(logs, key=lambda x: x.at)) if logs else None

    def _logarithm(self, factor: sp.Expr) -> Value:
        if isinstance(factor, sp.exp):
            return self.of(factor.args[0])
        return self.track.multiply(
            self.of(factor.exp), self.of(sp.log(factor.base, evaluate=False))
        )

    def _exponential(self, exponent: Exponent, *tails: Value) -> Value:
        """The product of the factors, and of exp(-L²/2) for each L in `tails`."""
        scores = [self.of(_unsigned(f.args[0])) for f in exponent if isinstance(f, n)]
        result = self.track.gaussian(self._exponent(exponent), [*scores, *tails])
        scale = _digits((2 * sp.pi) ** sp.Rational(-len(scores), 2))
        return self.track.multiply(result, self.track.constant(scale))

    def _normal_sum(self, exponent: Exponent, normals: sp.Expr) -> Value:
        """exp(Q)·Σ weight·N(L). The whole parts are summed first, and cancel exactly."""
        track, emit = self.track, self.builder.emit
        constant, terms = normals.as_coeff_add()
        weights = [term.as_coeff_Mul()[0] for term in terms]
        scale = math.lcm(*(weight.q for weight in (constant, *weights)))
        constant, steps, tails = constant * scale, [], []
        for term in terms:
            weight, call = term.as_coeff_Mul()
            weight, score = weight * scale, self.of(_unsigned(call.args[0]))
            if _unsigned(call.args[0]) != call.args[0]:
                constant, weight = constant + weight, -weight
            step = track.step(score)
            steps.append(track.multiply(step, self.of(weight)).at)
            side = emit("sub", track.one.at, emit("add", step.at, step.at))
            sign = replace(track.whole(side, 1), major=track.one.at)
            tail = track.multiply(self._exponential(exponent, score), track.mills(score))
            tails.append(track.multiply(track.multiply(tail, sign), self.of(weight)))
        count = reduce(partial(emit, "add"), steps + [self.of(constant).at] * (constant != 0))
        lone = isinstance(normals, N)
        largest = 1 if lone else int(abs(constant) + scale * sum(map(abs, weights)))
        whole = self._gated(exponent, track.whole(count, largest, positive=lone))
        total = track.add(whole, self._fold(track.add, tails))
        return track.multiply(
            replace(total, positive=lone and track.real), self.of(sp.Rational(1, scale))
        )

    def _gated(self, exponent: Exponent, count: Value) -> Value:
        """count·exp(Q) for a whole count. Where that is zero exp(Q) may overflow, so Q is dropped."""
        track, logarithm = self.track, self._exponent(exponent)
        if logarithm is None or any(isinstance(factor, n) for factor in exponent):
            return track.multiply(self._exponential(exponent), count)
        gate = count
        if count.most or not count.positive:
            gate = track.whole(self.builder.emit("min", count.major, track.one.at), 1, True)
        return track.multiply(track.exp(track.multiply(logarithm, gate)), count)


def _unsigned(score: sp.Expr) -> sp.Expr:
    return -score if score.as_coeff_Mul()[0] < 0 else score


def compile_stable(
    exprs: Sequence[sp.Basic],
    inputs: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol] = (),
    rounded: Collection[sp.Symbol] = (),
    arithmetic: Arithmetic = Arithmetic.REAL,
) -> Program:
    """A program whose outputs are the values, then their error bounds, then the doubt.

    A condition among `exprs` gives a flag. `rounded` inputs carry half an ulp of error.
    """
    lowering = StableLowering(Tracker(Builder(inputs), arithmetic), positive, rounded)
    values, bounds = [], []
    for expr in exprs:
        value = lowering.of(expr) if isinstance(expr, sp.Expr) else None
        values.append(lowering.flag(expr) if value is None else value.at)
        bounds.append(lowering.track.number(0) if value is None else lowering.track.bound(value))
    return lowering.builder.finish([*values, *bounds, lowering.track.doubt])
