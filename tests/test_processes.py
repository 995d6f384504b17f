import mpmath
import pytest
import sympy as sp

import closedform as cf
from derive import (
    Barrier,
    Contract,
    Lognormal,
    Model,
    Process,
    dN,
    dt,
    dW,
    girsanov,
    martingale_measure,
)

S, V, r, mu, sigma, lam, k, T = sp.symbols("S V r mu sigma lam k T")


def test_ito_with_jumps():
    change = Process({S: mu * S * dt + sigma * S * dW + k * S * dN}, lam).ito(S**2)
    expected = S**2 * ((2 * mu + sigma**2) * dt + 2 * sigma * dW + ((1 + k) ** 2 - 1) * dN)
    assert sp.expand(change.expr - expected) == 0


def test_the_generator_of_correlated_states_has_a_cross_term():
    dW2, rho = sp.symbols("dW2 rho")
    process = Process({S: sigma * S * dW, V: V * (rho * dW + sp.sqrt(1 - rho**2) * dW2)})
    assert sp.expand(process.generator(S * V)) == rho * sigma * S * V


def test_girsanov_shifts_the_drift_and_scales_the_intensity():
    changed = girsanov(Process({S: mu * S * dt + sigma * S * dW + k * S * dN}, lam), {dW: 2, dN: 3})
    assert sp.expand(changed.sdes[S].drift - (mu + 2 * sigma) * S) == 0
    assert changed.intensities == {dN: 4 * lam}


def test_a_martingale_measure_needs_as_many_prices_as_risks():
    process = Process({S: mu * S * dt + sigma * S * dW + k * S * dN}, lam)
    with pytest.raises(ValueError, match="incomplete"):
        martingale_measure(process, {S: r})
    measure = martingale_measure(process, {S: r}, {dN: lam})
    assert sp.expand(measure.process.generator(S)) == r * S


def test_an_sde_must_be_linear_in_its_drivers():
    with pytest.raises(ValueError, match="multiple of one of"):
        Process({S: S * dt + 1})


@pytest.mark.parametrize("level, below, claim", [(80, True, "down"), (130, False, "up")])
def test_the_passage_density_integrates_to_the_hit_probability(level, below, claim):
    law = Lognormal(S, sp.Rational(1, 20), sp.Rational(1, 4))
    density = sp.lambdify(T, law.passage_density(level, T, below).subs(S, 100), "mpmath")
    expected = cf.value(
        f"barrier.{claim}_hit_probability", S=100, H=level, r="0.05", sigma=0.25, T=2
    )
    assert float(mpmath.quad(density, [0, 0.5, 2])) == pytest.approx(expected, rel=1e-12)
    assert float(law.passage_probability(level, 2, below).subs(S, 100)) == pytest.approx(
        expected, rel=1e-12
    )


def test_a_model_stated_in_sympy_takes_its_symbols_signs():
    A, B, vol = sp.symbols("A B vol", positive=True)
    claims = {"it": Contract(maturity=T, payoff=sp.Max(A - 1.5, 0), lower=Barrier(B))}
    claim = Model("mine", Process({A: r * A * dt + vol * A * dW}), r, claims).claim("it")
    assert cf.verify(claim).verdict == "proved"
    expected = cf.value("barrier.down_out_call", S=2, K=1.5, H=1, r=0.05, sigma=0.3, T=1)
    assert cf.value(claim, A=2, B=1, r=0.05, vol=0.3, T=1) == expected


@pytest.mark.parametrize(
    "use",
    [
        lambda x, text: Process({x: (text,)}),
        lambda x, text: Process({x: x * dW}).ito(text),
        lambda x, text: Process({x: x * dW}).ito(x, time=text),
        lambda x, text: Process({x: x * dW}).generator(text),
        lambda x, text: Model("m", Process({x: x * dW}), 0, {"c": Contract(cashflow=text)}),
        lambda x, text: Model("m", Process({x: x * dW}), 0, {"c": Contract(lower=Barrier(text))}),
    ],
)
def test_text_in_place_of_an_expression_is_refused_and_not_run(use, tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(ValueError, match="expected a SymPy expression"):
        use(sp.Symbol("x"), f"__import__('pathlib').Path({str(marker)!r}).touch()")
    assert not marker.exists()
