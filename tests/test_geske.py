from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from helpers import agrees, pairs

import closedform as cf
from derive.bivariate import BivariateNormal
from derive.catalog.schedules import geske_two_dates
from derive.functions import substitute
from numeric.balls import enclose
from numeric.inputs import exact_number
from numeric.schedule import read_schedule
from numeric.settling import Request
from proofs.claims import prove

PAPER = pairs("V=300 r=0.03 sigma=0.1 dates=1,2,3 payments=10,20,275")
FOUR = pairs("V=300 r=0.03 sigma=0.2 dates=0.5,2,2.25,7 payments=10,20,75,200")
NAMES = ["equity", "debt", "equity_volatility", "boundary", "survival", "tranche", "tranche_spread"]


def test_the_verdict_says_how_far_the_proof_goes():
    assert "one and two dates only" in repr(cf.verify("geske.equity"))


@pytest.mark.parametrize("name", geske_two_dates().claim_names)
def test_the_two_date_closed_forms_are_proved(name):
    assert prove(geske_two_dates().claim(name)).verdict == "proved"


def test_a_wrong_correlation_is_not_proved():
    claim = geske_two_dates.__wrapped__().claim("equity")
    wrong = {
        call: BivariateNormal(*call.args[:2], call.args[2] ** 2)
        for call in claim.formula.atoms(BivariateNormal)
    }
    claim.formula = substitute(claim.formula, wrong)
    assert prove(claim).verdict != "proved"


@pytest.mark.parametrize("greek", ["delta", "gamma", "vega", "rho"])
def test_symbolic_greeks_of_two_dates_are_the_derivatives(greek):
    point = {"V": 100, "r": "0.04", "sigma": "0.3", "T1": 1, "T2": 3, "K1": 20, "K2": 60}
    formula = cf.greek(geske_two_dates().claim("equity"), greek)
    value = enclose(formula, {sp.Symbol(x): exact_number(v, x) for x, v in point.items()})
    given = pairs("V=100 r=0.04 sigma=0.3 dates=1,3 payments=20,60")
    assert float(value) == pytest.approx(cf.value("geske.equity", greek=greek, **given), rel=1e-14)


@pytest.mark.parametrize("name", NAMES)
def test_the_quadrature_agrees_with_the_closed_forms_on_random_firms(name):
    random = np.random.default_rng(NAMES.index(name))
    claim = cf.claim(f"geske.{name}")
    for greek, variables in [("value", ())] * 4 + [("vega", ("sigma",)), ("rho", ("r",))]:
        given = {"V": 10 ** random.uniform(1.3, 2.7), "r": random.uniform(-0.02, 0.1)}
        given |= {"sigma": random.uniform(0.1, 0.9), "payments": random.uniform(5, 90, 2)}
        given["dates"] = np.cumsum(random.uniform(0.3, 4, 2))
        kernel = cf.kernel(claim, [greek])
        closed = np.ravel(kernel(given)[greek])[:1]
        assert kernel.certified
        V, r, sigma = (exact_number(given[key], key) for key in ("V", "r", "sigma"))
        request = Request(name, variables, read_schedule(given), [V], r, sigma, [0])
        ((found,),) = request.settled(exact_number("1e-13", ""))
        assert float(found) == pytest.approx(closed[0], rel=5e-13, abs=0)


@pytest.mark.parametrize("V", [40, 300, 2500])
@pytest.mark.parametrize("name", ["equity", "survival", "tranche_spread"])
def test_twelve_digits_hold_in_the_tails(name, V):
    given = pairs(f"V={V} r=0.03 sigma=0.3 dates=1,2,3,4 payments=10,20,75,200")
    precise = np.ravel(cf.value(f"geske.{name}", digits=20, **given)).astype(float)
    assert np.ravel(cf.value(f"geske.{name}", **given)) == pytest.approx(precise, rel=3e-13, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_greeks_of_a_long_schedule_are_the_slopes_of_its_values(name):
    for greek, parameter in (("delta", "V"), ("vega", "sigma"), ("rho", "r")):
        around = float(FOUR[parameter]) * np.array([1 - 1e-6, 1 + 1e-6])
        low, high = cf.value(f"geske.{name}", **FOUR | {parameter: around})
        slope = cf.value(f"geske.{name}", greek=greek, **FOUR)
        assert slope == pytest.approx((high - low) / np.ptp(around), rel=1e-5, abs=1e-7)


def test_the_parts_of_a_long_schedule_add_up():
    given = {"V": 120, "r": "0.03", "sigma": "0.25", "payments": [1] * 119 + [60]}
    given["dates"] = [Fraction(month, 12) for month in range(1, 121)]
    equity = cf.kernel("geske.equity", ["delta"])(given)
    discounted = np.array(given["payments"]) * np.exp(-0.03 * np.array(given["dates"], float))
    paid = discounted @ cf.value("geske.survival", **given)
    assert equity["value"] == pytest.approx(120 * equity["delta"] - paid, rel=1e-12)


def test_only_closed_forms_and_lattices_are_certified():
    kernel = cf.kernel("geske.equity")
    assert kernel(V=300, r="0.05", sigma="0.15", dates="1", payments="226.69")["value"] == cf.value(
        "merton.equity", V=300, r="0.05", sigma="0.15", T=1, F="226.69"
    )
    assert kernel.certified
    kernel(PAPER)
    assert not kernel.certified


def test_other_parameters_broadcast_and_the_dates_come_last():
    table = cf.value("geske.survival", **PAPER | {"V": [[250], [300]], "sigma": [0.1, 0.2, 0.3]})
    assert table.shape == (2, 3, 3)
    assert table[1, 0] == pytest.approx(cf.value("geske.survival", **PAPER), rel=1e-12)


def test_a_grid_of_firms_shares_one_schedule(run):
    rows = run("value geske.equity V=200:300:2 r=0.03 sigma=0.1 dates=1,2,3 payments=10,20,275")
    assert "26.571662167" in rows.out


def test_a_date_with_nothing_due_changes_nothing():
    given = PAPER | {"dates": "0.5,1,1.5,2,3", "payments": "0,10,0,20,275"}
    first, second, third = cf.value("geske.survival", **PAPER)
    assert cf.value("geske.survival", **given) == pytest.approx([1, first, first, second, third])
    assert cf.value("geske.tranche", **given)[2] == 0


@pytest.mark.parametrize(
    "name, printed",
    [
        ("equity", [27.40]),
        ("debt", [272.60]),
        ("boundary", [280.22, 280.22, 275]),
        ("recovery", [42.67, 20.05, 11.77]),
        ("survival", [0.8312, 0.7494, 0.7000]),
    ],
)
def test_the_lattice_reproduces_section_4_4_of_chen(name, printed):
    values = np.ravel(cf.value(f"geske_lattice.{name}", steps=6, **PAPER))
    assert values.round(4 if name == "survival" else 2).tolist() == printed


def test_the_lattice_converges_to_the_continuous_model():
    exact = cf.kernel("geske.equity", ["delta"])(PAPER)
    assert cf.kernel("geske_lattice.equity", ["delta"])(PAPER, steps=900) == pytest.approx(
        exact, rel=1e-2
    )


def test_a_lattice_has_no_boundary_where_no_node_defaults():
    boundary = cf.value("geske_lattice.boundary", steps=6, **PAPER | {"V": 1000})
    assert np.isnan(boundary[:2]).all() and boundary[2] == 275


def test_assets_and_volatility_are_recovered_from_a_schedules_equity():
    known = {name: PAPER[name] for name in ("r", "dates", "payments")}
    targets = {
        "equity": "26.5716621671510570431716",
        "equity_volatility": "0.8487389768250396692819",
    }
    assert cf.solve("geske", "V,sigma", **targets, **known).solution == {"V": 300, "sigma": 0.1}
    target = {"survival[2]": "0.745051923389630442984672655908"}
    assert cf.solve("geske", "V", sigma="0.1", params=target, **known)["V"] == 300
    with pytest.raises(ValueError, match="from 1 to 3"):
        cf.solve("geske", "V", sigma="0.1", params={"survival[4]": 0.5}, **known)


def test_the_bivariate_normal_has_its_known_value_at_the_origin():
    with mpmath.workdps(40):
        value = mpmath.mpf(BivariateNormal(0, 0, sp.Rational(1, 2)).evalf(35))
        assert agrees(value, "0." + "3" * 30)


@pytest.mark.parametrize(
    "address, change, message",
    [
        ("geske.equity", {"dates": "1,2"}, "2 dates but 3 payments"),
        ("geske.equity", {"dates": "1,3,2"}, r"dates\[3\] = 2, but it must be after"),
        ("geske.equity", {"dates": "0,1,2"}, "must be positive"),
        ("geske.equity", {"dates": [[1], [2], [3]]}, r"dates\[1\] must be a finite number"),
        ("geske.equity", {"dates": [], "payments": []}, "from 1 to"),
        ("geske.equity", {"dates": "1,1.000000001,30"}, "Merge the closest dates"),
        ("kmv.survival", {"payments": "1,-2,3"}, r"payments\[2\] = -2 is negative"),
        ("geske.debt", {"payments": "0,0,0"}, "no debt"),
        ("geske.debt", {"sigma": [0.1, 0]}, "index 1.*sigma > 0"),
        ("geske_lattice.debt", {"steps": 7}, "falls on no step"),
        ("geske_lattice.debt", {"steps": 6.5}, "whole number"),
        ("geske_lattice.debt", {"steps": 3, "r": 0.2}, "too few"),
    ],
)
def test_bad_input_names_its_cause(address, change, message):
    with pytest.raises(ValueError, match=message):
        cf.value(address, **PAPER | change)
