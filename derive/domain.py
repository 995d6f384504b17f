"""Sets of conditions: checking them, and removing symbols from them."""

from collections.abc import Iterable

import sympy as sp

from derive.algebra.case import Case, compare, conjuncts
from derive.errors import InputError
from derive.writing import as_text

MAX_CONDITIONS = 200


def require_consistent(conditions: Iterable[sp.Basic]) -> Case:
    """The case of these conditions, or an error that names a smallest contradictory set."""
    kept = list(conditions)
    case = Case(kept)
    if not _is_empty(case):
        return case
    for condition in list(kept):
        others = [other for other in kept if other is not condition]
        if _is_empty(Case(others)):
            kept = others
    verb = "contradict one another" if len(kept) > 1 else "can never hold"
    raise InputError(f"the assumptions {verb}: {', '.join(map(as_text, kept))}")


def _is_empty(case: Case) -> bool:
    return case.is_empty() or case.solved().is_empty()


def bound(condition: sp.Basic, symbol: sp.Symbol) -> tuple[int, sp.Expr] | None:
    """(1, a) if the condition bounds `symbol` below by a, (-1, a) if above, (0, a) if equal."""
    if not isinstance(condition, sp.Rel) or condition.rel_op == "!=":
        return None
    gap = condition.lhs - condition.rhs
    rest, term = gap.as_independent(symbol, as_Add=True)
    slope, core = term.as_coeff_Mul()
    if core != symbol:
        return None
    side = {">": 1, "<": -1, "=": 0}[condition.rel_op[0]]
    return side * (1 if slope > 0 else -1), -rest / slope


def without(conditions: Iterable[sp.Basic], symbols: Iterable[sp.Symbol]) -> list[sp.Basic]:
    """What the conditions say about the other symbols, as far as linear bounds show it."""
    kept = [part for condition in conditions for part in conjuncts(condition)]
    for symbol in sorted(symbols, key=str):
        mentioning = [condition for condition in kept if condition.has(symbol)]
        kept = [condition for condition in kept if not condition.has(symbol)]
        bounds = [(*found, "=" in c.rel_op) for c in mentioning if (found := bound(c, symbol))]
        for low_side, low, low_weak in bounds:
            for high_side, high, high_weak in bounds:
                if low_side >= 0 >= high_side and (high - low).free_symbols:
                    kept.append(compare(high, ">=" if low_weak and high_weak else ">", low))
        kept = list(dict.fromkeys(kept))[:MAX_CONDITIONS]
    return kept
