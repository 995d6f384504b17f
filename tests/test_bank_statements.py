"""Raviv's lemmas, and Hilscher and Raviv's claims about equity's vega."""

import pytest
from test_statements import P, R, judge

# Raviv closes a bank when its assets fall to a multiple `a` of the debt that cannot convert.
RAVIV = {
    "closed_late": "coco(H_default = a*F_deposit)",
    "closed_early": "sub(H_default = a*(F_deposit + F_junior))",
}
DEBT = "a >= 1;F_junior > 0;V > a*(F_deposit + F_junior)"


@pytest.mark.parametrize(
    "claim, assume, verdict",
    [
        ("default_probability", "", P),
        ("bankruptcy_cost", "loss > 0;q >= 0", P),
    ],
)
def test_subordinated_debt_brings_more_default_and_more_cost(claim, assume, verdict):
    where = RAVIV | {"coco": f"coco_bank.{claim}", "sub": f"subordinated_bank.{claim}"}
    found = judge("", "closed_early > closed_late", f"{DEBT};{assume}", where=where)
    assert found.verdict == verdict, found


NOTHING_LEFT = "H_default < F_deposit;q = 0;r >= 0"


@pytest.mark.parametrize(
    "model, statement, assume, verdict",
    [
        ("barrier", "diff(down_in_call, sigma, K) <= 0", "q = 0;R = 0;r >= 0", R),
        ("barrier", "diff(down_in_call - vanilla.call, sigma) <= 0", "q = 0;R = 0;r >= 0", R),
        ("subordinated_bank", "diff(equity, sigma, F_junior) >= 0", NOTHING_LEFT, R),
        (
            "subordinated_bank",
            "diff(equity, sigma, F_junior) >= 0",
            f"{NOTHING_LEFT};V >= (F_deposit + F_junior)*exp(-r*T)",
            P,
        ),
    ],
)
def test_the_signs_of_vega(model, statement, assume, verdict):
    found = judge(model, statement, assume)
    assert found.verdict == verdict, found
