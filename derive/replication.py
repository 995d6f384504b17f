"""A contract with a lower barrier as a static portfolio of the catalog's barrier options."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.pieces import intervals
from derive.claim import Claim
from derive.definitions import Contract
from derive.errors import NoClosedForm
from derive.functions import At, Ref, substitute

S, K, H, R = sp.symbols("S K H R")

Portfolio = dict[sp.Expr, sp.Expr]  # how many of each option


@dataclass(frozen=True, kw_only=True)
class Replicated(Contract):
    """A contract whose derivation also gives, and whose proof also checks, its portfolio.

    The state must be the underlying of the model `barrier`, with its r, q, sigma and T.
    """

    kind = "replicated"


def portfolio(claim: Claim) -> sp.Expr:
    """The options that make the claim's payments on every path, until its barrier is hit."""
    return sp.Add(*(count * option for option, count in _positions(claim).items()))


def _positions(claim: Claim) -> Portfolio:
    problem = claim.problem
    if [boundary.below for boundary in problem.boundaries] != [True] or problem.cashflow != 0:
        raise NoClosedForm("only a claim with one lower barrier and no cash flow is replicated")
    (boundary,) = problem.boundaries
    # A probability is a price without the discounting.
    undiscounted = problem.rate == 0
    scale = sp.exp(claim.model.discount * problem.time) if undiscounted else sp.S.One
    at_hit = "down_hit_probability" if undiscounted else "down_touch"
    cash = substitute(boundary.stated, dict.fromkeys(problem.successors, 0))
    parts = [
        (scale, _knock_out(problem.payoff, boundary.level, claim)),
        (cash, {_option(at_hit, claim, boundary.level): sp.S.One}),
    ]
    for ref, successor in problem.successors.items():
        # What starts at the hit is the successor, less the successor that ends at the hit.
        weight = boundary.stated.diff(ref)
        parts.append((weight, _positions(claim.model.claim(ref.name))))
        parts.append((-weight * scale, _knock_out(successor.problem.payoff, boundary.level, claim)))
    return _sum(parts)


def _sum(parts: list[tuple[sp.Expr, Portfolio]]) -> Portfolio:
    total: Portfolio = {}
    for weight, positions in parts:
        for option, count in positions.items():
            total[option] = total.get(option, 0) + weight * count
    return {option: count for option, count in total.items() if count != 0}


def _option(name: str, claim: Claim, level: sp.Expr, strike: sp.Expr | None = None) -> sp.Expr:
    terms = [S, claim.problem.state, *([] if strike is None else [K, strike]), H, level]
    return At(Ref(f"barrier.{name}"), *terms, *([R, 0] if name.endswith(("call", "put")) else []))


def _knock_out(payoff: sp.Expr, level: sp.Expr, claim: Claim) -> Portfolio:
    """Options that pay a piecewise linear payoff if `level` is never hit.

    Start from a flat piece. Each kink above it is a call, each kink below it a put, and each
    jump a digital. The flat piece that needs the fewest options is taken.
    """
    state, case = claim.problem.state, claim.problem.case
    pieces = intervals(lambda c: _line(payoff, state, c), state, sp.S.Zero, sp.oo, case)
    sure = _option("down_no_touch", claim, level)

    def around(flat: int) -> Portfolio:
        parts = [(pieces[flat].result, {sure: sp.S.One})]
        for place, (left, right) in enumerate(pairwise(pieces)):
            strike, change, is_above = left.high, right.result - left.result, place >= flat
            if not is_above and case.implies(compare(strike, "<=", level)):
                continue  # no path that survives ends below this strike
            kind = "down_out_call" if is_above else "down_out_put"
            digital = {_option("down_out_digital", claim, level, strike): sp.S.One}
            parts.append((change.diff(state), {_option(kind, claim, level, strike): sp.S.One}))
            jump = sp.expand(substitute(change, {state: strike}))
            parts.append((jump, digital if is_above else digital | {sure: -sp.S.One}))
        return _sum(parts)

    flats = [place for place, piece in enumerate(pieces) if not piece.result.has(state)]
    if not flats:
        raise NoClosedForm("its payoff is nowhere flat, so barrier options alone do not pay it")
    return min(map(around, flats), key=len)


def _line(payoff: sp.Expr, state: sp.Symbol, case: Case) -> sp.Expr:
    form = case.form(payoff)
    if not case.diff(form, state, state).is_zero():
        raise NoClosedForm(f"its payoff is not piecewise linear in {state}")
    return case.space.plain(form)
