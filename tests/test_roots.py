import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import closedform as cf
from numeric.intervals import multiply

PREMIUM = "liquidation_guarantee.fair_premium"
BANK = {"r": "0.1", "T": 1}


@pytest.mark.parametrize(
    "given, expected",
    [
        ({"X": "1.1", "C": "0.15", "sigma": "0.1"}, 0.039476),  # the lesser of two
        ({"X": "1.21", "C": "0.2", "sigma": "0.02", "r": "-0.05", "T": 2}, 0.000213),  # of three
        ({"X": "1.2", "C": "0.2", "sigma": "0.3"}, 0.2),  # at the end, and it closes the bank
        ({"X": "1.1", "C": "0.1", "sigma": "0.2"}, 0.1),
        ({"X": "1.1", "C": 0, "sigma": "0.2"}, 0),
    ],
)
def test_the_premium_is_the_least_root(given, expected):
    assert cf.value(PREMIUM, **BANK | given) == pytest.approx(expected, abs=5e-7)
    assert cf.value(PREMIUM, **BANK | given | {"X": [given["X"]] * 2})[1] == pytest.approx(
        expected, abs=5e-7
    )


def test_a_bank_that_cannot_pay_is_told_its_critical_solvency(run):
    result = run(f"value {PREMIUM} X=1.1 C=0.2 r=0.1 sigma=0.1 T=1")
    assert result.status == 2 and "critical solvency is 1.112365" in result.err
    with pytest.raises(ValueError, match="critical solvency"):
        cf.value("jump_guarantee.bias", X=0.9, r=0.1, mu=0.08, sigma=0.2, lam=1, k=-0.1, T=1)
    with pytest.warns(RuntimeWarning, match="2 of 3 points") as caught:
        values = cf.value(PREMIUM, X=[0.9, 1.1, 1.3], C=0.2, sigma=0.1, **BANK)
    assert len(caught) == 1 and np.isnan(values).tolist() == [True, True, False]


@pytest.mark.parametrize(
    "address", [PREMIUM, "jump_guarantee.fair_premium", "recapitalization.stake_injection"]
)
def test_vectorized_roots_agree_with_enclosures(address):
    rng, count = np.random.default_rng(3), 25
    columns = {
        "X": (1.21, 1.6),
        "C": (0.05, 0.2),
        "r": (-0.05, 0.1),
        "sigma": (0.02, 0.4),
        "T": (0.1, 5),
    }
    columns |= {
        "mu": (-0.1, -0.05),
        "lam": (0, 2),
        "k": (-0.3, 0.2),
        "V": (50, 150),
        "F": (80, 120),
        "stake": (0, 1),
    }
    given = {p.name: rng.uniform(*columns[p.name], count) for p in cf.claim(address).parameters}
    floats = cf.kernel(address, ["vega"])(**given)
    precise = cf.kernel(address, ["vega"], digits=15)(**given)
    for name in floats:
        np.testing.assert_allclose(floats[name], precise[name].astype(float), rtol=1e-10)


def test_a_tiny_premium_and_its_bias_keep_their_digits():
    given = {"X": 3, "C": "0.2", "r": "0.05", "sigma": "0.02", "T": 1, "digits": 25}
    value, delta = cf.kernel("liquidation_guarantee.value", ["delta"], digits=25)(
        **{k: v for k, v in given.items() if k != "digits"}
    ).values()
    assert 0 < value < 1e-300
    assert abs(cf.value("liquidation_guarantee.bias", **given) / (-value * delta) - 1) < 1e-14


def test_a_root_to_a_thousand_digits_solves_its_equation():
    given = {"C": "0.2", "r": "0.1", "sigma": "0.2", "T": 1, "digits": 1000}
    premium = cf.value(PREMIUM, X="1.25", **given)
    with mpmath.workdps(1010):
        assert (
            abs(cf.value("liquidation_guarantee.value", X=1.25 - premium, **given) - premium)
            < mpmath.mpf(10) ** -999
        )


def test_limits_of_the_optima():
    firm = {"F": 226.69, "r": 0.05, "sigma": 0.15, "T": 1}
    assert cf.value("recapitalization.subsidy_free_limit", V=216, **firm) == math.inf
    assert cf.value("recapitalization.subsidy_free_limit", V=230, **firm | {"T": 0}) == math.inf
    assert cf.value("recapitalization.subsidy_free_limit", V=[210, 216], **firm)[1] == math.inf
    audits = {"r": 0.1, "sigma": 0.15, "k": 0.0001}
    assert cf.value("audited_guarantee.optimal_intensity", X=2.16, **audits) == 0
    assert cf.value("audited_guarantee.optimal_intensity", X=2.15, **audits) > 0
    assert cf.value("audited_guarantee.optimal_intensity", X=1, **audits) == math.inf


def test_roots_at_maturity_solve_the_payoffs_equation():
    assert cf.value(
        "recapitalization.stake_injection", V=120, F=100, r=0.05, sigma=0.2, T=0, stake=0.5
    ) == pytest.approx(20)
    assert cf.value(PREMIUM, X=1.3, C=0.2, r=0.1, sigma=0.2, T=0) == 0
    assert (
        cf.value("liquidation_guarantee.critical_solvency", C=0.2, r=-0.05, sigma=0.02, T=2) < 1.2
    )


def test_the_volatility_of_the_cost_drops_out():
    assert "delta" not in [
        p.name for p in cf.claim("stochastic_liquidation_guarantee.bias").parameters
    ]


@pytest.mark.parametrize("address", [PREMIUM, "jump_guarantee.value"])
def test_sympy_evaluates_roots_and_series(address):
    claim = cf.claim(address)
    bank = {
        "X": 1.25,
        "C": 0.125,
        "r": 0.0625,
        "sigma": 0.25,
        "T": 1,
        "mu": 0,
        "lam": 2,
        "k": -0.25,
    }
    given = {p.name: bank[p.name] for p in claim.parameters}
    assert float(claim.formula.subs(given).evalf()) == pytest.approx(
        cf.value(claim, **given), 1e-13
    )
    function = sp.lambdify(list(map(sp.Symbol, given)), claim.formula, "mpmath")
    assert float(function(*map(mpmath.mpf, given.values()))) == pytest.approx(
        cf.value(claim, **given), 1e-13
    )


def test_a_root_that_is_a_tail_away_from_its_end():
    firm = {"F": 1, "r": 0, "sigma": "0.01", "T": "0.01", "C": "0.3"}
    assert cf.value("recapitalization.minimum_assets", **firm) == 1


@pytest.mark.parametrize("first", [(1, 2), (-2, -1), (-1, 2)])
@pytest.mark.parametrize("second", [(3, 5), (-5, -3), (-3, 5)])
def test_a_product_of_intervals_is_its_extreme_corners(first, second):
    corners = [x * y for x in first for y in second]
    assert multiply(first, second) == (min(corners), max(corners))
