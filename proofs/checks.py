"""One check as a user states it: read its text, and send it to the right judge."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.algebra.failures import OutOfTime
from derive.algebra.space import rational
from derive.catalog import MODULES, catalog_claim
from derive.claim import Claim
from derive.domain import require_consistent
from derive.errors import InputError, unknown
from derive.functions import At, Diff, Ref
from derive.model import Model
from derive.process import DRIVER
from derive.text.operators import Ito, Operator, Unknown, unknown_function
from derive.text.reader import Formula, Reader, is_latex
from numeric.inputs import exact_number
from proofs.claims import prove
from proofs.deadline import deadline
from proofs.formulas import as_read, judge_formula
from proofs.printed import judge_printed, judge_quantity
from proofs.search import counting
from proofs.statements import Setting, judge_statement
from proofs.steps import judge_equation, judge_steps
from proofs.verdict import UNCHECKED, UNDECIDED, Verdict

DEFAULT_TIMEOUT = 60.0
KINDS = ("formula", "latex", "statement", "steps", "pde", "printed", "unchecked")
_STATEMENTS = ("statement", "steps", "pde")
_DECLARATION = re.compile(r"\s*([^\W\d]\w*)\s*(?:\((.*)\))?\s*")


@dataclass(frozen=True)
class Reading:
    formulas: list[Formula]
    setting: Setting


@dataclass(frozen=True)
class Check:
    """With none of `KINDS` given, the claim's own closed form is checked. See docs/checks.md."""

    model: Model
    claim: Claim | None = None
    label: str = ""
    title: str = ""
    note: str = ""
    formula: Any = None
    latex: str | None = None
    statement: Any = None
    steps: Sequence[Any] | None = None
    pde: Any = None
    printed: str | None = None
    unchecked: str | None = None
    greek: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(default_factory=dict)  # a file's definitions
    assume: tuple[Any, ...] = ()
    symbols: Sequence[str] = ()
    measure: Mapping[str, Any] = field(default_factory=dict)
    numeraire: Any = None
    hint: Mapping[str, Any] = field(default_factory=dict)
    params: Mapping[str, Any] = field(default_factory=dict)
    quantity: Any = None
    index: int | None = None
    tolerance: Any = None
    corrected: Any = None
    corrected_assume: tuple[Any, ...] = ()
    corrected_where: Mapping[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str | None:
        given = [name for name in KINDS if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        return given[0] if given else None

    @property
    def name(self) -> str:
        return self.label or (self.claim.address if self.claim else self.kind or "")

    def correction(self) -> Check | None:
        """The mended form that the check offers, as a check of its own."""
        if self.corrected is None and not self.corrected_assume and not self.corrected_where:
            return None
        if self.kind in (None, "unchecked") or (self.kind == "printed" and self.quantity is None):
            raise InputError("a correction needs a formula, a statement or a quantity to correct")
        kind = "quantity" if self.kind == "printed" else str(self.kind)
        changes: dict[str, Any] = {}
        if self.corrected is not None:
            if isinstance(self.corrected, list) != (kind == "steps"):
                raise InputError("corrected is a list for steps, and only for steps")
            is_plain = kind == "latex" and not is_latex(str(self.corrected))
            changes = (
                {"latex": None, "formula": self.corrected} if is_plain else {kind: self.corrected}
            )
        return replace(
            self,
            assume=(*self.assume, *self.corrected_assume),
            where={**self.where, **self.corrected_where},
            note="",
            corrected=None,
            corrected_assume=(),
            corrected_where={},
            **changes,
        )

    def _texts(self) -> list[str]:
        """Every text that is read, with the file's definitions that they seem to use."""
        own = [self.formula, self.latex, self.statement, self.pde, self.quantity, self.numeraire]
        own += [*(self.steps or ()), *self.where.values(), *self.assume]
        texts, unused = [str(text) for text in own if text is not None], dict(self.shared)
        for text in texts:
            texts += [str(unused.pop(word)) for word in re.findall(r"\w+", text) if word in unused]
        return texts

    def _addressed(self) -> Iterator[Claim]:
        for text in self._texts():
            for model, name in re.findall(r"\b(\w+)\.(\w+)", text.replace("\\_", "_")):
                if model in MODULES:
                    with suppress(InputError):  # reading the text reports it
                        yield catalog_claim(f"{model}.{name}")

    def names_of(self, kind: str) -> list[str]:
        """The parameters of a kind, such as counts, in the check's model and in those it names."""
        claims = [*self._addressed(), *filter(None, [self.claim])]
        known = [self.model.parameters, *(claim.vocabulary for claim in claims)]
        return [name for table in known for name, p in table.items() if p.kind == kind]

    def reader(self) -> Reader:
        model = self.model
        parameters = dict(self.claim.vocabulary if self.claim else model.parameters)
        for claim in self._addressed():
            parameters = claim.vocabulary | parameters
        values: dict[str, sp.Expr] = {name: p.symbol for name, p in parameters.items()}
        values |= self._declared()
        known = {name: Ref(name) for name in model.definitions} | values
        if self.kind in _STATEMENTS and model.process:
            drivers = ["t", "dt", *(d.name for s in model.process.sdes.values() for d in s.shocks)]
            moving = {name: sp.Symbol(name) for name in (*drivers, "dW", "dN")}
            moving |= {f"d{state}": Ito(state) for state in model.states}
            taken = {*self.where, *self.shared}
            known = {name: value for name, value in moving.items() if name not in taken} | known
        shared = {name: text for name, text in self.shared.items() if name not in values}
        reader = Reader(
            known,
            shared | dict(self.where),
            lambda name: Ref(catalog_claim(name).address),
            operators=True,
            latex=self.latex is not None,
        )
        reader.defaults = shared.keys() - self.where.keys()
        return reader

    def _declared(self) -> dict[str, sp.Expr]:
        """Each entry of `symbols` is a name, or an unknown function such as `h(X, t)`."""
        declared: dict[str, sp.Expr] = {}
        for entry in self.symbols:
            match = _DECLARATION.fullmatch(entry) if isinstance(entry, str) else None
            names = [part.strip() for part in match[2].split(",")] if match and match[2] else []
            is_sound = all(map(str.isidentifier, names)) and len(set(names)) == len(names)
            if not match or not is_sound or match[1] in names:
                raise InputError(
                    f"symbols: {entry!r} is not a name or a function such as 'h(X, t)'"
                )
            if names and match[1] in self.model.parameters:
                raise InputError(f"symbols: '{match[1]}' is a parameter, so it is not a function")
            variables = tuple(map(sp.Symbol, names))
            declared |= {
                name: x for name, x in zip(names, variables, strict=True) if name not in declared
            }
            declared[match[1]] = (
                unknown_function(match[1], variables) if names else sp.Symbol(match[1])
            )
        return declared

    def read(self) -> Reading:
        for name in ("where", "measure", "hint", "params"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must map names to values")
        kind = self.kind
        if kind == "unchecked":
            return Reading([], Setting(self.model))
        self._require_fitting(kind)
        reader = self.reader()
        formulas = self._formulas(reader)
        assumptions = [reader.condition(text).expr for text in self.assume]
        for name in [
            name for name in reader.where if name not in self.shared or name in self.where
        ]:
            reader.definition(name)
        for name in self.hint.keys() - reader.known.keys():
            raise unknown("parameter", name, reader.known, " in hint")
        for name in self.measure:
            if not DRIVER.fullmatch(name) or name == "dt":
                raise InputError(f"measure: '{name}' is not a driver such as dW or dN")
        hint = [
            compare(sp.Symbol(name), "==", rational(exact_number(value, name)))
            for name, value in self.hint.items()
        ]
        kernels = {sp.Symbol(d): reader.expression(text).expr for d, text in self.measure.items()}
        numeraire = None if self.numeraire is None else reader.expression(self.numeraire).expr
        return Reading(formulas, Setting(self.model, assumptions, hint, kernels, numeraire))

    def _require_fitting(self, kind: str | None) -> None:
        if self.claim is None and kind not in ("statement", "steps") and self.quantity is None:
            raise InputError(
                "a check needs a claim, unless it has a statement, steps or a quantity"
            )
        if self.where and not kind:
            raise InputError("where defines names for a formula, but no formula is given")
        if self.greek and (kind in _STATEMENTS or self.quantity is not None):
            raise InputError("greek goes with a claim's formula or number; here, write diff(…)")
        if (self.measure or self.numeraire is not None) and kind not in ("statement", "steps"):
            raise InputError("a measure or a numeraire goes with a statement or steps")
        if self.measure and self.numeraire is not None:
            raise InputError("give only one of measure and numeraire")

    def _formulas(self, reader: Reader) -> list[Formula]:
        if self.steps is not None:
            return _lines(self.steps, reader)
        if self.kind in _STATEMENTS:
            return [reader.condition(getattr(self, str(self.kind)))]
        if self.latex is not None:
            return [reader.expression(reader.parsed(self.latex, True, latex=True))]
        if isinstance(self.formula, str):
            return [reader.expression(reader.parsed(self.formula, True, latex=False))]
        return [
            reader.expression(text) for text in (self.formula, self.quantity) if text is not None
        ]


def _lines(texts: Sequence[Any], reader: Reader) -> list[Formula]:
    if not texts:
        raise InputError("steps is empty")
    lines: list[Formula] = []
    for number, text in enumerate(texts, 1):
        try:
            lines.append(reader.continuing(lines[-1] if lines else None, text))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return lines


def run_check(check: Check, timeout: float | None = None) -> Verdict:
    seconds = checked_timeout(timeout)
    reading, correction = check.read(), check.correction()
    try:
        with deadline(seconds), counting(check.names_of("count")):
            setting = replace(reading.setting, patience=seconds / 2)
            verdict = _judge(check, replace(reading, setting=setting))
    except OutOfTime:
        verdict = given_up(check, f"No verdict within the timeout of {seconds:g} s.")
    except (RecursionError, MemoryError):
        verdict = given_up(check, "The expression is too large to reduce.")
    notes = (*verdict.notes, *[check.note] * bool(check.note))
    corrected = run_check(correction, timeout) if correction and not verdict else None
    label = check.label or verdict.label
    return replace(verdict, label=label, title=check.title, notes=notes, corrected=corrected)


def checked_timeout(timeout: float | None) -> float:
    if timeout is not None and not (isinstance(timeout, int | float) and timeout > 0):
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
    return min(timeout or DEFAULT_TIMEOUT, 1e6)


def given_up(check: Check, reason: str) -> Verdict:
    return Verdict(check.name, UNDECIDED, title=check.title, notes=(reason,), printed=check.printed)


def _judge(check: Check, reading: Reading) -> Verdict:
    claim, setting, formulas = check.claim, reading.setting, reading.formulas
    if check.unchecked is not None:
        return Verdict(check.name, UNCHECKED, notes=(check.unchecked,))
    if formulas and check.printed is None and check.names_of("list"):
        return given_up(check, "A claim on a list of dates has no one formula to judge against.")
    if check.steps is not None:
        return judge_steps(setting, formulas)
    if check.statement is not None:
        return judge_statement(setting, formulas[0])
    if check.printed is not None and formulas:
        given = check.params, check.printed, check.tolerance, check.index
        return judge_quantity(check.model, formulas[0], *given)
    assert claim is not None
    if check.pde is not None:
        return judge_equation(setting, claim, formulas[0])
    if check.printed is not None:
        return judge_printed(
            claim, check.params, check.printed, check.greek, check.tolerance, check.index
        )
    if formulas and sp.Tuple(formulas[0].expr, *setting.assumptions).has(Operator, Unknown, At):
        return _as_statement(claim, check.greek, formulas[0], setting)
    assumptions = [claim.resolve(condition) for condition in setting.assumptions]
    if formulas:
        return judge_formula(claim, formulas[0], check.greek, assumptions, setting.hint)
    require_consistent([*claim.conditions, *assumptions])
    if check.greek:
        claim.named_greek(check.greek)
    return prove(claim)


def _as_statement(claim: Claim, name: str | None, formula: Formula, setting: Setting) -> Verdict:
    """A formula with a limit or an integral is judged as the statement that the claim equals it."""
    greek, truth = claim.named_greek(name or "value"), Ref(claim.name)
    for variable in greek.variables:
        truth = Diff(truth, variable)
    statement = replace(formula, expr=compare(greek.sign * truth, "==", formula.expr))
    label = f"{name} of {claim.address}" if greek.variables else claim.address
    return replace(judge_statement(setting, statement), label=label, read=as_read("given", formula))
