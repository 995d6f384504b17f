import pytest
import sympy as sp
from helpers import ADDRESSES

import closedform as cf
from derive.algebra.case import each_case
from derive.defined import expand_named
from derive.text.reader import Reader
from derive.writing import as_text


@pytest.mark.parametrize("address", ADDRESSES)
def test_every_claim_is_proved_and_has_a_derivation(address):
    assert cf.verify(address).verdict == "proved"
    derivation = cf.claim(address).derivation
    assert len(derivation.steps) > 1
    assert "Dummy" not in derivation.text() + derivation.markdown()
    assert derivation.latex().count("{") == derivation.latex().count("}")


@pytest.mark.parametrize(
    "address", ["barrier.down_out_put", "merton.spread", "merton.equity_volatility"]
)
def test_written_formulas_read_back(address):
    claim = cf.claim(address)
    reader = Reader({name: parameter.symbol for name, parameter in claim.vocabulary.items()})
    for formula in (claim.formula, claim.greek("gamma")):
        gap = reader.expression(as_text(expand_named(formula))).expr - formula
        assert all(
            zero for _, zero in each_case(claim.case, lambda case, gap=gap: case.is_zero(gap))
        )


def test_greeks_are_as_short_as_a_textbooks(run):
    lines = run("greeks vanilla.call delta gamma vega vanna volga").out.splitlines()
    assert lines[:6] == [
        "call = S*exp(-q*T)*N(d1) - K*exp(-r*T)*N(d2)",
        "delta = exp(-q*T)*N(d1)",
        "gamma = exp(-q*T)*n(d1)/(sigma*S*sqrt(T))",
        "vega = S*sqrt(T)*exp(-q*T)*n(d1)",
        "vanna = -d2*exp(-q*T)*n(d1)/sigma",
        "volga = S*d1*d2*sqrt(T)*exp(-q*T)*n(d1)/sigma",
    ]


@pytest.mark.parametrize(
    "name, variables, sign",
    [
        ("charm", "S T", -1),
        ("d3/dS2/dsigma", "S S sigma", 1),
        ("d2/dS/dS", "S S", 1),
        ("d/dH", "H", 1),
    ],
)
def test_greeks_agree_with_sympys_derivatives(name, variables, sign):
    point = {"S": 100, "K": 95, "H": 120, "r": 0.05, "q": 0.01, "sigma": 0.25, "T": 2}
    expected = sign * cf.claim("barrier.capped_call").formula.diff(*sp.symbols(variables, seq=True))
    expected = float(expected.subs(point).evalf(30))
    assert float(cf.greek("barrier.capped_call", name).subs(point).evalf(30)) == pytest.approx(
        expected, rel=1e-9
    )
    assert cf.value("barrier.capped_call", greek=name, **point) == pytest.approx(expected, rel=1e-9)


def test_a_claim_takes_only_the_parameters_it_depends_on():
    assert [p.name for p in cf.claim("merton.value_at_risk").parameters] == ["V", "F", "mu", "T"]
    assert cf.value("merton.value_at_risk", V=3, F=1, mu=0, T=1, sigma=-1, r=0.1) == 2


def test_claims_derivations_and_verdicts_are_typeset_in_notebooks():
    claim = cf.claim("vanilla.call")
    refuted = cf.verify(claim, formula="S")
    for shown in (claim, claim.derivation, refuted):
        assert r"N\!\left(d_{1}\right)" in shown._repr_markdown_()
