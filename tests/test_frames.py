"""pandas and Polars, and the example notebook."""

from decimal import Decimal

import nbformat
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ROOT
from nbclient import NotebookClient

import closedform as cf
from closedform.tables.front import table

TERMS = {"K": 100, "r": "0.05", "sigma": "0.2", "T": 1}
COLUMNS = {
    "pandas floats": pd.Series([90.0, 100.0], index=[7, 3]),
    "pandas nullable": pd.Series([90, 100], dtype="Int64"),
    "pandas text": pd.Series(["90", "100.0"]),
    "pandas categories": pd.Series([90, 100], dtype="category"),
    "polars floats": pl.Series([90.0, 100.0], dtype=pl.Float32),
    "polars integers": pl.Series([90, 100]),
    "polars decimals": pl.Series([Decimal("90.0"), Decimal("100.0")]),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column_goes_in_as_an_array_does(kind):
    column = COLUMNS[kind]
    expected = pytest.approx(
        cf.value("vanilla.call", S=np.array([90.0, 100.0]), **TERMS), rel=1e-10
    )
    assert cf.value("vanilla.call", S=column, **TERMS) == expected
    frame = (pd if "pandas" in kind else pl).DataFrame({"S": column})
    assert table("vanilla.call", frame, **TERMS)["value"].to_list() == expected


@pytest.mark.parametrize("column", [pd.Series([90, None], dtype="Int64"), pl.Series([90, None])])
def test_a_missing_entry_is_an_error_in_an_array_and_a_bad_row_in_a_table(column):
    with pytest.raises(ValueError, match="S"):
        cf.value("vanilla.call", S=column, **TERMS)
    with pytest.warns(RuntimeWarning, match="row 2: S"):
        result = table("vanilla.call", {"S": column, "id": ["a", "b"]}, **TERMS)
    assert result.columns == ["S", "id", "value", "error"]
    assert result["value"].is_null().to_list() == [False, True]


def test_a_float_in_a_frame_is_its_binary_value():
    def payoff(column):
        return table("vanilla.call", {"S": column}, digits=20, K=1, r=0, sigma=1, T=0)["value"][0]

    assert (payoff(["1.1"]), payoff([1.1])) == ("0.1", "0.10000000000000008882")


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/portfolio.ipynb", 4)
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": ROOT}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = {kind for output in outputs for kind in output.get("data", {})}
    assert {"text/markdown", "text/html", "image/png"} <= shown
