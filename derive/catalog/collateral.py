"""Debt backed by a collateral that drifts up and jumps down."""

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import (
    ASSETS,
    COVENANT,
    FACE,
    MATURITY,
    RATE,
    REAL_INTENSITY,
    VOLATILITY,
    F,
    H,
    T,
    V,
    k,
    mu,
    nonnegative,
    positive,
    r,
    sigma,
    spread,
)
from derive.definitions import Barrier, Contract, Definition, Equals
from derive.functions import Ref, larger, smaller
from derive.measure import martingale_measure
from derive.model import Model, Parameter
from derive.process import Process, dN, dt, dW

G, alpha = sp.symbols("G alpha")


def _model(name: str, title: str, claims: dict[str, Definition], covenant: bool = False) -> Model:
    real_world = Process(
        {V: mu * V * dt + sigma * V * dW, G: alpha * G * dt + k * G * dN}, REAL_INTENSITY
    )
    assume = [
        *positive(V, F, sigma, 1 + k),
        *nonnegative(G),
        compare(k, "<", 0),
        compare(alpha, ">", r),
    ]
    return Model(
        name,
        martingale_measure(real_world, {V: r, G: r}),
        discount=r,
        claims={**claims, "spread": spread()},
        assume=assume + positive(H) * covenant,
        parameters=[
            *(ASSETS, Parameter(G, "value of the collateral"), FACE),
            *(RATE, VOLATILITY, Parameter(alpha, "drift of the collateral between jumps")),
            *(Parameter(k, "a jump multiplies the collateral by 1 + k"), MATURITY),
            *[COVENANT] * covenant,
        ],
        title=title,
        source="Dahlfors and Jansson (1994), paper 5",
    )


def collateral_debt() -> Model:
    debt = Contract(
        maturity=T,
        payoff=smaller(V + G, F),
        meaning="the face value, or the assets and the collateral",
    )
    return _model("collateral_debt", "Debt with a collateral that jumps", {"debt": debt})


def collateral_covenant_debt() -> Model:
    riskless = F * sp.exp(-r * T)
    claims = {
        "_shortfall": Contract(
            maturity=T, payoff=larger(F - V - G, 0), lower=Barrier(H, larger(riskless - V - G, 0))
        ),
        "debt": Equals(
            riskless - Ref("_shortfall"),
            meaning="the riskless bond, less the shortfall at the hit or at T",
        ),
    }
    return _model(
        "collateral_covenant_debt",
        "Debt with that collateral and a safety covenant",
        claims,
        covenant=True,
    )
