"""Proofs of derived closed forms, one kind of definition at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from importlib import import_module

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.form import Form
from derive.claim import Claim
from derive.errors import NoClosedForm
from derive.functions import substitute
from derive.implicit import Implicit
from derive.poisson import PoissonMean
from proofs.ledger import Ledger
from proofs.search import Counterexample, find_difference
from proofs.series import with_common_series
from proofs.verdict import PROVED, REFUTED, UNDECIDED, Obligation, Verdict


def prove(claim: Claim) -> Verdict:
    """The verdict on a claim's own closed form, which rests on those of the claims it names."""
    if "proof" not in claim.memo:
        try:
            kind = import_module(f"proofs.kinds.{claim.definition.kind}")
            ledger, theorem = kind.obligations(claim.definition, claim)
        except NoClosedForm as reason:
            return Verdict(claim.address, UNDECIDED, notes=(sentence(str(reason)),))
        verdict = settle(claim.address, ledger, list(claim.vocabulary), theorem)
        claim.memo["proof"] = resting_on(verdict, claim.dependencies)
    return claim.memo["proof"]


def sentence(text: str) -> str:
    return text[0].upper() + text[1:] + "."


def resting_on(verdict: Verdict, claims: list[Claim]) -> Verdict:
    """A conclusion drawn from other claims' formulas stands only if they are proved."""
    premises = [
        Obligation(claim.address, PROVED if prove(claim) else UNDECIDED) for claim in claims
    ]
    verdict = replace(verdict, obligations=(*verdict.obligations, *premises))
    if all(premise.verdict == PROVED for premise in premises):
        return verdict
    return replace(verdict, verdict=UNDECIDED, counterexample=None)


def settle(label: str, ledger: Ledger, order: list[str], theorem: str = "") -> Verdict:
    """Proved if nothing is open; refuted if some open obligation has a counterexample."""
    results, example = [], None
    for name, entry in ledger.entries.items():
        found: Counterexample | None = None
        for gap in entry.gaps:
            found = (
                found or find_difference(gap.expected, gap.found, [gap.conditions], order, 60)[0]
            )
        example = example or found
        if found or not entry.reason:
            results.append(Obligation(name, REFUTED if found else PROVED))
        else:
            results.append(Obligation(name, UNDECIDED, entry.reason))
    verdict = REFUTED if example else UNDECIDED if ledger.open or not results else PROVED
    divisors = sorted(ledger.divisors, key=sp.default_sort_key) if verdict == PROVED else []
    provided = tuple(compare(divisor, "!=", 0) for divisor in divisors if divisor.count_ops() < 12)
    return Verdict(label, verdict, tuple(results), example, theorem, provided=provided)


def identity(
    name: str, found: sp.Expr, expected: sp.Expr, case: Case, ledger: Ledger | None = None
) -> Ledger:
    """The ledger, with the obligation that two expressions are equal throughout the case."""
    record = ledger or Ledger()

    @cache
    def sides(leaf: Case) -> tuple[Form, Form]:
        exprs = [found, expected]
        if any(expr.has(sp.oo, sp.nan, PoissonMean) for expr in exprs):
            exprs = [leaf.smooth(expr) for expr in exprs]
            if exprs[0] is exprs[1] and exprs[0] in (sp.oo, sp.nan):
                return leaf.space.form(0), leaf.space.form(0)
            if not leaf.is_zero(exprs[0] - exprs[1]):
                exprs = with_common_series(exprs, leaf)
        record.note_singularities(leaf.form(exprs[0]), leaf)
        left, right = map(leaf.form, exprs)
        return left, right + _zero_by_definition(left - right, sp.Tuple(*exprs), leaf)

    record.equal(name, case.solved(), lambda leaf: sides(leaf)[0], lambda leaf: sides(leaf)[1])
    return record


def _zero_by_definition(gap: Form, exprs: sp.Basic, case: Case) -> Form:
    """`gap` itself if it is a multiple of the equation that defines a root in it, else zero."""
    for root in exprs.atoms(Implicit) if gap.terms else ():
        if root.objective is None:
            equation = case.form(substitute(root.bound(root.equation), {root.unknown: root}))
            for key in equation.terms.keys() & gap.terms.keys():
                if (gap - equation * (gap.terms[key] / equation.terms[key])).is_zero():
                    return gap
    return case.space.form(0)
