import sys
from dataclasses import replace

import pin_audit
import pytest

from closedform.audit import PAPERS, paper_files, run_audit
from proofs.checks import run_check


def test_the_whole_audit_finds_what_is_pinned_and_what_the_errata_say():
    audits = run_audit(list(PAPERS), timeout=pin_audit.TIMEOUT)
    advice = "if the change is meant, run python tests/pin_audit.py"
    assert pin_audit.pinned(audits) == pin_audit.PINNED.read_text(encoding="utf-8"), advice
    assert pin_audit.errata(audits) == pin_audit.ERRATA.read_text(encoding="utf-8"), advice
    equations = [f.verdict for audit in audits for f in audit.of_kind("equation")]
    assert sum(verdict.verdict == "undecided" for verdict in equations) <= 5
    assert all(v.counterexample for v in equations if v.verdict == "refuted")
    assert sum(len(audit.of_kind("number")) for audit in audits) >= 606


def test_the_summary_puts_a_failure_first_and_needs_no_extra(run, monkeypatch):
    for module in ("jinja2", "latex2mathml", "matplotlib", "numba"):
        monkeypatch.setitem(sys.modules, module, None)
    result = run("audit hilscher-raviv --only A.2 --only A.4")
    assert result.status == 0 and "as transcribed" in result.out
    assert result.out.index("refuted  A.4") < result.out.index("proved  A.2")
    assert "Counterexample: S=" in result.out
    result = run("audit dai --html report.html")
    assert result.status == 2 and "closedform[report]" in result.err


def test_json_names_the_paper_and_the_kind(run):
    _, entry = run("audit dai --json --only", "footnote 11").json["checks"]
    assert (entry["paper"], entry["kind"], entry["verdict"]) == ("dai", "number", "differs")
    assert (entry["printed"], entry["value"][:9]) == ("1.09", "1.0840731")
    assert entry["corrected"]["verdict"] == "agrees"


def test_a_misspelt_label_is_bad_input(run):
    result = run("audit dai --only", "tabel 1")
    assert result.status == 2 and "Did you mean 'table 1'?" in result.err


@pytest.mark.parametrize("sign, agreeing", [("-", 30), ("+", 11)])
def test_the_loan_tables_follow_the_wrong_sign_of_equation_32(sign, agreeing):
    (file,) = [f for f in paper_files("dahlfors-jansson") if f.name.endswith("numbers-6.toml")]
    cells = [c.correction() for c in file.checks if c.label[-7:] in ("table 2", "table 3")]
    rho = {"rho32": f"beta - alpha*b {sign} sigma^2*b*(1 - b)/2"}
    assert len(cells) == 30
    assert sum(bool(run_check(replace(cell, where=rho))) for cell in cells) == agreeing


def test_the_numbers_in_the_captions_of_figures_are_right(run, write):
    text = """
    [[check]]
    model = "covenant_debt"
    params = { F = 1, H = 0.95, r = 0.1, sigma = 0.2, T = 1 }
    rows = [
      [{}, { quantity = "root(debt - F*exp(-r*T), V, 1, 1.2)", printed = "1.135" }],
      [{}, { quantity = "root(diff(debt, V), V, 1, 1.4)", printed = "1.228" }],
    ]
    [[check]]
    model = "audited_guarantee"
    params = { lam = 0, r = 0.1, sigma = 0.15, k = 0.0001 }
    quantity = "root(diff(value, lam), X, 2, 3)"
    printed = "2.152"
    """
    assert run("verify --json", write(text)).verdicts == ["agrees"] * 3
