"""A loan to a person who consumes and invests as they think best."""

import sympy as sp

from derive.algebra.case import compare
from derive.catalog.common import MATURITY, RATE, F, T, nonnegative, positive, r, sigma, spread
from derive.definitions import Choice, Contract, Control, Equals, Policy
from derive.functions import Ref, smaller
from derive.model import Model, Parameter
from derive.process import Process, dt, dW

P, alpha, beta, b, gamma, c, w = sp.symbols("P alpha beta b gamma c w")


def personal_loan() -> Model:
    utility, spending = Ref("_utility"), Ref("consumption_rate")
    wealth = Process({P: (r - spending) * P * dt + Ref("wealth_volatility") * P * dW})
    claims = {
        "value": Contract(
            maturity=T,
            payoff=smaller(P, F),
            process=wealth,
            meaning="the face value, or the wealth that is left",
        ),
        "spread": spread("value"),
        "_utility": Control(
            maturity=T,
            process=Process({P: (r + w * (alpha - r) - c) * P * dt + w * sigma * P * dW}),
            choices=(Choice(c), Choice(w, 0, 1)),
            reward=(c * P) ** b / b,
            bequest=gamma * (P / F) ** b / b,
            discount=beta,
        ),
        "risky_share": Policy(
            utility, w, meaning="share of the wealth in the risky asset, held to [0, 1]"
        ),
        "consumption_rate": Policy(utility, c, meaning="consumption now, per unit of wealth"),
        "accumulated_consumption": Contract(
            maturity=T,
            cashflow=spending,
            discount=0,
            process=wealth,
            meaning="that rate, added up until T",
        ),
        "wealth_volatility": Equals(sigma * Ref("risky_share"), meaning="volatility of the wealth"),
    }
    return Model(
        "personal_loan",
        wealth,
        discount=r,
        claims=claims,
        assume=[*positive(P, F, sigma, gamma), compare(b, "<", 1), *nonnegative(T)],
        parameters=[
            *(Parameter(P, "the borrower's wealth"), Parameter(F, "amount due at T"), RATE),
            *(
                Parameter(alpha, "expected return of the risky asset"),
                Parameter(sigma, "its volatility"),
            ),
            Parameter(beta, "the borrower's rate of impatience"),
            Parameter(b, "power of the utility; 1 - b is the risk aversion"),
            *(Parameter(gamma, "weight of the utility of repaying"), MATURITY),
        ],
        title="A personal loan on optimally managed wealth",
        source="Dahlfors and Jansson (1994), paper 6",
    )
