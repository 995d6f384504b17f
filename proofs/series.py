"""Write Poisson series so that the normal form can compare them."""

from contextlib import suppress

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.functions import N, substitute
from derive.poisson import INDEX, PoissonMean, poisson_mean
from proofs.ledger import any_split


def with_common_series(exprs: list[sp.Expr], case: Case) -> list[sp.Expr]:
    """The same values, with equal series made identical and linear ones taken term by term."""
    if not any(expr.has(PoissonMean) for expr in exprs):
        return exprs
    inside = case.solved().assuming(compare(INDEX, ">=", 0))
    changes: dict[sp.Expr, sp.Expr] = {}
    atoms: dict[tuple[int, ...], sp.Expr] = {}
    for series in sorted(
        {s for expr in exprs for s in expr.atoms(PoissonMean)}, key=sp.default_sort_key
    ):
        twin = next(
            (changes[other] for other in changes if _are_equal(series, other, inside)), None
        )
        changes[series] = series if twin is None else twin
        with suppress(Split, Undecidable):
            changes[series] = _term_by_term(series, inside, atoms) if twin is None else twin
    return [substitute(expr, changes) for expr in exprs]


def _are_equal(left: PoissonMean, right: PoissonMean, case: Case) -> bool:
    gap = left.bound(left.term) - right.bound(right.term)
    with suppress(Split, Undecidable):
        leaves = each_case(case, lambda leaf: leaf.is_zero(gap), any_split)
        return case.is_zero(left.args[0] - right.args[0]) and all(zero for _, zero in leaves)
    return False


def _term_by_term(
    series: PoissonMean, case: Case, atoms: dict[tuple[int, ...], sp.Expr]
) -> sp.Expr:
    """Each term c·ratioʲ·N(L) becomes a multiple of the series of N(L), at ratio times the mean."""
    space, mean, total = case.space, series.args[0], sp.S.Zero
    for (exponent, normals), coefficient in case.form(series.bound(series.term)).lowered():
        scale = Form(space, {(exponent, ()): coefficient})
        ratio = case.form(substitute(space.plain(scale), {INDEX: INDEX + 1})) / scale
        if INDEX in space.symbols(ratio):
            raise Undecidable("a term of the series is not geometric")
        tilted = mean * space.plain(ratio)
        key = (space.position(case.ratio(tilted)), *normals)
        if key not in atoms:
            atoms[key] = poisson_mean(
                sp.Mul(*(N(space.plain(space.arguments[p])) for p in normals)), tilted
            )
        total += substitute(space.plain(scale), {INDEX: 0}) * sp.exp(tilted - mean) * atoms[key]
    return total
