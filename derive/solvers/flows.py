"""Solutions of the pricing equation that carry a cash flow or a payment at a barrier."""

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.pieces import Mode, intervals, modes
from derive.errors import NoClosedForm
from derive.functions import cases, substitute
from derive.laws import Lognormal


def annuity(
    mode: Mode, law: Lognormal, rate: sp.Expr, time: sp.Symbol | None, case: Case
) -> sp.Expr:
    """A solution of  ∂u/∂time = generator(u) - rate·u + mode."""
    power, log = sp.Dummy("p"), sp.Dummy("log")
    excess = rate + mode.rate - law.moment_rate(power)
    # On x^p·f(log x) the operator is a polynomial in d/dlog; invert it on polynomials f.
    weights = [substitute(excess.diff(power, k), {power: mode.power}) for k in range(3)]
    weights[2] /= 2
    resonance = next(k for k in range(3) if not case.is_zero(weights[k]))
    solution, left = sp.S.Zero, log**mode.logs
    for _ in range(mode.logs + 1):
        solution += left / weights[resonance]
        higher = enumerate(weights[resonance + 1 :], 1)
        left = -sp.Add(*(weight * left.diff(log, k) for k, weight in higher)) / weights[resonance]
    for _ in range(resonance):
        solution = sp.Poly(solution, log, domain="EX").integrate().as_expr()
    shape = law.state**mode.power * sp.exp(mode.rate * (time or 0))
    return mode.coefficient * shape * substitute(solution, {log: sp.log(law.state)})


def flow_value(
    cashflow: sp.Expr,
    law: Lognormal,
    rate: sp.Expr,
    time: sp.Symbol,
    ends: tuple[sp.Expr, sp.Expr],
    case: Case,
) -> sp.Expr:
    """A solution with the cash flow, whose value and slope are continuous where the flow jumps."""
    state = law.state
    pieces = intervals(lambda c: modes(c.form(cashflow), c, state, time), state, *ends, case)
    if len(pieces) > 1 and any(mode.rate != 0 for piece in pieces for mode in piece.result):
        raise NoClosedForm("its cash flow changes with both the state and the time")
    parts = [sp.Add(*(annuity(m, law, rate, time, case) for m in p.result)) for p in pieces]
    values = list(parts)
    for place, piece in enumerate(pieces[1:], 1):
        falling, rising = law.exponents(rate, case)
        step = parts[place] - parts[place - 1]
        height, slope = (
            substitute(f, {state: piece.low}) for f in (step, state * step.diff(state))
        )
        for index in range(len(values)):
            own, other = (falling, rising) if index >= place else (rising, falling)
            weight = (slope - other * height) / (rising - falling)
            values[index] += weight * (state / piece.low) ** own
    branches = [
        (value, compare(state, "<", p.high)) for value, p in zip(values, pieces, strict=True)
    ]
    return cases(*branches[:-1], (values[-1], True))


def hit_value(
    payment: sp.Expr, level: sp.Expr, law: Lognormal, rate: sp.Expr, time: sp.Symbol, case: Case
) -> sp.Expr:
    """A solution without cash flow that equals `payment` on the barrier, under `law` relative to it."""
    total = sp.S.Zero
    for mode in modes(case.form(payment), case, law.state, time):
        # Either root serves: the knock-out that is subtracted restores the other.
        power, _ = law.exponents(rate + mode.rate, case)
        total += mode.coefficient * sp.exp(mode.rate * time) * (law.state / level) ** power
    return total
