import numpy as np
import pytest
from helpers import ROOT, agrees, pairs

import closedform as cf
from derive.catalog import MODULES

LINES = (ROOT / "tests/data/values.txt").read_text().splitlines()
ROWS = [line for line in LINES if line.partition(".")[0] in MODULES]


def listed(value):
    return list(np.ravel(value)) if isinstance(value, list | np.ndarray) else [value]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split()[0])
def test_values_and_greeks_match_the_reference_in_digits_and_in_floats(row):
    address, _, rest = row.partition(" ")
    params, expected = map(pairs, rest.split(" : "))
    digits = 12 if len(params.get("dates", [])) > 3 else 30
    precise = cf.kernel(address, list(expected), digits=digits)(**params)
    arrays = {name: value if isinstance(value, list) else [value] for name, value in params.items()}
    floats = cf.kernel(address, list(expected))(**arrays)
    for name, texts in expected.items():
        for text, exact, rounded in zip(
            listed(texts), listed(precise[name]), listed(floats[name]), strict=True
        ):
            assert agrees(exact, text, digits), name
            assert rounded == pytest.approx(float(exact), rel=1e-10, abs=0), name


# Haug (1998), p. 72, as quoted by QuantLib's test suite.
@pytest.mark.parametrize(
    "claim, K, H, printed",
    [
        ("up_out_call", 110, 105, 2.3453),
        ("down_in_call", 90, 95, 7.7627),
        ("down_out_call", 90, 95, 9.0246),
    ],
)
def test_barrier_options_match_haug(claim, K, H, printed):
    value = cf.value(f"barrier.{claim}", S=100, K=K, H=H, r=0.08, q=0.04, sigma=0.25, T=0.5, R=3)
    assert value == pytest.approx(printed, abs=1e-4)
