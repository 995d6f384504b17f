import math

import numpy as np
import pytest
from helpers import agrees
from scipy.integrate import quad
from scipy.stats import poisson

import closedform as cf
from derive.functions import substitute
from derive.poisson import INDEX, poisson_mean
from proofs.checker import check

JUMPS = """
assume = ["sigma > 0", "K > 0", "k > -1"]
discount = "r"
intensity = "lam"
[state]
S = "(r - lam*k)*S*dt + sigma*S*dW + k*S*dN"
[claims.digital]
maturity = "T"
payoff = "1 if S > K else 0"
[claims.square]
maturity = "T"
payoff = "S^2"
cashflow = "K"
"""
FIRM = {"V": 120, "F": 100, "r": "0.03", "sigma": "0.2", "T": 1}
SECURED = {"V": 1.1, "F": 1, "r": 0.1, "sigma": 0.2, "alpha": 0.15, "k": -0.2, "T": 1}


def test_a_users_claims_with_jumps_are_proved_and_valued(run, write):
    path = write(JUMPS)
    assert run("verify --json", path).verdicts == ["proved", "proved"]
    given = {"S": 100, "K": 110, "r": 0.05, "sigma": 0.2, "lam": 1.5, "k": 0.25, "T": 2}
    j = np.arange(80)
    parts = cf.value(
        "vanilla.digital_call", S=100 * 1.25**j, K=110, r=0.05, q=1.5 * 0.25, sigma=0.2, T=2
    )
    assert cf.value(f"{path}:digital", **given) == pytest.approx(
        poisson.pmf(j, 3) @ parts, rel=1e-10
    )
    expected = 1e4 * math.exp((0.05 + 0.04 + 1.5 * 0.25**2) * 2) + 110 * -math.expm1(-0.1) / 0.05
    assert cf.value(f"{path}:square", **given) == pytest.approx(expected, rel=1e-13)


def test_the_first_weight_may_underflow():
    assert agrees(cf.value("jump_debt.equity", lam=800, k=0, digits=20, **FIRM), "24.5472109836766")
    assert cf.value("jump_debt.equity", lam=[800, 0], k=0, **FIRM) == pytest.approx(
        [24.5472109836766] * 2, rel=1e-10
    )


def test_a_truncated_or_misweighted_series_is_not_proved():
    claim = cf.claim("jump_debt.equity")
    series, mean = claim.formula, claim.formula.args[0]
    term = series.bound(series.term)
    assert not check(claim.problem, series).open
    assert check(claim.problem, series.first_terms(6)).open
    assert "index shift" in check(claim.problem, poisson_mean(term, 2 * mean)).open
    assert (
        "payoff at maturity"
        in check(claim.problem, poisson_mean(substitute(term, {INDEX: INDEX + 1}), mean)).open
    )


def test_series_are_compared_term_by_term():
    assert cf.verify("jump_debt.debt", formula="V - equity").verdict == "proved"
    assert cf.verify("jump_debt.debt", formula="merton.debt").verdict == "refuted"


@pytest.mark.parametrize(
    "address, name",
    [
        ("jump_debt.debt", "lam"),
        ("jump_debt.spread", "T"),
        ("collateral_debt.debt", "G"),
        ("collateral_debt.debt", "k"),
    ],
)
def test_greeks_of_a_series_match_differences(address, name):
    given = {"V": 0.9, "F": 1, "r": 0.1, "sigma": 0.2, "k": -0.2, "T": 1}
    given |= {"lam": 2} if "jump" in address else {"G": 0.3, "alpha": 0.15}
    up, down = (cf.value(address, **given | {name: given[name] + step}) for step in (1e-6, -1e-6))
    assert cf.value(address, greek=f"d/d{name}", **given) == pytest.approx(
        (up - down) / 2e-6, rel=1e-6
    )


def test_at_maturity_the_spread_is_the_rate_of_loss_from_jumps():
    expected = 2 * (1 - 120 * 0.5 / 100)
    assert cf.value("jump_debt.spread", lam=2, k=-0.5, **FIRM | {"T": 0}) == pytest.approx(expected)


def test_collateral_traps_of_the_floor_and_of_strikes_under_the_barrier():
    assert cf.value("collateral_debt.debt", G=0.72, **SECURED | {"V": 0.2}) == pytest.approx(
        0.878597, abs=5e-7
    )
    assert cf.value(
        "collateral_covenant_debt.debt", G=0.6, H=0.6, **SECURED | {"V": 0.7}
    ) == pytest.approx(0.904832, abs=5e-7)


def test_the_three_cases_of_a_covenant_without_collateral():
    plain = {key: SECURED[key] for key in ("V", "F", "r", "sigma", "T")}
    low = cf.value("collateral_covenant_debt.debt", G=0, H=0.8, **SECURED)
    assert low == pytest.approx(cf.value("covenant_debt.debt", H=0.8, **plain), rel=1e-14)
    assert cf.value("collateral_covenant_debt.spread", G=0, H=1, **SECURED) == 0
    assert cf.value("collateral_covenant_debt.debt", G=0, H=0.95, **SECURED) == pytest.approx(
        0.902320, abs=5e-7
    )


def test_digits_from_quadrature_are_not_called_certified(run):
    words = "V=1.1 G=0.1 F=1 r=0.1 sigma=0.2 alpha=0.15 k=-0.2 T=1 --json"
    assert run(f"value collateral_covenant_debt.debt H=0.8 {words}").json["certified"] is False
    assert run(f"value collateral_debt.debt {words}").json["certified"] is True


def test_a_payment_with_a_kink_in_time_is_integrated_and_differentiated(write):
    text = """
    assume = ["sigma > 0", "H > 0"]
    discount = "r"
    [state]
    S = "r*S*dt + sigma*S*dW"
    [claims.it]
    maturity = "T"
    lower = { at = "H", pays = "max(T - A, 0)" }
    """
    claim = cf.claim(write(text) + ":it")
    assert cf.verify(claim).verdict == "proved"
    given = {"S": 100, "H": 90, "r": 0.05, "sigma": 0.2}
    expected = quad(lambda t: cf.value("barrier.down_touch", T=t, **given), 0, 1.5)[0]
    assert cf.value(claim, T=2, A=0.5, **given) == pytest.approx(expected, rel=1e-9)
    slope = -cf.value("barrier.down_touch", greek="theta", T=1.5, **given)
    assert cf.value(claim, greek="d2/dA2", T=2, A=0.5, **given) == pytest.approx(slope, rel=1e-13)
