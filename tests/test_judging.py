"""Formulas on models with no solver, check files, limits, and mutants of the catalog."""

import math
import time

import mutants
import pytest
from helpers import ROOT

import closedform as cf
from closedform import running
from closedform.shipping import pack, unpack
from derive.errors import InputError
from derive.sums import is_estimated
from proofs import checks

SLIPS = {
    "vasicek": (r"{4\kappa}", r"{2\kappa}"),
    "cir": ("2*sigma^2)", "sigma^2)"),
    "bachelier": ("*n(d))", "*n(d) + n(d)/sqrt(T))"),  # it fails only the growth bound
    "exchange": ("- 2*rho", "+ 2*rho"),
}


@pytest.mark.parametrize("name", SLIPS)
def test_an_example_is_proved_and_its_slip_refuted(name, run, write):
    path = ROOT / "examples" / f"{name}.toml"
    assert set(run("verify --json", path).verdicts) == {"proved"}
    text = path.read_text(encoding="utf-8")
    assert SLIPS[name][0] in text
    assert run("verify --json", write(text.replace(*SLIPS[name]))).verdicts[1] == "refuted"


def test_a_wrong_payoff_is_refuted_with_no_closed_form_to_compare(write):
    text = 'discount = 0\nstate.X = "dW"\nclaims.it = { maturity = "T", payoff = "X^2" }'
    assert cf.verify(f"{write(text)}:it", "1.001*(X^2 + T)").verdict == "refuted"


def test_a_proved_formula_gives_values_and_greeks():
    call, at = f"{ROOT}/examples/bachelier.toml:call", {"F": 1, "K": 1, "r": 0, "sigma": 1, "T": 1}
    assert cf.value(call, **at) == pytest.approx(1 / math.sqrt(2 * math.pi), rel=1e-14)
    assert cf.value(call, greek="delta", **at) == 0.5


def test_a_strict_local_martingale_is_not_taken_for_its_own_value(run, write):
    text = """assume = ["S > 0"]
    discount = 0
    state.S = "S^2*dW"
    claims.it = { maturity = "T", payoff = "S" }
    check = [{ claim = "it", formula = "S" }]"""
    assert run("verify --json", write(text)).verdicts == ["undecided"] * 2


@pytest.mark.parametrize(
    "sde, terms, formula",
    [
        ("dt", 'payoff = "1", lower = { at = "H" }', "1"),  # the barrier is never met
        ("(X - 1)*dW", 'payoff = "abs(X - 1)"', "abs(X - 1)"),  # the kink stays
    ],
)
def test_a_condition_refutes_only_where_the_state_diffuses(sde, terms, formula, write):
    path = write(f'discount = 0\nstate.X = "{sde}"\nclaims.it = {{ maturity = "T", {terms} }}')
    assert cf.verify(f"{path}:it", formula).verdict == "undecided"


FILE = """
assume = ["q = 0"]
symbols = ["x"]
[[check]]
statement = "x^2 >= 0"
[[check]]
unchecked = "a bracket is missing"
[[check]]
claim = "vanilla.put"
formula = "call - S + K*D"
where.D = "exp(r*T)"
corrected_where.D = "exp(-r*T)"
hint = { S = 7, T = 3 }
[[check]]
state.V = "mu*V*dt + sigma*V*dW"
steps = ["d(V^2) == 2*V*dV + dV^2", "= (2*mu + sigma^2)*V^2*dt + sigma*V^2*dW", "dV == 0"]
"""


def test_a_file_reports_corrections_hints_and_the_first_wrong_line(run, write):
    result = run("verify --json", write(FILE))
    assert result.verdicts == ["proved", "unchecked", "refuted", "refuted"]
    *_, put, steps = result.json["checks"]
    assert put["corrected"]["verdict"] == "proved"
    assert put["counterexample"]["params"].items() >= {"S": "7", "T": "3", "q": "0"}.items()
    assert steps["first_wrong_line"] == 2


@pytest.mark.parametrize(
    "text, cause",
    [
        ("9^9^9^9^9", "exponent"),
        ("(" * 20_000 + "S" + ")" * 20_000, "nesting"),
        ("(2^999)^999", "digits"),
        ("S + " * 20_000 + "S", "characters"),
        ("diff(call, S, 13)", "order"),
        ("sum(sum(S, i, 0, 999), j, 0, 999)", "terms"),
        ("sum(2^(2^j), j, 0, 99)", "exponent"),
        ("factorial(10^9)", "factorial"),
    ],
    ids=lambda text: text[:20],
)
def test_past_a_limit_is_bad_input(text, cause):
    with pytest.raises(InputError, match=f"limit of .*{cause}"):
        cf.verify("vanilla.call", text)


def test_a_timeout_interrupts_code_that_never_looks_at_the_clock(monkeypatch):
    monkeypatch.setattr(checks, "_judge", lambda *_: time.sleep(30))
    assert "timeout" in cf.verify("vanilla.call", timeout=0.01).notes[0]


def test_a_stuck_worker_is_killed_and_the_rest_go_on(monkeypatch):
    def stuck(check, seconds):
        return time.sleep(30) if check.label == "stuck" else checks.Verdict(check.label, "proved")

    monkeypatch.setattr(running, "run_check", stuck)
    monkeypatch.setattr(running, "GRACE", 1.5)
    claim = cf.claim("vanilla.call")
    listed = [checks.Check(claim.model, claim, label) for label in ("stuck", "stuck", "fine")]
    assert [v.verdict for v in running.run_all(listed, 0.01)] == ["undecided"] * 2 + ["proved"]


@pytest.mark.parametrize("address", ["jump_debt.equity", "binomial_barrier.survival"])
def test_a_verdict_reads_the_same_in_another_process(address):
    verdict = checks.Verdict(address, "refuted", correct=cf.claim(address).formula)
    assert unpack(pack(verdict)).as_json() == verdict.as_json()


@pytest.mark.parametrize(
    "model", sorted({address.split(".")[0] for address in mutants.addresses()})
)
def test_a_wrong_mutant_of_each_claim_is_refuted(model):
    for address in mutants.addresses([model]):
        if not is_estimated(cf.claim(address).formula):
            assert not mutants.trial(address, 1, 0)[1]


@pytest.mark.parametrize("address", ["vanilla.call", "merton.spread", "barrier.down_no_touch"])
def test_a_rewritten_formula_is_still_proved(address):
    assert mutants.trial(address, 0, 3)[0] == {("equivalent", "proved"): 3}
