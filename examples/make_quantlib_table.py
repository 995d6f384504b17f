"""Price up-and-out calls with QuantLib's analytic barrier engine, and print them as CSV.

python examples/make_quantlib_table.py > examples/quantlib_barrier.csv
"""

from itertools import product

import QuantLib as ql

TODAY = ql.Date(2, 1, 2025)


def price(
    spot: float, strike: float, barrier: float, rate: float, sigma: float, years: int
) -> float:
    days = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, days)),
    )
    payoff, exercise = (
        ql.PlainVanillaPayoff(ql.Option.Call, strike),
        ql.EuropeanExercise(TODAY + 365 * years),
    )
    option = ql.BarrierOption(ql.Barrier.UpOut, barrier, 0.0, payoff, exercise)
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return option.NPV()


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    print("S,K,H,r,sigma,T,npv")
    volatilities = (0.003, 0.005, 0.0075, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4)
    for row in product([100], (90, 100), (130, 135), (0.03, 0.05), volatilities, (1, 5)):
        print(*row, price(*row), sep=",")
