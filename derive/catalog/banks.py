"""A bank that is closed at a barrier, with junior debt that is subordinated or converts."""

from typing import Any

import sympy as sp

from derive.affine import AffineZero
from derive.algebra.case import compare
from derive.catalog.common import (
    ASSETS,
    MATURITY,
    PAYOUT,
    RATE,
    VOLATILITY,
    T,
    V,
    lognormal,
    nonnegative,
    one_if,
    positive,
    q,
    r,
    sigma,
)
from derive.definitions import Barrier, Definition
from derive.functions import Diff, Ref, larger, smaller
from derive.model import Model, Parameter
from derive.replication import Replicated

F_deposit, F_junior, H_convert, H_default = sp.symbols("F_deposit F_junior H_convert H_default")
alpha, loss = sp.symbols("alpha loss")

BALANCE_SHEET = [
    ASSETS,
    Parameter(F_deposit, "deposits due at T"),
    Parameter(F_junior, "junior debt due at T"),
]
CLOSURE = Parameter(H_default, "assets at which the bank is closed")
LOSS = Parameter(loss, "share of the assets that closure destroys")
MARKET = [RATE, PAYOUT, VOLATILITY, MATURITY]
DOMAIN = [
    *positive(V, F_deposit, H_default, sigma),
    *nonnegative(F_junior, loss),
    compare(loss, "<=", 1),
]
SOURCE = "Raviv (2004); Hilscher and Raviv (2014)"

MEANINGS = {
    "equity": "what is left after the debt",
    "junior": "what is left after the deposits, up to its face value",
    "deposit": "the uninsured deposits, which are paid first",
    "insurance": "the depositors' shortfall, at closure or at T",
    "bankruptcy_cost": "the assets that closure destroys",
    "default_probability": "risk-neutral probability of closure, or of assets short of the debt at T",
}


def _waterfall(assets: sp.Expr, junior_face: sp.Expr) -> dict[str, sp.Expr]:
    """Who gets what when `assets` are shared by seniority."""
    return {
        "equity": larger(assets - F_deposit - junior_face, 0),
        "junior": smaller(larger(assets - F_deposit, 0), junior_face),
        "deposit": smaller(assets, F_deposit),
        "insurance": larger(F_deposit - assets, 0),
    }


def _at_maturity(junior_face: sp.Expr) -> dict[str, Any]:
    short = one_if(V, "<", F_deposit + junior_face)
    return _waterfall(V, junior_face) | {"bankruptcy_cost": 0, "default_probability": short}


def _at_closure(junior_face: sp.Expr) -> dict[str, Any]:
    shares = _waterfall((1 - loss) * H_default, junior_face)
    return shares | {"bankruptcy_cost": loss * H_default, "default_probability": 1}


def _claim(name: str, payoff: Any, level: sp.Expr, pays: Any, meaning: str) -> Replicated:
    discount = 0 if name.endswith("probability") else None
    return Replicated(
        maturity=T, payoff=payoff, lower=Barrier(level, pays), discount=discount, meaning=meaning
    )


def _until_closure(junior_face: sp.Expr) -> dict[str, Replicated]:
    payoffs, recoveries = _at_maturity(junior_face), _at_closure(junior_face)
    return {
        name: _claim(name, payoffs[name], H_default, recoveries[name], meaning)
        for name, meaning in MEANINGS.items()
    }


def subordinated_bank() -> Model:
    return Model(
        "subordinated_bank",
        lognormal(V, r - q),
        discount=r,
        claims=_until_closure(F_junior),
        assume=DOMAIN,
        parameters=[*BALANCE_SHEET, CLOSURE, LOSS, *MARKET],
        title="A bank with deposits and subordinated debt, closed at a barrier",
        source=SOURCE,
    )


def coco_bank() -> Model:
    # Conversion leaves a bank of deposits and stock. It always comes before closure, and before
    # the assets can fall short of the debt, so only the stock and the CoCo notice it.
    converted, stock = _until_closure(sp.S.Zero), Ref("_converted_stock")
    payoffs = _at_maturity(F_junior)
    claims: dict[str, Definition] = {"_converted_stock": converted["equity"], **converted}
    for name, share, meaning in (
        ("equity", 1 - alpha, "what is left after the debt; 1 - alpha of the stock on conversion"),
        ("junior", alpha, "the CoCo: its face value, or alpha of the stock on conversion"),
    ):
        claims[name] = _claim(name, payoffs[name], H_convert, share * stock, meaning)
    claims["conversion_probability"] = _claim(
        "conversion_probability", 0, H_convert, 1, "risk-neutral probability of conversion by T"
    )
    claims["neutral_conversion_ratio"] = AffineZero(
        Diff(Ref("equity"), sigma), alpha, meaning="the alpha at which equity's vega is zero"
    )
    return Model(
        "coco_bank",
        lognormal(V, r - q),
        discount=r,
        claims=claims,
        assume=[
            *DOMAIN,
            *nonnegative(alpha),
            compare(alpha, "<=", 1),
            compare(H_convert, ">=", F_deposit + F_junior),
            compare(H_convert, ">", H_default),
        ],
        parameters=[
            *BALANCE_SHEET,
            Parameter(H_convert, "assets at which the junior debt converts"),
            CLOSURE,
            Parameter(alpha, "share of the stock that conversion gives"),
            LOSS,
            *MARKET,
        ],
        title="A bank with deposits and contingent convertible debt",
        source=SOURCE,
    )
