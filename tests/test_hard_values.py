from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from helpers import agrees, pairs

import closedform as cf
from numeric import lambdify

HARD = [
    (
        "barrier.up_out_call",
        "value",
        "S=100 K=100 H=130 r=0.05 sigma=0.005 T=5",
        "18.8224882740497",
    ),
    (
        "barrier.down_out_call",
        "value",
        "S=85 K=100 H=90 r=0.05 sigma=0.2 T=1 R=3",
        "3.00000000000000",
    ),
    ("barrier.down_in_call", "value", "S=85 K=100 H=90 r=0.05 sigma=0.2 T=1", "3.21359855314788"),
    (
        "barrier.down_out_call",
        "delta",
        "S=90.001 K=100 H=90 r=0.05 sigma=0.2 T=1",
        "0.944490930491752",
    ),
    (
        "barrier.down_out_call",
        "gamma",
        "S=90.001 K=100 H=90 r=0.05 sigma=0.2 T=1",
        "-0.0262326140592708",
    ),
    (
        "barrier.down_touch",
        "value",
        "S=100 H=95 r=-0.0075 q=-0.005 sigma=0.06 T=1",
        "0.418398139370834",
    ),
    (
        "merton.default_probability",
        "value",
        "V=110 F=100 mu=0.03 sigma=0.01 T=1",
        "2.68983197239585e-36",
    ),
    (
        "vanilla.call",
        "value",
        "S=100 K=100 r=0.05 sigma=0.2 T=1",
        "10.4505835721855667816512312097",
    ),
]


@pytest.mark.parametrize("address, greek, params, expected", HARD)
def test_inputs_that_trouble_other_libraries(address, greek, params, expected):
    assert agrees(cf.value(address, greek=greek, digits=30, **pairs(params)), expected)
    arrays = {name: np.array([float(text)]) for name, text in pairs(params).items()}
    assert cf.value(address, greek=greek, **arrays)[0] == pytest.approx(
        float(expected), rel=1e-10, abs=0
    )


@pytest.mark.parametrize(
    "address, greek, params, expected",
    [
        ("vanilla.call", "value", "S=110 K=100", 10),
        ("vanilla.call", "delta", "S=110 K=100", 1),
        ("vanilla.call", "gamma", "S=110 K=100", 0),
        ("vanilla.call", "theta", "S=110 K=100", -5),
        ("vanilla.call", "value", "S=100 K=100", 0),
        ("vanilla.call", "delta", "S=100 K=100", 0.5),
        ("vanilla.call", "gamma", "S=100 K=100", np.inf),
        ("vanilla.digital_call", "value", "S=100 K=100", 0),
        ("barrier.down_in_call", "value", "S=85 K=80 H=90", 5),
        ("barrier.down_in_call", "value", "S=95 K=80 H=90 R=2", 2),
        ("merton.spread", "value", "V=110 F=100", 0),
        ("merton.spread", "value", "V=90 F=100", np.inf),
        ("merton.distance_to_default", "value", "V=90 F=100 mu=0", -np.inf),
        ("merton.equity_volatility", "value", "V=125 F=100", 1),
    ],
)
def test_at_maturity_the_value_is_the_payoff_and_greeks_are_limits(
    address, greek, params, expected
):
    given = {"r": "0.05", "sigma": "0.2", **pairs(params)}
    assert cf.value(address, greek=greek, T=0, **given) == expected
    assert cf.value(address, greek=greek, T=[0, 1], **given)[0] == expected


def test_a_value_that_does_not_exist_is_an_error_or_a_nan_with_one_warning():
    given = {"F": 100, "r": 0.05, "sigma": 0.2, "T": 0}
    with pytest.raises(ValueError, match="does not exist at V = 90"):
        cf.value("merton.equity_volatility", V=90, **given)
    with pytest.warns(RuntimeWarning, match="2 of 3 points") as caught:
        values = cf.value("merton.equity_volatility", V=[90, 80, 125], **given)
    assert len(caught) == 1 and np.isnan(values).tolist() == [True, True, False]


def test_greeks_are_smooth_where_the_touch_root_vanishes():
    given = {"S": 100, "H": 95, "q": "-0.08", "sigma": "0.2", "T": 1, "greek": "rho", "digits": 30}
    at = cf.value("barrier.down_touch", r="-0.02", **given)
    beside = cf.value("barrier.down_touch", r=Fraction(-2, 100) + Fraction(1, 10**28), **given)
    assert abs(at - beside) < 1e-25 * abs(at)


def test_a_true_zero_is_zero():
    assert (
        cf.value("barrier.up_out_call", S=100, K=120, H=110, r=0.05, sigma=0.2, T=1, digits=50) == 0
    )
    # d2 is zero here, so vanna is.
    assert (
        cf.value("vanilla.call", greek="vanna", S=100, K=100, r="0.02", sigma="0.2", T=2, digits=50)
        == 0
    )


def test_far_tails_keep_their_digits():
    with mpmath.workdps(60):
        S, K, H, r, sigma = map(mpmath.mpf, ("200", "100", "90", "0.05", "0.001"))
        d2 = (mpmath.log(S / K) + r - sigma**2 / 2) / sigma
        put = K * mpmath.exp(-r) * mpmath.ncdf(-d2) - S * mpmath.ncdf(-d2 - sigma)
        given = {"r": "0.05", "sigma": "0.001", "T": 1, "digits": 30}
        assert abs(cf.value("barrier.down_out_put", S=200, K=100, H=H, **given) / put - 1) < 1e-29
        spread = cf.value("merton.spread", V=200, F=100, **given)
        assert abs(spread / (put / K * mpmath.exp(r)) - 1) < 1e-29


def test_ten_thousand_digits_agree_with_mpmath(run):
    text = run("value vanilla.digital_call S=100 K=100 r=0 sigma=1 T=1 --digits 10000").out.strip()
    with mpmath.workdps(10_020):
        assert text == mpmath.nstr(mpmath.ncdf(-0.5), 10_000, strip_zeros=False)


def test_text_decimal_and_fraction_are_exact_and_a_float_is_binary():
    def value(r):
        return cf.value("vanilla.call", S=100, K=100, r=r, sigma="0.2", T=1, digits=30)

    assert (
        value("0.05")
        == value("5%")
        == value(Decimal("0.05"))
        == value(Fraction(1, 20))
        != value(0.05)
    )
    assert (
        value(0.05) == value(Fraction(0.05)) == value(np.float64(0.05)) == value(mpmath.mpf(0.05))
    )


def test_the_callers_precision_is_left_alone():
    before = mpmath.mp.prec, flint.ctx.prec
    cf.value("vanilla.call", S=100, K=100, r=0.05, sigma=0.2, T=1, digits=200)
    assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_arrays_broadcast_and_cross_branches():
    S, K = np.array([[80.0], [90.0], [100.0]]), np.array([85.0, 90.0, 95.0, 100.0])
    given = {"H": 90, "r": 0.05, "sigma": 0.2, "T": 1, "R": 1}
    values = cf.value("barrier.down_out_put", S=S, K=K, **given)
    one_by_one = [[cf.value("barrier.down_out_put", S=s, K=k, **given) for k in K] for s in S[:, 0]]
    np.testing.assert_allclose(values, one_by_one, rtol=1e-10)
    assert cf.value("barrier.down_out_put", S=[], K=100, **given).shape == (0,)


def test_each_backend_gives_its_own_kind_of_number():
    claim, given = cf.claim("vanilla.call"), pairs(HARD[-1][2])
    with mpmath.workdps(40), flint.ctx.workprec(130):
        assert agrees(lambdify(claim, backend="mpmath")(**given), HARD[-1][3])
        ball = lambdify(claim, backend="flint")(**given)
        assert ball.overlaps(flint.arb(HARD[-1][3], "1e-28")) and ball.rel_accuracy_bits() >= 130
    assert lambdify(claim, "delta")(**given | {"S": [100, 1e4]})[1] == pytest.approx(1)
