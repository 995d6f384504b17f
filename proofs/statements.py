"""Judge statements: identities and inequalities among claims, derivatives and parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from derive.algebra.case import Case, compare, conjuncts
from derive.algebra.failures import OutOfTime, Split, Undecidable, time_limit
from derive.claim import Claim
from derive.definitions import Contract
from derive.domain import require_consistent
from derive.errors import InputError, NoClosedForm
from derive.functions import Diff, Ref, substitute
from derive.model import Model
from derive.problem import Problem
from derive.sums import is_estimated
from derive.text.guards import negation
from derive.text.operators import Integral, Unknown
from derive.text.reader import Formula
from derive.writing import as_text
from proofs.bounds import Sign
from proofs.boxes import subdivide
from proofs.calculus import CLOCK, Calculus, coefficients, drivers_in, kinks_in
from proofs.claims import identity, resting_on, sentence, settle
from proofs.definedness import where_defined
from proofs.diagnosis import diagnosed, on_equalities
from proofs.edges import unpinned
from proofs.formulas import agreement, as_read
from proofs.inequalities import Goal, show
from proofs.ledger import Ledger
from proofs.limits import INFINITIES
from proofs.search import Counterexample, find_difference, points
from proofs.verdict import PROVED, REFUTED, UNDECIDED, Obligation, Verdict
from proofs.violations import Hunt

LABEL = "statement"
# How deep to search, and whether with every method.
QUICK = ((0, False), (3, False))
THOROUGH = ((1, True), (2, True), (3, True), (4, True))


@dataclass(frozen=True)
class Setting:
    """What a statement is judged under. `hint` holds equalities for a point to try first."""

    model: Model
    assumptions: Sequence[sp.Basic] = ()
    hint: Sequence[sp.Basic] = ()
    measure: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    numeraire: sp.Expr | None = None
    patience: float = 30.0  # seconds for one search, so that the others get their turn

    def calculus(
        self, expr: sp.Basic, stand_ins: Mapping[Claim, sp.Expr] | None = None
    ) -> tuple[Calculus, Case]:
        """The means to work `expr` out, and the case in which it is meant."""
        slots = {part: part.args[0] for part in expr.atoms(Diff)}
        while expr.has(Diff) and (bare := substitute(expr, slots)) != expr:
            expr, slots = bare, {part: part.args[0] for part in bare.atoms(Diff)}
        process = self.model.process
        calculus = Calculus(self.model, process, CLOCK in expr.free_symbols, stand_ins or {})
        stated = [*self.assumptions, *self.measure.values(), *filter(None, [self.numeraire])]
        conditions = [*self.model.conditions, *calculus.needs(sp.Tuple(expr, *stated))]
        conditions += [part for condition in self.assumptions for part in conjuncts(condition)]
        plain = [c for c in conditions if calculus.is_plain(c)]
        case = require_consistent(calculus.value(c, plain) for c in conditions)
        if self.measure:
            calculus.change_measure(self.measure, case.conditions)
        if self.numeraire is not None:
            calculus.change_numeraire(self.numeraire, case.conditions)
        return calculus, case


def judge_statement(
    setting: Setting, statement: Formula, stand_ins: Mapping[Claim, sp.Expr] | None = None
) -> Verdict:
    """Does it hold wherever the assumptions do, and every claim in it is still running?"""
    try:
        calculus, case = setting.calculus(statement.expr, stand_ins)
        judge = _Judge(setting, calculus, statement.expr)
        written = [gap for d in statement.expr.atoms(Diff) for gap in kinks_in(*d.args)]
        smooth = [compare(calculus.value(gap, case.conditions), "!=", 0) for gap in written]
        smooth = [condition for condition in smooth if not case.implies(condition)]
        if smooth and (case := case.assuming(*smooth)).is_empty():
            raise Undecidable("a derivative is taken at a kink")
        verdict = judge.whole(statement.expr, case)
        verdict = replace(verdict, provided=(*verdict.provided, *smooth) if verdict else ())
        if verdict:
            verdict = judge.defined(verdict, statement, case)
        used = [claim for claim in judge.claims if claim not in calculus.stand_ins]
        verdict = resting_on(verdict, used)
    except (NoClosedForm, Undecidable) as reason:
        verdict = Verdict(LABEL, UNDECIDED, notes=(sentence(str(reason)),))
    except Split as split:
        verdict = Verdict(LABEL, UNDECIDED, notes=(f"It depends on the sign of {split.gap}.",))
    return replace(verdict, assumptions=tuple(setting.assumptions), read=as_read(LABEL, statement))


def joined(verdicts: Sequence[Verdict]) -> Verdict:
    """The verdict on all of them together: the first refutation, with every obligation."""
    worst = min(verdicts, key=lambda v: (v.verdict != REFUTED, v.verdict == PROVED))
    obligations = dict.fromkeys(o for verdict in verdicts for o in verdict.obligations)
    provided = dict.fromkeys(c for verdict in verdicts for c in verdict.provided if worst)
    theorems = dict.fromkeys(verdict.theorem for verdict in verdicts if verdict.theorem)
    return replace(
        worst, obligations=tuple(obligations), provided=tuple(provided), theorem="; ".join(theorems)
    )


class _Judge:
    def __init__(self, setting: Setting, calculus: Calculus, statement: sp.Basic) -> None:
        self.setting, self.calculus, self.ledger = setting, calculus, Ledger()
        self.claims = calculus.claims(sp.Tuple(statement, *setting.assumptions))
        names = [*setting.model.parameters, *(n for c in self.claims for n in c.vocabulary)]
        self.order = list(dict.fromkeys(names))

    def defined(self, verdict: Verdict, statement: Formula, case: Case) -> Verdict:
        """Only a claim can bring a root or a logarithm whose argument has no known sign."""

        def resolve(expr: sp.Basic) -> sp.Basic:
            return _example(self.calculus.value(expr, case.conditions))[0]

        excusable = ["!=", *[">="] * bool(self.claims)]
        excusable += [">"] * bool(self.claims and isinstance(statement.expr, sp.Eq))
        usual = self.calculus.needs(sp.Tuple(*statement.expr.atoms(Ref)))
        moved = [c for c in self.calculus.needs(statement.expr) if c not in usual]
        if moved:  # a claim at other parameters is meant only where those are in its domain
            stated = Case(map(resolve, [*self.setting.model.conditions, *self.setting.assumptions]))
            stated = stated.assuming(*(c for c in usual if c in case.conditions))
            unstated = [c for c in map(resolve, moved) if not stated.implies(c)]
            verdict = replace(verdict, provided=(*verdict.provided, *unstated))
        if next(points(self._searched(case), (), 200), None) is None:
            verdict = replace(verdict, notes=("No point was found that meets the assumptions.",))
        return where_defined(verdict, statement, resolve, case, self.ledger, excusable)

    def whole(self, statement: sp.Basic, case: Case, name: str = "") -> Verdict:
        if statement in (sp.true, sp.false):  # SymPy settles `x > 0 or x <= 0` as it is read
            statement = compare(1, "==", int(bool(statement)))
        for choice in (c for c in case.conditions if isinstance(c, sp.Or)):
            rest = [condition for condition in case.conditions if condition is not choice]
            options = [Case([*rest, option]) for option in choice.args]
            if options := [option for option in options if not option.is_empty()]:
                return joined([self.whole(statement, option, name) for option in options])
        if isinstance(statement, sp.And):
            parts = [self.whole(part, case, _short(part)) for part in statement.args]
            return joined(parts)
        if isinstance(statement, sp.Or):
            return self._either(statement, case)
        if not isinstance(statement, sp.Rel):
            raise InputError("a statement is a comparison, or several joined by 'and' or 'or'")
        left, right = (self.calculus.value(side, case.conditions) for side in statement.args)
        if left in INFINITIES or right in INFINITIES:
            return _infinite(left, statement.rel_op, right)
        if drivers_in(sp.Tuple(left, right)):
            if statement.rel_op != "==":
                raise InputError("differentials can be equal, but have no order")
            return self._differentials(left, right, case)
        left, right = on_equalities(left, case), on_equalities(right, case)
        if statement.rel_op == "==":
            return self._identity(name or "identity", left, right, case)
        return self._inequality(name or "inequality", compare(left, statement.rel_op, right), case)

    def _either(self, statement: sp.Or, case: Case) -> Verdict:
        """One part must hold wherever all of the others fail."""
        for part in reversed(statement.args):
            others = [negation(other) for other in statement.args if other is not part]
            narrower = case.assuming(*(self.calculus.value(c, case.conditions) for c in others))
            if narrower.is_empty():
                return Verdict(LABEL, PROVED, (Obligation("alternatives", PROVED),))
            verdict = self.whole(part, narrower)
            if verdict.verdict != UNDECIDED:
                break
        return verdict

    def _differentials(self, left: sp.Expr, right: sp.Expr, case: Case) -> Verdict:
        sides, verdicts = (coefficients(left), coefficients(right)), []
        for driver in sides[0] | sides[1]:
            first, second = (side.get(driver, sp.S.Zero) for side in sides)
            if driver != 1 or first != 0 or second != 0:
                name = "terms with no differential" if driver == 1 else f"terms in {driver}"
                verdicts.append(self._identity(name, first, second, case))
        return replace(joined(verdicts), theorem="Itô's lemma")

    def _searched(self, case: Case) -> list[sp.Basic]:
        """Where a counterexample may lie: off the kinks, if a derivative is taken across them."""
        off = [compare(gap, "!=", 0) for gap in self.calculus.kinks]
        return [_example(condition)[0] for condition in (*case.conditions, *off)]

    def _identity(self, name: str, left: sp.Expr, right: sp.Expr, case: Case) -> Verdict:
        """The left side is taken as the truth, and the right side as what is given for it."""
        is_exact = not sp.Tuple(left, right).has(Integral)
        ledger, reason = Ledger(), "; ".join(dict.fromkeys(self.calculus.obstacles))
        if is_exact:
            ledger = identity(name, right, left, case)
            if not ledger.open:
                self._note(ledger, left, case)
                return settle(LABEL, ledger, [])
            reason = ledger.entries[name].reason
        searched = self._searched(case)
        regions = [[*searched, *self.setting.hint]] * bool(self.setting.hint)
        gaps = ledger.entries[name].gaps if is_exact else []
        regions += [[*searched, *_example(sp.Tuple(*gap.conditions))[0]] for gap in gaps]
        (truth, given), notes = _example(sp.Tuple(left, right))
        example, agreed = find_difference(
            truth, given, [*regions, searched], self.order, 120 if is_exact else 8
        )
        if example is None:
            return Verdict(
                LABEL, UNDECIDED, (Obligation(name, UNDECIDED, reason),), notes=agreement(agreed)
            )
        verdict = Verdict(LABEL, REFUTED, (Obligation(name, REFUTED),), example, notes=notes)
        return diagnosed(verdict, right, left, case) if is_exact and not notes else verdict

    def _note(self, ledger: Ledger, expr: sp.Expr, case: Case) -> None:
        """Record the divisors and roots that the result needs."""
        other = Ledger()
        for leaf, form in Goal(Sign.POSITIVE, 0).leaves(expr, case):
            other.note_singularities(form, leaf)
        self.ledger.unsigned |= ledger.unsigned | other.unsigned
        self.ledger.divisors |= ledger.divisors | other.divisors

    def _inequality(self, name: str, claim: sp.Rel, case: Case) -> Verdict:
        concrete, notes = _example(claim)
        hunt = Hunt(concrete, self._searched(case), self.order)
        found: Counterexample | list[str] | None
        found = hunt.sample(30, self.setting.hint) if self.setting.hint else None
        found = found or hunt.sample(150) or self._proof(claim, case, QUICK) or hunt.sample(600)
        found = found or hunt.on_edges() or self._on_box(claim, case, hunt) or hunt.descend()
        found = found or self._proof(claim, case, THOROUGH)
        if isinstance(found, Counterexample):
            obligations = (Obligation(name, REFUTED),)
            return Verdict(LABEL, REFUTED, obligations, found, notes=notes, relation=claim.rel_op)
        if not found:
            reason = "; ".join(self.calculus.obstacles) or "no method settles its sign"
            evidence = f"It holds at {len(hunt.tried)} sample points, which is not a proof."
            obligations = (Obligation(name, UNDECIDED, reason),)
            return Verdict(LABEL, UNDECIDED, obligations, notes=(evidence,) * bool(hunt.tried))
        self._note(Ledger(), claim.lhs - claim.rhs, case)
        provided = tuple(compare(d, "!=", 0) for d in sorted(self.ledger.divisors, key=str))
        theorem = ", ".join(dict.fromkeys(found))
        return Verdict(LABEL, PROVED, (Obligation(name, PROVED),), None, theorem, provided=provided)

    def _proof(
        self, claim: sp.Rel, case: Case, passes: Sequence[tuple[int, bool]]
    ) -> list[str] | None:
        """The methods that prove it."""
        wanted = Sign.NONNEGATIVE if claim.rel_op in ("<=", ">=") else Sign.POSITIVE
        with suppress(OutOfTime), time_limit(self.setting.patience):
            for depth, thorough in () if claim.has(Integral) else passes:
                for gap in _gaps(claim):
                    goal = Goal(wanted, depth, self._pricings(), thorough)
                    if show(gap, case, goal) >= wanted:
                        return goal.methods[::-1] or ["equality"]
        return None

    def _on_box(self, claim: sp.Rel, case: Case, hunt: Hunt) -> Counterexample | list[str] | None:
        for gap in () if claim.has(Integral, Unknown) or is_estimated(claim) else _gaps(claim):
            with suppress(Split, Undecidable, OutOfTime), time_limit(self.setting.patience):
                for leaf, form in Goal(Sign.POSITIVE, 0).leaves(gap, case):
                    if show(leaf.space.plain(form), leaf, Goal(Sign.POSITIVE, 0)) == Sign.POSITIVE:
                        continue
                    smooth = substitute(leaf.smooth(gap), leaf.pins)
                    outcome = subdivide(smooth, unpinned(leaf, smooth.free_symbols).conditions)
                    if outcome.suspect:
                        at = [
                            compare(x, "==", sp.Rational(str(a)))
                            for x, a in outcome.suspect.items()
                        ]
                        if example := hunt.sample(10, [*leaf.conditions, *at]):
                            return example
                    if not outcome.is_positive:
                        break
                else:
                    return ["subdivision of the box in ball arithmetic"]
        return None

    def _pricings(self) -> list[Problem]:
        """The equations of the claims on one diffusion, without their barriers and payments."""
        found = {}
        for claim in (other for named in self.claims for other in (named, *named.ancestry)):
            if isinstance(claim.definition, Contract) and claim.times:
                problem = claim.problem
                process = problem.process
                if len(process.states) == 1 and not process.intensities:
                    key = problem.state, process.sdes[problem.state].expr, problem.rate
                    found[key] = replace(problem, cashflow=sp.S.Zero, boundaries=())
        return list(found.values())


def _gaps(claim: sp.Rel) -> list[sp.Expr]:
    """Expressions of which one must be positive."""
    signs = {">": [1], "<": [-1], "!": [1, -1]}[claim.rel_op[0]]
    return [sign * (claim.lhs - claim.rhs) for sign in signs]


def _short(statement: sp.Basic) -> str:
    text = as_text(statement)
    return text if len(text) <= 50 else text[:50] + "…"


def _infinite(left: sp.Expr, operator: str, right: sp.Expr) -> Verdict:
    """An infinite limit is no value, so it gives no counterexample."""
    if left == right and operator == "==":
        return Verdict(LABEL, PROVED, (Obligation("infinite limit", PROVED),))
    raise Undecidable(f"the sides reduce to {_short(left)} and {_short(right)}")


def _example(expr: sp.Basic) -> tuple[sp.Basic, tuple[str, ...]]:
    """`expr` with one particular function for each unknown one, and notes that say which."""
    notes: dict[str, None] = {}
    while unknowns := [u for u in expr.atoms(Unknown) if not any(a.has(Unknown) for a in u.args)]:
        changes = {}
        for u in unknowns:
            start = 3 + sum(map(ord, u.label)) % 3
            body = sp.Mul(*(1 + x ** (start + place) for place, x in enumerate(u.variables)))
            notes[f"The counterexample takes {u.label} = {as_text(body)}."] = None
            slope = sp.diff(body, *zip(u.variables, u.orders, strict=True))
            changes[u] = substitute(slope, dict(zip(u.variables, u.args, strict=True)))
        expr = substitute(expr, changes)
    return expr, tuple(sorted(notes))
