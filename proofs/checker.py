"""The checker: does a candidate solve a pricing problem?

It sees the problem and the candidate, never a solver. If every obligation is discharged, Itô's
lemma makes the discounted candidate, with what the claim has paid, a local martingale up to the
hit; the growth bound makes it a true one; and the conditions at the barriers and at maturity then
make the candidate the claim's value (the Feynman–Kac theorem).
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.pieces import Interval, between, intervals
from derive.algebra.series import limit
from derive.algebra.signs import POSITIVE
from derive.defined import Annuity, Named, expand_named
from derive.functions import substitute
from derive.poisson import PoissonMean
from derive.problem import Problem
from derive.reduction import frozen, is_deterministic
from derive.sums import HitIntegral
from proofs import conditioning, stopping
from proofs.growth import require_bounded_growth
from proofs.ledger import Ledger, any_split
from proofs.regularity import require_smooth

THEOREM = "the Feynman–Kac theorem"

Piece = Interval[sp.Expr]


def check(
    problem: Problem,
    candidate: sp.Expr,
    assumptions: Iterable[sp.Basic] = (),
    ledger: Ledger | None = None,
) -> Ledger:
    """`assumptions` may narrow the parameters, but not the states or the time."""
    ledger = ledger or Ledger()
    assumptions = list(assumptions)
    with ledger.obligation("smoothness"):
        if any(condition.free_symbols & problem.moving for condition in assumptions):
            raise Undecidable("the assumptions leave out part of the problem's domain")
        # An annuity stays whole: written out, it would hide that it is positive and smooth.
        is_whole = any(expr.has(Annuity) for expr in (candidate, *problem.coefficients))
        if is_whole:
            stated = set().union(*(expr.atoms(Named) for expr in problem.coefficients))
            candidate = expand_named(
                candidate, lambda p: p not in stated and not isinstance(p, Annuity)
            )
        whole = (problem.case.twin if is_whole else problem.case).assuming(*assumptions)
        settle = partial(_settled, problem)
        for case, settled in each_case(
            whole.solved(problem.moving), settle, partial(_on_parameters, problem)
        ):
            _dispatch(ledger, settled, candidate, case)
    return ledger


def _settled(problem: Problem, case: Case) -> Problem:
    """Choose the branches that the process and the boundaries have in the parameters."""
    for weight, _ in problem.process.continuous_terms():
        case.form(weight)
    return stopping.settled(problem, case)


def _dispatch(ledger: Ledger, problem: Problem, candidate: sp.Expr, case: Case) -> None:
    """Reduce the problem exactly, if its candidate is a series or one of its states is known."""
    again = partial(check, ledger=ledger)
    known = [
        x for x in problem.process.states if problem.time and is_deterministic(problem, x, case)
    ]
    if candidate.has(HitIntegral):
        conditioning.on_the_hit(ledger, problem, candidate, case, again)
    elif candidate.has(PoissonMean):
        conditioning.on_the_jumps(ledger, problem, candidate, case, again)
    elif known and not problem.process.intensities:
        reduced, final, growth = frozen(problem, known[0], case)
        again(reduced, substitute(candidate, {known[0]: final / growth}))
    else:
        cut_up = partial(_pieces, problem, candidate)
        for leaf, pieces in each_case(case, cut_up, partial(_on_parameters, problem)):
            _solves(ledger, problem, candidate, pieces, leaf)


def _solves(
    ledger: Ledger, problem: Problem, candidate: sp.Expr, pieces: list[Piece], case: Case
) -> None:
    for piece in pieces:
        _equation(ledger, problem, piece)
        if problem.time:
            _maturity(ledger, problem, piece, case)
            _regular(ledger, problem, piece, case)
    for left, right in pairwise(pieces):
        _joint(ledger, problem, candidate, left, right, case)
    _barriers(ledger, problem, pieces, case)
    if problem.time is None:
        stopping.no_bubble(ledger, problem, pieces, case)
        stopping.optimality(ledger, problem, pieces, case)


def _on_parameters(problem: Problem, case: Case, split: Split) -> list[Case]:
    """A formula that changes along a path needs matching conditions, so it is never just split."""
    if split.gap.free_symbols & problem.moving:
        raise Undecidable(f"the formula changes where {split.gap} = 0")
    return any_split(case, split)


def _pieces(problem: Problem, candidate: sp.Expr, case: Case) -> list[Piece]:
    """The candidate, branch by branch, on intervals of the first state that stay put."""

    def choose(inside: Case) -> sp.Expr:
        for expr in (problem.cashflow, problem.rate, candidate):
            inside.form(expr)
        return inside.smooth(candidate)

    pieces = intervals(choose, problem.state, *problem.ends(), case)
    if any(piece.low.free_symbols & problem.moving for piece in pieces[1:]):
        raise Undecidable("the formula changes along a moving line")
    if len(pieces) > 1 and problem.process.intensities:
        raise Undecidable("the formula has branches that a jump can cross")
    return pieces


def _equation(ledger: Ledger, problem: Problem, piece: Piece) -> None:
    residual = partial(problem.residual, piece.result)
    ledger.equal("pricing equation", piece.case, residual, lambda case: case.space.form(0))


def _maturity(ledger: Ledger, problem: Problem, piece: Piece, case: Case) -> None:
    """The limit is the payoff, except on thin sets in which the state almost never ends."""
    time = problem.time
    ends = [substitute(end, {time: 0}) for end in (piece.low, piece.high)]

    def off_the_kinks(parent: Case, split: Split) -> list[Case]:
        if not _is_thin(problem, split.gap, parent):
            return any_split(parent, split)
        strict = [compare(c.lhs, c.rel_op[0], c.rhs) for c in split.conditions if c.rel_op != "=="]
        return [parent.assuming(condition) for condition in strict]

    ledger.equal(
        "payoff at maturity",
        case.assuming(*between(problem.state, *ends)),
        lambda leaf: limit(piece.result, time, sp.S.Zero, leaf),
        lambda leaf: leaf.form(problem.payoff),
        off_the_kinks,
        at=[compare(time, "==", 0)],
    )


def _is_thin(problem: Problem, gap: sp.Expr, case: Case) -> bool:
    """Whether `gap` diffuses everywhere, so that it is zero at maturity with probability zero."""
    shocks = problem.process.ito(gap).shocks
    variance = sp.Add(*(shocks[driver] ** 2 for driver in problem.process.brownians))
    return case.signs(variance) == POSITIVE


def _regular(ledger: Ledger, problem: Problem, piece: Piece, case: Case) -> None:
    """Each branch is smooth and of bounded growth for all states, so also up to its ends."""
    on_parameters = partial(_on_parameters, problem)
    for name, require in (("smoothness", require_smooth), ("growth bound", require_bounded_growth)):
        with ledger.obligation(name):
            for leaf, form in each_case(case, lambda c: c.form(piece.result), on_parameters):
                require(form, problem, leaf)
                ledger.note_singularities(form, leaf)


def _joint(
    ledger: Ledger, problem: Problem, whole: sp.Expr, left: Piece, right: Piece, case: Case
) -> None:
    """Where branches meet, value and slope agree, and the candidate takes that value."""
    state = problem.state
    there = case.pinning(state, left.high, keep=False)
    at = [compare(state, "==", left.high), *problem.alive]
    ledger.equal("value matching", there, _form(right.result), _form(left.result), at=at)
    ledger.equal(
        "value matching", there.assuming(*problem.alive), _form(whole), _form(left.result), at=at
    )
    slopes = [p.case.space.plain(p.case.diff(p.case.form(p.result), state)) for p in (right, left)]
    ledger.equal("smooth pasting", there, _form(slopes[0]), _form(slopes[1]), at=at)


def _barriers(ledger: Ledger, problem: Problem, pieces: list[Piece], case: Case) -> None:
    state = problem.state
    for boundary in filter(stopping.is_reached, problem.boundaries):
        nearest = pieces[0 if boundary.below else -1].result
        there = case.pinning(state, boundary.level, keep=False)
        at = [compare(state, "==", boundary.level), *problem.space_conditions]
        ledger.equal(boundary.name, there, _form(nearest), _form(boundary.pays), at=at)


def _form(expr: sp.Expr) -> partial[Form]:
    return partial(Case.form, expr=expr)
