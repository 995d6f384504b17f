"""The building blocks: European and single-barrier options."""

from typing import Any

from derive.algebra.case import compare
from derive.catalog.common import (
    MATURITY,
    PAYOUT,
    RATE,
    VOLATILITY,
    H,
    K,
    R,
    S,
    T,
    lognormal,
    nonnegative,
    one_if,
    positive,
    q,
    r,
    sigma,
)
from derive.definitions import Barrier, Contract
from derive.functions import Ref, larger
from derive.model import Model, Parameter

SPOT, STRIKE = Parameter(S, "price of the underlying"), Parameter(K, "strike")
PAYOFFS = {"call": larger(S - K, 0), "put": larger(K - S, 0)}


def _paying(payoff: Any, meaning: str, **terms: Any) -> Contract:
    return Contract(maturity=T, payoff=payoff, meaning=meaning, **terms)


def vanilla() -> Model:
    claims = {kind: _paying(payoff, f"European {kind}") for kind, payoff in PAYOFFS.items()}
    claims["digital_call"] = _paying(one_if(S, ">", K), "pays 1 at T if S is above K")
    claims["digital_put"] = _paying(one_if(S, "<", K), "pays 1 at T if S is below K")
    return Model(
        "vanilla",
        lognormal(S, r - q),
        discount=r,
        claims=claims,
        assume=positive(S, K, sigma),
        parameters=[SPOT, STRIKE, RATE, PAYOUT, VOLATILITY, MATURITY],
        title="European options on a lognormal price",
        source="Black and Scholes (1973); Merton (1973)",
    )


def barrier() -> Model:
    def hit(direction: str, pays: Any) -> dict[str, Any]:
        return {"lower" if direction == "down" else "upper": Barrier(H, pays)}

    claims = {}
    for way in ("down", "up"):
        for kind, payoff in PAYOFFS.items():
            claims[f"{way}_out_{kind}"] = _paying(
                payoff, f"a {kind} that ends at the hit, and pays R then", **hit(way, R)
            )
            claims[f"{way}_in_{kind}"] = _paying(
                R,
                f"becomes a {kind} at the hit; pays R at T if there is none",
                **hit(way, Ref(f"vanilla.{kind}")),
            )
    claims["down_out_digital"] = _paying(
        one_if(S, ">", K), "pays 1 at T if never hit and S is above K", **hit("down", 0)
    )
    for way in ("down", "up"):
        claims[f"{way}_touch"] = _paying(0, "pays 1 at the hit", **hit(way, 1))
        claims[f"{way}_no_touch"] = _paying(1, "pays 1 at T if never hit", **hit(way, 0))
        claims[f"{way}_hit_probability"] = _paying(
            0, "risk-neutral probability of a hit by T", discount=0, **hit(way, 1)
        )
    claims["capped_call"] = _paying(
        PAYOFFS["call"],
        "a call that pays H - K at the hit",
        assume=(compare(H, ">", K),),
        **hit("up", H - K),
    )
    claims["capped_put"] = _paying(
        PAYOFFS["put"],
        "a put that pays K - H at the hit",
        assume=(compare(H, "<", K),),
        **hit("down", K - H),
    )
    return Model(
        "barrier",
        lognormal(S, r - q),
        discount=r,
        claims=claims,
        assume=positive(S, K, H, sigma) + nonnegative(R),
        parameters=[
            *(SPOT, STRIKE, Parameter(H, "barrier"), RATE, PAYOUT, VOLATILITY, MATURITY),
            Parameter(R, "rebate of the in and out calls and puts", default=0),
        ],
        title="Options with one continuously watched barrier",
        source="Hilscher and Raviv (2014); Raviv (2004); Dahlfors and Jansson (1994), paper 4",
    )
