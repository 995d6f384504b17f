"""Work out what a statement names: claims, derivatives, limits, integrals and differentials."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations

import sympy as sp

from derive.algebra.case import Case, compare, conjuncts
from derive.algebra.failures import Singular, Undecidable
from derive.algebra.pieces import between
from derive.algebra.render import by_cases, tidy
from derive.claim import Claim, Reach
from derive.definitions import Contract
from derive.domain import without
from derive.errors import InputError
from derive.functions import At, Diff, Ref, rebuild, substitute
from derive.measure import girsanov
from derive.model import Model
from derive.poisson import INDEX, PoissonMean, poisson_mean
from derive.process import DRIVER, Process, dt
from derive.text.operators import Binder, Drift, Integral, Ito, Limit, Operator, Poisson
from proofs.integrals import integrate
from proofs.limits import INFINITIES, approach, can_approach

CLOCK = sp.Symbol("t")
BRANCHES = (sp.Piecewise, sp.Max, sp.Min, sp.Abs)

Conditions = Sequence[sp.Basic]


@dataclass
class Calculus:
    """`stand_ins` replaces claims by other expressions. With `dated`, a written T is a fixed date."""

    model: Model
    process: Process | None = None
    dated: bool = False
    stand_ins: Mapping[Claim, sp.Expr] = field(default_factory=dict)
    obstacles: list[str] = field(default_factory=list)  # why an integral was left as it is
    kinks: list[sp.Expr] = field(default_factory=list)  # a derivative may not exist where one is 0

    def claims(self, expr: sp.Basic) -> list[Claim]:
        return [self.model.claim(name) for name in sorted(ref.name for ref in expr.atoms(Ref))]

    @staticmethod
    def is_plain(expr: sp.Basic) -> bool:
        return not expr.has(Ref, Diff, At, Operator)

    def needs(self, expr: sp.Basic, running: bool = True) -> list[sp.Basic]:
        """Where each claim in `expr` has a value; with `running`, one that no hit has ended."""
        if not expr.has(Ref):
            return []
        if isinstance(expr, Ref):
            claim = self.model.claim(expr.name)
            times = [compare(time, ">", 0) for time in claim.times]
            return [*claim.conditions, *(claim.alive if running else times)]
        if isinstance(expr, At):
            ended = [compare(x, ">", 0) for x in self._expiring(expr)]
            inner = [c for c in self.needs(expr.args[0], False) if c not in ended]
            found = [substitute(condition, expr.changes) for condition in inner]
            others = expr.args[1:]
        elif isinstance(expr, Binder):
            inner = self.needs(expr.args[0], running and isinstance(expr, Limit))
            found, others = without(inner, [expr.args[1]]), expr.args[2:]
        else:
            found, others = [], expr.args
        found += [condition for part in others for condition in self.needs(part, running)]
        return list(dict.fromkeys(found))

    def _expiring(self, at: At) -> list[sp.Symbol]:
        times = [time for claim in self.claims(at.args[0]) for time in claim.times]
        return [time for time in times if at.changes.get(time) == 0]

    def value(self, expr: sp.Basic, known: Conditions, reach: Reach = "alive") -> sp.Expr:
        """`expr` in closed form where `known` holds, except for integrals that have none."""
        if self.is_plain(expr):
            return expr
        if isinstance(expr, Ref):
            claim = self.model.claim(expr.name)
            return self.stand_ins[claim] if claim in self.stand_ins else claim.extended(reach)
        if isinstance(expr, At):
            return self._at(expr, known, reach)
        if isinstance(expr, Diff):
            return self._diff(expr.args[0], expr.args[1], known, reach)
        if isinstance(expr, Limit):
            return self._limit(expr, known, reach)
        if isinstance(expr, Integral):
            return self._integral(expr, known, reach)
        if isinstance(expr, Poisson):
            return self._poisson(expr, known, reach)
        if isinstance(expr, Ito | Drift):
            return self._ito(expr, known, reach)
        return rebuild(expr, [self.value(part, known, reach) for part in expr.args])

    def _within(self, f: sp.Expr, known: Conditions, reach: Reach) -> list[sp.Basic]:
        """The conditions, with those of the claims in f that are plain comparisons."""
        needed = [c for c in self.needs(f, False) if self.is_plain(c)]
        ended = [compare(time, ">", 0) for claim in self.claims(f) for time in claim.times]
        return [*known, *(c for c in needed if reach != "expired" or c not in ended)]

    def _at(self, at: At, known: Conditions, reach: Reach) -> sp.Expr:
        # A new state may lie past a barrier even when the old one does not.
        inner: Reach = "expired" if self._expiring(at) or reach == "expired" else "stopped"
        f = at.args[0]
        changes, start = (
            {x: self.value(a, known, reach) for x, a in at.changes.items()},
            len(self.kinks),
        )
        found = self.value(f, self._within(f, without(known, at.changes), inner), inner)
        self.kinks[start:] = [substitute(gap, changes) for gap in self.kinks[start:]]
        return substitute(found, changes)

    def _diff(self, f: sp.Expr, x: sp.Symbol, known: Conditions, reach: Reach) -> sp.Expr:
        if x == CLOCK and self._maturities(f):
            return self._ageing(f, known, reach)
        known = _open_in(known, [x])
        found = self.value(f, known, reach)
        self.kinks += kinks_in(found, x)
        return _derivative(found, known, x)

    def _maturities(self, f: sp.Expr) -> list[sp.Symbol]:
        """The times left, which run down as t runs up."""
        own = [d.maturity for d in self.model.definitions.values() if isinstance(d, Contract)]
        times = [*own, *(time for claim in self.claims(f) for time in claim.times)]
        times = [time for time in dict.fromkeys(times) if time is not None and time.is_Symbol]
        return [] if CLOCK in times or CLOCK in self.model.states else times

    def _ageing(self, f: sp.Expr, known: Conditions, reach: Reach) -> sp.Expr:
        """The derivative in calendar time."""
        times = self._maturities(f)
        known = _open_in(known, [CLOCK, *times])
        dates = {time: sp.Dummy(time.name) for time in times if self.dated}
        if dates:
            known = [*known, *(substitute(c, dates) for c in known)]
        found = self.value(_with_dates(f, dates), known, reach)
        slopes = [-_derivative(found, known, time) for time in times]
        total = sp.Add(_derivative(found, known, CLOCK), *slopes)
        return substitute(total, {date: time for time, date in dates.items()})

    def _limit(self, limit: Limit, known: Conditions, reach: Reach) -> sp.Expr:
        f, x, point, *side = limit.args
        point = self.value(point, known, reach)
        if point.has(x):
            raise InputError(f"the limit in {x} is taken at a point that depends on {x}")
        inner = [*known, *self.needs(f, reach == "alive")]
        found, on_x = self.value(f, inner, reach), [c for c in inner if c.has(x)]
        sides = [int(s) for s in side] or ([1] if point in INFINITIES else [1, -1])

        def work(leaf: Case) -> sp.Expr:
            leaf = leaf.solved()
            allowed = [s for s in sides if can_approach(on_x, x, point, s, leaf)]
            if not allowed:
                raise Undecidable(f"the assumptions keep {x} away from its limit")
            first, *others = (approach(found, x, point, s, leaf) for s in allowed)
            if any(other != first and not leaf.is_zero(other - first) for other in others):
                raise Undecidable("the limits from the two sides may differ")
            return first

        return by_cases(Case(without(inner, [x])), work)

    def _integral(self, integral: Integral, known: Conditions, reach: Reach) -> sp.Expr:
        f, x, low, high = integral.args
        low, high = (self.value(end, known, reach) for end in (low, high))
        bound = sp.Dummy(x.name)
        # Outside the integral, x may be a parameter too.
        outer = {x: sp.Dummy(x.name)}
        inner = [substitute(condition, outer) for condition in known]
        ends = [substitute(end, outer) for end in (low, high)]
        if _is_ordered(ends[0], ends[1], Case(inner)):
            inner += between(x, *ends)
        self._require_inside(f, x, inner)
        found = substitute(self.value(f, inner, "stopped"), {x: bound, outer[x]: x})
        try:
            if found.has(Integral):
                raise Undecidable("an inner integral has no closed form")
            return by_cases(Case(known), lambda c: integrate(found, bound, low, high, c.solved()))
        except Undecidable as reason:
            self.obstacles.append(str(reason))
            return Integral(found, bound, low, high)

    def _require_inside(self, f: sp.Expr, x: sp.Symbol, known: Conditions) -> None:
        if not all(Case(known).implies(c) for c in self.needs(f, False) if c.has(x)):
            raise Undecidable(f"{x} may take a claim out of its domain")

    def _poisson(self, series: Poisson, known: Conditions, reach: Reach) -> sp.Expr:
        f, j, mean = series.args
        outer, mean = without(known, [j]), self.value(mean, known, reach)
        inner = [*outer, compare(j, ">=", 0)]
        self._require_inside(f, j, inner)
        if not Case(known).implies(compare(mean, ">=", 0)):
            raise Undecidable("the mean of a Poisson series may be negative")
        found = poisson_mean(substitute(self.value(f, inner, "stopped"), {j: INDEX}), mean, outer)
        if isinstance(found, PoissonMean):
            found.majorant()  # so it converges
        return found

    def _ito(self, node: Operator, known: Conditions, reach: Reach) -> sp.Expr:
        (f,), process = node.args, self.process
        if process is None:
            raise InputError(f"{node.word}(…) needs an SDE: give the check a model or a state")
        if any(part.has(*process.states, Ref, CLOCK) for part in f.atoms(*BRANCHES)):
            raise Undecidable("Itô's lemma needs a function with no kink")
        known = _open_in(known, process.states)
        if process.intensities:  # a jump may leave the assumptions
            floors = [compare(x, operator, 0) for x, operator in self.model.floors.items()]
            known, reach = [*without(known, process.states), *floors], "stopped"
        found = self.value(f, known, reach)
        change = process.ito(found, diff=lambda g, *xs: _derivative(g, known, *xs))
        ageing = 0 if CLOCK in process.states else self._ageing(f, known, reach)
        if isinstance(node, Ito):
            return change.expr + ageing * dt
        jumps = (rate * change.shock(driver) for driver, rate in process.intensities.items())
        return sp.Add(change.drift, ageing, *jumps)

    def change_measure(self, kernels: Mapping[sp.Symbol, sp.Expr], known: Conditions) -> None:
        if self.process is None:
            raise InputError("a change of measure needs an SDE: give the check a model or a state")
        values = {driver: self.value(kernel, known) for driver, kernel in kernels.items()}
        self.process = girsanov(self.process, values)

    def change_numeraire(self, numeraire: sp.Expr, known: Conditions) -> None:
        """Each driver's kernel is the numeraire's relative response to it."""
        shocks = coefficients(self.value(Ito(numeraire), known))
        size = self.value(numeraire, known)
        self.change_measure({d: v / size for d, v in shocks.items() if d not in (1, dt)}, known)


def _is_ordered(low: sp.Expr, high: sp.Expr, case: Case) -> bool:
    if low in INFINITIES or high in INFINITIES:
        return low is not sp.oo and high is not -sp.oo
    return case.implies(compare(low, "<=", high))


def _open_in(known: Conditions, variables: Iterable[sp.Symbol]) -> list[sp.Basic]:
    """The conditions that leave the variables room to move, as a derivative needs."""
    parts = [part for condition in known for part in conjuncts(condition)]
    variables = tuple(variables)
    pins = Case(parts).solved().pins
    is_held = any(x in variables or value.has(*variables) for x, value in pins.items())
    kept = sp.StrictLessThan | sp.StrictGreaterThan
    return [c for c in parts if not is_held or isinstance(c, kept) or not c.has(*variables)]


def _derivative(f: sp.Expr, known: Conditions, *variables: sp.Symbol) -> sp.Expr:
    if not set(variables) <= f.free_symbols:
        return sp.S.Zero
    if f.has(Integral):
        raise Undecidable("a derivative of an integral that has no closed form")
    return _reduced_slope(f, tuple(known), variables)


@lru_cache(maxsize=128)
def _reduced_slope(
    f: sp.Expr, known: tuple[sp.Basic, ...], variables: tuple[sp.Symbol, ...]
) -> sp.Expr:
    case = Case(known)
    pins = case.solved().pins
    if pins and not sp.Tuple(*pins, *pins.values()).has(*variables):
        with suppress(Singular):  # a 0/0 there is left for the limit that comes later
            return tidy(f, case.solved(), *variables)
    return tidy(f, case, *variables)


def _with_dates(expr: sp.Expr, dates: Mapping[sp.Symbol, sp.Symbol]) -> sp.Expr:
    """`expr` with a fixed date for each written maturity; those inside claims still run down."""
    if not expr.has(*dates):
        return expr
    if isinstance(expr, At):
        pairs = [part for x, a in expr.changes.items() for part in (x, _with_dates(a, dates))]
        if not expr.args[0].has(*dates):
            return At(expr.args[0], *pairs)
    if isinstance(expr, At | Diff | Binder) and expr.has(Ref):
        raise Undecidable("it is not clear whether the maturity here is a date or the time left")
    if expr in dates:
        return dates[expr]
    return rebuild(expr, [_with_dates(part, dates) for part in expr.args])


def kinks_in(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The expressions at whose zeros a branch changes as x moves."""
    gaps = [test.lhs - test.rhs for test in expr.atoms(sp.Rel)]
    gaps += [a - b for part in expr.atoms(sp.Max, sp.Min) for a, b in combinations(part.args, 2)]
    return sorted({gap for gap in gaps if gap.has(x, Ref)}, key=sp.default_sort_key)


def drivers_in(expr: sp.Basic) -> list[sp.Symbol]:
    return sorted((s for s in expr.free_symbols if DRIVER.fullmatch(s.name)), key=str)


def coefficients(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The parts of a differential, by Itô's table: dW² = dt, dN² = dN, other products vanish."""
    drivers = drivers_in(expr)
    steady = {part: sp.Dummy() for part in expr.atoms(sp.Function) if not part.has(*drivers)}
    bare, back = substitute(expr, steady), {name: part for part, name in steady.items()}
    if drivers and not bare.is_polynomial(*drivers):
        raise InputError("dt, dW and dN may only be added and multiplied")
    origin = dict.fromkeys(drivers, sp.S.Zero)
    parts = {sp.S.One: substitute(bare, origin), dt: sp.S.Zero}
    for driver in drivers:
        if driver.name[1] == "N":
            parts[driver] = substitute(bare, origin | {driver: 1}) - parts[sp.S.One]
        else:
            parts[driver] = parts.get(driver, 0) + substitute(sp.diff(bare, driver), origin)
        if driver.name[1] == "W":
            parts[dt] += substitute(sp.diff(bare, driver, 2), origin) / 2
    return {driver: substitute(part, back) for driver, part in parts.items()}
