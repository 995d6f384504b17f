"""Read the calls that only a check may make: limits, integrals, sums and differentials."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.algebra.case import compare
from derive.algebra.pieces import between
from derive.errors import InputError
from derive.functions import At, Diff, Ref, substitute
from derive.text import limits
from derive.text.guards import Guard, moved
from derive.text.operators import Binder, Drift, Factorial, Integral, Ito, Limit, Poisson

if TYPE_CHECKING:
    from derive.text.walk import Walk

# How many arguments each takes.
OPERATORS = {"limit": (3, 4), "integral": (4,), "sum": (4,), "poisson": (3,)}
OPERATORS |= dict.fromkeys(("d", "ito", "drift", "factorial"), (1,))


def read_operator(walk: Walk, token: Any, trees: tuple[Any, ...]) -> sp.Expr:
    if len(trees) not in OPERATORS[token]:
        raise walk.error(token, f"{token} takes {OPERATORS[token][0]} argument(s)")
    if len(trees) == 1:
        kind = {"drift": Drift, "factorial": Factorial}.get(token, Ito)
        return _counted(kind(walk.value(trees[0])))
    body, variable, *rest = trees
    x, ends = walk.binding(variable, token), [*map(walk.end, rest)]
    if token == "limit" and ends[1:] not in ([], [1], [-1]):
        raise walk.error(token, "the side of a limit is 1, from above, or -1")
    is_series = token == "poisson" or (token == "sum" and ends == [0, sp.oo])
    if token == "sum" and not is_series and not all(end.is_Integer for end in ends):
        raise walk.error(token, "a sum runs between whole numbers, or from 0 to inf")
    indices = walk.reader.indices
    walk.reader.indices = (
        indices | {x} if is_series or (token == "sum" and ends[0] >= 0) else indices
    )
    f, guards = walk.apart(lambda: walk.value(body))
    walk.reader.indices = indices
    if token == "sum" and not is_series:
        return _finite_sum(walk, f, guards, x, range(ends[0], ends[1] + 1))
    bound = sp.Dummy(x.name)
    ranges = [[compare(bound, ">=", 0)]] * is_series
    if token == "integral":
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
        scale = sp.exp(ends[0])
    walk.binders.add(
        found := {"limit": Limit, "integral": Integral}.get(token, Poisson)(f, x, *ends)
    )
    return scale * found


def _counted(expr: sp.Expr) -> sp.Expr:
    """`expr` with the factorial of each small whole number worked out."""
    known = [f for f in expr.atoms(Factorial) if f.args[0] in range(limits.MAX_TERMS + 1)]
    return substitute(expr, {f: sp.factorial(f.args[0]) for f in known})


def _finite_sum(walk: Walk, f: sp.Expr, guards: list[Guard], j: sp.Symbol, span: range) -> sp.Expr:
    if span.stop - span.start > limits.MAX_TERMS or max(-span.start, span.stop) > limits.MAX_POWER:
        raise limits.too_large("terms in a sum", limits.MAX_TERMS)
    if any(
        p.exp.has(j) and not (p.exp - j).is_Integer and not (p.exp + j).is_Integer
        for p in f.atoms(sp.Pow)
    ):
        raise InputError("in a finite sum, an exponent may be the index plus a whole number only")
    terms, waits = [], f.has(Ref, At, Diff, Binder)
    for k in map(sp.Integer, span):
        counts = {part: _counted(substitute(part, {j: k})) for part in f.atoms(Factorial)}
        term = substitute(f, counts)
        terms.append(walk.reader.checked(At(term, j, k) if waits else substitute(term, {j: k})))
        for guard in guards:
            if not guard.condition.has(Factorial):
                condition, *within = (moved(c, [j, k]) for c in (guard.condition, *guard.within))
                walk.guards[Guard(condition, (*walk.within, *within))] = None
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
