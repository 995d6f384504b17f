"""A table of bonds as dates and payments."""

from datetime import date
from fractions import Fraction

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedform.tables.front import schedule

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def flows(source, **terms):
    return dict(zip(*schedule(source, **terms).values(), strict=True))


def test_bonds_are_sorted_merged_and_given_their_coupons(write):
    text = "Bond,Maturity (years),Face Value,Coupon,Frequency\n"
    text += "b,2,100,,\na,1.25,200,6%,semi-annual\nc,2,50,0.1,\nd,9,0,,\n"
    assert flows(write(text, "b.csv")) == {0.25: 6, 0.75: 6, 1: 5, 1.25: 206, 2: 155}
    assert flows(write(text, "b.csv"), group="year") == {1: 17, 2: 361}


@pytest.mark.parametrize(
    "spelling",
    [
        *("2026-03-15", "2026/3/15", "15/03/2026", "3/15/26", "15.03.2026", "15-Mar-26"),
        *('"March 15, 2026"', "15 mar 2026", "20260315", "2026-03-15T00:00:00Z", "46096"),
    ],
)
def test_dates_are_read_in_their_usual_spellings(write, spelling):
    source = write(f"maturity,face\n{spelling},1\n", "b.csv")
    assert flows(source, as_of="2025-03-15") == {1: 1}


def test_coupons_of_a_dated_bond_keep_to_the_ends_of_months(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Maturity date", "Notional", "Coupon (%)", "Freq"])
    book.active.append([date(2026, 2, 28), 100, 4, 2])
    book.save(source := tmp_path / "b.xlsx")
    today = date(2025, 2, 28)
    assert flows(source, as_of=today) == {Fraction(184, 365): 2, 1: 102}
    assert flows(source, as_of=today, group="month") == {0.5: 2, 1: 102}


def test_one_date_can_show_the_order_of_the_others(write):
    source = write("maturity,face\n01/02/2026,1\n13/02/2026,2\n", "b.csv")
    assert flows(source, as_of="2025-02-01") == {1: 1, Fraction(377, 365): 2}
    source = write("maturity,face\n01/02/2026,1\n", "b.csv")
    assert flows(source, as_of="2025-01-02", date_order="mdy") == {1: 1}


@pytest.mark.parametrize(
    "row, message",
    [
        ("2024-06-30,1,", "row 3: the maturity 2024-06-30 is in the past"),
        ("-1,1,", "row 3: the maturity -1"),
        ("1,-5,", "row 3: the face value is negative"),
        ("1,(5),", "row 3: the face value is negative"),
        ("1,,", "row 3: the face value is empty"),
        ("01/02/2030,1,", "row 3: .*--date-order"),
        ("2030-13-01,1,", "row 3: '2030-13-01' is not"),
        ("March 2030,1,", "row 3: 'March 2030' is not"),
        ("1,1,5", "row 3: .*--coupons percent"),
        ("1,1,5%,7", "row 3: the frequency"),
    ],
)
def test_a_bad_bond_is_an_error_that_names_its_row(write, row, message):
    with pytest.raises(ValueError, match=message):
        schedule(
            write(f"maturity,face,coupon,frequency\n1,1,,\n{row}\n", "b.csv"), as_of="2025-01-01"
        )


def test_a_date_needs_as_of_and_as_of_needs_a_schedule(run, write):
    with pytest.raises(ValueError, match="--as-of"):
        schedule(write("maturity,face\n2030-01-01,1\n", "b.csv"))
    assert "--schedule" in run("value vanilla.call S=1 K=1 r=0 sigma=1 T=1 --as-of 2025-01-01").err


@given(
    st.lists(
        st.tuples(st.dates(date(2025, 2, 1), date(2040, 1, 1)), st.integers(1, 99)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([("month", 12), ("quarter", 4), ("year", 1)]),
)
def test_grouping_loses_no_payment(bonds, group):
    days, faces = zip(*bonds, strict=True)
    frame = {"maturity": days, "face": faces, "coupon": ["5%"] * len(days), "freq": [4] * len(days)}
    apart, grouped = (flows(frame, as_of="2025-01-31", group=g) for g in (None, group[0]))
    assert sum(apart.values()) == sum(grouped.values()) > sum(faces)
    assert all((time * group[1]).denominator == 1 for time in grouped)
    assert -0.02 < max(grouped) - max(apart) < 1 / group[1] + 0.02


TERMS = "r=3% sigma=0.2"
LISTS = "dates=1,2 payments=43,63"


@pytest.mark.parametrize(
    "command", ["value geske.survival V=130 --json", "solve geske --for V survival[2]=0.9"]
)
def test_a_schedule_stands_for_its_lists(run, write, command):
    source = write("Due;Notional;Coupon\n15.01.2027;60;5,0%\n15.12.2025;40;\n", "b.csv")
    result = run(f"{command} {TERMS} --as-of 2025-01-15 --group year --schedule", source)
    assert result.status == 0 and result.out == run(f"{command} {TERMS} {LISTS}").out
    assert "given twice" in run(f"{command} {TERMS} {LISTS} --schedule", source).err


def test_a_table_holds_lists_in_and_out(run, write):
    expected = run(f"value geske.survival V=130 {TERMS} {LISTS} --digits 20").out.strip()
    source = write("dates;payments\n1,2;[43, 63]\n1 2;43 63\n1 2;4,3 6,3\n", "t.csv")
    rows = run(f"value geske.survival V=130 {TERMS} --digits 20 --json --input", source).json[
        "rows"
    ]
    assert [row["value"] for row in rows] == [expected.split(",")] * 2 + [None]
    assert (
        f'130,"{expected}"'
        in run(f"value geske.survival V=0:130:2 {TERMS} {LISTS} --digits 20").out
    )
    assert run(f"value geske.equity V=1:2:2 {TERMS} dates=2,1 payments=1,1").out == ""
