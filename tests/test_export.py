"""Exported code is compiled or recalculated, and compared with certified values."""

import ctypes
import math
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import pairs

import closedform as cf

# For each claim: the Greeks, and points that reach its different branches and hard corners.
CASES = {
    "barrier.up_out_call": (
        "delta",
        "S=100 K=100 H=130 r=0.05 q=0 sigma=0.005 T=5 R=0",
        "S=100 K=140 H=130 r=0.05 q=0.01 sigma=0.3 T=1 R=2",
        "S=135 K=100 H=130 r=0.05 q=0 sigma=0.2 T=1 R=3",
        "S=110 K=100 H=130 r=0.05 q=0 sigma=0.2 T=0 R=3",
        "S=100 K=100 H=105 r=-0.0075 q=-0.005 sigma=0.06 T=1 R=2",
    ),
    "barrier.up_in_call": ("vega", "S=148 K=185 H=200 r=0.13 q=0.07 sigma=0.016 T=5.6 R=0"),
    "barrier.down_touch": (
        "rho",
        "S=100 H=95 r=-0.0075 q=-0.005 sigma=0.06 T=1",
        "S=100 H=95 r=0.01 q=0.06 sigma=0.005 T=1",
    ),
    "merton.spread": ("theta", "V=130 F=100 r=0.03 sigma=0.02 T=1", "V=9 F=100 r=0 sigma=1 T=2"),
    "recapitalization.debt_capacity": (
        "d2/dp/dV",
        "V=100 mu=0.05 sigma=0.2 T=1 p=1e-12",
        "V=100 mu=0.05 sigma=0.2 T=1 p=0.6",
    ),
    "jump_debt.equity": (
        "delta",
        "V=120 F=100 r=0.03 sigma=0.2 lam=2 k=-0.2 T=1",
        "V=120 F=100 r=0.03 sigma=0.01 lam=0 k=-0.2 T=1",
        "V=120 F=100 r=0.03 sigma=0.2 lam=800 k=0 T=1",
    ),
}
AWKWARD = """
assume = ["lambda > 0", "double > 0", "S2 > 0"]
discount = "R"
[state]
S2 = "(R - r)*S2*dt + lambda*S2*dW"
[claims.floor]
maturity = "t1"
payoff = "max(double - S2, 0) + np + σ"
cashflow = "C"
"""
AWKWARD_POINT = "S2=100 C=2 R=0 double=90 lambda=0.3 np=1 r=0.02 t1=2 σ=3"


def expected_at(address, greeks, point):
    return list(cf.kernel(address, greeks.split())(pairs(point)).values())


def in_order(address, point):
    return [float(pairs(point)[parameter.name]) for parameter in cf.claim(address).parameters]


def c_functions(run, folder, address, greeks, stem=None):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    source, library = folder / "claim.c", folder / "claim.so"
    source.write_text(run("greeks --format c", address, *greeks.split()).out, encoding="utf-8")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
    loaded, functions = ctypes.CDLL(str(library)), []
    for name in function_names(address, greeks, stem):
        functions.append(getattr(loaded, name))
        functions[-1].restype = ctypes.c_double
        functions[-1].argtypes = [ctypes.c_double] * len(cf.claim(address).parameters)
    return functions


def python_functions(run, folder, address, greeks, stem=None):
    assert (
        run(
            "greeks --format python", address, *greeks.split(), "--output", folder / "claim.py"
        ).status
        == 0
    )
    module = runpy.run_path(str(folder / "claim.py"))
    return [module[name] for name in function_names(address, greeks)]


def function_names(address, greeks, stem=None):
    name = cf.claim(address).name
    return [stem or name, *(f"{name}_{greek.replace('/', '_')}" for greek in greeks.split())]


def recalculated(run, folder, address, greeks, points):
    """For each point, the results after its values are typed into the input cells."""
    formulas, openpyxl = pytest.importorskip("formulas"), pytest.importorskip("openpyxl")
    path = folder / "claim.xlsx"
    assert run("greeks --format excel", address, *greeks.split(), "--output", path).status == 0
    rows = {
        cell.value: f"'[claim.xlsx]CLAIM'!B{cell.row}"
        for cell in openpyxl.load_workbook(path)["Claim"]["A"]
    }
    engine = formulas.ExcelModel().loads(str(path)).finish()
    for point in points:
        solution = engine.calculate({rows[name]: float(x) for name, x in pairs(point).items()})
        yield [solution[rows[name]].value[0, 0] for name in ("value", *greeks.split())]


@pytest.mark.parametrize("language", [c_functions, python_functions])
@pytest.mark.parametrize("address", CASES)
def test_code_gives_the_certified_values(address, language, run, tmp_path):
    greeks, *points = CASES[address]
    functions = language(run, tmp_path, address, greeks)
    for point in points:
        found = [function(*in_order(address, point)) for function in functions]
        assert found == pytest.approx(expected_at(address, greeks, point), rel=1e-10, abs=0), point
    outside = in_order(address, points[0])
    assert math.isnan(functions[0](-outside[0], *outside[1:]))


@pytest.mark.parametrize(
    "address", ["barrier.down_touch", "merton.spread", "recapitalization.debt_capacity"]
)
def test_a_workbook_recalculates_to_the_certified_values(address, run, tmp_path):
    greeks, *points = CASES[address]
    *results, outside = recalculated(run, tmp_path, address, greeks, [*points, "sigma=-1"])
    for found, point in zip(results, points, strict=True):
        assert found == pytest.approx(expected_at(address, greeks, point), rel=1e-10, abs=0), point
    assert str(outside[0]) == "#N/A"


def test_a_workbook_sums_a_series_and_says_when_it_is_too_short(run, tmp_path, monkeypatch):
    monkeypatch.setattr("numeric.export.excel.SERIES_ROWS", 16)  # the engine is slow
    points = [f"V=120 F=100 r=0.03 sigma=0.2 lam={lam} k=-0.2 T=1" for lam in (0.5, 8)]
    enough, short = recalculated(run, tmp_path, "jump_debt.equity", "", points)
    assert enough == pytest.approx(expected_at("jump_debt.equity", "", points[0]), rel=1e-12)
    assert str(short[0]) == "#N/A"


def test_awkward_names_and_a_zero_rate_work_in_every_language(run, write, tmp_path):
    address = write(AWKWARD, "a*") + ":floor"
    expected = pytest.approx(expected_at(address, "delta", AWKWARD_POINT), rel=1e-12)
    for language in (c_functions, python_functions):
        functions = language(run, tmp_path, address, "delta", stem="floor_")
        assert [function(*in_order(address, AWKWARD_POINT)) for function in functions] == expected
    assert next(recalculated(run, tmp_path, address, "delta", [AWKWARD_POINT])) == expected
    names = pytest.importorskip("openpyxl").load_workbook(tmp_path / "claim.xlsx").defined_names
    assert {"S2_", "C_", "R_", "r__", "t1_", "sigma"} <= set(names)


def test_text_cannot_leave_its_comment():
    from numeric.export.printing import comment_lines

    assert comment_lines(["a */ b /* c\nd ??/ e \\"]) == ["a * / b / * c d ? ?/ e /"]


def test_python_broadcasts_takes_defaults_and_stands_alone(run, tmp_path):
    call, _ = python_functions(run, tmp_path, "vanilla.call", "delta")
    given = {"S": np.array([[90.0], [110.0]]), "K": 100, "r": 0.05, "sigma": 0.2, "T": [0, 1]}
    assert call(**given) == pytest.approx(cf.value("vanilla.call", **given), rel=1e-13)
    with pytest.raises(TypeError, match="needed for T"):
        call(100, 100, 0.05, sigma=0.2)
    check = "import claim, sys; assert not {'sympy', 'closedform', 'numeric'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], cwd=tmp_path, check=True)
    assert "Domain: S > 0, K > 0, sigma > 0, T >= 0" in (tmp_path / "claim.py").read_text()


def test_a_workbook_opens_with_the_inputs_given(run, tmp_path):
    openpyxl, path = pytest.importorskip("openpyxl"), tmp_path / "call.xlsx"
    assert run("greeks vanilla.call delta S=123 r=2% --format excel --output", path).status == 0
    cells = {row[0].value: row[1].value for row in openpyxl.load_workbook(path)["Claim"].rows}
    assert (cells["S"], cells["r"], cells["q"]) == (123, 0.02, 0) and cells["delta"].startswith("=")


@pytest.mark.parametrize(
    "words, cause",
    [
        ("jump_guarantee.fair_premium --format c", "root of an equation"),
        ("collateral_covenant_debt.debt --format python", "quadrature"),
        ("binomial_barrier.survival --format c", "lattice"),
        ("geske.equity --format python", "lists"),
        ("vanilla.call --format excel", "--output"),
        ("vanilla.call S=100 --format c", "workbook"),
        ("vanilla.call sigma=-1 --format excel --output out.xlsx", "sigma = -1"),
        ("vanilla.call --format excel --output out.csv", ".xlsx"),
        ("vanilla.call dleta --format c --output out.c", "delta"),
    ],
)
def test_what_cannot_be_exported_says_why(words, cause, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(f"greeks {words}")
    assert result.status == 2 and cause in result.err and not list(tmp_path.iterdir())
