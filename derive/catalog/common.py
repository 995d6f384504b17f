"""The symbols and phrases that several models share."""

from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.definitions import Equals
from derive.functions import Ref, cases
from derive.measure import MartingaleMeasure, martingale_measure
from derive.model import Parameter
from derive.process import Process, dN, dt, dW

S, V, X, K, F, H, R, C, T = sp.symbols("S V X K F H R C T")
r, q, mu, sigma, lam, k = sp.symbols("r q mu sigma lam k")

RATE = Parameter(r, "riskless rate, per year and continuous")
PAYOUT = Parameter(q, "payout yield", default=0)
VOLATILITY = Parameter(sigma, "volatility, per year")
MATURITY = Parameter(T, "time left, in years")
ASSETS = Parameter(V, "value of the assets")
FACE = Parameter(F, "debt due at T")
COVENANT = Parameter(H, "assets at which the lender takes over")
SOLVENCY = Parameter(X, "assets over deposits")
INTENSITY = Parameter(lam, "risk-neutral jumps per year")
JUMP = Parameter(k, "a jump multiplies the assets by 1 + k")

# The real world's drift and intensity, which no price depends on.
REAL_DRIFT, REAL_INTENSITY = sp.symbols("mu_P lam_P")


def jumping(state: sp.Symbol, growth: sp.Expr) -> MartingaleMeasure:
    """One traded state cannot price two risks, so the risk-neutral intensity is a parameter."""
    sde = state * (REAL_DRIFT * dt + sigma * dW + k * dN)
    return martingale_measure(Process({state: sde}, REAL_INTENSITY), {state: growth}, {dN: lam})


def lognormal(state: sp.Symbol, growth: sp.Expr, volatility: sp.Expr = sigma) -> Process:
    return Process({state: growth * state * dt + volatility * state * dW})


def positive(*values: sp.Expr) -> list[sp.Rel]:
    return [compare(value, ">", 0) for value in values]


def nonnegative(*values: sp.Expr) -> list[sp.Rel]:
    return [compare(value, ">=", 0) for value in values]


def one_if(left: Any, operator: str, right: Any) -> sp.Expr:
    return cases((1, compare(left, operator, right)), (0, True))


def spread(debt: str = "debt") -> Equals:
    return Equals(-sp.log(Ref(debt) / F) / T - r, meaning="the debt's yield over the riskless rate")
