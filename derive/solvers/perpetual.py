"""Perpetual claims on one lognormal state: an Euler equation on each region, joined smoothly."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.pieces import Interval, Mode, crossing, intervals, modes
from derive.algebra.ratio import Ratio
from derive.algebra.render import by_cases, render, tidy
from derive.algebra.signs import NONNEGATIVE, POSITIVE
from derive.defined import named
from derive.errors import NoClosedForm
from derive.functions import cases, substitute
from derive.laws import Lognormal
from derive.problem import Problem
from derive.solution import Label, Line, Solution, Step
from derive.solvers.flows import annuity
from derive.writing import as_text

Terms = tuple[sp.Expr, list[Mode]]  # the rate on a region, and its cash flow


@dataclass(frozen=True)
class Region:
    piece: Interval[Terms]
    particular: sp.Expr
    powers: tuple[sp.Expr, sp.Expr]

    @property
    def shapes(self) -> list[sp.Expr]:
        """The solutions without cash flow that are no bubble: each falls away from one end."""
        state, ends = self.piece.state, (self.piece.low, self.piece.high)
        return [
            (state / end) ** p
            for end, p in zip(ends, self.powers, strict=True)
            if end not in (0, sp.oo)
        ]


@dataclass(frozen=True)
class Solved:
    regions: list[Region]
    value: sp.Expr
    level: sp.Expr | None = None
    pasting: sp.Expr | None = None


def solve_perpetual(problem: Problem) -> Solution:
    """Needs a positive rate, and a cash flow and hazard that are piecewise powers and constants."""
    whole = problem.case.twin
    optimal = [boundary for boundary in problem.boundaries if boundary.optimal]
    if optimal and len(problem.boundaries) > 1:
        raise NoClosedForm("it has an optimal boundary and a second barrier")
    work = _with_best_boundary if optimal else _with_fixed_ends
    leaves = list(each_case(whole, lambda case: work(problem, case.solved())))

    def joined(part: str) -> sp.Expr:
        conditions = [
            sp.And(*case.conditions[len(whole.conditions) :], evaluate=False) for case, _ in leaves
        ]
        values = [getattr(solved, part) for _, solved in leaves]
        return by_cases(
            whole,
            lambda c: next(v for v, when in zip(values, conditions, strict=True) if c.holds(when)),
        )

    pins = {
        (x, a)
        for case, _ in leaves
        for x, a in case.solved().pins.items()
        if x not in whole.solved().pins
    }
    return Solution(
        joined("value"),
        lambda: [step for case, solved in leaves for step in _steps(problem, solved, case, whole)],
        levels={boundary.level: joined("level") for boundary in optimal},
        corners=tuple(compare(x, "==", a) for x, a in pins),
    )


def _regions(problem: Problem, ends: tuple[sp.Expr, sp.Expr], case: Case) -> list[Region]:
    state, law = problem.state, Lognormal.of(problem.process, case)
    growth = problem.asymptote if problem.asymptote is not None else sp.S.Zero
    # The asymptote is taken out first, and what is left must have no bubble.
    flow = problem.cashflow + problem.process.generator(growth) - problem.rate * growth

    def terms(inside: Case) -> Terms:
        return render(inside.form(problem.rate), inside), modes(inside.form(flow), inside, state)

    pieces = intervals(terms, state, *ends, case)
    if law.jumps and (len(pieces) > 1 or problem.boundaries):
        raise NoClosedForm(f"{state} can jump across a barrier, or from one region to another")
    regions = []
    for piece in pieces:
        rate, flows = piece.result
        if rate.has(state):
            raise NoClosedForm("its discount rate or hazard is not piecewise constant")
        if case.signs(rate) != POSITIVE:
            raise NoClosedForm(
                f'a perpetual claim must be discounted; add "{as_text(rate)} > 0" to the assumptions'
            )
        for mode in flows:
            _require_finite(mode, piece, law, case)
        particular = growth + sp.Add(*(annuity(mode, law, rate, None, case) for mode in flows))
        letter = "beta" if rate == pieces[-1].result[0] else "xi"
        powers = [render(case.form(power), case) for power in law.exponents(rate, case)]
        falling, rising = (
            named(f"{letter}{i}", p) if p.has(sp.S.Half) else p for i, p in enumerate(powers, 1)
        )
        regions.append(Region(piece, particular, (falling, rising)))
    return regions


def _require_finite(mode: Mode, piece: Interval[Terms], law: Lognormal, case: Case) -> None:
    signs = case.signs(mode.power)
    reaches = (piece.high == sp.oo and signs & POSITIVE) or (
        piece.low == 0 and signs & ~NONNEGATIVE
    )
    excess = case.form(piece.result[0] - law.moment_rate(mode.power))
    if reaches and case.signs(excess) != POSITIVE:
        raise NoClosedForm(
            f"its cash flow may grow as fast as it is discounted; add "
            f'"{as_text(render(excess, case))} > 0" to the assumptions, or give its asymptote'
        )


def _with_fixed_ends(problem: Problem, case: Case) -> Solved:
    for boundary in problem.boundaries:
        if case.signs(boundary.level) != POSITIVE:
            raise NoClosedForm(
                f'its barrier may be out of reach; add "{as_text(boundary.level)} > 0" to the assumptions'
            )
    regions = _regions(problem, problem.ends(), case)
    return Solved(regions, _joined(problem, regions, case))


def _joined(problem: Problem, regions: list[Region], case: Case) -> sp.Expr:
    """Fix each region's constants by the barriers, and by value matching and smooth pasting."""
    state = problem.state
    constants = [[sp.Dummy() for _ in region.shapes] for region in regions]
    values = [
        region.particular
        + sp.Add(*(c * shape for c, shape in zip(own, region.shapes, strict=True)))
        for region, own in zip(regions, constants, strict=True)
    ]
    gaps = [(values[0 if b.below else -1] - b.pays, b.level) for b in problem.boundaries]
    for (left, right), region in zip(pairwise(values), regions, strict=False):
        gaps += [(gap, region.piece.high) for gap in (left - right, (left - right).diff(state))]
    unknowns = [constant for own in constants for constant in own]
    solution = _solve_linear(
        [substitute(gap, {state: place}) for gap, place in gaps], unknowns, case
    )
    written = []
    for region, own in zip(regions, constants, strict=True):
        terms = (solution[c] * shape for c, shape in zip(own, region.shapes, strict=True))
        value = render(case.form(region.particular), case) + sp.Add(*terms)
        written.append((value, compare(state, "<", region.piece.high)))
    return cases(*written[:-1], (written[-1][0], True))


def _solve_linear(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], case: Case
) -> dict[sp.Symbol, sp.Expr]:
    zero = dict.fromkeys(unknowns, 0)
    rows: list[list[Ratio]] = [
        [*(case.ratio(e.diff(x)) for x in unknowns), -case.ratio(substitute(e, zero))]
        for e in equations
    ]
    for column in range(len(unknowns)):
        usable = [i for i in range(column, len(rows)) if rows[i][column]]
        if not usable:
            raise NoClosedForm("its conditions do not fix a solution")
        best = min(usable, key=lambda i: len(rows[i][column].num))
        pivot = [entry / rows[best][column] for entry in rows[best]]
        rows[best] = rows[column]
        rows = [[a - b * row[column] for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[column] = pivot
    return {
        x: render(case.space.lower(row[-1]), case) for x, row in zip(unknowns, rows, strict=True)
    }


def _with_best_boundary(problem: Problem, case: Case) -> Solved:
    """At the best boundary the value meets the payment with the payment's slope."""
    state, (boundary,) = problem.state, problem.boundaries
    regions = _regions(problem, (sp.S.Zero, sp.oo), case)
    if len(regions) > 1:
        raise NoClosedForm("its optimal boundary could lie in any of several regions")
    (region,) = regions
    law, rate = Lognormal.of(problem.process, case), region.piece.result[0]
    stated = substitute(boundary.pays, {boundary.level: state})
    pieces = intervals(lambda c: c.smooth(stated), state, sp.S.Zero, sp.oo, case)
    pays = pieces[0 if boundary.below else -1].result
    power = region.powers[0 if boundary.below else 1]
    gain = modes(case.form(pays - region.particular), case, state)
    side = -1 if boundary.below else 1
    racing = [mode for mode in gain if case.signs(side * mode.power) & POSITIVE]
    speeds = [case.sign(case.ratio(rate - law.moment_rate(mode.power))) for mode in racing]
    if -1 in speeds:
        raise NoClosedForm("waiting longer is always better, so its value may be infinite")
    pasting = render(
        case.form(sp.Add(*(m.coefficient * (m.power - power) * state**m.power for m in gain))), case
    )
    level = None if 0 in speeds else _positive_root(pasting, state, case)
    if level is None:
        # Stopping is put off for ever, and only a payment that keeps pace with the rate is left.
        kept = [
            m.coefficient * state**m.power
            for m, speed in zip(racing, speeds, strict=True)
            if not speed
        ]
        return Solved(
            regions,
            tidy(region.particular + sp.Add(*kept), case),
            sp.S.Zero if boundary.below else sp.oo,
        )
    level = named(f"{boundary.level.name}_star", level)
    gap = substitute(render(case.form(pays - region.particular), case), {state: level})
    value = render(case.form(region.particular), case) + gap * (state / level) ** power
    return Solved(regions, value, level, pasting)


def _positive_root(equation: sp.Expr, state: sp.Symbol, case: Case) -> sp.Expr | None:
    parts = modes(case.form(equation), case, state)
    if len(parts) > 2 or any(mode.logs for mode in parts):
        raise NoClosedForm("its smooth-pasting equation has no root in closed form")
    if len(parts) < 2 or not case.has_sign(
        case.ratio(-parts[0].coefficient / parts[1].coefficient), POSITIVE
    ):
        return None
    return render(case.form(crossing(equation, state, case)), case)


def _steps(problem: Problem, solved: Solved, case: Case, whole: Case) -> list[Step]:
    state = problem.state
    when = sp.And(*case.conditions[len(whole.conditions) :], evaluate=False)
    lines, count = [], 0
    for region in solved.regions:
        constants = sp.symbols(f"c{count + 1} c{count + 2}")
        general = tidy(region.particular, case) + sp.Add(
            *(c * state**p for c, p in zip(constants, region.powers, strict=True))
        )
        lines.append(Line("u", general, region.piece if len(solved.regions) > 1 else None))
        count += 2
    text = (
        "Where the rate is constant this is an Euler equation: a power of the state solves it without the "
        "cash flow if its mean grows at that rate, and each power in the cash flow adds a multiple of itself."
    )
    steps = [Step("General solution", text, tuple(lines))]
    if solved.level is None:
        text = (
            "A power that explodes towards an open end is a bubble, and is dropped. The "
            "barriers fix the other constants"
        )
        text += (
            ", with value matching and smooth pasting between regions." if len(lines) > 1 else "."
        )
        steps.append(Step("The constants", text, (Line("u", solved.value),)))
    elif solved.pasting is None:
        text = "Smooth pasting has no root: it never pays to stop."
        steps.append(Step("The optimal boundary", text, (Line("u", solved.value),)))
    else:
        text = (
            "Value matching fixes the constant of the power that is no bubble. Smooth "
            "pasting then asks that:"
        )
        lines = [
            Line(Label("0", "0"), substitute(solved.pasting, {state: solved.level})),
            Line("u", solved.value),
        ]
        steps.append(Step("The optimal boundary", text, tuple(lines)))
    return [replace(step, when=None if when is sp.true else when) for step in steps]
