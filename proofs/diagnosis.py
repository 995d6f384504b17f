"""What helps after a refutation: the right formula, the terms at fault, and when it does hold."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.failures import OutOfTime, Singular, Split, Undecidable, time_limit
from derive.algebra.form import Form
from derive.algebra.render import by_cases, render, tidy
from derive.algebra.series import limit
from proofs.claims import identity
from proofs.search import PRECISIONS, points, separation
from proofs.verdict import Verdict

SECONDS = 5  # advice is not worth a long wait


def on_equalities(reference: sp.Expr, case: Case) -> sp.Expr:
    """The closed form where the case's equalities hold: its limit, if they make it 0/0."""
    pins = case.solved().pins
    if not pins:
        return reference
    with suppress(Undecidable):
        try:
            list(each_case(case.solved(), lambda leaf: leaf.form(reference)))
        except Singular:
            loose = Case(c for c in case.conditions if not (isinstance(c, sp.Eq) and c.has(*pins)))
            for symbol, value in pins.items():
                reference = _limit(reference, symbol, value, loose)
    return reference


def _limit(expr: sp.Expr, symbol: sp.Symbol, value: sp.Expr, case: Case) -> sp.Expr:
    return by_cases(case, lambda leaf: render(limit(leaf.smooth(expr), symbol, value, leaf), leaf))


def diagnosed(verdict: Verdict, found: sp.Expr, expected: sp.Expr, case: Case) -> Verdict:
    with suppress(Undecidable, OutOfTime), time_limit(SECONDS):
        verdict = replace(verdict, correct=tidy(expected, case.solved()))
        verdict = replace(verdict, differing=_differing(found, expected, case.solved()))
        for special in _special_cases(found, expected, case):
            verdict = replace(verdict, holds_if=(*verdict.holds_if, special))
    return verdict


def _differing(found: sp.Expr, expected: sp.Expr, case: Case) -> tuple[sp.Expr, sp.Expr] | None:
    """The terms that the two formulas do not share, on the first branch where there are any."""
    for leaf, forms in each_case(
        case, lambda c: (c.form(found).lowered(), c.form(expected).lowered())
    ):
        keys = (forms[0] - forms[1]).terms.keys()
        if keys:
            if all(form.terms.keys() <= keys for form in forms):
                return None
            mine, right = (Form(leaf.space, {k: v for k, v in form if k in keys}) for form in forms)
            return render(mine, leaf), render(right, leaf)
    return None


def _candidates(found: sp.Expr, expected: sp.Expr, case: Case) -> list[list[sp.Basic]]:
    symbols = sorted(
        (found.free_symbols | expected.free_symbols) - case.solved().pins.keys(), key=str
    )
    zeros = [compare(symbol, "==", 0) for symbol in symbols]
    ones = [compare(symbol, "==", 1) for symbol in symbols]
    orders = []
    for test in sorted(expected.atoms(sp.Rel) | found.atoms(sp.Rel), key=str):
        orders += [compare(test.lhs, operator, test.rhs) for operator in (">=", "<=")]
    usual = [c for c in zeros if c.lhs.name in ("q", "R")] + orders
    usual += [c for c in ones if c.lhs.name == "T"]
    pairs = [[a, b] for place, a in enumerate(usual) for b in usual[:place]]
    triples = [
        [*pair, c]
        for pair in pairs
        for c in usual
        if c not in pair and usual.index(c) > usual.index(pair[0])
    ]
    return [[condition] for condition in zeros + orders + ones] + pairs + triples


def _special_cases(found: sp.Expr, expected: sp.Expr, case: Case) -> Iterator[sp.Basic]:
    """Simple further assumptions under which the formula is proved, and is not just zero."""
    symbols = found.free_symbols | expected.free_symbols
    enough: list[set[sp.Basic]] = []
    for conditions in _candidates(found, expected, case):
        if any(known <= set(conditions) for known in enough):
            continue
        samples = islice(points([*case.conditions, *conditions], symbols, 8), 3)
        results = (separation(expected, found, point, PRECISIONS[0]) for point in samples)
        agreeing = list(takewhile(lambda result: result and not result[0], results))
        if len(agreeing) > 1 and any(result and result[1] != 0 for result in agreeing):
            with suppress(Split):
                narrower = case.assuming(*conditions)
                if not identity("", found, on_equalities(expected, narrower), narrower).open:
                    enough.append(set(conditions))
                    yield sp.And(*conditions, evaluate=False)
