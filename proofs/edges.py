"""How far a case lets one symbol move while the others stay put."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.domain import bound, without
from derive.functions import substitute


@dataclass(frozen=True)
class Edge:
    """The symbol is above `level` if `side` is 1, and below it if -1."""

    side: int
    level: sp.Expr
    strict: bool

    def inside(self, x: sp.Symbol) -> sp.Rel:
        return compare(x, ">" if self.side > 0 else "<", self.level)


def edges(case: Case, x: sp.Symbol) -> list[Edge]:
    """The bounds that follow from each inequality that is linear in x, the strictest of equals."""
    found: dict[tuple[int, sp.Expr], bool] = {}
    for condition in case.conditions:
        if getattr(condition, "rel_op", "=")[0] in "<>" and condition.has(x):
            with suppress(Split, Undecidable):
                gap = case.form(condition.gts - condition.lts)
                slope = case.diff(gap, x)
                side = {POSITIVE: 1, NEGATIVE: -1}.get(case.signs(slope))
                if side and x not in case.space.symbols(slope):
                    key = side, case.space.plain(case.form(x) - gap / slope)
                    if not key[1].has(x):
                        found[key] = found.get(key, False) or "=" not in condition.rel_op
    return [Edge(side, level, strict) for (side, level), strict in found.items()]


def apart_from(case: Case, x: sp.Symbol) -> list[sp.Basic]:
    """What the case says about the other symbols."""
    found = edges(case, x)
    between = [
        compare(high.level, ">" if low.strict or high.strict else ">=", low.level)
        for low in found
        for high in found
        if low.side > 0 > high.side
    ]
    return [c for c in (*case.conditions, *between) if c.free_symbols and not c.has(x)]


def unpinned(case: Case, kept: Collection[sp.Symbol]) -> Case:
    """What the case says about the kept symbols, with no pins. It may say less, never more."""
    moved = (substitute(condition, case.pins) for condition in case.conditions)
    known = [c for c in moved if c.free_symbols and not (isinstance(c, sp.Eq) and _is_met(c))]
    for x in sorted({x for c in known for x in c.free_symbols if x not in kept}, key=str):
        is_simple = all(bound(condition, x) for condition in known if condition.has(x))
        known = without(known, [x]) if is_simple else apart_from(Case(known), x)
    return Case(known)


def _is_met(equality: sp.Eq) -> bool:
    return Case().implies(equality)
