import pytest
from flint import arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

from proofs.quantities import sign_change

FIRM = "params = { F = 226.69, r = 0.05, sigma = 0.15, T = 1 }\n"
TREE = """symbols = ["index"]
params = { V = 300, r = 0.03, sigma = 0.1, dates = [1, 2, 3], payments = [10, 20, 275], steps = 6 }
"""


@pytest.fixture
def judge(run, write):
    return lambda text: run("verify --json", write("[[check]]\n" + text))


def test_a_table_stands_for_a_check_per_cell(judge):
    table = """columns = [{ claim = "merton.equity" }, { quantity = "merton.debt/V" }]
    rows = [
      [{ V = 285 }, "69.82", 0.750],
      [{ V = 240 }, "", { printed = "0.88", note = "mine", params = { T = 0 } }],
    ]"""
    result = judge(FIRM + table)
    assert result.verdicts == ["agrees", "differs", "differs"]
    last = result.json["checks"][-1]
    assert last["notes"] == ["mine"] and last["value"].startswith("0.94454")


@pytest.mark.parametrize(
    "claim, V, verdict",
    [("subsidy_free_limit", 300, "agrees"), ("subsidy_free_limit", 210, "differs")],
)
def test_a_cell_may_say_that_there_is_no_finite_value(judge, claim, V, verdict):
    text = f'claim = "recapitalization.{claim}"\nrows = [[{{ V = {V} }}, "n.a."]]'
    assert judge(FIRM + text).verdicts == [verdict]


@pytest.mark.parametrize(
    "inputs, quantity, value",
    [
        (FIRM, "root(merton.equity - 69.821324, V, 200, 400)", "285.0000"),
        (FIRM, "merton.equity(V = root(merton.equity - 50, V, 200, 400))", "50.0000000000"),
        (TREE, "geske_lattice.survival(index = 2)/geske_lattice.survival(index = 1)", "0.90166"),
        ("", "root(x^3 - 2, x, 2, 0)", "1.25992104989"),
        ("", "root(x - 1, x, 1, 2)", "1"),
    ],
)
def test_quantities(judge, inputs, quantity, value):
    assert judge(f'{inputs}quantity = "{quantity}"\nprinted = "{value}"').verdicts == ["agrees"]


@pytest.mark.parametrize(
    "text, cause",
    [
        ('quantity = "root(x^2 + 1, x, -1, 1)"\nprinted = 0', "not opposite"),
        ('quantity = "root(x, x, -1, inf)"\nprinted = 0', "must be finite"),
        (FIRM + 'quantity = "2"\nprinted = 2', "unknown parameter 'F'"),
        (TREE + 'quantity = "geske_lattice.survival(index = 1.5)"\nprinted = 1', "from 1 to 3"),
        (TREE + 'quantity = "geske_lattice.equity(V = pi)"\nprinted = 1', "exact parameters"),
        ('quantity = "1"\nrows = [["1"]]', "row 1 must be"),
        ('quantity = "1"\nrows = [[{}, {}]]', "no printed number"),
        ('quantity = "1"\ncolumns = [{}]', "needs a list of rows"),
        ('quantity = "1"\ncolumns = [1]\nrows = [[{}, 1]]', "columns must be"),
    ],
)
def test_bad_input_names_its_cause(judge, text, cause):
    result = judge(text)
    assert result.status == 2 and cause in result.err


@given(st.integers(1, 10**6), st.integers(1, 40))
def test_a_root_is_enclosed_tightly(square, power):
    ball = arb(sign_change(lambda x: (x * x / square) ** power - 1, fmpq(0), fmpq(1001), 45))
    assert ball.overlaps(arb(square).sqrt()) and ball.rad() < 1e-9
