"""One zero-coupon debt, with jumps in the assets or with a safety covenant."""

from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import (
    ASSETS,
    COVENANT,
    FACE,
    INTENSITY,
    JUMP,
    MATURITY,
    PAYOUT,
    RATE,
    VOLATILITY,
    F,
    H,
    T,
    V,
    jumping,
    k,
    lognormal,
    positive,
    q,
    r,
    sigma,
    spread,
)
from derive.definitions import Barrier, Contract, Definition
from derive.functions import larger, smaller
from derive.model import Model, Parameter

SOURCE = "Dahlfors and Jansson (1994), paper 5"
growth = sp.Symbol("growth")


def _capital(level: Any = None) -> dict[str, Definition]:
    """At `level`, if there is one, the lender takes the assets."""
    nothing, assets = (None if level is None else Barrier(level, pays) for pays in (0, V))
    return {
        "equity": Contract(
            maturity=T,
            payoff=larger(V - F, 0),
            lower=nothing,
            meaning="what is left after the debt",
        ),
        "debt": Contract(
            maturity=T, payoff=smaller(V, F), lower=assets, meaning="the face value, or the assets"
        ),
        "spread": spread(),
    }


def jump_debt() -> Model:
    return Model(
        "jump_debt",
        jumping(V, r),
        discount=r,
        claims=_capital(),
        assume=positive(V, F, sigma, 1 + k),
        parameters=[ASSETS, FACE, RATE, VOLATILITY, INTENSITY, JUMP, MATURITY],
        title="Debt on assets that jump",
        source=SOURCE,
    )


def covenant_debt() -> Model:
    return Model(
        "covenant_debt",
        lognormal(V, r),
        discount=r,
        claims=_capital(H),
        assume=[*positive(V, F, H, sigma), compare(H, "<=", F)],
        parameters=[ASSETS, FACE, COVENANT, RATE, VOLATILITY, MATURITY],
        title="Debt with a flat safety covenant",
        source=SOURCE,
    )


def black_cox() -> Model:
    level = H * sp.exp(-growth * T)
    claims = _capital(level)
    del claims["equity"]
    claims["survival"] = Contract(
        maturity=T,
        payoff=1,
        lower=Barrier(level),
        discount=0,
        meaning="risk-neutral probability of no hit",
    )
    return Model(
        "black_cox",
        lognormal(V, r - q),
        discount=r,
        claims=claims,
        assume=[*positive(V, F, H, sigma), compare(H, "<=", F)],
        parameters=[
            *(ASSETS, FACE, Parameter(H, "the barrier at T")),
            Parameter(growth, "rate at which the barrier rises to H"),
            *(RATE, PAYOUT, VOLATILITY, MATURITY),
        ],
        title="Debt with an exponential safety covenant",
        source="Black and Cox (1976)",
    )
