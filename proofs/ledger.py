"""The record of a proof attempt: which obligations were discharged, and what the rest left open."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import sympy as sp

from derive.algebra.case import Case, each_case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import factor
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.algebra.space import Kind

MAX_GAPS = 12

Refine = Callable[[Case, Split], Iterable[Case]]


@dataclass(frozen=True)
class Gap:
    """Two sides that the normal form did not find equal, and where they should be."""

    conditions: tuple[sp.Basic, ...]
    expected: sp.Expr
    found: sp.Expr


@dataclass
class Entry:
    reason: str = ""  # why it is open; empty once discharged
    gaps: list[Gap] = field(default_factory=list)


def any_split(case: Case, split: Split) -> list[Case]:
    return [case.assuming(condition).solved() for condition in split.conditions]


class Ledger:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.unsigned: set[sp.Expr] = set()  # the divisors and radicands that the result needs
        self.divisors: set[sp.Expr] = set()

    @property
    def open(self) -> list[str]:
        return [name for name, entry in self.entries.items() if entry.reason]

    @contextmanager
    def obligation(self, name: str) -> Iterator[Entry]:
        """Whatever cannot be decided inside leaves the obligation open."""
        entry = self.entries.setdefault(name, Entry())
        try:
            yield entry
        except Undecidable as reason:
            entry.reason = entry.reason or str(reason)
        except Split as split:
            entry.reason = entry.reason or f"it depends on the sign of {split.gap}"

    def equal(
        self,
        name: str,
        case: Case,
        found: Callable[[Case], Form],
        expected: Callable[[Case], Form],
        refine: Refine = any_split,
        at: Iterable[sp.Basic] = (),
    ) -> None:
        """Discharge found = expected throughout the case. `at` locates it for a counterexample."""
        with self.obligation(name) as entry:
            for leaf, (left, right) in each_case(case, lambda c: (found(c), expected(c)), refine):
                if not (left - right).is_zero():
                    entry.reason = "the two sides do not reduce to one form"
                    sides = map(leaf.space.plain, (right, left))
                    fixed = [c.lhs for c in at if isinstance(c, sp.Eq)]  # T = 0 replaces T > 0
                    known = [c for c in leaf.conditions if not c.has(*fixed)]
                    entry.gaps.append(Gap((*known, *at), *sides))
                    if len(entry.gaps) >= MAX_GAPS:
                        return

    def note_singularities(self, form: Form, case: Case) -> None:
        """Record each divisor, radicand and logarithm's argument whose sign is not known."""
        space, seen = case.space, set()
        ratios = space.ratios(form)
        for ratio in ratios:
            polys = [(ratio.den, True)]
            for part in space.parts(ratio):
                if part.index not in seen:
                    seen.add(part.index)
                    ratios += part.arguments
                    if part.kind in (Kind.LOG, Kind.ROOT):
                        polys.append((part.argument.num, False))
            for poly, divides in polys:
                if case.oracle.of_poly(poly) not in (NEGATIVE, POSITIVE):
                    parts = [
                        p
                        for p, _ in factor(poly)[1]
                        if case.oracle.of_poly(p) not in (NEGATIVE, POSITIVE)
                    ]
                    self.unsigned.update(map(space.plain, parts))
                    self.divisors.update(map(space.plain, parts) if divides else ())
