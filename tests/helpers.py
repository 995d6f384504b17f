"""What several test files share."""

from pathlib import Path

import mpmath

from derive.catalog import MODULES, catalog_model

ROOT = Path(__file__).parent.parent
ADDRESSES = [f"{name}.{claim}" for name in MODULES for claim in catalog_model(name).claim_names]

LOGNORMAL = """
assume = ["sigma > 0", {assume}]
discount = "r"
[state]
S = "(r - q)*S*dt + sigma*S*dW"
[claims.it]
"""
SCORES = {
    "d1": "(log(S/K) + (r - q + sigma^2/2)*T)/(sigma*sqrt(T))",
    "d2": "d1 - sigma*sqrt(T)",
    "bs": "S*exp(-q*T)*N(d1) - K*exp(-r*T)*N(d2)",
}


def lognormal(terms, *assume):
    return LOGNORMAL.format(assume=", ".join(f'"{text}"' for text in assume)) + terms


def pairs(text):
    """`a=1 b=2,3` as a dict of strings and lists."""
    items = (word.split("=") for word in text.split())
    return {name: value.split(",") if "," in value else value for name, value in items}


def agrees(value, expected, digits=None):
    """Whether `value` matches the decimal text to all of its digits, or to so many."""
    figures = len(expected.lstrip("-").split("e")[0].replace(".", "").lstrip("0"))
    with mpmath.workdps(80):
        exact = mpmath.mpf(expected)
        return value == exact or abs(value - exact) <= abs(exact) * 10 ** mpmath.mpf(
            1 - min(figures, digits or figures)
        )
