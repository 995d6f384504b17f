import subprocess
import sys

import pytest
from helpers import ROOT, lognormal

CALL = "vanilla.call S=100 K=100 r=5% sigma=0.2 T=1"
BANK = ROOT / "examples/bank.toml"


def test_help_starts_without_sympy():
    code = "import sys, closedform.cli as c\ntry: c.main(['--help'])\nfinally: print('sympy' in sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "verify" in result.stdout and result.stdout.endswith("False\n")


def test_value_gives_fifteen_correct_digits(run):
    assert run(f"value {CALL}").out == "10.4505835721856\n"
    assert run(f"value {CALL} --greeks delta,theta --digits 5 --json").json == {
        "value": "10.451",
        "greeks": {"delta": "0.63683", "theta": "-6.4140"},
        "certified": True,
    }


def test_models_describes_parameters_claims_and_source(run):
    assert "merton" in run("models").out
    text = run("models barrier").out
    for part in (
        "dS = (r - q)*S*dt + sigma*S*dW",
        "R >= 0, default 0",
        "capped_put",
        "Raviv (2004)",
    ):
        assert part in text


@pytest.mark.parametrize(
    "form, part", [("text", "Itô's lemma"), ("latex", r"\sigma"), ("markdown", "$$")]
)
def test_derive_has_three_formats(run, form, part):
    assert part in run(f"derive barrier.down_out_call --format {form}").out


def test_exit_status_follows_the_verdict(run):
    assert run("verify merton").status == 0
    assert run("verify vanilla.call --formula S").status == 1
    assert run("verify vanilla.call --formula call*q/q").status == 3


def test_a_files_claims_and_checks_are_listed_in_order(run):
    result = run("verify --json", BANK)
    assert [check["label"] for check in result.json["checks"]][3:] == [
        "equity",
        "Dai, table 1",
        "parity",
    ]
    assert result.verdicts == ["proved"] * 4 + ["agrees", "proved"] and result.status == 0


@pytest.mark.parametrize(
    "entry, verdict, status",
    [
        ('printed = "69.82"', "agrees", 0),
        ('printed = "69.820"', "differs", 1),
        ("printed = 69.820", "differs", 1),
        ('printed = "69.83"\ntolerance = "0.01"', "agrees", 0),
        ('printed = "97.3%"\ngreek = "delta"', "agrees", 0),
    ],
)
def test_a_printed_number_agrees_within_half_its_last_place(run, write, entry, verdict, status):
    params = "params = { V = 285, F = 226.69, r = 0.05, sigma = 0.15, T = 1 }"
    result = run("verify --json", write(f'[[check]]\nclaim = "merton.equity"\n{params}\n{entry}'))
    assert (result.verdicts, result.status) == ([verdict], status)


def test_a_printed_number_without_its_inputs_is_unchecked(run, write):
    assert run(
        "verify --json", write('[[check]]\nclaim = "merton.equity"\nprinted = "1"')
    ).verdicts == ["unchecked"]


@pytest.mark.parametrize(
    "words, message",
    [
        ("value vanilla.call S=100 K=100 r=0.05 T=1", "needs a value for sigma"),
        (f"value {CALL} sigm=1", "Did you mean 'sigma'"),
        (f"value {CALL} q=abc", "q must be a number"),
        (f"value {CALL} q=nan", "q must be a number"),
        (f"value {CALL} S=1", "S is given twice"),
        (f"value {CALL} --digits 10001", "from 1 to 10000"),
        (f"value {CALL} --greeks detla", "Did you mean 'delta'"),
        (f"value {CALL} --greeks d2/dS", "of order 2"),
        ("value vanilla.call S=100 K=100 r=0 sigma=-0.2 T=1", "needs sigma > 0"),
        ("value vanilla.call S=100 K=100 r=0 sigma=0.2 T=-1", "needs T >= 0"),
        ("value barrier.capped_call S=1 K=2 H=1.5 r=0 sigma=0.2 T=1", "needs H > K"),
        ("derive merton.equty", "Did you mean 'equity'"),
        ("derive mertn.equity", "Did you mean 'merton'"),
        ("derive merton", "does not name a claim"),
        ("verify missing.toml", "cannot read"),
        ("verify vanilla.call --formula sqr(S)", "Did you mean 'sqrt'"),
        ("verify vanilla.call --formula sigmaa", "Did you mean 'sigma'"),
        ("verify vanilla.call --formula a --where a=b --where b=a", "cycle"),
        ("verify vanilla.call --formula S --assume K>S --assume S>2*K", "contradict"),
        ("verify vanilla.call --formula S --assume sigma<0", "contradict"),
        ("verify vanilla.call --formula __import__('os')", "unexpected"),
        ("verify merton --formula V", "address of one claim"),
        ("audit raviw", "unknown paper"),
        ("valeu", "No such command"),
    ],
)
def test_bad_input_gets_one_message_and_status_two(run, words, message):
    result = run(words)
    assert (result.status, result.out) == (2, "")
    assert message in result.err and "Traceback" not in result.err


@pytest.mark.parametrize(
    "text, message",
    [
        ("assume = [", "not valid TOML"),
        ("", "no claims and no checks"),
        ("format = 2", "format 2"),
        (lognormal('maturity = "T"\npayof = "S"'), "Did you mean 'payoff'"),
        (lognormal('payoff = "S"'), "needs one"),
        (
            lognormal('maturity = "T"\npayoff = "max(S - K"'),
            "claims.it.payoff: a bracket is never closed",
        ),
        (lognormal('maturity = "T"\nlower = "H"'), "lower must be a table"),
        (lognormal('equals = "it + 1"'), "cycle"),
        (lognormal('maturity = "T"', "H > K", "K > H"), "H > K, K > H"),
        (lognormal('maturity = "T"', "sigam > 0"), "Did you mean 'sigma'"),
        (lognormal('maturity = "T"').replace("*dW", "*dW + S*dN"), "need an intensity"),
        (lognormal('maturity = "T"').replace("*dt", ""), "multiple of one of"),
        (lognormal('maturity = "T"').replace('discount = "r"', ""), "needs a discount"),
        (
            '[[check]]\nlabel = "x"\nclaim = "merton.equity"\nformula = "W"',
            "check 1 (x): unknown name 'W'",
        ),
        ('[[check]]\nformula = "1"', "needs a claim"),
    ],
)
def test_a_bad_file_gets_one_message_that_says_where(run, write, text, message):
    result = run("verify", write(text))
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_model_file_may_be_saved_as_windows_saves_it(run, write, encoding):
    text = "# Société\r\n" + BANK.read_text().replace("\n", "\r\n")
    words = ["V=100", "F=90", "H=70", "r=0.05", "q=0", "sigma=0.2", "T=1"]
    assert (
        run("value", write(text, encoding=encoding) + ":equity", *words).out
        == run("value", f"{BANK}:equity", *words).out
        != ""
    )


def test_a_compound_greek_needs_nothing_derived_before_it():
    command = [sys.executable, "-m", "closedform", "greeks", "geske_two_dates.equity", "vega"]
    assert "vega = " in subprocess.run(command, capture_output=True, text=True).stdout
