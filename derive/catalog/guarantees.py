"""Deposit guarantees whose premium is paid out of the assets that they insure."""

from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import (
    INTENSITY,
    JUMP,
    MATURITY,
    RATE,
    SOLVENCY,
    VOLATILITY,
    C,
    T,
    X,
    jumping,
    k,
    lognormal,
    mu,
    nonnegative,
    positive,
    r,
    sigma,
)
from derive.definitions import Barrier, Contract, Definition, Equals, Optimum, Root
from derive.functions import At, Ref, larger
from derive.model import Model, Parameter
from derive.process import Process, dt, dW

SOURCE = "Dahlfors and Jansson (1994), paper {}"
COST = Parameter(C, "cost of liquidation, per unit of deposits")
premium, y, delta, dW2 = sp.symbols("premium y delta dW2")


def _with_premium(guarantee: Contract, least: int, **search: Any) -> dict[str, Definition]:
    """`least` is the solvency that the bank must be left with."""
    value = Ref("value")
    return {
        "value": guarantee,
        "fair_premium": Root(
            unknown=premium,
            equation=At(value, X, X - premium) - premium,
            high=X - least,
            explain="the bank cannot afford its premium; its critical solvency is {}",
            showing=("critical_solvency",),
            meaning="the least premium that equals the value after it is paid",
            **search,
        ),
        "bias": Equals(
            Ref("fair_premium") - value, meaning="what ignoring the payment understates"
        ),
        # Beyond `high` the solvency alone is more than the whole sum at 1.
        "critical_solvency": Optimum(
            unknown=y,
            objective=y + At(value, X, y),
            low=1,
            high=2 + At(value, X, 1),
            gives_value=True,
            meaning="the least X that pays the premium and stays solvent",
        ),
    }


def jump_guarantee() -> Model:
    guarantee = Contract(
        maturity=T,
        payoff=larger(1 - X, 0),
        meaning="the shortfall at T, per unit of today's deposits",
    )
    return Model(
        "jump_guarantee",
        jumping(X, r - mu),
        discount=r - mu,
        # Assets below the deposits' present value cannot pay for the whole shortfall.
        claims=_with_premium(guarantee, 0, needs=compare(X, ">", sp.exp(-(r - mu) * T))),
        assume=positive(X, sigma, 1 + k),
        parameters=[
            SOLVENCY,
            RATE,
            Parameter(mu, "growth of the deposits"),
            VOLATILITY,
            INTENSITY,
            JUMP,
            MATURITY,
        ],
        title="A deposit guarantee on assets that jump",
        source=SOURCE.format(1),
    )


def _liquidation() -> dict[str, Definition]:
    guarantee = Contract(
        maturity=T, lower=Barrier(1, C), meaning="pays the cost of liquidation when X falls to 1"
    )
    return _with_premium(guarantee, 1)


def liquidation_guarantee() -> Model:
    return Model(
        "liquidation_guarantee",
        lognormal(X, r),
        discount=r,
        claims=_liquidation(),
        assume=positive(X, sigma) + nonnegative(C),
        parameters=[SOLVENCY, COST, RATE, VOLATILITY, MATURITY],
        title="A guarantor who closes the bank at insolvency, at a fixed cost",
        source=SOURCE.format(2),
    )


def stochastic_liquidation_guarantee() -> Model:
    return Model(
        "stochastic_liquidation_guarantee",
        Process({X: r * X * dt + sigma * X * dW, C: r * C * dt + delta * C * dW2}),
        discount=r,
        claims=_liquidation(),
        assume=positive(X, sigma) + nonnegative(C, delta),
        parameters=[
            SOLVENCY,
            COST,
            RATE,
            VOLATILITY,
            Parameter(delta, "volatility of the cost"),
            MATURITY,
        ],
        title="The same, with a cost that is a traded state of its own",
        source=SOURCE.format(2),
    )
