"""Read the calls that only a check may make: limits, integrals, sums and differentials."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.algebra.case import compare
from derive.algebra.pieces import between
from derive.functions import Ref, substitute
from derive.text import limits
from derive.text.guards import Guard
from derive.text.operators import (
    Binomial,
    Drift,
    Factorial,
    Integral,
    Ito,
    Limit,
    Poisson,
    Root,
    Sum,
)

if TYPE_CHECKING:
    from derive.text.walk import Walk

# How many arguments each takes.
OPERATORS = {"limit": (3, 4), "poisson": (3,), "binomial": (2,)}
OPERATORS |= dict.fromkeys(("integral", "sum", "root"), (4,))
OPERATORS |= dict.fromkeys(("d", "ito", "drift", "factorial"), (1,))
_BINDERS = {"limit": Limit, "integral": Integral, "root": Root, "poisson": Poisson, "sum": Poisson}


def read_operator(walk: Walk, token: Any, trees: tuple[Any, ...]) -> sp.Expr:
    if len(trees) not in OPERATORS[token]:
        raise walk.error(token, f"{token} takes {OPERATORS[token][0]} argument(s)")
    if token in ("factorial", "binomial"):
        return _count(*map(walk.value, trees))
    if len(trees) == 1:
        return (Drift if token == "drift" else Ito)(walk.value(trees[0]))
    body, variable, *rest = trees
    x, ends = walk.binding(variable, token), [*map(walk.end, rest)]
    if token == "limit" and ends[1:] not in ([], [1], [-1]):
        raise walk.error(token, "the side of a limit is 1, from above, or -1")
    if token == "sum" and not walk.expand:
        return Sum(walk.value(body), x, *ends)
    if token == "sum" and ends != [0, sp.oo]:
        return _finite_sum(walk, token, body, x, ends)
    is_series, indices = token in ("poisson", "sum"), walk.reader.indices
    walk.reader.indices = indices | {x} if is_series else indices
    f, guards = walk.apart(lambda: walk.value(body))
    walk.reader.indices = indices
    bound = sp.Dummy(x.name)
    ranges = [[compare(bound, ">=", 0)]] * is_series
    if token in ("integral", "root"):
        pairs = [(a, b) for a, b in (ends, ends[::-1]) if a is not sp.oo and b is not -sp.oo]
        ranges = [between(bound, a, b) for a, b in pairs]
    for guard in guards:
        parts = sp.Tuple(guard.condition, *guard.within)
        # A divisor's zero in a limit or an integral is found when that is worked out.
        is_kept = is_series or guard.condition.rel_op != "!="
        for inside in ranges * is_kept if parts.has(x) else [[]]:
            condition, *within = substitute(parts, {x: bound})
            walk.guards[Guard(condition, (*walk.within, *inside, *within))] = None
    scale = sp.S.One
    if token == "sum":
        f, ends = _as_poisson(walk, token, f, x)
        walk.has_sum, scale = True, sp.exp(ends[0])
    walk.binders.add(found := _BINDERS[token](f, x, *ends))
    return scale * found


def _count(total: sp.Expr, chosen: sp.Expr | None = None) -> sp.Expr:
    """A factorial, or a binomial coefficient, which is 0 outside its row."""
    if not (total.is_Integer and total >= 0 and (chosen is None or chosen.is_Integer)):
        return Factorial(total) if chosen is None else Binomial(total, chosen)
    if total > limits.MAX_TERMS:
        raise limits.too_large("on a factorial", limits.MAX_TERMS)
    return sp.factorial(total) if chosen is None else sp.binomial(total, chosen)


def _finite_sum(walk: Walk, token: Any, body: Any, j: sp.Symbol, ends: list[sp.Expr]) -> sp.Expr:
    """Each term is read afresh, so the limits on numbers and exponents hold for it."""
    if not all(end.is_Integer for end in ends):
        raise walk.error(token, "a sum runs between whole numbers, or from 0 to inf")
    walk.has_sum, terms = True, []
    for k in range(ends[0], ends[1] + 1):
        with walk.reader.taking(j.name, sp.Integer(k)):
            terms.append(walk.value(body))
        if terms[-1].has(Ref) and j.name in walk.reader.given:
            raise walk.error(token, f"the index {j} is also a parameter; give it another name")
    return sp.Add(*terms)


def _as_poisson(walk: Walk, token: Any, f: sp.Expr, j: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]]:
    """Σ mʲ/j!·g is exp(m) times the Poisson mean of g."""
    factors = sp.Mul.make_args(f * Factorial(j))
    if any(factor.has(Factorial) for factor in factors):
        raise walk.error(token, f"an infinite sum must have factorial({j}) as a divisor")
    for guard in [guard for guard in walk.guards if guard.condition.has(Factorial)]:
        del walk.guards[guard]
    powers = [p for p in factors if p.is_Pow and p.exp == j and not p.base.has(j)]
    rest = sp.Mul(*(factor for factor in factors if factor not in powers))
    return rest, [sp.Mul(*(power.base for power in powers))]
