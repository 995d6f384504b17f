"""Grading another system's numbers."""

import base64
import math
import re

import numpy as np
import polars as pl
import pytest
from flint import fmpq
from helpers import ROOT

from numeric.grading import error_region, grade

QUANTLIB = ROOT / "examples/quantlib_barrier.csv"
CALL = "S=100 K=100 r=5% sigma=0.2 T=1 --column npv"


def test_the_low_volatility_error_is_found_and_placed(run):
    result = run("compare barrier.up_out_call --column npv --json", QUANTLIB)
    worst = result.json["worst"][0]
    assert result.status == 1 and "sigma <= 0.005" in result.json["region"]
    assert worst["reference"].startswith("18.8224882740497") and worst["correct_digits"] == 2
    assert QUANTLIB.read_text().splitlines()[worst["row"] - 1].endswith(worst["found"])
    assert run("compare barrier.up_out_call --column npv --rtol 1%", QUANTLIB).status == 0


@pytest.mark.parametrize(
    "cell, options, status",
    [
        ("10.4505835721856", "--rtol 1e-14", 0),
        ("10.4505835721856", "--rtol 1e-15", 1),
        ("10.4505835721855667816512312097", "--rtol 1e-29", 0),
        ("10.4505835721855667816512312197", "--rtol 1e-29", 1),
        ("10.45", "", 1),
        ("10,45", "--atol 0.005", 0),
        ("0.636830651", "--greek delta", 0),
        ("nan", "--rtol 1e9", 1),
        ("#N/A", "", 1),
        ("", "", 1),
        ("inf", "", 1),
        ("10.45", "--rtol -1", 2),
        ("10.45", "--digits 3", 2),
    ],
)
def test_the_exit_status_can_gate_a_build(run, write, cell, options, status):
    source = write(f"id\tNPV\na\t{cell}\n", "t.tsv")
    assert run("compare vanilla.call", source, *f"{CALL} {options}".split()).status == status


def test_a_table_with_nothing_to_grade_does_not_pass(run, write):
    for text in ("npv\n", "price\n1\n"):
        assert run("compare vanilla.call", write(text, "t.csv"), *CALL.split()).status == 2


def test_every_row_is_written_with_its_grade_and_the_page_escapes_text(run, write, tmp_path):
    source = write("S,<b>x</b>\n100,10.4506\n-1,1\n90,<script>alert(1)</script>\n", "t.csv")
    page, table = tmp_path / "r.html", tmp_path / "g.parquet"
    words = ["K=100", "r=5%", "sigma=0.2", "T=1", "--column", "<b>x</b>"]
    result = run("compare vanilla.call", source, *words, "--html", page, "--output", table)
    assert result.status == 2 and "row 3" in result.err and "2 of 2 rows" in result.out
    assert pl.read_parquet(table)["correct_digits"].to_list() == [5, None, 0]
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html and "<b>" not in html and "&lt;script&gt;" in html
    assert b"correct digits" in base64.b64decode(re.search('base64,([^"]+)', html)[1])
    assert run("compare vanilla.call", source, *words, "--html", source).status == 2


def test_zero_and_underflow_are_graded_fairly():
    def beyond(theirs, reference):
        return grade(theirs, reference, 17, fmpq(1, 10**8), fmpq(0)).is_beyond

    assert not beyond(fmpq(0), fmpq(0)) and not beyond(fmpq(0), fmpq(1, 10**400))
    assert beyond(fmpq(1, 10**30), fmpq(0)) and beyond(fmpq(0), fmpq(1, 10**300))
    assert beyond(math.inf, fmpq(10**400))


@pytest.mark.parametrize("seed", range(5))
def test_a_planted_region_is_found_and_none_in_noise(seed):
    random = np.random.default_rng(seed)
    features = dict(zip("abc", random.random((3, 500)), strict=True))
    wrong = (features["a"] < 0.3) & (features["c"] > 0.6)
    region = error_region(features, wrong)
    assert {condition[:2] for condition in region.conditions} == {("a", "<="), ("c", ">=")}
    assert region.wrong > 0.9 * max(wrong.sum(), region.rows)
    assert error_region(features, random.random(500) < 0.2) is None
