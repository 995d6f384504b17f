"""A point in a claim's domain, for a workbook to open with."""

from __future__ import annotations

import random
from collections.abc import Mapping
from typing import Any

from derive.claim import Claim
from derive.errors import InputError, unknown
from numeric.exact import Point, holds_at
from numeric.inputs import check_domain, exact_number

TRIES = 2000
_USUAL = {"S": 100, "V": 100, "P": 100, "K": 100, "F": 80, "H": 70, "X": 1.1, "T": 1, "sigma": 0.2}
_USUAL |= {"r": 0.05, "mu": 0.07, "alpha": 0.3, "k": -0.1, "p": 0.01, "loss": 0.2, "tax": 0.3}
_USUAL |= {"F_deposit": 70, "F_junior": 10, "H_convert": 85, "H_default": 65, "growth": 0.03}


def example_point(claim: Claim, given: Mapping[str, Any]) -> Point:
    """The values given, and round numbers for the rest: before any hit, if such are found."""
    for name in given.keys() - claim.vocabulary.keys():
        raise unknown("parameter", name, claim.vocabulary, f" for {claim.address}")
    stated = {p.symbol: given.get(p.name, p.default) for p in claim.parameters}
    known = {x: exact_number(value, x.name) for x, value in stated.items() if value is not None}
    check_domain(claim, known)
    rng = random.Random(0)
    for wanted in (claim.domain + claim.alive, claim.domain):
        for attempt in range(TRIES if len(known) < len(stated) else 1):
            point = dict(known)
            for symbol in (x for x in stated if x not in known):
                value = _USUAL.get(symbol.name, 1)
                if attempt and rng.random() < 0.4:
                    value *= 2 ** rng.gauss(0, 1 + attempt / 200) * rng.choice([1, 1, 1, -1])
                point[symbol] = exact_number(f"{value:.2g}", symbol.name)
            if all(holds_at(c, point) for c in wanted if c.free_symbols <= point.keys()):
                return point
    raise InputError(f"give the workbook's first inputs for {claim.address}, as NAME=X")
