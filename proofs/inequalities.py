"""Prove that an expression is positive, or nonnegative, throughout a case.

Each method reduces the question to signs of simpler expressions, to a given depth. Sample points
only rule out attempts that cannot succeed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, product

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.pieces import intervals
from derive.algebra.series import limit
from derive.algebra.signs import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE
from derive.functions import substitute
from derive.problem import Problem
from numeric.balls import enclose
from proofs.bounds import Sign, by_terms
from proofs.edges import Edge, apart_from, edges, unpinned
from proofs.growth import require_bounded_growth
from proofs.integrals import is_smooth, laurent
from proofs.limits import approach
from proofs.regularity import require_smooth
from proofs.search import points

TERMS, MONOTONY = "the signs of terms and bounds on N", "monotonicity"
ORDERING = "an ordering of payoffs (the maximum principle)"
SAMPLES = 14


@dataclass(frozen=True)
class Goal:
    """`pricings` are equations of the statement's claims, for the maximum principle."""

    wanted: Sign
    depth: int
    pricings: Sequence[Problem] = ()
    thorough: bool = True  # also try the methods that branch widely
    methods: list[str] = field(default_factory=list)

    def below(self, wanted: Sign | None = None) -> Goal:
        return replace(self, wanted=wanted or self.wanted, depth=self.depth - 1)

    def leaves(self, expr: sp.Expr, case: Case) -> Iterator[tuple[Case, Form]]:
        moving = {symbol for problem in self.pricings for symbol in problem.moving}

        def refine(parent: Case, split: Split) -> list[Case]:
            return [parent.assuming(condition).solved(moving) for condition in split.conditions]

        return each_case(case.solved(moving), lambda leaf: leaf.form(expr), refine)


def show(expr: sp.Expr, case: Case, goal: Goal) -> Sign:
    """The most that can be shown, stopping at what is wanted."""
    if expr is sp.oo or case.is_empty():
        return Sign.POSITIVE
    found, used = Sign.POSITIVE, len(goal.methods)
    try:
        for leaf, form in goal.leaves(expr, case):
            if not (found := min(found, _on_leaf(form, leaf, goal))):
                break
    except (Split, Undecidable):
        found = Sign.UNKNOWN
    if not found:
        del goal.methods[used:]
    return found


def _on_leaf(form: Form, leaf: Case, goal: Goal) -> Sign:
    if form.is_zero():
        return Sign.NONNEGATIVE
    expr = leaf.space.plain(form)
    if leaf.pins:
        kept = [_pinned(p, leaf.pins) for p in goal.pricings if not p.moving & leaf.pins.keys()]
        goal = replace(goal, pricings=kept)
    moving = {symbol for problem in goal.pricings for symbol in problem.moving}
    case = unpinned(leaf, expr.free_symbols | moving)
    if len(form.terms) > 1 and _seems_false(expr, case):
        return Sign.UNKNOWN
    best = by_terms(form, leaf, goal.thorough)
    goal.methods.extend([TERMS] * bool(best))
    if best >= goal.wanted or not goal.depth or _seems_false(expr, case):
        return best
    if not goal.thorough:
        methods = [_by_cases, _by_ordering]
    elif all(map(leaf.oracle.is_real, leaf.space.ratios(form))):
        methods = [_by_cases, _by_ordering, _by_factors, _by_discriminant, _by_monotony, _by_anchor]
    else:  # the roots in a touch may be imaginary, though its value is real
        methods = [_by_ordering, _by_real_roots]
    for method in methods:
        with suppress(Split, Undecidable):
            for found in method(expr, case, goal):
                if (best := max(best, found)) >= goal.wanted:
                    return best
    return best


def _pinned(problem: Problem, pins: dict[sp.Symbol, sp.Expr]) -> Problem:
    return replace(
        problem, process=problem.process.replaced(pins), rate=substitute(problem.rate, pins)
    )


def _seems_false(expr: sp.Expr, case: Case) -> bool:
    samples = islice(points(case.conditions, expr.free_symbols, 3 * SAMPLES), SAMPLES)
    return any(enclose(expr, point) < 0 for point in samples)


def _by_cases(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    """Take each sign of the weight of an N by itself."""
    weights = [weight for (_, normals), weight in case.form(expr) if normals]
    for weight in weights if len(weights) <= 2 else ():
        try:
            case.has_sign(weight, NONNEGATIVE)
        except Split as split:
            sides = (show(expr, case.assuming(c), replace(goal, depth=0)) for c in split.conditions)
            yield min(sides)


def _by_real_roots(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    known = []
    for radicand in {power.base for power in expr.atoms(sp.Pow) if not power.exp.is_Integer}:
        if case.signs(radicand) & NEGATIVE:
            if not (found := show(radicand, case, Goal(Sign.POSITIVE, 1))):
                return
            known.append(compare(radicand, ">" if found == Sign.POSITIVE else ">=", 0))
    if known:
        yield show(expr, case.assuming(*known), goal.below())


def _by_factors(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    """Take a product factor by factor, and a logarithm by its argument."""
    space = case.space
    ratio = case.ratio(expr)
    unknown, known = case.oracle.open_factors(ratio)
    parts = [(case.oracle.exponentiated(part) or part, power) for part, power in unknown]
    if len(parts) == 1 and parts == unknown and parts[0][0].gcd(ratio.den).is_constant():
        return
    weakest = Sign.POSITIVE
    for part, power in parts:
        factor = space.plain(space.lower(space.ratio(part)))
        sign = -1 if _seems_false(factor, case) else 1
        found = show(sign * factor, case, goal.below())
        if not found and power % 2:
            return
        weakest = min(weakest, max(found, Sign.NONNEGATIVE))
        if sign < 0 and power % 2:
            known = {POSITIVE: NEGATIVE, NEGATIVE: POSITIVE}.get(known, known)
    if known == POSITIVE:
        yield weakest


def _by_discriminant(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    """A quadratic that opens upwards is nowhere below its vertex."""
    space, ratio = case.space, case.ratio(expr)
    for x in sorted(expr.free_symbols, key=str):
        with suppress(Undecidable):
            weights = laurent(ratio, x, case)
            rest = Case(apart_from(case, x))
            if {1, 2} <= weights.keys() <= {0, 1, 2}:
                a, b, c = (space.plain(weights.get(k, space.zero)) for k in (2, 1, 0))
                if rest.signs(a) == POSITIVE:
                    yield show(c - b**2 / (4 * a), rest, goal.below())


def _by_anchor(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    """Where the expression touches zero inside the case, take each side by itself."""
    for x, anchor in product(sorted(expr.free_symbols, key=str), (0, 1)):
        with suppress(Split, Undecidable):
            is_inside = case.signs(x - anchor) & NONZERO == NONZERO
            if is_inside and case.pinning(x, sp.S(anchor), keep=False).is_zero(expr):
                sides = (case.assuming(compare(x, side, anchor)) for side in "<>")
                weak = replace(goal, wanted=Sign.NONNEGATIVE)
                yield Sign(all(show(expr, side, weak) for side in sides))


def _by_monotony(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    """It starts at or above zero at one end of a symbol's range, and grows from there."""
    form = case.form(expr)
    scaled = [expr]
    if len(form.terms) <= 4:  # dividing by a term's weight takes that term out of the derivative
        for (exponent, _), coefficient in form:
            weight = Form(case.space, {(exponent, ()): coefficient})
            if (signs := case.oracle.of(coefficient)) in (POSITIVE, NEGATIVE):
                scaled.append(case.space.plain(form / weight) * (1 if signs == POSITIVE else -1))
    for f in dict.fromkeys(scaled):
        slopes = {x: case.diff(case.form(f), x) for x in sorted(f.free_symbols, key=str)}
        for x in sorted(slopes, key=lambda x: len(slopes[x].terms)):
            slope = case.space.plain(slopes[x])
            for side in (1, -1):
                if len(slopes[x].terms) <= len(form.terms) and not _seems_false(side * slope, case):
                    yield from _from_an_end(f, side * slope, x, side, case, goal)


def _from_an_end(
    f: sp.Expr, growth: sp.Expr, x: sp.Symbol, side: int, case: Case, goal: Goal
) -> Iterator[Sign]:
    found, rest = edges(case, x), apart_from(case, x)
    behind = [
        compare(x, "<=" if side > 0 else ">=", e.level) if not e.strict else e.inside(x)
        for e in found
        if e.side != side
    ]
    for start in [e for e in found if e.side == side] or [Edge(side, -side * sp.oo, True)]:
        # Every point between the start and a point of the case is on this path.
        path = Case([*rest, *behind, *[start.inside(x)] * (start.level is not -side * sp.oo)])
        with suppress(Split, Undecidable):
            closed = path if start.strict else case
            if not (is_smooth(path.form(f), x, path) and is_smooth(closed.form(f), x, closed)):
                continue
            if not (path.diff(path.form(f), x) * side - path.form(growth)).is_zero():
                continue
            if not (rising := show(growth, path, goal.below())):
                continue
            rising = rising if start.strict else Sign.NONNEGATIVE
            wanted = Sign.NONNEGATIVE if rising >= goal.wanted else goal.wanted
            ends = each_case(
                Case(rest),
                lambda c, at=start.level: approach(f, x, at, side, c.solved()),  # type: ignore[misc]
            )
            least = min((show(end, leaf, goal.below(wanted)) for leaf, end in ends), default=0)
            if least:
                goal.methods.append(MONOTONY)
                yield Sign(max(least, rising))


def _by_ordering(expr: sp.Expr, case: Case, goal: Goal) -> Iterator[Sign]:
    """It is the value of a claim whose payoff, rebates and cash flow are all nonnegative."""
    for problem in goal.pricings:
        x, time = problem.state, problem.time
        if not expr.has(time) or not all(map(case.implies, problem.space_conditions)):
            continue
        steady = Case(apart_from(case, time))
        rest = Case(apart_from(steady, x))
        whole = rest.assuming(*problem.space_conditions)
        try:
            require_smooth(whole.form(expr), problem, whole)
            require_bounded_growth(whole.form(expr), problem, whole)
            source = -whole.space.plain(problem.residual(expr, whole))
        except (Split, Undecidable):
            continue
        walls = [
            e
            for e in edges(steady, x)
            if x not in problem.floors or rest.signs(e.level) == POSITIVE
        ]
        lows, highs = ([e for e in walls if e.side == side] for side in (1, -1))
        for ends in product([*lows, None], [None, *highs]):
            with suppress(Split, Undecidable):
                chosen = [end for end in ends if end]
                if found := _maximum_principle(expr, source, chosen, problem, rest, goal):
                    goal.methods.append(ORDERING)
                    yield found


def _maximum_principle(
    u: sp.Expr, source: sp.Expr, walls: list[Edge], problem: Problem, rest: Case, goal: Goal
) -> Sign:
    x, time = problem.state, problem.time
    inside = rest.assuming(*problem.space_conditions, *(wall.inside(x) for wall in walls))
    if _seems_false(u, inside) or not (flow := show(source, inside, goal.below())):
        return Sign.UNKNOWN
    levels = {wall.side: wall.level for wall in walls}
    low, high = levels.get(1, problem.ends()[0]), levels.get(-1, sp.oo)
    if inside.signs(problem.process.covariance(x, x)) != POSITIVE:
        return Sign.UNKNOWN

    def payoffs(case: Case) -> list:
        return intervals(lambda c: limit(u, time, sp.S.Zero, c), x, low, high, case.solved())

    final = Sign.POSITIVE
    for _, pieces in each_case(rest, payoffs):
        strongest = Sign.NONNEGATIVE
        for piece in pieces:
            ordered = replace(goal.below(), pricings=())
            if not (found := show(piece.case.space.plain(piece.result), piece.case, ordered)):
                return Sign.UNKNOWN
            is_open = piece.high is sp.oo or piece.low is -sp.oo
            if is_open or rest.implies(compare(piece.low, "<", piece.high)):
                strongest = max(strongest, found)
        final = min(final, strongest)
    # The state reaches each interval, and each wall, with positive probability.
    best, on_walls = max(flow, final), Sign.POSITIVE
    for wall in walls:
        wanted = Sign.NONNEGATIVE if best >= goal.wanted and wall.strict else goal.wanted
        if not (found := _on_wall(u, wall, problem, rest, goal.below(wanted))):
            return Sign.UNKNOWN
        best, on_walls = max(best, found), on_walls if wall.strict else min(on_walls, found)
    return min(best, on_walls)


def _on_wall(u: sp.Expr, wall: Edge, problem: Problem, rest: Case, goal: Goal) -> Sign:
    """Put the state in place of a symbol of the wall, so that the rest is again a claim on it."""
    x, best = problem.state, Sign.UNKNOWN
    there = rest.assuming(*problem.space_conditions)
    solutions = dict(there.solutions(there.ratio(x - wall.level).num)) or {x: wall.level}
    for symbol in sorted(solutions, key=lambda s: (s == x, u.count(s), s.name))[:2]:
        if best < goal.wanted:
            best = max(best, show(u, there.pinning(symbol, solutions[symbol]), goal))
    return best
