"""One-sided limits, by Laurent series whose coefficients are normal forms.

The variable is `point + t²` with t > 0 falling to zero, so its square root has a series too.
A term that vanishes faster than every power, like the tail of N, is an exact zero here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial, inf

import sympy as sp
from flint import fmpq

from derive.algebra.case import SIGNS, Case
from derive.algebra.convert import apply, raise_to
from derive.algebra.failures import Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import integer_power
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.defined import Named
from derive.functions import Diff, N, Special, log1p, n

MAX_TERMS = 32


class Diverges(Undecidable):
    """The limit is infinite, with the sign of `leading`."""

    def __init__(self, leading: Form) -> None:
        super().__init__("the limit is infinite")
        self.leading = leading


class _TooShort(Exception):
    """Cancellation has used up the terms that were computed."""


@dataclass
class Series:
    """Σ coefficient · t^power + O(t^order)."""

    terms: dict[int, Form]
    order: float = inf

    @property
    def valuation(self) -> float:
        return min(self.terms, default=self.order)

    def __add__(self, other: Series) -> Series:
        return _collect([*self.terms.items(), *other.terms.items()], min(self.order, other.order))

    def __mul__(self, other: Series) -> Series:
        order = min(self.order + other.valuation, other.order + self.valuation)
        mine, theirs = self.terms.items(), other.terms.items()
        return _collect(
            [(i + j, a * b) for i, a in mine for j, b in theirs if i + j < order], order
        )

    def leading(self) -> tuple[int, Form]:
        if not self.terms:
            raise _TooShort if self.order < inf else Undecidable("a division by a vanishing term")
        return min(self.terms), self.terms[min(self.terms)]


def _collect(pairs: list[tuple[int, Form]], order: float = inf) -> Series:
    sums: dict[int, Form] = {}
    for power, coefficient in pairs:
        if power < order:
            sums[power] = sums[power] + coefficient if power in sums else coefficient
    return Series({power: form for power, form in sums.items() if not form.is_zero()}, order)


class _Expansion:
    def __init__(self, x: sp.Symbol, point: sp.Expr, case: Case, length: int, side: int) -> None:
        self.x, self.case, self.space, self.length = x, case, case.space, length
        self.done = {x: _collect([(0, case.form(point)), (2, self.space.form(side))])}

    def constant(self, value: Form | int | fmpq) -> Series:
        return _collect([(0, self.space.form(value))])

    def of(self, expr: sp.Expr) -> Series:
        if expr not in self.done:
            varies = self.x in expr.free_symbols
            self.done[expr] = self._expand(expr) if varies else self.constant(self.case.form(expr))
        return self.done[expr]

    def _expand(self, expr: sp.Expr) -> Series:
        if expr.is_Add or expr.is_Mul:
            result, *others = map(self.of, expr.args)
            for other in others:
                result = result + other if expr.is_Add else result * other
            return result
        if expr.is_Pow:
            if expr.exp.is_Rational and expr.exp.q <= 2:
                return self._power(self.of(expr.base), fmpq(expr.exp.p, expr.exp.q))
            return self._exp(self.of(expr.exp) * self._log(self.of(expr.base)))
        if isinstance(expr, sp.Max | sp.Min):
            best, *others = map(self.of, expr.args)
            for other in others:
                gap = other + best * self.constant(-1)
                if gap.terms and (self._sign(gap) > 0) == isinstance(expr, sp.Max):
                    best = other
                best = Series(best.terms, min(best.order, inf if gap.terms else gap.order))
            return best
        if isinstance(expr, sp.Piecewise):
            return self.of(next(value for value, condition in expr.args if self._holds(condition)))
        if isinstance(expr, Named):
            return self.of(expr.expanded())
        if hasattr(expr, "first_terms") and self.of(expr.args[0]).valuation > 0:
            # A Poisson mean whose intensity vanishes: the later terms are of higher order.
            known = self.of(expr.first_terms(self.length))
            return known + Series(
                {}, self.length * self.of(expr.args[0]).valuation - expr.pole_order
            )
        if not isinstance(expr, sp.Function) or isinstance(expr, Diff):
            raise Undecidable(f"no limit rule for {expr.func.__name__}")
        inner = self.of(expr.args[0])
        if isinstance(expr, sp.exp):
            return self._exp(inner)
        if isinstance(expr, sp.log | log1p):
            return self._log(inner + self.constant(int(isinstance(expr, log1p))))
        if isinstance(expr, n):
            exponential = self._exp(inner * inner * self.constant(fmpq(-1, 2)))
            return exponential * self.constant(self.space.density(self.space.zero))
        if isinstance(expr, N):
            return self._cdf(inner)
        if isinstance(expr, sp.erf | sp.erfc):
            complement = 2 * N(-sp.sqrt(2) * expr.args[0])
            return self.of(complement if isinstance(expr, sp.erfc) else 1 - complement)
        for place, series in enumerate(
            map(self.of, expr.args) if isinstance(expr, Special) else ()
        ):
            if series.terms and series.valuation < 0:
                reached = expr.at_infinity(place, self._sign(series))
                if reached is not None:
                    return self.of(reached)
        raise Undecidable(f"no limit rule for {expr.func.__name__}")

    def _holds(self, condition: sp.Basic) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._holds, condition.args))
        if self.x not in condition.free_symbols:
            return self.case.holds(condition)
        sign = self._sign(self.of(condition.lhs - condition.rhs))
        return bool(SIGNS[condition.rel_op] & (POSITIVE if sign > 0 else NEGATIVE))

    def _sign(self, series: Series) -> int:
        sign = self.case.sign(self.space.lift(series.leading()[1]))
        if not sign:
            raise Undecidable("the leading term of a limit vanishes")
        return sign

    def _compose(self, small: Series, coefficient: Callable[[int], Form]) -> Series:
        """Σ coefficient(k) · smallᵏ, where `small` tends to zero."""
        total = Series(self.constant(coefficient(0)).terms, min(small.order, self.length))
        if small.valuation == inf:
            return Series(total.terms)
        power, k = Series(small.terms, total.order), 1
        while power.valuation < total.order:
            total += power * self.constant(coefficient(k))
            power, k = power * small, k + 1
        return total

    def _centred(self, series: Series) -> tuple[Form, Series]:
        if series.order <= 0:
            raise _TooShort
        rest = {power: form for power, form in series.terms.items() if power}
        return series.terms.get(0, self.space.form(0)), Series(rest, series.order)

    def _relative(self, series: Series) -> tuple[int, Form, Series]:
        """series = lead · t^power · (1 + small)."""
        power, lead = series.leading()
        if len(series.terms) > 1 or series.order < inf:
            self._sign(series)  # where the lead vanishes, another term leads
        inverse = lead.inverse()
        small = {i - power: form * inverse for i, form in series.terms.items() if i > power}
        return power, lead, Series(small, series.order - power)

    def _power(self, base: Series, exponent: fmpq) -> Series:
        if exponent.q == 1 and exponent > 0:
            return integer_power(base, int(exponent.p))
        power, lead, small = self._relative(base)
        if (power * exponent).q != 1:
            raise Undecidable("a limit needs a finer root")

        def binomial(k: int) -> Form:
            value = fmpq(1, factorial(k))
            for step in range(k):
                value *= exponent - step
            return self.space.form(value)

        scale = raise_to(lead, self.space.constant(exponent), self.case)
        return Series({int((power * exponent).p): scale}) * self._compose(small, binomial)

    def _log(self, series: Series) -> Series:
        power, lead, small = self._relative(series)
        if power:
            raise Undecidable("the logarithm of a term that tends to zero or infinity")
        first = apply(sp.log, [lead], self.case)
        return self._compose(
            small, lambda k: self.space.form(fmpq(-((-1) ** k), k) if k else first)
        )

    def _exp(self, series: Series) -> Series:
        if series.terms and series.valuation < 0:
            if self.case.has_sign(-self.space.lift(series.leading()[1]), POSITIVE):
                return Series({})
            raise Undecidable("an exponential that may grow without bound")
        centre, small = self._centred(series)
        value = apply(sp.exp, [centre], self.case)
        return self._compose(small, lambda k: value * fmpq(1, factorial(k)))

    def _cdf(self, series: Series) -> Series:
        if series.terms and series.valuation < 0:
            return self.constant(int(self._sign(series) > 0))
        centre, small = self._centred(series)

        def coefficient(k: int) -> Form:
            if k == 0:
                return apply(N, [centre], self.case)
            previous, hermite = self.space.form(0), self.space.form(1)
            for degree in range(k - 1):
                previous, hermite = hermite, -centre * hermite - previous * degree
            return hermite * apply(n, [centre], self.case) * fmpq(1, factorial(k))

        return self._compose(small, coefficient)


def limit(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, case: Case, side: int = 1) -> Form:
    """The limit as x tends to `point`, from above unless `side` is -1."""
    length = 1
    while length <= MAX_TERMS:
        try:
            series = _Expansion(x, point, case, length, side).of(expr)
            if series.terms and series.valuation < 0:
                raise Diverges(series.leading()[1])
            if series.order > 0:
                return series.terms.get(0, case.space.form(0))
        except _TooShort:
            pass
        length = 2 * length + 1
    raise Undecidable("the limit needs too many terms")
