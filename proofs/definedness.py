"""A formula is proved only where it has a value. This checks what its operations assumed."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import chain

import sympy as sp

from derive.algebra.case import SIGNS, Case, each_case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.ratio import Poly
from derive.algebra.signs import ANY, POSITIVE, ZERO
from derive.text.guards import Guard
from derive.text.reader import Formula
from derive.writing import as_text
from numeric.balls import enclose, is_finite
from proofs.ledger import Ledger, any_split
from proofs.search import points
from proofs.verdict import UNDECIDED, Obligation, Verdict

Resolver = Callable[[sp.Basic], sp.Basic]  # puts in the claims


def where_defined(
    verdict: Verdict,
    formula: Formula,
    resolve: Resolver,
    case: Case,
    ledger: Ledger,
    excusable: Collection[str] = ("!=", ">=", ">"),
) -> Verdict:
    """Keep "proved" if each divisor, root and logarithm is safe, or is one the result needs.

    Cancelling q/q hides that the formula says nothing at q = 0. The 1/r of an annuity is
    different: the reduced form has it too, and the verdict names it. `excusable` says for which
    kinds of guard that is enough.
    """
    for guard in formula.guards:
        record = ledger if guard.condition.rel_op in excusable else Ledger()
        if not _is_harmless(guard, resolve, case, record):
            needed = as_text(guard.condition)
            return _doubted(
                verdict,
                f"the formula has a value only if {needed}; assume it, or rewrite the formula",
            )
    expr = resolve(formula.expr)
    if expr.has(sp.oo, -sp.oo):
        return verdict
    if not isinstance(expr, sp.Expr):
        expr = sp.Add(*(test.lhs - test.rhs for test in _links(expr)))
    samples = list(zip(range(8), points(case.conditions, expr.free_symbols, 40), strict=False))
    if samples and not any(is_finite(enclose(expr, point, 512)) for _, point in samples):
        return _doubted(verdict, "the formula has no real value at any sample point")
    return verdict


def _links(statement: sp.Basic) -> list[sp.Basic]:
    return [statement] if isinstance(statement, sp.Rel) else [*chain(*map(_links, statement.args))]


def _doubted(verdict: Verdict, reason: str) -> Verdict:
    obligations = (*verdict.obligations, Obligation("defined everywhere", UNDECIDED, reason))
    return replace(verdict, verdict=UNDECIDED, obligations=obligations, provided=())


def _is_harmless(guard: Guard, resolve: Resolver, case: Case, ledger: Ledger) -> bool:
    wanted = SIGNS[guard.condition.rel_op]
    value: sp.Expr = resolve(guard.condition.lhs)
    stated = {c.lhs - c.rhs: SIGNS[c.rel_op] for c in case.conditions if isinstance(c, sp.Rel)}
    if not stated.get(value, ANY) & ~wanted or stated.get(value.as_base_exp()[0]) == POSITIVE:
        return True

    def is_safe(leaf: Case) -> bool:
        if not all(leaf.holds(resolve(condition)) for condition in guard.within):
            return True
        signs = leaf.signs(value)
        if not signs & ~wanted or not signs & wanted & ~ZERO:
            return bool(signs & wanted)
        unknown, _ = leaf.oracle.open_factors(leaf.ratio(value))
        return all(_is_needed(part, leaf, ledger) for part, _ in unknown)

    try:
        return all(safe for _, safe in each_case(case.solved(), is_safe, any_split))
    except (Split, Undecidable):
        return False


def _is_needed(part: Poly, leaf: Case, ledger: Ledger) -> bool:
    ratio = leaf.space.ratio(part)
    return any((ratio / leaf.ratio(other)).as_number() is not None for other in ledger.unsigned)
