import numpy as np
import pytest
import sympy as sp
from helpers import ROOT

import closedform as cf
from derive.catalog.banks import coco_bank, subordinated_bank
from derive.functions import Ref
from derive.replication import portfolio
from proofs.claims import prove

BANK = {"F_deposit": 95, "F_junior": 5, "H_default": "96.9", "loss": "0.2"}
BANK |= {"r": "0.03", "sigma": "0.12"}
COCO = BANK | {"H_convert": 105, "alpha": "0.25"}
SUM = "equity + junior + deposit + bankruptcy_cost == V"


def test_the_claims_sum_to_the_assets_without_a_payout(run):
    assert "2 proved" in run("verify", str(ROOT / "examples/bank_capital.toml")).out


def test_a_payout_belongs_to_no_claim():
    assert cf.verify("subordinated_bank.equity", statement=SUM).verdict == "refuted"


def test_the_derivation_shows_the_replicating_portfolio():
    text = cf.claim("coco_bank.junior").derivation.text()
    assert "F_junior*barrier.down_no_touch(S = V, H = H_convert)" in text
    assert "alpha*barrier.down_out_call(S = V, K = F_deposit, H = H_default, R = 0)" in text


def test_a_wrong_portfolio_is_refuted(monkeypatch):
    monkeypatch.setattr("proofs.kinds.replicated.portfolio", lambda claim: 2 * portfolio(claim))
    verdict = prove(subordinated_bank().claim("bankruptcy_cost"))
    assert [o.name for o in verdict.obligations if o.verdict == "refuted"] == [
        "replicating portfolio"
    ]


def test_a_wrong_zero_is_not_proved():
    model = coco_bank()
    claim = model.claim("neutral_conversion_ratio")
    alpha, loss = sp.symbols("alpha loss")
    claim.definition = type(claim.definition)(alpha - Ref("bankruptcy_cost"), alpha)
    claim.formula = loss
    assert prove(claim).verdict == "refuted"


def test_equity_has_no_vega_at_the_neutral_ratio():
    ratio = cf.value("coco_bank.neutral_conversion_ratio", V=130, T=1, digits=30, **COCO)
    vega = cf.value("coco_bank.equity", greek="vega", V=130, T=1, **COCO | {"alpha": ratio})
    assert abs(vega) < 1e-25


@pytest.mark.parametrize(
    "V, T, shares",
    [(130, 0, [30, 5, 95, 0]), (104, 0, [6.75, 2.25, 95, 0]), (90, 1, [0, 0, 77.52, 17.48])],
    ids=["at maturity", "converted at maturity", "closed"],
)
def test_a_start_past_a_barrier_or_at_maturity_gives_the_payment(V, T, shares):
    names = ["equity", "junior", "deposit", "insurance"]
    assert [cf.value(f"coco_bank.{name}", V=V, T=T, **COCO) for name in names] == shares


def test_a_converted_bank_is_a_bank_of_deposits_and_stock():
    V = np.linspace(90, 105, 7)
    stock = cf.value("subordinated_bank.equity", V=V, T=2, **BANK | {"F_junior": 0})
    assert cf.value("coco_bank.junior", V=V, T=2, **COCO) == pytest.approx(stock / 4, rel=1e-9)


def test_conversion_must_come_before_the_assets_fall_short():
    with pytest.raises(ValueError, match="H_convert >= F_deposit"):
        cf.value("coco_bank.equity", V=130, T=1, **COCO | {"H_convert": 99})
