"""Judge a formula that someone gives for a claim, or for one of its Greeks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import OutOfTime, Undecidable, time_limit
from derive.claim import Claim
from derive.definitions import Contract, Equals
from derive.domain import require_consistent
from derive.errors import NoClosedForm
from derive.solution import Line, Solution, Step
from derive.sums import is_estimated
from derive.text.reader import Formula
from proofs.checker import THEOREM, check
from proofs.claims import identity, prove, resting_on, sentence, settle
from proofs.definedness import where_defined
from proofs.diagnosis import diagnosed, on_equalities
from proofs.ledger import Ledger
from proofs.search import PRECISIONS, find_difference
from proofs.verdict import PROVED, REFUTED, UNDECIDED, Obligation, Verdict

ESTIMATED = (
    "The claim holds an integral that is enclosed only coarsely, so a small error would not show."
)
GLANCES, SECONDS_ONCE_REFUTED = 6, 12
_ANYWHERE = ("pricing equation", "payoff at maturity")
SAME = "equals the proved closed form"


def judge_formula(
    claim: Claim,
    formula: Formula,
    greek: str | None = None,
    assumptions: Sequence[sp.Basic] = (),
    hint: Sequence[sp.Basic] = (),
) -> Verdict:
    """Does the formula hold wherever the assumptions do, before maturity and before any hit?"""
    variables = claim.named_greek(greek).variables if greek else ()
    stated = Claim(claim.model, "formula", Equals(formula.expr))
    label = f"{greek} of {claim.address}" if variables else claim.address
    try:
        case = require_consistent(
            [*claim.conditions, *_alive(claim), *stated.conditions, *assumptions]
        )
        found = stated.resolve(formula.expr, "stopped")
    except (NoClosedForm, Undecidable) as reason:
        return Verdict(label, UNDECIDED, notes=(sentence(str(reason)),))
    narrowing = [c for c in case.conditions if c not in claim.conditions and not _implied(claim, c)]
    reference = claim.greek(greek or "value") if prove(claim) else None
    # A glance is cheap, and reducing a wrong formula can be slow.
    glance = None
    if reference is not None:
        region, order = [(*case.conditions, *hint)], list(claim.vocabulary)
        glance, _ = find_difference(reference, found, region, order, GLANCES, PRECISIONS[:1])
    verdict, ledger = Verdict(label, UNDECIDED), Ledger()
    try:
        with time_limit(SECONDS_ONCE_REFUTED if glance else None):
            if (
                isinstance(claim.definition, Contract)
                and not variables
                and not claim.problem.finish
            ):
                verdict, ledger = _against_problem(claim, found, narrowing, label)
            if reference is None:
                verdict = _with_no_reference(claim, found, narrowing, case, verdict)
            elif not verdict:
                verdict, ledger = _against_reference(
                    claim, found, reference, case, verdict, ledger, hint
                )
    except OutOfTime:
        if glance is None:
            raise
    if glance and verdict.verdict != REFUTED:
        verdict = Verdict(label, REFUTED, (Obligation(SAME, REFUTED),), glance)
    if verdict:
        verdict = where_defined(
            verdict, formula, partial(stated.resolve, reach="stopped"), case, ledger
        )
    named = [c for c in stated.dependencies if c not in claim.dependencies]
    verdict = resting_on(verdict, named + claim.dependencies * (reference is None))
    if verdict and reference is None and not narrowing:
        _adopt(claim, found)
    return replace(verdict, assumptions=tuple(assumptions), read=as_read("given", formula))


def as_read(name: str, formula: Formula) -> tuple[Line, ...]:
    ordered = sorted(
        formula.definitions.items(), key=lambda item: (len(item[0].name), item[0].name)
    )
    definitions = [Line(key, value, relation=":=") for key, value in ordered]
    return Line(name, formula.short), *definitions


def _alive(claim: Claim) -> list[sp.Basic]:
    try:
        return claim.alive
    except NoClosedForm:
        return []


def _implied(claim: Claim, condition: sp.Basic) -> bool:
    return Case([*claim.conditions, *_alive(claim)]).implies(condition)


def _against_problem(
    claim: Claim, found: sp.Expr, narrowing: list[sp.Basic], label: str
) -> tuple[Verdict, Ledger]:
    """The claim's own obligations. Assumptions on the state or the time cannot be used here."""
    moving = claim.problem.moving
    usable = [condition for condition in narrowing if not condition.free_symbols & moving]
    ledger = check(claim.problem, found, usable)
    if ledger.open and len(usable) < len(narrowing):
        return Verdict(label, UNDECIDED), Ledger()
    # Where the state does not diffuse, the true value may have a kink, or never meet its barrier.
    state = claim.problem.state
    diffuses = compare(claim.problem.process.covariance(state, state), ">", 0)
    for entry in (entry for name, entry in ledger.entries.items() if name not in _ANYWHERE):
        entry.gaps = [replace(gap, conditions=(*gap.conditions, diffuses)) for gap in entry.gaps]
    return settle(label, ledger, list(claim.vocabulary), THEOREM), ledger


def _with_no_reference(
    claim: Claim, found: sp.Expr, narrowing: list[sp.Basic], case: Case, direct: Verdict
) -> Verdict:
    if direct.verdict == REFUTED:
        failed = next(o.name for o in direct.obligations if o.verdict == REFUTED)
        return replace(direct, notes=(f"These are the two sides of the condition: {failed}.",))
    if not direct.obligations:
        notes = prove(claim).notes or ("The claim's own closed form is not proved.",)
        return replace(direct, notes=notes)
    return _by_dropping_a_term(claim, found, narrowing, case, direct)


def _by_dropping_a_term(
    claim: Claim, found: sp.Expr, narrowing: list[sp.Basic], case: Case, direct: Verdict
) -> Verdict:
    """A right formula plus another solution fails only its growth bound. The rest refutes it."""
    if {o.name for o in direct.obligations if o.verdict != PROVED} != {"growth bound"}:
        return direct
    for total in (factor for factor in sp.Mul.make_args(found) if factor.is_Add):
        for term in total.args[:12]:
            rest = found / total * (total - term)
            if _against_problem(claim, rest, narrowing, "")[0]:
                example, _ = find_difference(rest, found, [case.conditions], list(claim.vocabulary))
                if example:
                    failed = (
                        o if o.verdict == PROVED else Obligation(o.name, REFUTED)
                        for o in direct.obligations
                    )
                    return replace(
                        direct,
                        verdict=REFUTED,
                        obligations=tuple(failed),
                        counterexample=example,
                        correct=rest,
                    )
    return direct


def _against_reference(
    claim: Claim,
    found: sp.Expr,
    reference: sp.Expr,
    case: Case,
    direct: Verdict,
    attempted: Ledger,
    hint: Sequence[sp.Basic],
) -> tuple[Verdict, Ledger]:
    expected = on_equalities(reference, case)
    ledger = identity(SAME, found, expected, case)
    if not ledger.open:
        same = settle(direct.label, ledger, [], prove(claim).theorem)
        return replace(same, obligations=(*prove(claim).obligations, *same.obligations)), ledger
    regions = [(*case.conditions, *hint)] * bool(hint)
    regions += [gap.conditions for gap in ledger.entries[SAME].gaps] + [case.conditions]
    example, agreed = find_difference(expected, found, regions, list(claim.vocabulary))
    if example is None and direct.verdict != REFUTED:
        same_open = Obligation(SAME, UNDECIDED, ledger.entries[SAME].reason)
        return replace(
            direct,
            obligations=(*direct.obligations, same_open),
            notes=agreement(agreed) or (ESTIMATED,) * is_estimated(expected),
        ), ledger
    obligations = direct.obligations
    if len(attempted.open) == 1 and len(obligations) > 1:
        # The obligations together would have made it right, so the one left open is false.
        obligations = tuple(
            o if o.verdict == PROVED else Obligation(o.name, REFUTED) for o in obligations
        )
    if not any(obligation.verdict == REFUTED for obligation in obligations):
        obligations += (Obligation(SAME, REFUTED),)
    verdict = replace(
        direct,
        verdict=REFUTED,
        obligations=obligations,
        counterexample=example or direct.counterexample,
    )
    return diagnosed(verdict, found, expected, case), ledger


def agreement(count: int) -> tuple[str, ...]:
    return (f"It agrees at {count} sample points, which is evidence and not a proof.",) * bool(
        count
    )


def supplied(formula: sp.Expr) -> Solution:
    text = "No solver fits. This formula was given, and proved against the equation and conditions."
    return Solution(formula, lambda: [Step("A given formula", text)])


def _adopt(claim: Claim, formula: sp.Expr) -> None:
    """A proved formula becomes the closed form of a claim that has none."""
    if "solution" not in vars(claim):
        claim.fallback = lambda: supplied(formula)
