"""Claims with a maturity on one lognormal state, with at most one barrier.

The value is a carrier, which pays the cash flow and the payment at the hit, plus a knock-out
on whatever the payoff exceeds the carrier by at maturity.
"""

from dataclasses import dataclass, replace

import sympy as sp

from derive.algebra.case import Case, each_case
from derive.algebra.failures import Undecidable
from derive.algebra.pieces import Interval, Mode, intervals, modes
from derive.algebra.render import by_cases, tidy
from derive.algebra.signs import POSITIVE
from derive.errors import NoClosedForm
from derive.functions import Ref, substitute
from derive.laws import Lognormal
from derive.problem import Boundary, Problem
from derive.solution import Label, Line, Solution, Step
from derive.solvers.flows import flow_value, hit_value
from derive.writing import as_latex


@dataclass(frozen=True)
class Parts:
    """The pieces of the solution on one ordering of the strikes and the barrier."""

    law: Lognormal
    relative: Lognormal  # the law of the state over a barrier that may move
    handed_over: sp.Expr
    carrier: sp.Expr
    pieces: list[Interval[list[Mode]]]
    free: sp.Expr
    value: sp.Expr


def solve_finite(problem: Problem) -> Solution:
    """Solve the problem for a payoff and a cash flow that are piecewise sums of powers.

    Needs a constant rate and a flat or exponential barrier; otherwise raises NoClosedForm.
    """
    if len(problem.boundaries) > 1:
        raise NoClosedForm("it has two barriers")
    if any(boundary.optimal for boundary in problem.boundaries):
        raise NoClosedForm("its optimal boundary moves with the time left")

    def work(case: Case) -> sp.Expr:
        return tidy(_parts(problem, case).value, case.assuming(*problem.alive))

    return Solution(by_cases(_whole(problem), work), lambda: _steps(problem))


def _whole(problem: Problem) -> Case:
    payments = [boundary.pays for boundary in problem.boundaries]
    return problem.case.suited_to(*problem.coefficients, problem.payoff, *payments).solved()


def _parts(problem: Problem, case: Case) -> Parts:
    state, time = problem.state, problem.time
    law = relative = Lognormal.of(problem.process, case, time)
    if case.space.symbols(case.form(problem.rate)) & problem.moving:
        raise NoClosedForm("its discount rate or hazard is not constant")
    boundary = problem.boundaries[0] if problem.boundaries else None
    weights: dict[Ref, sp.Expr] = {}
    if boundary:
        relative = replace(law, growth=law.growth + _level_rate(boundary, problem, case))
        weights, payment = _split_payment(boundary, problem, case)
    cashflow, payoff = problem.cashflow, problem.payoff
    for ref, weight in weights.items():
        cashflow -= weight * problem.successors[ref].problem.cashflow
        payoff -= weight * problem.successors[ref].problem.payoff
    carrier = flow_value(cashflow, law, problem.rate, time, problem.ends(), case)
    if boundary:
        first = _next_to(boundary, carrier)
        owed = payment - substitute(first, {state: boundary.level})
        carrier += hit_value(owed, boundary.level, relative, problem.rate, time, case)
    excess = payoff - substitute(carrier, {time: 0})
    pieces = intervals(lambda c: _powers(excess, state, c), state, *problem.ends(True), case)
    free = sp.exp(-problem.rate * time) * sp.Add(
        *(expectation(mode, piece, law, time) for piece in pieces for mode in piece.result)
    )
    handed_over = sp.Add(*(weight * ref for ref, weight in weights.items()))
    value = substitute(handed_over, {ref: problem.successors[ref].formula for ref in weights})
    value += carrier + free - (relative.image(free, boundary.level) if boundary else 0)
    return Parts(law, relative, handed_over, carrier, pieces, free, value)


def _next_to(boundary: Boundary, carrier: sp.Expr) -> sp.Expr:
    if not isinstance(carrier, sp.Piecewise):
        return carrier
    return carrier.args[0 if boundary.below else -1][0]


def _powers(payoff: sp.Expr, state: sp.Symbol, case: Case) -> list[Mode]:
    form = case.form(payoff)
    try:
        return modes(form, case, state)
    except Undecidable:
        raise NoClosedForm(f"its payoff is not a piecewise sum of powers of {state}") from None


def expectation(mode: Mode, piece: Interval[list[Mode]], law: Lognormal, time: sp.Expr) -> sp.Expr:
    """E[mode; the state ends in the piece]. Each logarithm is one derivative in the power."""
    if not mode.logs:
        return mode.coefficient * law.partial_moment(mode.power, piece.low, piece.high, time)
    power = sp.Dummy("p")
    moment = law.partial_moment(power, piece.low, piece.high, time).diff(power, mode.logs)
    return mode.coefficient * substitute(moment, {power: mode.power})


def _level_rate(boundary: Boundary, problem: Problem, case: Case) -> sp.Expr:
    level = case.form(boundary.level)
    if case.signs(level) != POSITIVE:
        raise NoClosedForm(
            f'its barrier may be out of reach; add "{boundary.level} > 0" to the assumptions'
        )
    rate = case.diff(level, problem.time) / level
    if problem.time in case.space.symbols(rate):
        raise NoClosedForm("its barrier is neither flat nor exponential")
    return case.space.plain(rate)


def _split_payment(
    boundary: Boundary, problem: Problem, case: Case
) -> tuple[dict[Ref, sp.Expr], sp.Expr]:
    """The payment at the hit, as so many of each successor and the rest in cash."""
    payment = case.smooth(substitute(boundary.stated, {problem.state: boundary.level}))
    weights = {ref: payment.diff(ref) for ref in sorted(payment.atoms(Ref), key=str)}
    for ref, weight in weights.items():
        if weight.has(Ref, *problem.moving) or not _continues(problem, ref, boundary, case):
            raise NoClosedForm(f"{ref}, which it pays at the hit, does not solve the same equation")
    return weights, substitute(payment, dict.fromkeys(weights, 0))


def _continues(problem: Problem, ref: Ref, boundary: Boundary, case: Case) -> bool:
    """Whether the successor obeys this problem's equation wherever this claim is alive."""
    other = problem.successors[ref].problem
    if (other.process.states, other.time) != (problem.process.states, problem.time):
        return False
    ours, theirs = (Lognormal.of(p.process, case, p.time) for p in (problem, other))
    gaps = (
        ours.growth - theirs.growth,
        ours.volatility - theirs.volatility,
        problem.rate - other.rate,
    )
    if other.finish or other.process.intensities or not all(map(case.is_zero, gaps)):
        return False
    levels = [(b.level, boundary.level)[:: 1 if b.below else -1] for b in other.boundaries]
    same_side = all(b.below == boundary.below for b in other.boundaries)
    return same_side and all(case.at_most(*pair) for pair in levels)


def _steps(problem: Problem) -> list[Step]:
    state, time = problem.state, problem.time
    leaves = list(each_case(_whole(problem), lambda case: _parts(problem, case)))
    law = leaves[0][1].law
    power, level = sp.Dummy("p"), sp.Dummy("a")
    above = law.partial_moment(power, level, sp.oo, time)
    x = as_latex(state)
    steps = [
        Step(
            "Law of the state",
            f"By Itô's lemma log({state}) has constant coefficients, so it is normal at maturity. "
            "Completing the square gives the mean of any power above any level.",
            (
                Line(
                    Label(f"d log({state})", rf"d\ln {x}"), problem.process.ito(sp.log(state)).expr
                ),
                Line(Label(f"E[{state}^p; {state} > a]", rf"E[{{{x}}}^p;\ {x} > a]"), above),
            ),
        )
    ]
    for case, parts in leaves:
        ordering = sp.And(*case.conditions[len(problem.case.conditions) :], evaluate=False)
        steps += _case_steps(problem, case, parts, None if ordering is sp.true else ordering)
    return steps


def _case_steps(
    problem: Problem, case: Case, parts: Parts, ordering: sp.Basic | None
) -> list[Step]:
    state, boundary = problem.state, (problem.boundaries or (None,))[0]
    inside = case.assuming(*problem.alive)
    carrier = parts.handed_over + tidy(parts.carrier, inside)
    lines = [Line("w", carrier)] if carrier != 0 else []
    owed = Label("payoff - w", r"\mathrm{payoff} - w") if lines else "payoff"
    for piece in parts.pieces:
        terms = [m.coefficient * state**m.power * sp.log(state) ** m.logs for m in piece.result]
        lines.append(Line(owed, tidy(sp.Add(*terms), piece.case), piece))
    lines.append(Line("U", tidy(parts.free, inside)))
    text = "U is the discounted mean of these pieces, term by term."
    total = sp.Function("U")(state)
    if boundary:
        text += " Its image in the barrier solves the same equation, agrees with U on the barrier"
        text += " and is zero at maturity on the living side, so the difference is the knock-out."
        total -= parts.relative.image(total, boundary.level)
    if carrier != 0:
        text = "w solves the equation and makes every payment before maturity. " + text
        total += sp.Symbol("w")
    lines.append(Line("u", total))
    title = "Method of images" if boundary else "Gaussian integrals"
    return [Step(title, text, tuple(lines), ordering)]
