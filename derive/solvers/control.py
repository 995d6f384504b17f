"""Consumption and investment with power utility: from the HJB equation to a Bernoulli equation."""

from dataclasses import dataclass, replace

import sympy as sp

from derive.algebra.case import Case, compare, each_case
from derive.algebra.pieces import between, crossing, modes
from derive.algebra.render import by_cases, render
from derive.claim import Claim
from derive.defined import Annuity, named
from derive.definitions import Choice, Control
from derive.errors import NoClosedForm
from derive.functions import substitute
from derive.notation import Greatest
from derive.solution import Label, Line, Solution, Step

SCALE = sp.Dummy("A")


@dataclass(frozen=True)
class Regime:
    """The solution where each choice is inside its bounds, or held at one."""

    trial: sp.Expr
    choices: dict[sp.Symbol, sp.Expr]  # in SCALE
    change: sp.Expr  # the slope of SCALE in the time left
    scale: sp.Expr

    def finished(self, choice: sp.Symbol, case: Case) -> sp.Expr:
        return render(case.form(substitute(self.choices[choice], {SCALE: self.scale})), case)


def solve(control: Control, claim: Claim) -> Solution:
    whole = claim.case.twin.assuming(compare(SCALE, ">", 0))
    leaves = list(each_case(whole, lambda case: _regime(control, case)))

    def joined(symbol: sp.Symbol | None) -> sp.Expr:
        def work(case: Case) -> sp.Expr:
            regime = next(
                r
                for leaf, r in leaves
                if case.holds(sp.And(*leaf.conditions[len(whole.conditions) :], evaluate=False))
            )
            return (
                substitute(regime.trial, {SCALE: regime.scale})
                if symbol is None
                else regime.finished(symbol, case)
            )

        return by_cases(whole, work)

    choices = {choice.symbol: joined(choice.symbol) for choice in control.choices}
    return Solution(joined(None), lambda: _steps(control, leaves, whole), levels=choices)


def _regime(control: Control, case: Case) -> Regime:
    (state,) = control.process.states
    bequest = modes(case.form(control.bequest), case, state)
    if len(bequest) != 1 or bequest[0].logs:
        raise NoClosedForm(f"its bequest is not a power of {state}")
    power = bequest[0].power
    shape = state**power / power
    gain = control.reward + SCALE * (control.process.generator(shape) - control.discount * shape)
    choices = {choice.symbol: _best(gain, choice, case) for choice in control.choices}
    short = {
        x: best if best.has(SCALE) else named(f"{x}_star", best) for x, best in choices.items()
    }
    change = case.form(substitute(gain, short) / shape)
    terms = {mode.power == 1: mode for mode in modes(change, case, SCALE)}
    if len(terms) != 2 or state in case.space.symbols(change):
        raise NoClosedForm("a power of the state does not solve its HJB equation")
    # With y = A^exponent, the equation A' = c₁·A + c₂·A^(1 - exponent) is linear.
    exponent = 1 - terms[False].power
    decay = named("nu", render(case.form(-exponent * terms[True].coefficient), case))
    start = named(
        "g",
        render(case.form(bequest[0].coefficient * power), case)
        ** render(case.form(exponent), case),
    )
    inflow = render(case.form(exponent * terms[False].coefficient), case)
    linear = sp.exp(-decay * control.maturity) * (start + inflow * Annuity(decay, control.maturity))
    return Regime(
        SCALE * shape,
        choices,
        render(change, case),
        linear ** render(case.form(1 / exponent), case),
    )


def _best(gain: sp.Expr, choice: Choice, case: Case) -> sp.Expr:
    """The root of the first-order condition, held within the choice's bounds."""
    inside = case.assuming(*between(choice.symbol, choice.low, choice.high))
    slope = inside.space.plain(inside.diff(inside.form(gain), choice.symbol))
    free = render(case.form(crossing(slope, choice.symbol, inside)), case)
    if case.at_most(free, choice.low):
        return choice.low
    return choice.high if choice.high != sp.oo and case.at_most(choice.high, free) else free


def _steps(control: Control, leaves: list[tuple[Case, Regime]], whole: Case) -> list[Step]:
    (state,), time = control.process.states, control.maturity

    def partial(f: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
        return sp.Symbol("u_" + "".join(variable.name for variable in variables))

    gain = (
        control.reward
        + control.process.generator(state, partial)
        - control.discount * sp.Symbol("u")
    )
    symbols = sp.Tuple(*(choice.symbol for choice in control.choices))
    lines = (
        Line(Label(f"d{state}", f"d{state}"), control.process.sdes[state].expr),
        Line(partial(state, time), Greatest(gain, symbols)),
        Line("u", control.bequest, compare(time, "==", 0)),
    )
    text = f"u is the greatest expected utility with {time} years left, and subscripts are its derivatives."
    trial = f"Try a power of {state}, with a scale A that depends on the time left."
    steps = [
        Step("The HJB equation", text, lines),
        Step("Trial solution", trial, (Line("u", leaves[0][1].trial),)),
    ]
    text = (
        "Each choice is the root of its first-order condition, or the bound that the root lies beyond. "
        f"{state} then cancels, and leaves a Bernoulli equation, which is linear in a power of A."
    )
    for case, regime in leaves:
        found = [Line(symbol, value) for symbol, value in regime.choices.items()]
        found += [
            Line(Label(f"dA/d{time}", rf"\frac{{dA}}{{d{time}}}"), regime.change),
            Line("A", regime.scale),
        ]
        when = sp.And(*case.conditions[len(whole.conditions) :], evaluate=False)
        steps.append(
            replace(
                Step("First-order conditions", text, tuple(found)),
                when=None if when is sp.true else when,
            )
        )
        text = ""
    return steps
