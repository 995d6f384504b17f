"""A claim's derivation from its SDE to its closed form, and the table of its Greeks."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from derive.definitions import Contract
from derive.document import Document, named
from derive.errors import NoClosedForm
from derive.functions import Ref, substitute
from derive.measure import MartingaleMeasure
from derive.problem import Problem
from derive.process import Differential, Process
from derive.solution import Label, Line, Step
from derive.writing import as_latex, as_text, latex_name

if TYPE_CHECKING:
    from derive.claim import Claim

SHARED = (
    "Real-world dynamics",
    "Change of measure",
    "Dynamics under the pricing measure",
    "Itô's lemma",
)


def formulas(claim: Claim, greeks: list[str]) -> Document:
    lines = [Line(claim.name, claim.formula)]
    for name in greeks:
        lines.append(Line(_greek_label(claim, name), claim.greek(name)))
    return Document("", named([Step("", "", tuple(lines))], list(claim.vocabulary)))


def _greek_label(claim: Claim, name: str) -> Label:
    variables = claim.named_greek(name).variables
    if "/" not in name:
        return Label(name, rf"\mathrm{{{name}}}")
    below = r"\,".join(
        rf"\partial {as_latex(x ** variables.count(x))}" for x in dict.fromkeys(variables)
    )
    order = f"^{{{len(variables)}}}" if len(variables) > 1 else ""
    return Label(name, rf"\frac{{\partial{order}\,{latex_name(claim.name)}}}{{{below}}}")


def derivation(claim: Claim) -> Document:
    """Each claim that this one rests on in the same model comes first."""
    steps: list[Step] = []
    stated: list[Process] = []
    for part in (*claim.ancestry, claim):
        own = _own_steps(part, stated) if part.model is claim.model else [_quoted(part)]
        prefix = (
            f"{part.name.lstrip('_')}: " if claim.ancestry and part.model is claim.model else ""
        )
        steps += [s if s.title in SHARED else replace(s, title=prefix + s.title) for s in own]
    meaning = f": {claim.definition.meaning}" if claim.definition.meaning else ""
    return Document(claim.address + meaning, named(steps, list(claim.vocabulary)))


def _quoted(claim: Claim) -> Step:
    text = "This claim of the catalog has a derivation of its own."
    return Step(claim.address, text, (Line(claim.address, claim.formula),))


def _own_steps(claim: Claim, stated: list[Process]) -> list[Step]:
    steps = []
    if isinstance(claim.definition, Contract):
        problem, measure = claim.problem, claim.model.measure
        written = claim.definition.process
        if written and any(sde.expr.has(Ref) for sde in written.sdes.values()):
            problem = replace(problem, process=written)  # the claims in it were derived above
        if not any(problem.process.sdes == process.sdes for process in stated):
            stated.append(problem.process)
            own = claim.definition.process is not None
            steps += _measure_steps(measure) if measure and not own else []
            title = "Dynamics" if own else "Dynamics under the pricing measure"
            steps += [Step(title, "", sde_lines(problem.process)), _ito_step(problem)]
        steps += [_equation_step(problem), _conditions_step(problem, claim.definition)]
    try:
        steps += claim.solution.steps()
    except NoClosedForm as reason:
        return [*steps, Step("No closed form", f"{reason}. A formula can still be verified.")]
    return [*steps, Step("Closed form", "", (Line(claim.name, claim.formula),))]


def sde_lines(process: Process) -> tuple[Line, ...]:
    lines = [Line(Label(f"d{x}", f"d{as_latex(x)}"), sde.expr) for x, sde in process.sdes.items()]
    for driver, rate in process.intensities.items():
        label = Label(f"intensity of {driver}", rf"\text{{intensity of }} {as_latex(driver)}")
        lines.append(Line(label, rate))
    return tuple(lines)


def _measure_steps(measure: MartingaleMeasure) -> list[Step]:
    traded = ", ".join(f"{x} at {as_text(rate)}" for x, rate in measure.returns.items())
    kernels = tuple(
        Line(Label(f"kernel of {d}", rf"\text{{kernel of }} {as_latex(d)}"), kernel)
        for d, kernel in measure.kernels.items()
    )
    text = (
        "By Girsanov's theorem a Brownian driver gains its kernel as a drift, and a Poisson driver's "
        f"intensity is multiplied by one plus its kernel. The kernels make the traded states grow: {traded}."
    )
    return [
        Step("Real-world dynamics", "", sde_lines(measure.physical)),
        Step("Change of measure", text, kernels),
    ]


def _partial(f: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    return sp.Symbol("u_" + "".join(variable.name for variable in variables))


def _unknown(process: Process) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    unknown = sp.Function("u")(*process.states)
    return unknown, {unknown: sp.Symbol("u")}


def _ito_step(problem: Problem) -> Step:
    unknown, short = _unknown(problem.process)
    change = problem.process.ito(unknown, diff=_partial)
    ageing = -_partial(unknown, problem.time) if problem.time else 0
    shocks = {d: sp.factor_terms(substitute(part, short)) for d, part in change.shocks.items()}
    text = "Write u for the value and subscripts for its derivatives."
    if problem.time:
        text += f" The time left, {problem.time.name}, falls as time passes."
    return Step(
        "Itô's lemma",
        text,
        (Line(Label("du", "du"), Differential(change.drift + ageing, shocks).expr),),
    )


def _equation_step(problem: Problem) -> Step:
    unknown, short = _unknown(problem.process)
    right = problem.process.generator(unknown, _partial) - problem.rate * unknown + problem.cashflow
    text = "The discounted value, with what it has paid out, is a martingale, so its drift is zero."
    left = _partial(unknown, problem.time) if problem.time else sp.S.Zero
    return Step("Pricing equation", text, (Line(left, substitute(right, short)),))


def _conditions_step(problem: Problem, contract: Contract) -> Step:
    state, lines = problem.state, []
    if problem.time:
        lines.append(Line("u", problem.payoff, sp.Eq(problem.time, 0, evaluate=False)))
    for boundary in problem.boundaries:
        barrier = contract.lower if boundary.below else contract.upper
        assert barrier is not None
        place = sp.Eq(state, barrier.at, evaluate=False)
        lines.append(Line("u", barrier.pays, place))
        if boundary.optimal:
            lines.append(Line(_partial(state, state), barrier.pays.diff(state), place))
    if problem.time:
        text = "u is bounded near maturity, and grows no faster than the state's law can integrate."
    elif problem.asymptote is not None:
        text = f"Far from the barriers u grows like {as_text(problem.asymptote)}."
    else:
        text = "u has no bubble: its discounted mean in the far future tends to zero."
    return Step("Conditions", text + " That makes the solution unique.", tuple(lines))
