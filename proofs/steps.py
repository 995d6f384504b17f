"""Judge the lines of a derivation, and a pricing equation as a paper states it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from derive.algebra.case import compare
from derive.algebra.failures import Undecidable
from derive.claim import Claim
from derive.definitions import Contract
from derive.errors import InputError, NoClosedForm
from derive.functions import Diff, Ref, substitute
from derive.text.operators import Unknown, unknown_function
from derive.text.reader import Formula
from derive.writing import as_text
from proofs.claims import prove, sentence
from proofs.formulas import as_read
from proofs.statements import LABEL, Setting, joined, judge_statement
from proofs.verdict import PROVED, REFUTED, UNDECIDED, Obligation, Verdict


def judge_steps(setting: Setting, lines: Sequence[Formula]) -> Verdict:
    """Each line is judged by itself, so one slip does not hide or excuse another."""
    verdicts = [judge_statement(setting, line) for line in lines]
    obligations = []
    for number, verdict in enumerate(verdicts, 1):
        reasons = [o.reason or o.name for o in verdict.obligations if o.verdict != PROVED]
        reason = "; ".join(
            r for r in reasons or verdict.notes if r not in ("identity", "inequality")
        )
        obligations.append(Obligation(f"line {number}", verdict.verdict, reason.rstrip(".")))
    whole = replace(joined(verdicts), label="derivation", obligations=tuple(obligations))
    if whole.verdict != REFUTED:
        definitions = {line.left: line for v in verdicts for line in v.read[1:]}
        return replace(whole, read=(*(v.read[0] for v in verdicts), *definitions.values()))
    first = [verdict.verdict for verdict in verdicts].index(REFUTED)
    doubt = "" if all(verdicts[:first]) else ", though an earlier one is undecided"
    notes = (f"The first wrong line is line {first + 1}{doubt}.", *whole.notes)
    return replace(whole, notes=notes, extra={"first_wrong_line": first + 1})


def judge_equation(setting: Setting, claim: Claim, equation: Formula) -> Verdict:
    """Is it the claim's pricing equation, up to a factor? The claim needs no closed form."""
    if not isinstance(claim.definition, Contract):
        raise InputError(f"{claim.address} is defined from other claims, so it has no equation")
    if not isinstance(equation.expr, sp.Eq):
        raise InputError("a pde is one equation")
    try:
        problem = claim.problem
        if problem.finish and problem.time not in claim.times:
            raise Undecidable("the maturity is not a parameter")
        named = {*problem.process.states, *(part.args[1] for part in equation.expr.atoms(Diff))}
        variables = (*(x for x in claim.model.states if x in named), *claim.times)
        u = unknown_function(claim.name, variables)
        if not equation.expr.has(Ref(claim.name), Ref(claim.address)):
            raise InputError(f"the pde does not name its claim, {claim.name}")
        calculus, case = setting.calculus(equation.expr, {claim: u})
        given = calculus.value(equation.expr.lhs - equation.expr.rhs, case.conditions)
    except (NoClosedForm, Undecidable) as reason:
        return Verdict(LABEL, UNDECIDED, notes=(sentence(str(reason)),))
    process = claim.definition.process or claim.model.process
    assert process is not None
    ageing = sp.diff(u, problem.time) if problem.time else 0
    right = process.generator(u) - problem.rate * u + problem.cashflow - ageing
    scale = _scale(given, right, sp.diff(u, problem.state, 2))
    under = replace(setting, assumptions=case.conditions)
    same = compare(scale * right, "==", given)
    verdict = judge_statement(under, Formula(same))
    if verdict and scale != 1:
        nonzero = judge_statement(under, Formula(compare(scale, "!=", 0)))
        verdict = verdict if nonzero else replace(verdict, verdict=UNDECIDED)
    if not verdict and prove(claim):
        on_value = judge_statement(setting, equation)
        verdict = on_value if on_value.verdict == REFUTED else verdict
    read = as_read("pde", equation)
    if not verdict:
        names = {part: sp.Symbol(type(part).__name__) for part in right.atoms(Unknown)}
        names = {part: name for part, name in names.items() if part.args == variables}
        verdict = replace(verdict, notes=(*verdict.notes, _should_be(substitute(right, names))))
    return replace(
        verdict,
        label=f"pricing equation of {claim.address}",
        obligations=(Obligation("pricing equation", verdict.verdict),),
        assumptions=tuple(setting.assumptions),
        read=read,
        correct=None,
        differing=None,
    )


def _should_be(residual: sp.Expr) -> str:
    return f"The pricing equation is {as_text(residual)} = 0."


def _scale(given: sp.Expr, right: sp.Expr, leading: sp.Expr) -> sp.Expr:
    """The factor that makes the two agree in the highest derivative."""
    name = sp.Dummy()
    above, below = (sp.diff(substitute(side, {leading: name}), name) for side in (given, right))
    is_usable = above != 0 and below != 0 and not above.has(Unknown, name)
    return above / below if is_usable else sp.S.One
