"""A value function and its choices must satisfy the HJB equation, and attain its maximum."""

from itertools import combinations

import sympy as sp

from derive.algebra.case import Case, each_case
from derive.algebra.failures import Undecidable
from derive.algebra.form import Form
from derive.algebra.pieces import between
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.claim import Claim
from derive.defined import Annuity, expand_named
from derive.definitions import Control
from derive.functions import substitute
from derive.problem import Problem
from proofs.growth import require_bounded_growth
from proofs.ledger import Ledger, any_split
from proofs.regularity import require_smooth


def obligations(control: Control, claim: Claim) -> tuple[Ledger, str]:
    ledger = Ledger()
    value = expand_named(claim.formula, _is_not_annuity)
    policy = {x: expand_named(best, _is_not_annuity) for x, best in claim.solution.levels.items()}

    def branches(case: Case) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
        return case.smooth(value), {x: case.smooth(best) for x, best in policy.items()}

    with ledger.obligation("smoothness"):
        moving = {control.maturity, *control.process.states}
        for case, (chosen, choices) in each_case(claim.case.twin, branches, any_split):
            if any(c.free_symbols & moving for c in case.conditions[len(claim.case.conditions) :]):
                raise Undecidable("the policy changes along a path")
            check_control(ledger, control, chosen, choices, case)
    return ledger, "the verification theorem of stochastic control"


def check_control(
    ledger: Ledger, control: Control, value: sp.Expr, choices: dict[sp.Symbol, sp.Expr], case: Case
) -> None:
    (state,), time = control.process.states, control.maturity
    free = case.assuming(
        *(c for choice in control.choices for c in between(choice.symbol, choice.low, choice.high))
    )
    floors = {state: ">"}
    problem = Problem(
        control.process, control.discount, time, control.bequest, control.reward, (), (), floors
    )
    gain = problem.residual(value, free)

    def at_best(form: Form, leaf: Case) -> Form:
        return leaf.form(substitute(free.space.plain(form), choices))

    zero = case.space.form(0)
    ledger.equal("HJB equation", case, lambda leaf: at_best(gain, leaf), lambda leaf: zero)
    at_maturity = case.pinning(time, sp.S.Zero, keep=False)
    ledger.equal("bequest", at_maturity, lambda c: c.form(value), lambda c: c.form(control.bequest))
    with ledger.obligation("the choices attain the maximum"):
        for first, second in combinations(choices, 2):
            if not free.diff(gain, first, second).is_zero():
                raise Undecidable("the choices interact")
        for choice in control.choices:
            best, slope = choices[choice.symbol], free.diff(gain, choice.symbol)
            gaps = [best - choice.low] + [choice.high - best] * (choice.high != sp.oo)
            # At a bound the slope may point outwards; inside, it must vanish.
            allowed = NEGATIVE * (best == choice.low) | POSITIVE * (best == choice.high)
            if case.signs(at_best(slope, case)) & (NEGATIVE | POSITIVE) & ~allowed:
                raise Undecidable(f"{choice.symbol} does not meet its first-order condition")
            if free.signs(free.diff(slope, choice.symbol)) & POSITIVE or any(
                case.signs(g) & NEGATIVE for g in gaps
            ):
                raise Undecidable(f"{choice.symbol} may not be a maximum within its bounds")
    with ledger.obligation("growth bound"):
        steered = Problem(
            control.process.replaced(choices),
            control.discount,
            time,
            control.bequest,
            sp.S.Zero,
            (),
            (),
            floors,
        )
        require_smooth(case.form(value), steered, case)
        require_bounded_growth(case.form(value), steered, case)
        ledger.note_singularities(case.form(value), case)


def _is_not_annuity(part: sp.Expr) -> bool:
    return not isinstance(part, Annuity)
