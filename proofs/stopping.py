"""Obligations of perpetual claims: no bubble, and an optimal boundary that really is the best."""

from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Undecidable
from derive.algebra.pieces import Interval, between, intervals, modes
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.problem import Boundary, Problem
from proofs.growth import coordinates
from proofs.ledger import Ledger

Piece = Interval[sp.Expr]


def is_reached(boundary: Boundary) -> bool:
    return not (boundary.optimal and boundary.level in (0, sp.oo))


def settled(problem: Problem, case: Case) -> Problem:
    """The problem with each optimal boundary on one branch."""
    if not any(boundary.optimal for boundary in problem.boundaries):
        return problem
    (boundary, *others) = problem.boundaries
    level = case.smooth(boundary.level)
    if (
        others
        or problem.time
        or (level.is_Symbol and not any(c.has(level) for c in problem.assumptions))
    ):
        raise Undecidable("the optimal boundary is not known")
    return replace(problem, boundaries=(replace(boundary, level=level),))


def _is_bubble(problem: Problem, power: sp.Expr, side: int, case: Case) -> bool:
    """Whether state^power may keep pace with the discounting, towards infinity or towards zero."""
    if not case.signs(side * power) & POSITIVE:
        return False
    bare = replace(problem, cashflow=sp.S.Zero)
    return (
        case.signs(bare.residual(problem.state**power, case) / case.form(problem.state**power))
        != NEGATIVE
    )


def no_bubble(ledger: Ledger, problem: Problem, pieces: list[Piece], whole: Case) -> None:
    """Towards an open end, the value less its asymptote has a discounted mean that vanishes."""
    state = problem.state
    with ledger.obligation("no bubble"):
        if len(problem.process.states) > 1 or problem.floors.get(state) != ">":
            raise Undecidable("a perpetual claim is judged on one geometric state only")
        for piece in pieces:
            case = piece.case
            coordinates(problem, case)
            rates = [
                case.form(w / state ** len(xs)) for w, xs in problem.process.continuous_terms()
            ]
            rates.append(case.form(problem.rate))
            if (
                any(state in case.space.symbols(rate) for rate in rates)
                or case.signs(rates[-1]) != POSITIVE
            ):
                raise Undecidable(
                    "the discount rate must be positive, and the coefficients piecewise constant"
                )
            if case.signs(problem.process.covariance(state, state)) != POSITIVE:
                raise Undecidable("the state may not diffuse")
            modes(case.form(piece.result), case, state)  # a sum of powers is smooth
            ledger.note_singularities(case.form(piece.result), case)
            for side in [-1] * (piece.low == 0) + [1] * (piece.high == sp.oo):
                # A holder who never stops is approaching the payment itself.
                waiting = [
                    b.pays
                    for b in problem.boundaries
                    if not is_reached(b) and b.below == (side < 0)
                ]
                options = [problem.asymptote or 0, *waiting]
                if not any(
                    _is_tame(problem, piece.result - option, side, piece, whole)
                    for option in options
                ):
                    raise Undecidable("a term may grow as fast as it is discounted")


def _is_tame(problem: Problem, value: sp.Expr, side: int, piece: Piece, case: Case) -> bool:
    state = problem.state
    parts = intervals(lambda c: modes(c.form(value), c, state), state, piece.low, piece.high, case)
    outermost = parts[-1 if side > 0 else 0]
    return not any(
        _is_bubble(problem, mode.power, side, outermost.case) for mode in outermost.result
    )


def optimality(ledger: Ledger, problem: Problem, pieces: list[Piece], case: Case) -> None:
    """The value pastes smoothly, is never below the payment, and waiting gains nothing once stopped."""
    state = problem.state
    for boundary in filter(lambda b: b.optimal, problem.boundaries):
        side = 1 if boundary.below else -1
        options = boundary.pays.args if isinstance(boundary.pays, sp.Max) else (boundary.pays,)
        pasted = None
        if is_reached(boundary):
            with ledger.obligation("no gain from waiting"):
                pasted = _stopped_region(
                    ledger, problem, boundary, pieces[0 if boundary.below else -1], case
                )
        with ledger.obligation("never below the payment"):
            for option in options:
                excess = [(piece.case, piece.case.form(piece.result - option)) for piece in pieces]
                if all(not c.signs(form) & NEGATIVE for c, form in excess):
                    continue
                # From zero with slope zero, a convex excess cannot turn negative.
                is_convex = all(
                    not c.signs(c.diff(form, state, state)) & NEGATIVE for c, form in excess
                )
                is_pasted = pasted is not None and case.is_zero(option - pasted)
                if not is_pasted or not (is_convex or _gain_rises(problem, option, pieces, side)):
                    raise Undecidable("the value may fall below the payment")


def _stopped_region(
    ledger: Ledger, problem: Problem, boundary: Boundary, nearest: Piece, case: Case
) -> sp.Expr:
    state, level = problem.state, boundary.level
    if case.signs(level) != POSITIVE:
        raise Undecidable("the boundary may not be positive")
    beyond = case.assuming(
        *between(state, *((sp.S.Zero, level) if boundary.below else (level, sp.oo)))
    )
    there = case.pinning(state, level, keep=False)
    pays = beyond.smooth(boundary.pays)
    slopes = [
        c.space.plain(c.diff(c.form(f), state))
        for c, f in ((nearest.case, nearest.result), (beyond, pays))
    ]
    at = [compare(state, "==", level)]
    ledger.equal(
        "smooth pasting", there, lambda c: c.form(slopes[0]), lambda c: c.form(slopes[1]), at=at
    )
    gain = problem.residual(pays, beyond)
    slope = beyond.signs(beyond.diff(gain, state))
    worsens = not slope & (NEGATIVE if boundary.below else POSITIVE)
    if beyond.signs(gain) & POSITIVE and not (
        worsens and not there.signs(beyond.space.plain(gain)) & POSITIVE
    ):
        raise Undecidable("waiting may pay beyond the boundary")
    return pays


def _gain_rises(problem: Problem, pays: sp.Expr, pieces: list[Piece], side: int) -> bool:
    """If the gain from waiting rises away from the boundary, the maximum principle gives the bound."""
    if len(pieces) > 1:
        return False
    state, case = problem.state, pieces[0].case
    excess = modes(case.form(pieces[0].result - pays), case, state)
    bubbles = [mode for mode in excess if _is_bubble(problem, mode.power, side, case)]
    rises = not case.signs(case.diff(problem.residual(pays, case), state) * side) & NEGATIVE
    return rises and all(
        not case.signs(mode.coefficient) & NEGATIVE and not mode.logs for mode in bubbles
    )
