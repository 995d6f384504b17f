import math
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import closedform as cf
from derive.defined import Annuity, expand_named
from proofs.kinds.control import check_control
from proofs.ledger import Ledger

LOAN = {
    "P": "1.2",
    "F": 1,
    "r": "0.1",
    "alpha": "0.15",
    "sigma": "0.2",
    "beta": "0.15",
    "b": -1,
    "gamma": 2,
    "T": 1,
}


def test_a_policy_that_is_not_the_best_is_not_proved():
    claim = cf.claim("personal_loan._utility")
    r, alpha, sigma, b, w = sp.symbols("r alpha sigma b w")
    case = claim.case.twin.assuming(alpha > r, alpha - r < sigma**2 * (1 - b))

    def open_obligations(scale):
        value, *best = (
            case.smooth(expand_named(e, lambda part: not isinstance(part, Annuity)))
            for e in (claim.formula, *claim.solution.levels.values())
        )
        choices = dict(zip(claim.solution.levels, best, strict=True))
        ledger = Ledger()
        check_control(ledger, claim.definition, value, choices | {w: choices[w] * scale}, case)
        return ledger.open

    assert open_obligations(1) == []
    assert open_obligations(sp.S.Half) == ["HJB equation", "the choices attain the maximum"]


def test_the_risky_share_is_held_to_its_bounds():
    shares = cf.value("personal_loan.risky_share", r=0.1, alpha=[0.05, 0.15, 0.5], sigma=0.2, b=-1)
    assert shares == pytest.approx([0, 0.625, 1])


def test_a_borrower_who_holds_no_risk_repays_what_is_left():
    safe = LOAN | {"alpha": "0.1"}
    left = 1.2 * math.exp(-cf.value("personal_loan.accumulated_consumption", **safe))
    assert cf.value("personal_loan.value", **safe) == pytest.approx(left, rel=1e-14)
    assert cf.value("personal_loan.spread", **safe | {"P": 5}) == 0


@pytest.mark.parametrize("name, value", [("beta", Fraction(-37, 320)), ("b", 0)])
@pytest.mark.parametrize("greek", ["value", "d/dbeta"])
def test_the_loan_is_smooth_through_its_removable_singularities(name, value, greek):
    at, beside = (
        cf.value("personal_loan.value", greek=greek, **LOAN | {name: value + step})
        for step in (0, Fraction(1, 10**14))
    )
    assert at == pytest.approx(beside, rel=1e-11)


def by_recursion(S, K, H, u, growth, n):
    p = (growth - 1 / u) / (u - 1 / u)
    values = [max(S * u ** (n - 2 * j) - K, 0) * (S * u ** (n - 2 * j) >= H) for j in range(n + 1)]
    for step in reversed(range(n)):
        values = [
            (p * values[j] + (1 - p) * values[j + 1]) / growth * (S * u ** (step - 2 * j) >= H)
            for j in range(step + 1)
        ]
    return values[0]


@given(
    st.integers(-1, 5),
    st.sampled_from([1, Fraction(21, 20)]),
    st.integers(20, 150),
    st.integers(0, 12),
)
def test_the_lattice_formula_is_exactly_its_recursion(room, offset, K, n):
    u, growth = Fraction(5, 4), Fraction(51, 50)
    lattice = {"S": 100, "K": K, "H": 100 / u**room / offset, "u": u, "growth": growth, "n": n}
    (value,) = cf.kernel("binomial_barrier.down_out_call").balls(lattice, 64)
    assert Fraction(int(value.p), int(value.q)) == by_recursion(**lattice)


def test_a_fine_lattice_approaches_the_continuous_barrier():
    n = 4000
    u = math.exp(0.2 / n**0.5)
    lattice = cf.value(
        "binomial_barrier.survival", S=100, H=100 / u**40.5, u=u, growth=math.exp(0.05 / n), n=n
    )
    continuous = 1 - cf.value(
        "barrier.down_hit_probability", S=100, H=100 / u**41, r=0.05, sigma=0.2, T=1
    )
    assert lattice == pytest.approx(continuous, abs=2e-4)
    assert "continuous limit" in [
        o.name for o in cf.verify("binomial_barrier.survival").obligations
    ]


@pytest.mark.parametrize(
    "words, message",
    [
        ("n=8 d=0.81", "must be 1/u"),
        ("n=2.5", "whole number"),
        ("n=8 --greeks d/dn", "whole number"),
    ],
)
def test_a_bad_lattice_is_refused(run, words, message):
    result = run(f"value binomial_barrier.survival S=100 H=60 u=1.25 growth=1.02 {words}")
    assert result.status == 2 and message in result.err
