"""A firm whose debt falls due on many dates."""

from functools import cache
from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import (
    ASSETS,
    RATE,
    VOLATILITY,
    F,
    T,
    V,
    lognormal,
    one_if,
    positive,
    r,
    sigma,
)
from derive.compound import COUNT, DATE, Compound, Scheduled, ScheduleModel, recursive
from derive.definitions import Contract, Definition, Equals, Root
from derive.functions import At, Diff, Ref, larger, smaller
from derive.model import Model, Parameter

T1, T2, K1, K2, B = sp.symbols("T1 T2 K1 K2 B")
dates, payments, steps = sp.symbols("dates payments steps")

MARKET = [ASSETS, RATE, VOLATILITY]
SCHEDULE = [
    Parameter(dates, "when the payments are due, in years; positive and increasing", kind="list"),
    Parameter(payments, "what is due at each date; not negative", kind="list"),
]
SOURCE = "Geske (1977); Chen et al. (2009)"

MEANINGS = {
    "equity": "the option to make each payment, and to keep the assets after the last",
    "debt": "the assets less equity",
    "equity_volatility": "the volatility of equity, by Itô's lemma",
    "boundary": "per date: the assets below which the shareholders default",
    "survival": "per date: risk-neutral probability of no default so far",
    "tranche": "per date: the debt of the payments so far, less that of the earlier ones",
    "tranche_spread": "per date: the tranche's yield over the riskless rate",
    "recovery": "per date: today's value of the assets that are surrendered then",
}


def _firm(name: str, claims: Any, parameters: list[Parameter], *assume: Any, **texts: str) -> Model:
    conditions = [*positive(V, sigma), *assume]
    return ScheduleModel(name, lognormal(V, r), r, claims, conditions, MARKET + parameters, **texts)


@cache
def geske_two_dates() -> Model:
    def volatility(equity: str) -> Equals:
        slope = sigma * V * Diff(Ref(equity), V)
        return Equals(slope / Ref(equity), meaning=MEANINGS["equity_volatility"])

    def spread(tranche: str, payment: sp.Symbol, date: sp.Symbol) -> Equals:
        return Equals(
            -sp.log(Ref(tranche) / payment) / date - r, meaning=f"{tranche}'s yield over r"
        )

    def after_paying(payoff: sp.Expr, **terms: Any) -> Compound:
        return Compound(date=T1, until=T2, payoff=payoff, above=Ref("boundary"), **terms)

    stock, solvent = Ref("_stock"), Ref("_solvent")
    claims: dict[str, Definition] = {
        # What is left once the first payment is made.
        "_stock": Contract(maturity=T2 - T1, payoff=larger(V - K2, 0)),
        "_solvent": Contract(maturity=T2 - T1, payoff=one_if(V, ">", K2), discount=0),
        "equity": after_paying(stock - K1, is_chosen=True, meaning=MEANINGS["equity"]),
        "debt": Equals(V - Ref("equity"), meaning=MEANINGS["debt"]),
        "equity_volatility": volatility("equity"),
        "boundary": Root(
            equation=At(stock, V, B) - K1,
            unknown=B,
            low=K1,
            high=2 * (K1 + K2 * sp.exp(-r * (T2 - T1))),
            meaning="the assets below which the shareholders default at T1",
        ),
        "survival_1": after_paying(1, discount=0, meaning="risk-neutral probability of paying K1"),
        "survival_2": after_paying(solvent, discount=0, meaning="and of paying K2 as well"),
        "tranche_1": Contract(
            maturity=T1, payoff=smaller(V, K1), meaning="the debt, were K1 all of it"
        ),
        "tranche_2": Equals(Ref("debt") - Ref("tranche_1"), meaning="the rest of the debt"),
        "tranche_spread_1": spread("tranche_1", K1, T1),
        "tranche_spread_2": spread("tranche_2", K2, T2),
        # The firm that owes only the first payment.
        "_equity_alone": Contract(maturity=T1, payoff=larger(V - K1, 0)),
        "_volatility_alone": volatility("_equity_alone"),
        "_survival_alone": Contract(maturity=T1, payoff=one_if(V, ">", K1), discount=0),
    }
    terms = {T1: "first date", T2: "second date", K1: "due at T1", K2: "due at T2"}
    return _firm(
        "geske_two_dates",
        claims,
        [Parameter(symbol, meaning) for symbol, meaning in terms.items()],
        *positive(T1, K1, K2),
        compare(T2, ">", T1),
        title="Geske's firm with two payments, in closed form",
        source=SOURCE,
    )


def _scheduled(name: str, method: str, *extra: sp.Symbol, **terms: Any) -> Scheduled:
    per_date = MEANINGS[name].startswith("per date")
    arguments = (V, r, sigma, dates, payments, *extra, *[DATE] * per_date)
    suffix = "lattice" if method == "lattice" else "n"
    equity = recursive(f"equity_{suffix}")(*arguments)
    general = {"debt": V - equity, "equity_volatility": sigma * V * equity.diff(V) / equity}.get(
        name, recursive(f"{name}_{suffix}")(*arguments)
    )
    terms = {"meaning": MEANINGS[name], **terms}
    return Scheduled(method=method, general=general, per_date=per_date, **terms)


def geske() -> Model:
    one, two = (compare(COUNT, "==", count) for count in (1, 2))
    each = [sp.And(two, compare(DATE, "==", date), evaluate=False) for date in (1, 2)]
    closed = {
        "equity": ["_equity_alone", "equity"],
        "debt": ["tranche_1", "debt"],
        "equity_volatility": ["_volatility_alone", "equity_volatility"],
        "boundary": [K1, "boundary", K2],
        "survival": ["_survival_alone", "survival_1", "survival_2"],
        "tranche": ["tranche_1", "tranche_1", "tranche_2"],
        "tranche_spread": ["tranche_spread_1", "tranche_spread_1", "tranche_spread_2"],
    }
    claims = {}
    for name, forms in closed.items():
        values = [Ref(form) if isinstance(form, str) else form for form in forms]
        short = tuple(zip([one, two] if len(forms) == 2 else [one, *each], values, strict=True))
        claims[name] = _scheduled(name, "geske", source=geske_two_dates(), short=short)
    title = "A firm whose shareholders choose at each date whether to pay"
    return _firm("geske", claims, SCHEDULE, title=title, source=SOURCE)


def geske_lattice() -> Model:
    names = ["equity", "debt", "boundary", "survival", "tranche", "recovery"]
    return _firm(
        "geske_lattice",
        {name: _scheduled(name, "lattice", steps) for name in names},
        [*SCHEDULE, Parameter(steps, "steps in all; each date falls on one", kind="count")],
        *positive(steps),
        title="Geske's firm on a Cox–Ross–Rubinstein tree",
        source="Chen et al. (2009), section 4.3",
    )


def kmv() -> Model:
    above = Contract(maturity=T, payoff=one_if(V, ">", F), discount=0)
    point = [Parameter(F, "default point"), Parameter(T, "horizon")]
    survival = _scheduled(
        "survival",
        "kmv",
        source=_firm("default_point", {"survival": above}, point, *positive(F)),
        short=((sp.true, Ref("survival")),),
        meaning="per date: risk-neutral probability that the assets then exceed the default point",
    )
    title = "One default point: what is due within a year, plus half of the rest"
    return _firm("kmv", {"survival": survival}, SCHEDULE, title=title, source="Chen et al. (2009)")
