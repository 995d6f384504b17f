"""Recompute a number that a paper prints."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from flint import ctx, fmpq

from derive.claim import Claim
from derive.errors import InputError, Undefined
from numeric.balls import is_finite
from numeric.digits import as_decimal, bits_for
from numeric.dispatch import kernel_for
from numeric.inputs import exact_number
from proofs.verdict import AGREES, DIFFERS, UNCHECKED, Verdict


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
) -> Verdict:
    """It agrees if it is within `tolerance`, or by default within half a unit of its last place."""
    shown, unit = exact_number(printed, "printed"), last_place(printed)
    allowed = unit / 2 if tolerance is None else exact_number(tolerance, "tolerance")
    if allowed < 0:
        raise InputError("tolerance must not be negative")
    kernel = kernel_for(claim, [greek or "value"], with_value=False)
    missing = [p.name for p in claim.parameters if p.name not in params and p.default is None]
    if missing and params.keys() <= claim.vocabulary.keys():
        return Verdict(
            claim.address, UNCHECKED, printed=printed, notes=(f"Not given: {', '.join(missing)}.",)
        )
    digits = max(12, len(printed) + 3)
    for bits in (bits_for(digits), bits_for(min(10 * digits + 300, 10_000))):
        try:
            (value,) = kernel.balls(params, bits)
        except Undefined as reason:
            return Verdict(claim.address, DIFFERS, printed=printed, notes=(f"{reason}.",))
        with ctx.workprec(bits + 64):
            gap = abs(value - shown)
            is_far, is_near = not is_finite(value) or gap > allowed, gap <= allowed
            notes = ("It is off only in the last digit.",) * (is_far and gap < 5 * unit / 2)
        if is_far or is_near:
            break
    verdict = DIFFERS if is_far else AGREES
    return Verdict(
        claim.address, verdict, printed=printed, value=as_decimal(value, digits), notes=notes
    )
