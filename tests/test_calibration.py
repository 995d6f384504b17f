import mpmath
import numpy as np
import pytest
from helpers import ROOT, pairs

import closedform as cf

OPTION = {"S": 100, "K": 100, "r": "0.05", "T": 1}


def solve(model, unknowns, text, **options):
    return cf.solve(model, unknowns, params=pairs(text), **options)


@pytest.mark.parametrize("unit", [-6, 0, 6, 15])
def test_assets_and_volatility_do_not_depend_on_the_unit_of_money(unit):
    given = f"equity=3e{unit} equity_volatility=0.8 F=10e{unit} r=0.05 T=1"
    found = solve("merton", "V,sigma", given)
    assert found["V"] / 10.0**unit == pytest.approx(12.3953871886, rel=1e-11)
    assert found.texts()[0]["sigma"] == "0.212304713423208"


def test_a_solution_has_every_digit_that_is_asked_for():
    price = cf.value("vanilla.call", sigma="0.3125", digits=80, **OPTION)
    found = cf.solve("vanilla", ["sigma"], call=price, digits=50, **OPTION)
    with mpmath.workdps(80):
        assert abs(found["sigma"] - mpmath.mpf("0.3125")) < 1e-51


@pytest.mark.parametrize(
    "model, unknown, value, claim, known",
    [
        ("vanilla", "sigma", "0.005", "call", "S=100 K=100 r=0.05 T=1"),  # time value 4e-25
        ("vanilla", "sigma", "0.03", "call", "S=100 K=150 r=0 T=1"),
        ("vanilla", "r", "-0.013", "put", "S=100 K=100 sigma=0.2 T=1"),
        ("vanilla", "r", "1e-30", "put", "S=100 K=100 sigma=0.2 T=1"),
        ("vanilla", "S", "110", "call", "K=100 sigma=0.2 r=0.05 T=0"),
        ("merton", "V", "96", "default_probability", "F=10 mu=0.05 sigma=0.2 T=1"),
        ("merton", "F", "7e11", "spread", "V=1e12 r=0.05 sigma=0.2 T=2"),
    ],
)
def test_hard_targets_lead_back_to_their_parameter(model, unknown, value, claim, known):
    goal = cf.value(f"{model}.{claim}", digits=70, params=pairs(f"{known} {unknown}={value}"))
    found = cf.solve(model, unknown, params=pairs(known) | {claim: goal})
    assert found[unknown] == pytest.approx(float(value), rel=1e-15, abs=0)


def test_a_solution_may_lie_on_the_edge_of_the_domain():
    assert solve("vanilla", "T", "call=10 S=110 K=100 sigma=0.2 r=0.05").texts() == [{"T": "0"}]


def test_with_no_solution_the_reachable_range_is_given():
    found = cf.solve("vanilla", "sigma", call=3, **OPTION)
    assert (bool(found), found.solution, found.solutions) == (False, None, [])
    assert found.reachable == ("call", pytest.approx(4.87705755), pytest.approx(100))
    with pytest.raises(ValueError, match="4.87705755 to 100"):
        found["sigma"]


def test_a_limit_is_not_a_solution():
    assert solve("merton", "V", "default_probability=1 F=10 mu=0.05 sigma=0.2 T=1").count == 0


def test_a_jump_over_the_target_is_not_a_solution():
    assert solve("vanilla", "S", "digital_call=0.5 K=100 sigma=0.2 r=0 T=0").count == 0


@pytest.mark.parametrize("price", ["1", "1.705689"], ids=["far apart", "beside the peak"])
def test_several_solutions_are_listed_and_none_is_picked(price):
    known = pairs("S=100 K=110 H=130 r=0.05 T=1")
    found = cf.solve("barrier", "sigma", up_out_call=price, **known)
    assert (found.count, found.solution) == (2, None)
    for solution in found.solutions:
        assert cf.value("barrier.up_out_call", **known, **solution) == pytest.approx(float(price))


def test_a_stretch_of_solutions_is_reported():
    found = solve("barrier", "S", "down_out_call=0 sigma=0.2 K=110 H=90 r=0.05 T=1")
    assert "stretch" in found.message
    assert found.solutions[-1] == {"S": 90}


def test_a_rounded_target_may_name_a_stretch():
    price = cf.value("barrier.down_out_call", H=101, sigma=0.2, R="0.1", **OPTION)
    assert (
        "stretch"
        in cf.solve("barrier", "H", down_out_call=price, sigma=0.2, R="0.1", **OPTION).message
    )


def test_a_claim_that_only_balls_evaluate_is_solved():
    known = pairs("S=100 H=60 u=1.25 growth=1.02 n=8")
    price = cf.value("binomial_barrier.down_out_call", K=70, digits=30, **known)
    assert cf.solve("binomial_barrier", "K", down_out_call=price, **known)["K"] == 70


def test_any_claim_has_a_volatility_in_a_users_model_too():
    known = "F=100 H=90 r=0.05 q=0 T=1"
    path = str(ROOT / "examples/bank.toml")
    point = solve(path, "V,sigma", f"equity=12 equity_volatility=0.9 {known}").solution
    equity = cf.kernel(f"{path}:equity", ["delta"])(pairs(known) | point)
    assert equity["value"] == pytest.approx(12, rel=1e-13)
    assert point["sigma"] * point["V"] * equity["delta"] / 12 == pytest.approx(0.9, rel=1e-13)


def test_three_unknowns():
    found = solve("merton", "V,F,sigma", "debt=9 equity=3 equity_volatility=0.8 r=0.05 T=1")
    assert found["V"] == 12
    assert cf.value("merton.debt", r="0.05", T=1, **found.solution) == pytest.approx(9, rel=1e-14)


@pytest.mark.parametrize("count", [6, 1000])
def test_random_firms_are_recovered_from_their_equity(count):
    random = np.random.default_rng(count)
    F = 10 ** random.uniform(0, 12, count)
    truth = {"V": F * random.uniform(0.9, 4, count), "sigma": random.uniform(0.03, 1, count)}
    known = {"F": F, "r": random.uniform(-0.01, 0.1, count), "T": 2}
    names = ["equity", "equity_volatility"]
    targets = {name: cf.value(f"merton.{name}", **truth, **known) for name in names}
    targets["equity"][3] = -1
    found = cf.solve("merton", ["V", "sigma"], **targets, **known)
    assert np.flatnonzero(found.count != 1).tolist() == [3]
    assert "index 3" in found.message and found.at(3).reachable[0] == "equity"
    for name, values in truth.items():
        values[3] = np.nan
        assert found[name] == pytest.approx(values, rel=1e-9, nan_ok=True)


def test_rows_keep_their_own_counts():
    known = pairs("S=100 K=110 H=130 r=0.05 T=1")
    found = cf.solve("barrier", "sigma", up_out_call=[[1, 3]], **known)
    assert found.count.tolist() == [[2, 0]]
    assert np.isnan(found["sigma"]).all() and len(found.at((0, 0)).solutions) == 2


@pytest.mark.parametrize(
    "unknowns, given, message",
    [
        ("V", "equity=3 F=-1 r=0 T=1 sigma=1", "F > 0"),
        ("V", "equity=3 F=1,-1 r=0 T=1 sigma=1", "index 1"),
        ("V", "equit=3 F=1 r=0 T=1 sigma=1", "Did you mean 'equity'"),
        ("V", "equity=3 F=1 r=0 T=1", "needs a value for sigma"),
        ("V", "equity=3 V=1 F=1 r=0 T=1 sigma=1", "both given"),
        ("V,sigma", "equity=3 F=1 r=0 T=1", "each unknown needs one claim"),
        ("V,V", "equity=3 debt=1 F=1 r=0 T=1 sigma=1", "once"),
        ("mu", "equity=3 V=1 F=1 r=0 T=1 sigma=1", "depends on mu"),
        ("V", "equity[2]=3 F=1 r=0 T=1 sigma=1", "takes no date"),
        ("V", "equity=much F=1 r=0 T=1 sigma=1", "equity must be a number"),
    ],
)
def test_bad_input_names_its_cause(unknowns, given, message):
    with pytest.raises(ValueError, match=message):
        solve("merton", unknowns, given)
