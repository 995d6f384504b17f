"""A perpetual deposit guarantee, when the guarantor sees the bank only at random audits."""

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import (
    RATE,
    SOLVENCY,
    VOLATILITY,
    X,
    k,
    lam,
    lognormal,
    nonnegative,
    one_if,
    positive,
    r,
    sigma,
)
from derive.definitions import Barrier, Contract, Equals, Optimum
from derive.functions import At, Ref, larger
from derive.model import Model, Parameter


def audited_guarantee() -> Model:
    closure = lam * one_if(X, "<", 1)
    signal, value, costs = Ref("compensation"), Ref("value"), Ref("audit_cost_value")
    claims = {
        "equity": Contract(hazard=closure, asymptote=X, meaning="lost if an audit finds X below 1"),
        "compensation": Equals(
            At(Ref("equity"), X, 1), meaning="what makes the owners signal insolvency at X = 1"
        ),
        "value": Contract(
            cashflow=lam * k,
            lower=Barrier(1, signal),
            meaning="the audits' costs, and the compensation",
        ),
        "compensation_value": Contract(
            lower=Barrier(1, signal), meaning="the compensation's share of the value"
        ),
        "audit_cost_value": Contract(
            cashflow=lam * k, lower=Barrier(1), meaning="the audits' share of the value"
        ),
        # Beyond `high` the audits alone cost more than never auditing.
        "optimal_intensity": Optimum(
            unknown=lam,
            objective=value,
            high=2 * At(value, lam, 0) / At(costs, lam, 1),
            needs=sp.And(compare(X, ">", 1), compare(k, ">", 0), evaluate=False),
            otherwise=sp.oo,
            meaning="the lam that minimizes the value",
        ),
        "value_without_signal": Contract(
            cashflow=lam * (k + larger(1 - X, 0)),
            hazard=closure,
            meaning="closure only when an audit finds X below 1, as in Merton (1978)",
        ),
    }
    return Model(
        "audited_guarantee",
        lognormal(X, r),
        discount=r,
        claims=claims,
        assume=positive(X, r, sigma) + nonnegative(lam, k),
        parameters=[
            SOLVENCY,
            RATE,
            VOLATILITY,
            Parameter(lam, "audits per year"),
            Parameter(k, "cost of an audit"),
        ],
        title="A perpetual guarantee under random audits",
        source="Dahlfors and Jansson (1994), paper 3",
    )
