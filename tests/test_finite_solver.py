"""Payoffs that are not in the catalog, against quadrature over the law of the surviving paths."""

import math

import pytest
from helpers import lognormal
from scipy.integrate import quad

import closedform as cf

S, r, q, sigma, T = 100.0, 0.04, 0.01, 0.3, 1.5


def by_quadrature(payoff=None, flow=None, rebate=None, barrier=None, kinks=(), r=r, q=q):
    drift = r - q - sigma**2 / 2
    edge = math.log(barrier / S) if barrier else None

    def mean(f, t):
        def density(x):
            free = math.exp(-((x - drift * t) ** 2) / (2 * sigma**2 * t)) / math.sqrt(
                2 * math.pi * sigma**2 * t
            )
            return free * (
                1 if edge is None else -math.expm1(-2 * edge * (edge - x) / (sigma**2 * t))
            )

        low, high = -12 * sigma * t**0.5, 12 * sigma * t**0.5
        if edge is not None:
            low, high = (max(low, edge), high) if edge < 0 else (low, min(high, edge))
        cuts = [x for x in (math.log(kink / S) for kink in kinks) if low < x < high]
        return (
            math.exp(-r * t)
            * quad(lambda x: f(S * math.exp(x)) * density(x), low, high, points=cuts or None)[0]
        )

    def hit(t):
        score = (edge - drift * t) / (sigma * t**0.5)
        return (
            abs(edge)
            / (sigma * t**1.5)
            * math.exp(-(score**2) / 2 - r * t)
            / math.sqrt(2 * math.pi)
        )

    total = mean(payoff, T) if payoff else 0
    total += quad(lambda t: mean(flow, t), 0, T)[0] if flow else 0
    return total + (quad(lambda t: rebate(T - t) * hit(t), 0, T)[0] if rebate else 0)


LOWER, UPPER = 'lower = { at = "H" }\n', 'upper = { at = "H" }\n'
CASES = {
    "a spread, strikes in either order": (
        'payoff = "max(S - A, 0) - max(S - B, 0)"\n' + LOWER,
        [
            {"A": a, "B": b, "H": 85}
            for a, b in ((90, 110), (110, 90), (80, 110), (70, 80), (85, 85))
        ],
        lambda A, B, H: {
            "payoff": lambda s: max(s - A, 0) - max(s - B, 0),
            "barrier": H,
            "kinks": (A, B),
        },
    ),
    "a power call": (
        'payoff = "max(S^2 - A, 0)"\n' + UPPER,
        [{"A": 9000, "H": 140}, {"A": 30000, "H": 140}],
        lambda A, H: {"payoff": lambda s: max(s**2 - A, 0), "barrier": H, "kinks": (A**0.5,)},
    ),
    "a symbolic power": (
        'payoff = "max(S^B - A, 0)"',
        [{"A": 9, "B": 0.5}],
        lambda A, B: {"payoff": lambda s: max(s**B - A, 0), "kinks": (A ** (1 / B),)},
    ),
    "roots, reciprocals and logarithms": (
        'payoff = "sqrt(S) + 100/S if S < A else log(S/A)"\n' + LOWER,
        [{"A": 105, "H": 80}],
        lambda A, H: {
            "payoff": lambda s: s**0.5 + 100 / s if s < A else math.log(s / A),
            "barrier": H,
            "kinks": (A,),
        },
    ),
    "numeric strikes and a window": (
        'payoff = "abs(S - 100) if 90 < S <= 120.5 else 0"',
        [{}],
        lambda: {"payoff": lambda s: abs(s - 100) * (90 < s <= 120.5), "kinks": (90, 100, 120.5)},
    ),
    "a face value that accrues over the whole term": (
        'payoff = "min(S, A*exp(0.02*T))"',
        [{"A": 95}],
        lambda A: {
            "payoff": lambda s: min(s, A * math.exp(0.02 * T)),
            "kinks": (A * math.exp(0.02 * T),),
        },
    ),
    "a coupon and a recovery": (
        'payoff = "min(S, A)"\ncashflow = "B"\nlower = { at = "H", pays = "0.6*S" }',
        [
            {"A": 90, "B": 4, "H": 70},
            {"A": 90, "B": 4, "H": 70, "r": 0},
            {"A": 60, "B": 4, "H": 70, "r": -0.01, "q": -0.03},
        ],
        lambda A, B, H: {
            "payoff": lambda s: min(s, A),
            "flow": lambda s: B,
            "rebate": lambda t: 0.6 * H,
            "barrier": H,
            "kinks": (A,),
        },
    ),
    "a dividend": (
        'cashflow = "B*S"\n' + UPPER,
        [{"B": 0.03, "H": 130}, {"B": 0.03, "H": 130, "q": 0}],
        lambda B, H: {"flow": lambda s: B * s, "barrier": H},
    ),
    "a coupon that stops below a level": (
        'cashflow = "B if S > A else 0"\n' + LOWER,
        [{"A": a, "B": 5, "H": 80} for a in (95, 110, 70)],
        lambda A, B, H: {"flow": lambda s: B * (s > A), "barrier": H, "kinks": (A,)},
    ),
    "a rebate paid at maturity": (
        'upper = { at = "H", pays = "B*exp(-r*T)" }',
        [{"B": 3, "H": 120}],
        lambda B, H: {"rebate": lambda t: B * math.exp(-r * t), "barrier": H},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_users_payoff_is_derived_proved_differentiated_and_valued(write, name):
    terms, points, oracle = CASES[name]
    claim = cf.claim(
        write(lognormal(f'maturity = "T"\n{terms}', "A > 0", "B > 0", "H > 0")) + ":it"
    )
    assert cf.verify(claim).verdict == "proved"
    for point in points:
        rates = {"r": point.get("r", r), "q": point.get("q", q)}
        own = {key: value for key, value in point.items() if key not in rates}
        given = {"sigma": sigma, "T": T, **rates, **own}
        assert cf.value(claim, S=S, **given) == pytest.approx(
            by_quadrature(**oracle(**own), **rates), rel=1e-7, abs=1e-9
        )
        slope = (cf.value(claim, S=S + 1e-4, **given) - cf.value(claim, S=S - 1e-4, **given)) / 2e-4
        assert cf.value(claim, greek="delta", S=S, **given) == pytest.approx(
            slope, rel=1e-6, abs=1e-9
        )


def test_a_claim_can_be_handed_over_at_a_barrier(write):
    terms = 'maturity = "T"\nlower = { at = "H", pays = "put" }\n'
    terms += '[claims.put]\nmaturity = "T"\npayoff = "max(K - S, 0)"'
    address = write(lognormal(terms, "K > 0", "H > 0")) + ":it"
    assert cf.verify(address, formula="barrier.down_in_put", assume=["R = 0"]).verdict == "proved"


def test_parameters_may_have_any_name(write):
    text = """
    assume = ["N > 0", "gamma > 0", "pi > 0"]
    discount = "I"
    [state]
    E = "(I - lambda)*E*dt + gamma*E*dW"
    [claims.C]
    maturity = "beta"
    payoff = "pi*max(E - N, 0)"
    """
    address = write(text) + ":C"
    value = cf.value(address, E=100, N=95, I=0.05, gamma=0.2, beta=2, pi=1, params={"lambda": 0.01})
    assert value == cf.value("vanilla.call", S=100, K=95, r=0.05, q=0.01, sigma=0.2, T=2)
    where = {"d": "(log(E/N) + (I - lambda + gamma^2/2)*beta)/(gamma*sqrt(beta))"}
    assert cf.verify(address, formula="pi*e^(-lambda*beta)*N(d)", where=where, greek="delta")


@pytest.mark.parametrize(
    "terms, reason",
    [
        ('payoff = "exp(-S)"', "not a piecewise sum of powers"),
        ('lower = { at = "H" }\nupper = { at = "2*H", pays = "1" }', "two barriers"),
        ('payoff = "1"\nhazard = "H*S"', "not constant"),
    ],
)
def test_where_no_solver_fits_the_reason_is_given(run, write, terms, reason):
    path = write(lognormal(f'maturity = "T"\n{terms}', "H > 0"))
    result = run("verify", path)
    assert result.status == 3 and reason in " ".join(result.out.split())
    result = run("value", path + ":it", *["S=1", "H=1", "r=0", "q=0", "sigma=1", "T=1"])
    assert result.status == 2 and reason in result.err
