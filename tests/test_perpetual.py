import math

import numpy as np
import pytest
from helpers import lognormal
from scipy.optimize import minimize_scalar

import closedform as cf

ROOT = "((r - q - sigma^2/2) + sqrt((r - q - sigma^2/2)^2 + 2*r*sigma^2))/sigma^2"
LELAND = """
assume = ["sigma > 0", "r > 0", "C > 0", "0 <= tax < 1", "V > VB"]
discount = "r"
[state]
V = "r*V*dt + sigma*V*dW"
[claims.equity]
cashflow = "-(1 - tax)*C"
asymptote = "V"
lower = { at = "VB", pays = "0", optimal = true }
[claims.debt]
cashflow = "C"
lower = { at = "VB", pays = "VB/2" }
"""
BANK = {"V": 100, "C": 6.5, "r": 0.06, "sigma": 0.2, "tax": 0.35}


def failing(verdict):
    return {
        obligation.name for obligation in verdict.obligations if obligation.verdict == "refuted"
    }


def test_a_users_optimal_boundary_becomes_a_claim(run, write):
    path = write(LELAND)
    assert run("verify --json", path).verdicts == ["proved"] * 3
    assert cf.value(f"{path}:VB", **BANK) == pytest.approx(52.8125, rel=1e-14)
    assert cf.value(f"{path}:debt", **BANK) == pytest.approx(
        cf.value("leland.debt", loss=0.5, **BANK), rel=1e-14
    )


def test_a_bubble_and_a_boundary_that_does_not_paste_are_refuted(write):
    address = write(LELAND) + ":equity"
    formula = "V - A + (A - B)*(V/B)^(-x)"
    where = {"A": "(1 - tax)*C/r", "x": "2*r/sigma^2", "B": "A*x/(1 + x)"}
    assert cf.verify(address, formula=formula, where=where).verdict == "proved"
    assert (
        cf.verify(address, formula=formula, where=where | {"B": "A*x/(2 + x)"}).verdict == "refuted"
    )
    assert (
        cf.verify(address.replace(":equity", ":VB"), formula="A", where=where).verdict == "refuted"
    )
    bubble = cf.verify(
        "audited_guarantee.audit_cost_value", formula="audit_cost_value + X - X^(-2*r/sigma^2)"
    )
    assert bubble.verdict == "refuted" and failing(bubble) == {"no bubble"}


@pytest.mark.parametrize(
    "address, formula, verdict",
    [
        ("leland.equity", "V - (1 - tax)*C/r + ((1 - tax)*C/r - B)*(V/B)^(-x)", "proved"),
        ("leland.boundary", "(1 - tax)*C*x/(r*(1 + x))", "proved"),
        ("leland.boundary", "(1 - tax)*C/(r + sigma^2/2)", "refuted"),
        ("leland.debt", "C/r + ((1 - loss)*B - C/r)*(B/V)^x", "proved"),
        ("perpetual_american.put", "K/(1 + x)*((1 + x)*S/(x*K))^(-x)", "proved"),
        ("perpetual_american.put", "K^(1 + x)*x^x/(1 + x)^(1 + x)/S^x", "proved"),
        ("perpetual_american.put", "K/(1 + x)*(S/K)^(-x)", "refuted"),
    ],
)
def test_textbook_formulas_with_a_square_root_are_judged(address, formula, verdict):
    where = {"x": ROOT} | ({"B": "(1 - tax)*C/r*x/(1 + x)"} if "leland" in address else {})
    assert cf.verify(address, formula=formula, where=where).verdict == verdict


def test_an_optimal_boundary_above_beats_every_fixed_one(write):
    terms = """upper = { at = "B", pays = "S^2 - K", optimal = true }
    hazard = "lam"
    [claims.fixed]
    upper = { at = "H", pays = "S^2 - K" }
    hazard = "lam"
    """
    path = write(lognormal(terms, "K > 0", "H > 0", "r > 0", "lam >= 0", "2*q + lam > r + sigma^2"))
    assert cf.verify(f"{path}:it").verdict == "proved"
    given = {"S": 5, "K": 100, "r": 0.05, "q": 0.06, "sigma": 0.2, "lam": 0.1}
    best = minimize_scalar(lambda H: -cf.value(f"{path}:fixed", H=H, **given), bounds=(10, 60))
    assert cf.value(f"{path}:B", **given) == pytest.approx(best.x, rel=1e-5)
    assert cf.value(f"{path}:it", **given) == pytest.approx(-best.fun, rel=1e-10)


def test_a_hazard_between_barriers_matches_finite_differences(write):
    terms = """cashflow = "C"
    hazard = "lam if S < F else 0"
    lower = { at = "H", pays = "1" }
    upper = { at = "U", pays = "2" }
    """
    claim = cf.claim(write(lognormal(terms, "0 < H < U", "F > 0", "r > 0", "lam >= 0")) + ":it")
    assert cf.verify(claim).verdict == "proved"
    x = np.linspace(0, math.log(4), 2002)
    step, drift, rate = x[1], 0.04 - 0.045, 0.05 + 0.7 * (x < math.log(2))
    below, above = 0.045 / step**2 - drift / (2 * step), 0.045 / step**2 + drift / (2 * step)
    matrix = (
        np.diag(-0.09 / step**2 - rate) + np.eye(2002, k=1) * above + np.eye(2002, k=-1) * below
    )
    matrix[[0, -1]] = np.eye(2002)[[0, -1]]
    grid = np.linalg.solve(matrix, np.r_[1, np.full(2000, -0.3), 2])
    values = cf.value(
        claim, S=np.exp(x[::200]), H=1, U=4, F=2, C=0.3, lam=0.7, r=0.05, q=0.01, sigma=0.3
    )
    np.testing.assert_allclose(values, grid[::200], rtol=1e-5)


def test_without_a_payout_the_call_is_never_exercised():
    given = {"S": 100, "K": 95, "r": 0.06, "sigma": 0.25}
    assert cf.value("perpetual_american.call", **given) == 100
    assert cf.value("perpetual_american.call_boundary", **given) == math.inf
    assert cf.value("perpetual_american.call", q=[0, 0.02], **given) == pytest.approx(
        [100, 53.963208865749]
    )
    with pytest.raises(ValueError, match="does not exist"):
        cf.value("perpetual_american.call", greek="d/dq", **given)


def test_past_an_optimal_boundary_the_claim_has_stopped():
    assert cf.value("perpetual_american.put", S=10, K=95, r=0.06, sigma=0.25) == 85
    assert cf.value("leland.equity", **BANK | {"V": 40}) == 0


@pytest.mark.parametrize(
    "terms, assume, advice",
    [('cashflow = "1"', [], '"r > 0"'), ('cashflow = "S"', ["r > 0"], '"q > 0"')],
)
def test_a_value_that_may_be_infinite_is_refused_with_advice(write, terms, assume, advice):
    with pytest.raises(ValueError, match=advice):
        cf.claim(write(lognormal(terms, *assume)) + ":it").formula  # noqa: B018
