"""`closedform solve`, for one firm and for a table of them."""

import csv
import io

import pytest

FIRM = "solve merton --for V,sigma equity=3e6 equity_volatility=0.8 F=1e7 r=0.05 T=1"
TWICE = "solve barrier --for sigma up_out_call=1 S=100 K=110 H=130 r=0 T=1"


def rows_of(result):
    return list(csv.DictReader(io.StringIO(result.out)))


def test_one_solution_is_printed_as_strings(run):
    solution = run(f"{FIRM} --json").json["solution"]
    assert solution["V"].startswith("12395387.1886") and solution["sigma"].startswith(
        "0.212304713423"
    )
    assert run(FIRM).out.split() == ["V", solution["V"], "sigma", solution["sigma"]]


def test_none_or_several_exit_with_one(run):
    none = run("solve vanilla --for sigma call=200 S=100 K=100 r=0 T=1 --json")
    assert (none.status, none.json["solution"], none.json["solutions"]) == (1, None, [])
    assert float(none.json["reachable"]["high"]) == pytest.approx(100)
    several = run(f"{TWICE.replace('call=1', 'call=0.5')} --json")
    assert (several.status, several.json["solution"], len(several.json["solutions"])) == (
        1,
        None,
        2,
    )
    assert all(
        x["sigma"] in run(TWICE.replace("call=1", "call=0.5")).out
        for x in several.json["solutions"]
    )


def test_a_table_has_a_row_for_each_firm(run, write):
    text = "Firm;Equity;Equity volatility;F;V\na;3;80%;10;x\nb;3.000.000;0,8;10.000.000;y\n"
    result = run("solve merton --for V,sigma r=0.05 T=1 --input", write(text, "f.csv"))
    rows = rows_of(result)
    assert result.status == 0 and [row["V"] for row in rows] == ["x", "y"]
    assert [float(row["V_out"]) for row in rows] == pytest.approx(
        [12.3953871886, 12395387.1886], 1e-10
    )
    assert [float(row["sigma"]) for row in rows] == pytest.approx([0.212304713423] * 2, 1e-10)


@pytest.mark.parametrize("digits", ["", "--digits 20"])
def test_an_unsolved_row_exits_with_one_and_a_bad_row_with_two(run, write, digits):
    command = f"solve vanilla --for sigma call=@price K=100 r=5% T=1 {digits} --input"
    text = "price,S,put\n10.4505835721855667816512312097,100,1\n200,100,1\n"
    result = run(command, write(text, "q.csv"))
    good, unsolved = rows_of(result)
    assert result.status == 1 and "row 3" in result.err and "ranges from" in unsolved["sigma"]
    assert (
        good["sigma"] == "0.2" + "0" * 19
        if digits
        else float(good["sigma"]) == pytest.approx(0.2, 1e-10)
    )
    result = run(command, write(text + "1,-1,1\n,1,1\n", "q.csv"))
    assert result.status == 2 and rows_of(result)[0] == good
    assert (
        "row 4: " in result.err and "S > 0" in result.err and "row 5: call is empty" in result.err
    )


@pytest.mark.parametrize(
    "words, header, message",
    [
        ("--for sigma", "S,K,r,T,price", "CLAIM=@HEADING"),
        ("--for sigma", "S,K,r,T,call,put", "call, put"),
        ("--for sigma", "S,K,r,call", "no column for T"),
        ("--for vol", "S,K,r,T,call", "unknown parameter 'vol'"),
        ("--for sigma T=-1", "S,K,r,call", "outside the domain"),
        ("--for sigma sigma=1", "S,K,r,T,call", "both given"),
    ],
)
def test_a_table_that_poses_no_equations_is_one_error(run, write, words, header, message):
    result = run(f"solve vanilla {words} --input", write(f"{header}\n1,1,1,1\n", "q.csv"))
    assert (result.status, result.out) == (2, "") and message in result.err


def test_a_grid_of_targets(run):
    rows = rows_of(run("solve vanilla --for S call=1:3:3 K=100 r=0 sigma=0.2 T=0"))
    assert [float(row["S"]) for row in rows] == pytest.approx([101, 102, 103])
