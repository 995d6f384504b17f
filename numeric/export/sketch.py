"""What every language exports: numbered branches, and a formula that gives the branch's number."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import OutOfTime, time_limit
from derive.claim import Claim
from derive.defined import expand_named
from derive.definitions import Contract
from derive.errors import InputError, NoClosedForm
from derive.functions import cases
from derive.greeks import VALUE
from derive.poisson import INDEX, PoissonMean
from derive.writing import as_text
from numeric.branches import limits
from numeric.export.lowering import NotExportable, lower
from numeric.imaginary import radicands
from numeric.kernel import Kernel
from numeric.plan import Leaf, Plan
from numeric.program import Program

MAX_BRANCHES, MAX_NESTED_LIMITS = 400, 2
MAX_PLACE_SIZE, LIMIT_SECONDS = 5, 30
TIE = sp.Rational(1, 10**15)  # rounding may put a sum this far outside the domain's edge
MEAN = sp.Dummy("mean")

ACCURACY = (
    "The formulas are in stable forms, but run in plain double precision with no error bound. "
    "They lose digits where terms cancel: very near a barrier or a zero divisor, far out of the "
    "money, and where a result changes sign."
)


@dataclass(frozen=True)
class Branch:
    conditions: tuple[sp.Basic, ...]
    exprs: tuple[sp.Expr, ...]
    is_imaginary: bool = False

    @property
    def text(self) -> str:
        return ", ".join(map(as_text, self.conditions)) or "everywhere"


class Sketch:
    """Branches count from 1. Outside the domain the `selector` gives 0."""

    def __init__(self, claim: Claim, greeks: Iterable[str]) -> None:
        self.claim = claim
        if claim.definition.kind == "scheduled":
            raise InputError(
                f"{claim.address} cannot be exported: it takes lists of any length, "
                "and has no one formula for them all"
            )
        kernel = Kernel(claim, greeks)
        self.greeks, self.inputs = kernel.greeks, kernel.plan.inputs
        domain = Case(claim.domain)
        self.positive = [x for x in self.inputs if domain.implies(compare(x, ">=", 0))]
        self._expiries = [compare(time, "<=", 0) for time in claim.times]
        # At expiry, the limits of such a series split into hundreds of cases.
        series = expand_named(claim.formula).atoms(PoissonMean)
        self._has_branching_series = any(part.term.has(sp.Piecewise) for part in series)
        self._left_out: dict[str, None] = {}
        self.branches: list[Branch] = []
        try:
            lower([claim.formula], self.inputs)  # refuse before the long work
            number = self._walk(kernel.plan, (), 0)
            inside = [_lenient(condition) for condition in claim.domain]
            whole = (
                cases((number, sp.And(*inside, evaluate=False)), (0, True)) if inside else number
            )
            self.selector = lower([whole], self.inputs)
            self.series = self._series_used()
        except NotExportable as reason:
            raise InputError(
                f"{claim.address} cannot be exported: {reason}. `closedform value` evaluates it."
            ) from None

    def _add(self, branch: Branch) -> sp.Expr:
        if len(self.branches) == MAX_BRANCHES:
            raise NotExportable(f"it has more than {MAX_BRANCHES} branches")
        self.branches.append(branch)
        return sp.Integer(len(self.branches))

    def _walk(self, plan: Plan, path: tuple[sp.Basic, ...], depth: int) -> sp.Expr:
        if self._has_branching_series and path and path[-1] in self._expiries:
            plan = Plan(plan.case, self._payoff_alone, plan.inputs)
        node = plan.content
        if isinstance(node, Leaf):
            return self._leaf(node, path, depth)
        options = [
            (self._walk(child, (*path, condition), depth), condition)
            for condition, child in zip(node.conditions, node.children, strict=True)
            if not child.case.is_empty()
        ]
        return cases(*options, (0, True))

    def _payoff_alone(self, case: Case) -> list[sp.Expr]:
        is_contract = isinstance(self.claim.definition, Contract)
        exprs = Kernel(self.claim).plan.work(case) if is_contract else []
        if len(exprs) < len(self.greeks):
            self._left_out["the Greeks at expiry" if is_contract else "expiry"] = None
        return exprs + [sp.nan] * (len(self.greeks) - len(exprs))

    def _limit(self, plan: Plan, path: tuple[sp.Basic, ...], depth: int) -> sp.Expr | None:
        """None if it is left out. The general formula then divides by zero, and gives NaN."""
        count = len(self.branches)
        # Doubles seldom meet a long equation exactly, and its limits are slow to derive.
        if path[-1].rhs.count_ops() <= MAX_PLACE_SIZE:
            with suppress(NoClosedForm, OutOfTime), time_limit(LIMIT_SECONDS):
                return self._walk(plan, path, depth + 1)
        del self.branches[count:]
        self._left_out[as_text(path[-1])] = None
        return None

    def _leaf(self, leaf: Leaf, path: tuple[sp.Basic, ...], depth: int) -> sp.Expr:
        options = []
        for condition, plan in limits(leaf) if depth < MAX_NESTED_LIMITS else ():
            if (number := self._limit(plan, (*path, condition), depth)) is not None:
                options.append((number, condition))
        if negative := [compare(radicand, "<", 0) for radicand in radicands(leaf)]:
            either = sp.Or(*negative, evaluate=False)
            options.append((self._add(Branch((*path, either), tuple(leaf.exprs), True)), either))
        return cases(*options, (self._add(Branch(path, tuple(leaf.exprs))), True))

    def program(self, branch: Branch, outputs: Sequence[int]) -> Program:
        exprs = [branch.exprs[i] for i in outputs]
        return lower(exprs, self.inputs, self.positive, branch.is_imaginary)

    def programs(self, output: int) -> list[tuple[list[int], Program]]:
        """One output's different programs, each with the numbers of the branches that use it."""
        found: dict[object, tuple[list[int], Program]] = {}
        for number, branch in enumerate(self.branches, 1):
            program = self.program(branch, [output])
            found.setdefault(
                (repr(program.code), program.outputs, _series_in(program)), ([], program)
            )[0].append(number)
        return list(found.values())

    def _series_used(self) -> list[type[PoissonMean]]:
        everything = range(len(self.greeks))
        programs = [self.selector, *(self.program(branch, everything) for branch in self.branches)]
        series = list(dict.fromkeys(f for program in programs for f in _series_in(program)))
        if any(_series_in(series_program([function])) for function in series):
            raise NotExportable("it has a series inside a series")
        return series

    @property
    def function_names(self) -> list[str]:
        """Before they are made safe for a language."""
        name = self.claim.name
        return [name if greek == VALUE else f"{name}_{greek.name}" for greek in self.greeks]

    @property
    def title(self) -> str:
        meaning = self.claim.definition.meaning
        return f"{self.claim.address}: {meaning}" if meaning else self.claim.address

    @property
    def domain(self) -> str:
        text = ", ".join(map(as_text, self.claim.domain)) or "any real numbers"
        return f"{text}. Left out: {'; '.join(self._left_out)}" if self._left_out else text

    def header(self, functions: Sequence[str], names: Sequence[str]) -> list[str]:
        """The paragraphs that open a source file."""
        parameters = [
            f"  {name}: {p.meaning or p.name}"
            + (f" (usually {p.default})" if p.default is not None else "")
            for name, p in zip(names, self.claim.parameters, strict=True)
        ]
        return [
            *("Written by closedform.", self.title, ""),
            *(f"Functions: {', '.join(functions)}. Each takes:", *parameters, ""),
            f"Domain: {self.domain}. Outside it, and where a Greek does not exist, the result is NaN.",
            *("", ACCURACY, "", "Branches (the first that fits applies):"),
            *(f"  {number}: {branch.text}" for number, branch in enumerate(self.branches, 1)),
        ]


def _series_in(program: Program) -> tuple[type[PoissonMean], ...]:
    return tuple(detail for op, _, detail in program.code if op == "series")


def series_program(functions: Sequence[type[PoissonMean]]) -> Program:
    """From (mean, *variables, j) to each term j, then to a bound on each sum from j ≥ 1 on.

    Both leave out the Poisson weight of j. A bound is negative while j is too small for one.
    """
    tails = []
    for size, ratio in (function.majorant() for function in functions):
        room = 1 - MEAN * ratio / (INDEX + 1)
        tails.append(cases((size / room, compare(room, ">", 0)), (-1, True)))
    inputs = (MEAN, *functions[0].variables, INDEX)
    known = Case(functions[0].conditions)
    positive = [x for x in inputs if x in (MEAN, INDEX) or known.implies(compare(x, ">", 0))]
    return lower([*(function.term for function in functions), *tails], inputs, positive)


def _lenient(condition: sp.Basic) -> sp.Basic:
    """0.9 + 0.03 <= 0.93 is meant to hold, though in doubles it does not."""
    is_weak = isinstance(condition, sp.GreaterThan | sp.LessThan)
    if not is_weak or all(side.is_Atom for side in condition.args):
        return condition
    slack = TIE * sp.Abs(condition.gts, evaluate=False)
    return compare(condition.gts + slack, ">=", condition.lts)
