"""Dai's questions about Merton's firm: how much debt it can bear, and what restores it."""

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import C, F, T, V, lognormal, mu, nonnegative, positive, r, sigma
from derive.catalog.solvency import PARAMETERS
from derive.definitions import Equals, Root
from derive.functions import At, Ref
from derive.measure import martingale_measure
from derive.model import Model, Parameter

p, stake = sp.symbols("p stake")


def recapitalization() -> Model:
    equity, debt = Ref("merton.equity"), Ref("merton.debt")
    on_target = Ref("merton.default_probability") - p
    new_equity = At(equity, V, V + C)
    is_short = compare(V, "<", F * sp.exp(-r * T))
    claims = {
        "debt_capacity": Root(unknown=F, equation=on_target, meaning="the F that gives p"),
        "risk_capital": Equals(At(equity, F, Ref("debt_capacity")), meaning="equity at that F"),
        "_safe_assets": Root(unknown=V, equation=on_target),
        "restoring_injection": Equals(
            Ref("_safe_assets") - V,
            meaning="brings the default probability to p; negative for a safer firm",
        ),
        "stake_injection": Root(
            unknown=C,
            equation=stake * new_equity - C,
            needs=sp.Or(compare(stake, "<", 1), is_short, evaluate=False),
            otherwise=sp.oo,
            meaning="the injection that buys the stake at its fair value",
        ),
        "subsidy_free_limit": Root(
            unknown=C,
            equation=new_equity - C,
            needs=is_short,
            otherwise=sp.oo,
            meaning="the largest injection that all of the equity repays",
        ),
        "minimum_assets": Root(
            unknown=V,
            equation=new_equity - C,
            high=F * sp.exp(-r * T),
            assume=tuple(positive(C)),
            meaning="the least V for which C is free of subsidy",
        ),
        "wealth_transfer": Equals(
            At(debt, V, V + C) - debt,
            assume=tuple(positive(V + C)),
            meaning="what the lenders gain from C",
        ),
    }
    return Model(
        "recapitalization",
        martingale_measure(lognormal(V, mu), {V: r}),
        discount=r,
        claims=claims,
        assume=[
            *positive(V, F, sigma, p),
            compare(p, "<", 1),
            *nonnegative(T, stake),
            compare(stake, "<=", 1),
        ],
        parameters=[
            *PARAMETERS,
            Parameter(p, "target default probability"),
            Parameter(stake, "share of the equity that an injection buys"),
            Parameter(C, "capital injected"),
        ],
        title="Debt capacity and capital injections for Merton's firm",
        source="Dai",
    )
