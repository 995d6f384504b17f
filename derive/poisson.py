"""Poisson series: the mean of a term over the number of jumps, with a bound on its tail."""

from collections.abc import Iterable
from functools import cache
from math import factorial
from typing import Any

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.form import Form
from derive.algebra.render import tidy
from derive.algebra.signs import NEGATIVE, NONZERO
from derive.defined import Defined, expand_named
from derive.errors import NoClosedForm
from derive.functions import N, cases, larger, n, substitute
from derive.notation import PoissonSum

INDEX = sp.Dummy("j", integer=True)


class PoissonMean(Defined):
    """PoissonMean(mean, *variables) = Σ exp(-mean)·meanʲ/j! · term(j), over j = INDEX ≥ 0."""

    may_be_tiny = True
    term: sp.Expr
    conditions: tuple[sp.Basic, ...]
    pole_order: int  # twice the number of derivatives taken, each of which may bring a 1/time

    @classmethod
    @cache
    def derived(cls, variable: sp.Symbol | None) -> Any:
        """The series of the term's derivative, or with None the series of the next terms."""
        if variable is None:
            term = substitute(cls.term, {INDEX: INDEX + 1})
        else:
            term = tidy(cls.term, Case([*cls.conditions, compare(INDEX, ">=", 0)]), variable)
        return _series(term, cls.variables, cls.conditions, cls.pole_order + 2 * bool(variable))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 1:
            return self.derived(None)(*self.args) - self
        function = self.derived(self.variables[argindex - 2])
        return function(*self.args) if function.term.has(INDEX) else self.bound(function.term)

    def first_terms(self, count: int) -> sp.Expr:
        mean, term = self.args[0], self.bound(self.term)
        terms = (mean**j / factorial(j) * substitute(term, {INDEX: j}) for j in range(count))
        return sp.exp(-mean) * sp.Add(*terms)

    def spelled_out(self) -> sp.Expr:
        return PoissonSum(self.bound(self.term), INDEX, self.args[0])

    @classmethod
    @cache
    def majorant(cls) -> tuple[sp.Expr, sp.Expr]:
        """(A, ratio) with |term(j + i)| ≤ A·ratioⁱ for all i ≥ 0, at any j = INDEX ≥ 1."""
        return _majorant(expand_named(cls.term))


@cache
def _series(
    term: sp.Expr,
    variables: tuple[sp.Symbol, ...],
    conditions: tuple[sp.Basic, ...],
    pole_order: int,
) -> Any:
    return PoissonMean.define(
        "poisson", variables, term=term, conditions=conditions, pole_order=pole_order
    )


def poisson_mean(term: sp.Expr, mean: sp.Expr, conditions: Iterable[sp.Basic] = ()) -> sp.Expr:
    """The series of a term in INDEX, whose other symbols obey `conditions`."""
    if not term.has(INDEX):
        return term
    variables = tuple(sorted(term.free_symbols - {INDEX}, key=sp.default_sort_key))
    return _series(term, variables, tuple(conditions), 0)(mean, *variables)


def is_nonnegative(expr: sp.Expr, case: Case) -> bool:
    """Whether a sum of series is never negative, with each N in them at its least favourable."""
    space, bounds, marker = case.space, {}, sp.Dummy()
    inside = case.assuming(compare(INDEX, ">=", 0))
    for series in expr.atoms(PoissonMean):
        weight, total = substitute(expr, {series: marker}).diff(marker), sp.S.Zero
        if weight.has(PoissonMean, marker):
            return False
        for (exponent, normals), coefficient in inside.form(series.bound(series.term)):
            scale = space.plain(Form(space, {(exponent, ()): coefficient}))
            ratio = inside.form(substitute(scale, {INDEX: INDEX + 1}) / scale)
            signs = inside.signs(weight * scale)
            if INDEX in space.symbols(ratio) or signs & NONZERO == NONZERO:
                return False
            if not normals or signs & NEGATIVE:
                total += substitute(scale, {INDEX: 0}) * sp.exp(
                    series.args[0] * (space.plain(ratio) - 1)
                )
        bounds[series] = total
    return not case.signs(substitute(expr, bounds)) & NEGATIVE


def _size(expr: sp.Expr) -> sp.Expr:
    return abs(expr) if expr.is_Rational else larger(expr, -expr)


def _largest(values: Iterable[sp.Expr]) -> sp.Expr:
    distinct = list(dict.fromkeys(values))
    return distinct[0] if len(distinct) == 1 else larger(*distinct)


def _majorant(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    one = sp.S.One
    if not expr.has(INDEX):
        return _size(expr), one
    if expr == INDEX:
        return INDEX, 1 + 1 / INDEX
    if isinstance(expr, N | n):
        return one, one
    if isinstance(expr, sp.Piecewise):
        return _branch_bound(expr)
    if (
        isinstance(expr, sp.Max)
        and 0 in expr.args
        and (drift := _settling(sp.Add(*expr.args)))
        and len(expr.args) == 2
    ):
        last, settles = drift
        general, ratio = _majorant(sp.Add(*expr.args))
        return cases((larger(expr, last), settles), (general, True)), ratio
    if expr.is_Add or expr.is_Mul or isinstance(expr, sp.Max | sp.Min):
        sizes, ratios = zip(*map(_majorant, expr.args), strict=True)
        return (
            (sp.Mul(*sizes), sp.Mul(*ratios)) if expr.is_Mul else (sp.Add(*sizes), _largest(ratios))
        )
    base, exponent = expr.as_base_exp()
    if exponent.is_Integer and exponent > 1:
        size, ratio = _majorant(base)
        return size**exponent, ratio**exponent
    if not base.has(INDEX) and not exponent.diff(INDEX).has(INDEX):
        return _size(expr), larger(_size(base) ** exponent.diff(INDEX), 1)
    if isinstance(expr, sp.log) and (expr.args[0].is_Mul or expr.args[0].is_Pow):
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(expr.args[0]))
        return _majorant(sp.Add(*(k * sp.log(b if b.has(INDEX) else _size(b)) for b, k in factors)))
    if isinstance(expr, sp.log) or (expr.is_Pow and not exponent.has(INDEX)):
        return _monotone_bound(expr, expr.args[0])
    raise NoClosedForm(f"no bound is known for the tail of a series with {expr}")


def _settling(expr: sp.Expr) -> tuple[sp.Expr, sp.Basic] | None:
    """If `expr` is a + b·cʲ: a, and the condition under which it moves monotonically towards a."""
    powers, marker = [power for power in expr.atoms(sp.Pow) if power.exp.has(INDEX)], sp.Dummy()
    if len(powers) != 1 or powers[0].exp.diff(INDEX) != 1:
        return None
    general = substitute(expr, {powers[0]: marker})
    if general.has(INDEX) or general.diff(marker).has(marker):
        return None
    return substitute(general, {marker: 0}), compare(powers[0].base, "<=", 1)


def _branch_bound(expr: sp.Piecewise) -> tuple[sp.Expr, sp.Expr]:
    """The first branch alone, if its condition holds now and in the limit; otherwise all of them."""
    sizes, ratios = zip(*(_majorant(value) for value, _ in expr.args), strict=True)
    condition = expr.args[0][1]
    is_order = isinstance(condition, sp.Rel) and condition.rel_op not in ("==", "!=")
    drift = _settling(condition.lhs - condition.rhs) if is_order else None
    if drift is None:
        return sp.Add(*sizes), _largest(ratios)
    stays = sp.And(condition, compare(drift[0], condition.rel_op, 0), drift[1], evaluate=False)
    return cases((sizes[0], stays), (sp.Add(*sizes), True)), _largest(ratios)


def _monotone_bound(expr: sp.Expr, inner: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """`expr` is monotone in `inner`, which moves from its value now to a limit of the same sign."""
    drift = _settling(inner)
    if drift is None or drift[0] == 0:
        raise NoClosedForm(f"no bound is known for the tail of a series with {expr}")
    last, settles = drift
    ends = _size(expr) + _size(substitute(expr, {inner: last}))
    return cases(
        (ends, sp.And(compare(inner * last, ">", 0), settles, evaluate=False)), (sp.oo, True)
    ), sp.S.One
