"""Where a claim's barriers lie, for marking them on a plot and for placing errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.claim import Claim
from derive.defined import Named
from derive.definitions import Contract
from derive.functions import substitute
from derive.writing import as_text
from numeric.balls import as_ball, enclose
from numeric.inputs import exact_number


@dataclass(frozen=True)
class Level:
    name: str
    state: sp.Symbol
    level: sp.Expr

    def gap(self, values: Mapping[sp.Symbol, Any]) -> Any:
        """The state less the level, on arrays that broadcast. NaN where there is no level."""
        symbols = sorted(self.level.free_symbols, key=str)

        def level_at(*numbers: float) -> float:
            point = {x: exact_number(v, x.name) for x, v in zip(symbols, numbers, strict=True)}
            return float(as_ball(enclose(self.level, point)))

        with np.errstate(all="ignore"):
            levels = (
                np.frompyfunc(level_at, len(symbols), 1)(*(values[x] for x in symbols))
                if symbols
                else level_at()
            )
        return values[self.state] - np.asarray(levels, dtype=float)


def barriers(claim: Claim) -> list[Level]:
    """The barriers of a claim and of those that it rests on, as far as its parameters fix them."""
    found, known = {}, {parameter.symbol for parameter in claim.parameters}
    for other in (claim, *claim.ancestry):
        for boundary in other.problem.boundaries if isinstance(other.definition, Contract) else ():
            level = substitute(boundary.level, dict(other.solution.levels))
            level = substitute(other.resolve(level), dict(other.problem.finish))
            if level.free_symbols | {other.problem.state} <= known:
                stated = boundary.level
                name = type(stated).__name__ if isinstance(stated, Named) else as_text(stated)
                found[level] = Level(name, other.problem.state, level)
    return list(found.values())
