"""Rewrite A + log(c·series) as log(1 + another series), for a spread that may be tiny."""

from __future__ import annotations

import sympy as sp

from derive.functions import cases
from derive.poisson import PoissonMean, poisson_mean


def series_near_one(total: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """x and 1 + x, where the sum is log(1 + x). The one is taken out of each term of the series."""
    logs = [term for term in total.args if isinstance(term, sp.log) and term.has(PoissonMean)]
    if len(logs) != 1:
        return None
    found = [f for f in sp.Mul.make_args(logs[0].args[0]) if isinstance(f, PoissonMean)]
    if len(found) != 1 or found[0].args[1:] != found[0].variables:
        return None
    series, scale = found[0], logs[0].args[0] / found[0] * sp.exp(total - logs[0])
    if scale.has(PoissonMean):
        return None
    term = _scaled_less_one(series.term, scale)
    return poisson_mean(term, series.args[0], series.conditions), scale * series


def _scaled_less_one(term: sp.Expr, scale: sp.Expr) -> sp.Expr:
    if isinstance(term, sp.Piecewise):
        return cases(*((_scaled_less_one(value, scale), when) for value, when in term.args))
    return sp.Add(*(part * scale for part in sp.Add.make_args(term)), -1)
