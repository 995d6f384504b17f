"""One check as a user states it: read its text, and send it to the right judge."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from derive.algebra.failures import OutOfTime, time_limit
from derive.catalog import catalog_claim
from derive.claim import Claim
from derive.domain import require_consistent
from derive.errors import InputError
from derive.functions import Ref
from derive.model import Model
from derive.text.grammar import names_in
from derive.text.reader import Formula, Reader
from proofs.claims import prove
from proofs.formulas import judge_formula
from proofs.printed import judge_printed
from proofs.statements import judge_statement
from proofs.verdict import UNDECIDED, Verdict

DEFAULT_TIMEOUT = 60.0


@dataclass(frozen=True)
class Check:
    """With no formula, statement or printed number, the claim's own closed form is checked."""

    model: Model
    claim: Claim | None = None
    label: str = ""
    title: str = ""
    note: str = ""
    formula: Any = None
    latex: str | None = None
    statement: Any = None
    printed: str | None = None
    greek: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(
        default_factory=dict
    )  # a file's definitions, used if they fit
    assume: tuple[Any, ...] = ()
    params: Mapping[str, Any] = field(default_factory=dict)
    tolerance: Any = None

    def _texts(self) -> Iterator[str]:
        for text in (self.formula, self.statement, *self.where.values(), *self.assume):
            if isinstance(text, str):
                yield text

    def reader(self) -> Reader:
        model = self.model
        parameters = dict(self.claim.vocabulary if self.claim else model.parameters)
        for text in self._texts():
            with suppress(InputError):  # reading the text reports it
                for address in filter(lambda name: "." in name, names_in(text)):
                    parameters = catalog_claim(address).vocabulary | parameters
        known: dict[str, sp.Expr] = {name: Ref(name) for name in model.claim_names}
        known |= {name: parameter.symbol for name, parameter in parameters.items()}
        shared = {name: text for name, text in self.shared.items() if name not in parameters}
        return Reader(
            known, shared | dict(self.where), lambda name: Ref(catalog_claim(name).address)
        )

    def read(self) -> tuple[Formula | None, list[sp.Basic]]:
        """The formula or statement, and the assumptions."""
        given = [
            name
            for name in ("formula", "latex", "statement", "printed")
            if getattr(self, name) is not None
        ]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        if self.claim is None and self.statement is None:
            raise InputError("a check needs a claim, unless it is a statement")
        if not isinstance(self.where, Mapping):
            raise InputError("where must map names to formulas")
        if self.where and not given:
            raise InputError("where defines names for a formula, but no formula is given")
        reader = self.reader()
        assumptions = [reader.condition(text).expr for text in self.assume]
        for name in self.where:
            reader.definition(name)
        if self.statement is not None:
            return reader.condition(self.statement), assumptions
        return None if self.formula is None else reader.expression(self.formula), assumptions


def run_check(check: Check, timeout: float | None = None) -> Verdict:
    if timeout is not None and not (isinstance(timeout, int | float) and timeout > 0):
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
    formula, assumptions = check.read()
    seconds = timeout or DEFAULT_TIMEOUT
    try:
        with time_limit(seconds):
            verdict = _judge(check, formula, assumptions)
    except OutOfTime:
        label = check.claim.address if check.claim else "statement"
        verdict = Verdict(
            label, UNDECIDED, notes=(f"No verdict within the timeout of {seconds:g} s.",)
        )
    notes = (*verdict.notes, *[check.note] * bool(check.note))
    return replace(verdict, label=check.label or verdict.label, title=check.title, notes=notes)


def _judge(check: Check, formula: Formula | None, assumptions: list[sp.Basic]) -> Verdict:
    claim = check.claim
    if claim is not None:
        assumptions = [claim.resolve(condition) for condition in assumptions]
    if check.statement is not None and formula is not None:
        return judge_statement(check.model, formula, assumptions)
    assert claim is not None
    if check.printed is not None:
        return judge_printed(claim, check.params, check.printed, check.greek, check.tolerance)
    if formula is not None:
        return judge_formula(claim, formula, check.greek, assumptions)
    require_consistent([*claim.conditions, *assumptions])
    if check.greek:
        claim.named_greek(check.greek)
    return prove(claim)
