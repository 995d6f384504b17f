import mpmath
import pytest
from helpers import SCORES

import closedform as cf
from derive.text.reader import Reader
from proofs.checker import check

GAMMA = "exp(-q*T)*n(d1)/(S*sigma*sqrt(T))"
FORWARD = "S*exp(-q*T) - K*exp(-r*T)"


def judged(formula, address="vanilla.call", **options):
    return cf.verify(address, formula=formula, where=SCORES, **options)


def failing(verdict):
    return [
        obligation.name for obligation in verdict.obligations if obligation.verdict == "refuted"
    ]


@pytest.mark.parametrize(
    "formula",
    [
        "bs",
        f"{FORWARD} + K*exp(-r*T)*N(-d2) - S*exp(-q*T)*N(-d1)",
        "S*e^(-q*T)*(1 + erf(d1/sqrt(2)))/2 - K*e**(-r*T)*erfc(-d2/sqrt(2))/2",
        "bs + S*exp(-q*T)*n(d1) - K*exp(-r*T)*exp(-d2^2/2)/sqrt(2*pi)",
        "bs if S > K else bs + 0",
        "bs if T < 5 else put + " + FORWARD,
        "exp(log(S) - q*T)*N(d1) - sqrt(K^2)*exp(-r*T)*N(d2)",
    ],
)
def test_equivalent_formulas_are_proved(formula):
    assert judged(formula).verdict == "proved"


@pytest.mark.parametrize(
    "formula, obligation",
    [
        ("S*N(d1) - K*exp(-r*T)*N(d2)", "pricing equation"),
        (FORWARD, "payoff at maturity"),
        (f"bs + S^2*{GAMMA}", "growth bound"),
        (f"max({FORWARD}, 0)", None),
        ("bs if S != 2*K else 0", "value matching"),
        ("bs if S < 1000000*K else " + FORWARD, "value matching"),
        ("bs if T < 40 else 2*bs", None),
        ("bs if sigma != 0.123456 else 0", "payoff at maturity"),
        ("bs + (exp(-r*T) if 100.0001 < K < 100.0002 else 0)", "payoff at maturity"),
        ("bs*(1 + 1e-60)", "payoff at maturity"),
    ],
)
def test_near_misses_are_refuted_with_the_failing_obligation(formula, obligation):
    verdict = judged(formula)
    assert verdict.verdict == "refuted"
    assert obligation is None or obligation in failing(verdict)
    assert verdict.counterexample.expected != verdict.counterexample.found


def test_the_checker_alone_rejects_a_call_plus_its_gamma():
    claim = cf.claim("vanilla.call")
    reader = Reader(
        {name: parameter.symbol for name, parameter in claim.vocabulary.items()}, SCORES
    )
    assert check(claim.problem, reader.expression("bs").expr).open == []
    assert check(claim.problem, reader.expression(f"bs + S^2*{GAMMA}").expr).open == [
        "growth bound"
    ]


def test_a_counterexample_can_be_checked_by_valuing_the_claim():
    example = judged("bs", "barrier.down_out_call").counterexample
    value = cf.value("barrier.down_out_call", **example.params)
    assert value == pytest.approx(float(example.expected), rel=1e-11)
    assert value != pytest.approx(float(mpmath.mpf(example.found)), rel=1e-6)


def test_assuming_part_of_the_state_space_does_not_excuse_the_rest():
    assert judged(FORWARD, assume=["S > K"]).verdict == "refuted"
    assert judged("bs", assume=["S > K"]).verdict == "proved"


def test_a_greek_that_needs_no_payout_is_refuted_until_that_is_assumed():
    formula = "n(d1)/(S*sigma*sqrt(T))"
    verdict = judged(formula, greek="gamma")
    assert verdict.verdict == "refuted" and "q = 0" in verdict.as_json()["holds_if"]
    assert judged(formula, greek="gamma", assume=["q = 0"]).verdict == "proved"


def test_a_greek_is_taken_before_its_variable_is_fixed():
    assert judged("-T*S*N(d1)", greek="d/dq", assume=["q = 0"]).verdict == "proved"
    assert judged("0", greek="d/dq", assume=["q = 0"]).verdict == "refuted"


@pytest.mark.parametrize(
    "formula", ["bs*q/q", "bs + exp(log(r)) - r", "bs + sqrt(q)^2 - q", "bs + 0/(S - K)"]
)
def test_a_formula_with_no_value_somewhere_is_not_proved(formula):
    assert judged(formula).verdict == "undecided"
    assert judged(formula, assume=["q > 0", "r > 0", "S > K"]).verdict == "proved"


def test_a_division_by_what_is_assumed_zero_is_not_proved():
    assert judged("bs*q/q", assume=["q = 0"]).verdict == "undecided"


def test_agreement_at_sample_points_is_not_a_proof():
    verdict = judged("bs + exp(-10^9*(1 + S^2))")
    assert verdict.verdict != "proved"


def test_a_formula_for_a_combination_of_claims_is_judged():
    where = {"d1": "(log(V/F) + (r + sigma^2/2)*T)/(sigma*sqrt(T))", "d2": "d1 - sigma*sqrt(T)"}
    right = "-log(N(d2) + V/F*exp(r*T)*N(-d1))/T"
    assert cf.verify("merton.spread", formula=right, where=where).verdict == "proved"
    assert cf.verify("merton.spread", formula=right + " - r", where=where).verdict == "refuted"
    assert (
        cf.verify("merton.equity_volatility", formula="sigma*V*N(d1)/equity", where=where).verdict
        == "proved"
    )
