"""A barrier on a binomial lattice."""

from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import H, K, S, nonnegative, positive
from derive.catalog.options import PAYOFFS, SPOT, STRIKE
from derive.definitions import Walk
from derive.model import Model, Parameter

u, d, growth, n = sp.symbols("u d growth n")


def binomial_barrier() -> Model:
    lattice: dict[str, Any] = {"state": S, "up": u, "growth": growth, "steps": n, "floor": H}
    return Model(
        "binomial_barrier",
        None,
        discount=0,
        claims={
            "survival": Walk(
                **lattice,
                payoff=1,
                discount=1,
                meaning="risk-neutral probability of never falling below H",
            ),
            "down_out_call": Walk(
                **lattice,
                payoff=PAYOFFS["call"],
                discount=growth,
                meaning="a call that ends below H",
            ),
        },
        assume=[
            *positive(S, K, H),
            compare(u, ">", 1),
            compare(growth, "<", u),
            compare(growth * u, ">", 1),
            *positive(growth),
            *nonnegative(n),
        ],
        parameters=[
            *(SPOT, STRIKE, Parameter(H, "barrier; a path dies below it, not on it")),
            *(
                Parameter(u, "factor of a move up"),
                Parameter(d, "factor of a move down", equals=1 / u),
            ),
            *(
                Parameter(growth, "gross riskless return per step"),
                Parameter(n, "number of steps", kind="count"),
            ),
        ],
        title="First passage on a binomial lattice",
        source="Dahlfors and Jansson (1994), paper 4",
    )
