"""Recompute a number that a paper prints."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from flint import ctx, fmpq

from derive.claim import Claim
from derive.errors import InputError, Undefined, unknown
from derive.model import Model
from derive.solution import Line
from derive.text.reader import Formula
from numeric.balls import Number, is_finite
from numeric.digits import as_decimal, bits_for
from numeric.inputs import exact_number
from proofs.quantities import INDEX, Quantity, claim_value, is_dated, required
from proofs.verdict import AGREES, DIFFERS, UNCHECKED, UNDECIDED, Verdict

NO_VALUE = "n.a."  # a cell that says that there is no finite value


def last_place(printed: str) -> fmpq:
    """One unit of the last digit shown."""
    match = re.fullmatch(r"[-+\u2212]?([0-9.]+(?:[eE][-+]?[0-9]+)?)\s*(%?)", printed.strip())
    if not match:
        raise InputError(f"printed must be a decimal number, not '{printed}'")
    return fmpq(10) ** (int(Decimal(match[1]).as_tuple().exponent) - 2 * bool(match[2]))


def judge_printed(
    claim: Claim,
    params: Mapping[str, Any],
    printed: str,
    greek: str | None = None,
    tolerance: Any = None,
    index: int | None = None,
) -> Verdict:
    """It agrees if it is within `tolerance`, or by default within half a unit of its last place."""
    for name in params.keys() - claim.vocabulary.keys():
        raise unknown("parameter", name, claim.vocabulary, f" for {claim.address}")
    _require_dates([claim], index)
    compute = partial(claim_value, claim, greek, params, index)
    missing = [name for name in required(claim) if name not in params]
    return _compared(claim.address, compute, printed, tolerance, missing)


def judge_quantity(
    model: Model,
    quantity: Formula,
    params: Mapping[str, Any],
    printed: str,
    tolerance: Any = None,
    index: int | None = None,
) -> Verdict:
    """The same for an expression in claims and parameters."""
    evaluator = Quantity(model, quantity.expr)
    _require_dates(evaluator.claims, index)
    missing = evaluator.missing(params)
    compute = partial(evaluator.value, {**params, **({} if index is None else {INDEX: index})})
    verdict = _compared("quantity", compute, printed, tolerance, missing)
    definitions = (Line(name, value, relation=":=") for name, value in quantity.definitions.items())
    return replace(verdict, read=(Line("quantity", quantity.short), *definitions))


def _require_dates(claims: list[Claim], index: int | None) -> None:
    if index is not None and not any(map(is_dated, claims)):
        name = claims[0].address if len(claims) == 1 else "the quantity"
        raise InputError(f"{name} has one value, so it takes no index")


def _lacking(label: str, printed: str, missing: list[str]) -> Verdict:
    return Verdict(label, UNCHECKED, printed=printed, notes=(f"Not given: {', '.join(missing)}.",))


def _has_no_value(label: str, compute: Callable[[int], Number], printed: str) -> Verdict:
    try:
        value = compute(bits_for(12))
    except Undefined as reason:
        return Verdict(label, AGREES, printed=printed, notes=(f"{reason}.",))
    if is_finite(value) or (value.is_exact() and not value.is_nan()):
        verdict = DIFFERS if is_finite(value) else AGREES
        return Verdict(label, verdict, printed=printed, value=as_decimal(value, 12))
    return Verdict(label, UNDECIDED, printed=printed, notes=("It cannot be enclosed.",))


def _compared(
    label: str, compute: Callable[[int], Number], printed: str, tolerance: Any, missing: list[str]
) -> Verdict:
    if printed.strip().lower() == NO_VALUE:
        return (
            _lacking(label, printed, missing) if missing else _has_no_value(label, compute, printed)
        )
    shown, unit = exact_number(printed, "printed"), last_place(printed)
    allowed = unit / 2 if tolerance is None else exact_number(tolerance, "tolerance")
    if allowed < 0:
        raise InputError("tolerance must not be negative")
    if missing:
        return _lacking(label, printed, missing)
    digits = max(12, len(printed) + 3)
    for bits in (bits_for(digits), bits_for(min(10 * digits + 300, 10_000))):
        try:
            value = compute(bits)
        except InputError as reason:
            if bits > bits_for(digits):  # it has a value, but so many digits are out of reach
                break
            if not isinstance(reason, Undefined):
                raise
            return Verdict(label, DIFFERS, printed=printed, notes=(f"{reason}.",))
        with ctx.workprec(bits + 64):
            gap = abs(value - shown)
            is_far, is_near = gap > allowed, gap <= allowed
            is_tie = is_finite(gap) and abs(gap - allowed) < unit * fmpq(1, 10**100)
            notes = ("It is off only in the last digit.",) * (is_far and gap < 5 * unit / 2)
        is_sharp = (
            type(value) is fmpq or not is_finite(value) or value.rel_accuracy_bits() > 3.4 * digits
        )
        if (is_far or is_near) and is_sharp:
            break
    if not (is_far or is_near or is_tie):
        return Verdict(label, UNDECIDED, printed=printed, notes=("It cannot be enclosed.",))
    if not is_sharp:
        digits = max(1, int(value.rel_accuracy_bits() / 3.4))
    verdict = DIFFERS if is_far else AGREES
    return Verdict(label, verdict, printed=printed, value=as_decimal(value, digits), notes=notes)
