"""Merton's firm, as Dai uses it to measure solvency."""

from derive.catalog.common import (
    ASSETS,
    FACE,
    MATURITY,
    RATE,
    VOLATILITY,
    F,
    T,
    V,
    lognormal,
    mu,
    one_if,
    positive,
    r,
    sigma,
    spread,
)
from derive.definitions import Contract, Equals
from derive.functions import Diff, Ninv, Ref, larger, smaller
from derive.measure import martingale_measure
from derive.model import Model, Parameter

PARAMETERS = [
    ASSETS,
    FACE,
    RATE,
    Parameter(mu, "real-world drift of the assets"),
    VOLATILITY,
    MATURITY,
]


def merton() -> Model:
    real_world = lognormal(V, mu)
    equity = Ref("equity")
    claims = {
        "equity": Contract(
            maturity=T, payoff=larger(V - F, 0), meaning="what is left after the debt"
        ),
        "debt": Contract(maturity=T, payoff=smaller(V, F), meaning="the face value, or the assets"),
        "spread": spread(),
        "guarantee": Contract(
            maturity=T, payoff=larger(F - V, 0), meaning="the lenders' shortfall"
        ),
        "default_probability": Contract(
            maturity=T,
            payoff=one_if(V, "<", F),
            discount=0,
            process=real_world,
            meaning="real-world probability that the assets end below the debt",
        ),
        "distance_to_default": Equals(
            -Ninv(Ref("default_probability")), meaning="that probability in standard deviations"
        ),
        "value_at_risk": Contract(
            maturity=T,
            payoff=V - F,
            discount=0,
            process=real_world,
            meaning="the expected assets at T, less the debt",
        ),
        "equity_volatility": Equals(
            sigma * V * Diff(equity, V) / equity, meaning="the volatility of equity, by Itô's lemma"
        ),
    }
    return Model(
        "merton",
        martingale_measure(real_world, {V: r}),
        discount=r,
        claims=claims,
        assume=positive(V, F, sigma),
        parameters=PARAMETERS,
        title="A firm with one zero-coupon debt",
        source="Merton (1974); Dai",
    )
