"""Recompute a number that a paper prints."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import sympy as sp
from flint import ctx, fmpq

from derive.claim import Claim
from derive.errors import InputError, Undefined, unknown
from derive.functions import At, Diff, Ref, substitute
from derive.model import Model
from derive.solution import Line
from derive.text.operators import Operator
from derive.text.reader import Formula
from derive.writing import as_text
from numeric.balls import Number, is_finite
from numeric.digits import as_decimal, bits_for
from numeric.dispatch import kernel_for
from numeric.exact import holds_at
from numeric.inputs import exact_number
from proofs.calculus import Calculus
from proofs.quadrature import enclosure
from proofs.verdict import AGREES, DIFFERS, UNCHECKED, UNDECIDED, Verdict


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
    compute = partial(_value, claim, greek, params, index)
    return _compared(claim.address, compute, printed, tolerance, _missing(claim, params))


def judge_quantity(
    model: Model,
    quantity: Formula,
    params: Mapping[str, Any],
    printed: str,
    tolerance: Any = None,
    index: int | None = None,
) -> Verdict:
    """The same for an expression in claims and parameters."""
    expr, calculus = quantity.expr, Calculus(model, model.process)
    claims = calculus.claims(expr)
    known = model.parameters | {name: p for c in claims for name, p in c.vocabulary.items()}
    for name in params.keys() - known.keys() - {symbol.name for symbol in expr.atoms(sp.Symbol)}:
        raise unknown("parameter", name, [*known, *map(str, expr.free_symbols)])
    given = {name: p.default for name, p in known.items() if p.default is not None} | dict(params)
    conditions, refs = [], {ref: model.claim(ref.name) for ref in expr.atoms(Ref)}
    if expr.has(At, Diff, Operator):  # these need the closed forms; bare claims have their kernels
        conditions = [c for c in calculus.needs(expr, False) if calculus.is_plain(c)]
        expr, refs = calculus.value(expr, conditions, "stopped"), {}
    symbols = expr.free_symbols - refs.keys()
    missing = sorted(symbol.name for symbol in symbols if symbol.name not in given)
    missing += [name for claim in refs.values() for name in _missing(claim, given)]
    names = {ref: sp.Dummy() for ref in refs}

    def compute(bits: int) -> Number:
        point = {symbol: exact_number(given[symbol.name], symbol.name) for symbol in symbols}
        for condition in conditions:
            if condition.free_symbols <= symbols and not holds_at(condition, point):
                raise InputError(f"the parameters must satisfy {as_text(condition)}")
        for ref, claim in refs.items():
            own = {name: value for name, value in params.items() if name in claim.vocabulary}
            point[names[ref]] = _value(claim, None, own, index, bits, len(refs) > 1)
        return enclosure(substitute(expr, names), point, bits + 64)

    verdict = _compared("quantity", compute, printed, tolerance, missing)
    return replace(verdict, read=(Line("quantity", quantity.short),))


def _missing(claim: Claim, params: Mapping[str, Any]) -> list[str]:
    return [p.name for p in claim.parameters if p.name not in params and p.default is None]


def _value(
    claim: Claim,
    greek: str | None,
    params: Mapping[str, Any],
    index: int | None,
    bits: int,
    is_one_of_several: bool = False,
) -> Number:
    (value,) = kernel_for(claim, [greek or "value"], with_value=False).balls(params, bits)
    if not isinstance(value, list | tuple):
        if index is not None and not is_one_of_several:
            raise InputError(f"{claim.address} has one value, so it takes no index")
        return value
    if index is None or not 1 <= index <= len(value):
        raise InputError(
            f"{claim.address} has a value per date: give an index from 1 to {len(value)}"
        )
    return value[index - 1]


def _compared(
    label: str, compute: Callable[[int], Number], printed: str, tolerance: Any, missing: list[str]
) -> Verdict:
    shown, unit = exact_number(printed, "printed"), last_place(printed)
    allowed = unit / 2 if tolerance is None else exact_number(tolerance, "tolerance")
    if allowed < 0:
        raise InputError("tolerance must not be negative")
    if missing:
        note = f"Not given: {', '.join(dict.fromkeys(missing))}."
        return Verdict(label, UNCHECKED, printed=printed, notes=(note,))
    digits = max(12, len(printed) + 3)
    for bits in (bits_for(digits), bits_for(min(10 * digits + 300, 10_000))):
        try:
            value = compute(bits)
        except Undefined as reason:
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
    verdict = DIFFERS if is_far else AGREES
    return Verdict(label, verdict, printed=printed, value=as_decimal(value, digits), notes=notes)
