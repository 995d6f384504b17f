"""A down-and-out call with K > H and its Greeks, as a user of each other library would get them."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

import closedform as cf

NAMES = ("S", "K", "H", "r", "q", "sigma", "T")

Way = Callable[[dict[str, Any]], list[Any]]


def textbook(library: Any, cdf: Any, *parameters: Any) -> Any:
    """A call less its image in the barrier (Merton, 1973)."""
    S, K, H, r, q, sigma, T = parameters
    spread = sigma * library.sqrt(T)

    def call(spot: Any) -> Any:
        d1 = (library.log(spot / K) + (r - q + sigma**2 / 2) * T) / spread
        return spot * library.exp(-q * T) * cdf(d1) - K * library.exp(-r * T) * cdf(d1 - spread)

    return call(S) - (H / S) ** (2 * (r - q) / sigma**2 - 1) * call(H**2 / S)


@cache
def _formulas() -> tuple[Any, list[sp.Expr]]:
    S, _, _, r, _, sigma, T = symbols = sp.symbols(NAMES)
    value = textbook(sp, lambda x: sp.erfc(-x / sp.sqrt(2), evaluate=False) / 2, *symbols)
    delta = value.diff(S)
    return symbols, [value, delta, delta.diff(S), value.diff(sigma), -value.diff(T), value.diff(r)]


def with_numpy() -> Way:
    function = sp.lambdify(*_formulas(), ["scipy", "numpy"], cse=True)
    return lambda given: function(**given)


def with_reduced_formulas() -> Way:
    """`lambdify` on this project's own Greeks, whose density terms are already cancelled."""
    kernel = cf.kernel("barrier.down_out_call", ["delta", "gamma", "vega", "theta", "rho"])
    point = kernel.point(dict(zip(NAMES, (120, 100, 90, 0.05, 0.01, 0.2, 1), strict=True)))
    exprs = [expr.subs("R", 0) for expr in kernel.plan.leaf_at(point).exprs]
    function = sp.lambdify(sp.symbols(NAMES), exprs, ["scipy", "numpy"], cse=True)
    return lambda given: function(**given)


def with_mpmath(digits: int) -> Way:
    import mpmath

    function = sp.lambdify(*_formulas(), "mpmath", cse=True)

    def run(given: dict[str, Any]) -> list[Any]:
        rows = zip(*(given[name].tolist() for name in NAMES), strict=True)
        with mpmath.workdps(digits):
            return [function(*map(mpmath.mpf, row)) for row in rows]

    return run


def with_jax() -> Way:
    import jax
    from jax.scipy.special import ndtr

    jax.config.update("jax_enable_x64", True)

    def price(*parameters: Any) -> Any:
        return textbook(jax.numpy, ndtr, *parameters)

    def outputs(*parameters: Any) -> list[Any]:
        value, (delta, rho, vega, ageing) = jax.value_and_grad(price, (0, 3, 5, 6))(*parameters)
        return [value, delta, jax.grad(jax.grad(price))(*parameters), vega, -ageing, rho]

    function = jax.jit(jax.vmap(outputs))
    return lambda given: list(map(np.asarray, function(*(given[name] for name in NAMES))))


def with_quantlib(given: dict[str, Any]) -> list[Any]:
    """Its analytic barrier engine gives no Greeks. A point that it refuses is NaN."""
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2020), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    spot, rate, payout, volatility = quotes = [ql.SimpleQuote(0.1) for _ in range(4)]
    curves = [ql.FlatForward(today, ql.QuoteHandle(quote), days) for quote in (payout, rate)]
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(volatility), days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot),
        *map(ql.YieldTermStructureHandle, curves),
        ql.BlackVolTermStructureHandle(surface),
    )
    engine, prices = ql.AnalyticBarrierEngine(process), []
    for S, K, H, r, q, sigma, T in zip(*(given[name].tolist() for name in NAMES), strict=True):
        for quote, value in zip(quotes, (S, r, q, sigma), strict=True):
            quote.setValue(value)
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, K)
        expiry = ql.EuropeanExercise(today + round(T * 365))
        option = ql.BarrierOption(ql.Barrier.DownOut, H, 0.0, payoff, expiry)
        option.setPricingEngine(engine)
        try:
            prices.append(option.NPV())
        except RuntimeError:
            prices.append(np.nan)
    return [prices]
