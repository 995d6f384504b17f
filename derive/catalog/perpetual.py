"""Perpetual claims whose holder chooses when to stop."""

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import (
    ASSETS,
    PAYOUT,
    RATE,
    VOLATILITY,
    C,
    K,
    S,
    V,
    lognormal,
    nonnegative,
    positive,
    q,
    r,
    sigma,
)
from derive.catalog.options import SPOT, STRIKE
from derive.definitions import Barrier, Contract, Equals, Optimum
from derive.functions import At, Ref
from derive.model import Model, Parameter

tax, loss = sp.symbols("tax loss")


def leland() -> Model:
    default = Ref("boundary")
    claims = {
        "equity": Contract(
            cashflow=q * V - (1 - tax) * C,
            lower=Barrier(sp.Symbol("boundary"), optimal=True),
            asymptote=V,
            meaning="the payout, less the coupon after tax, until the owners default",
        ),
        "debt": Contract(
            cashflow=C,
            lower=Barrier(default, (1 - loss) * V),
            meaning="the coupon, then what is left of the assets",
        ),
        "firm": Equals(Ref("equity") + Ref("debt"), meaning="equity and debt together"),
        # The boundary is proportional to the coupon, and at `high` it reaches the assets.
        # Without a tax to save, there is nothing to choose.
        "optimal_coupon": Optimum(
            unknown=C,
            objective=Ref("firm"),
            high=V / At(default, C, 1),
            maximize=True,
            needs=compare(tax, ">", 0),
            otherwise=0,
            meaning="the coupon that maximizes the firm",
        ),
    }
    return Model(
        "leland",
        lognormal(V, r - q),
        discount=r,
        claims=claims,
        assume=[
            *positive(V, C, r, sigma),
            *nonnegative(q, tax, loss),
            compare(tax, "<", 1),
            compare(loss, "<=", 1),
        ],
        parameters=[
            *(ASSETS, Parameter(C, "coupon, per year"), RATE, PAYOUT, VOLATILITY),
            *(Parameter(tax, "tax rate"), Parameter(loss, "share of the assets lost at default")),
        ],
        title="Perpetual debt, with the default that the owners choose",
        source="Leland (1994)",
    )


def perpetual_american() -> Model:
    put, call = (
        Barrier(sp.Symbol(f"{name}_boundary"), pays, optimal=True)
        for name, pays in (("put", K - S), ("call", S - K))
    )
    return Model(
        "perpetual_american",
        lognormal(S, r - q),
        discount=r,
        claims={
            "put": Contract(lower=put, meaning="the right to sell at K, at any time"),
            "call": Contract(upper=call, meaning="the right to buy at K, at any time"),
        },
        assume=positive(S, K, r, sigma) + nonnegative(q),
        parameters=[SPOT, STRIKE, RATE, PAYOUT, VOLATILITY],
        title="American options that never expire",
        source="McKean (1965); Merton (1973)",
    )
