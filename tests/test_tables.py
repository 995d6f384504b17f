"""Tables in and out: a file as people save it gives the result of a clean one."""

import csv
import io
import json
import os
import sys
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedform as cf
from closedform.tables import delimited, sheets
from closedform.tables.cells import Table, as_text
from closedform.tables.formats import Reading
from closedform.tables.numerals import Numerals
from closedform.tables.reader import open_table

CLEAN = "firm,V,F,r,sigma,T\nCafé,1300.5,1000,0.05,0.15,1\nb,285,226.69,0.055,0.2,2\n"
POINTS = [
    {"V": "1300.5", "F": "1000", "r": "0.05", "sigma": "0.15", "T": "1"},
    {"V": "285", "F": "226.69", "r": "0.055", "sigma": "0.2", "T": "2"},
]
LOCAL = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": LOCAL,
    "points for thousands": LOCAL.replace("1300", "1.300").replace("1000", "1.000"),
    "spaces for thousands": LOCAL.replace("1300", "1\u00a0300"),
    "commas for thousands": CLEAN.replace("1300.5", '"$1,300.50"').replace("1000", '"1,000"'),
    "percents": LOCAL.replace("0,055", "5,5 %").replace("0,05", "5%"),
    "percent heading": CLEAN.replace(",r,", ",r (%),").replace("0.055", "5.5").replace("0.05", "5"),
    "title": "sep=,\nBook, as of today\nT,1\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace("firm,", "firm ,").replace(",0", ", 0").replace(",T", " , T "),
    "header case": CLEAN.replace("V,F,r,sigma,T", "v,f,R,Sigma,t"),
    "json lines": "".join(
        json.dumps({"firm": firm} | {k: float(v) for k, v in point.items()}) + "\n\n"
        for firm, point in zip(("Café", "b"), POINTS, strict=True)
    ),
}


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def values_of(text, column="value"):
    return [float(row[column]) for row in rows_of(text)]


@pytest.fixture(scope="module")
def expected():
    return pytest.approx([cf.value("merton.equity", **point) for point in POINTS], rel=1e-10)


@pytest.mark.parametrize("saved", SAVED)
def test_a_file_as_people_save_it_reads_as_a_clean_one(run, write, expected, saved):
    result = run("value merton.equity --input", write(SAVED[saved], "in.csv"))
    assert result.status == 0 and values_of(result.out) == expected
    assert [row["firm"] for row in rows_of(result.out)] == ["Café", "b"]
    assert ("--encoding" in result.err) == (saved == "windows")


@pytest.mark.parametrize("digits", ["", "--digits 40"])
@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "jsonl"])
def test_each_format_is_read_back_as_it_was_written(run, write, tmp_path, expected, suffix, digits):
    output = tmp_path / f"out.{suffix}"
    assert (
        run(
            f"value merton.equity {digits} --input", write(LOCAL, "in.csv"), "--output", output
        ).status
        == 0
    )
    again = run(f"value merton.equity {digits} --input", output).out
    assert list(rows_of(again)[0]) == [*CLEAN.split("\n")[0].split(","), "value", "value_out"]
    assert values_of(again) == expected and values_of(again, "value_out") == expected
    if digits:
        alone = run(f"value merton.equity {digits}", *(f"{k}={v}" for k, v in POINTS[1].items()))
        assert rows_of(again)[1]["value"] == rows_of(again)[1]["value_out"] == alone.out.strip()
    assert sorted(os.listdir(tmp_path)) == ["in.csv", output.name]


def test_a_decimal_next_to_a_barrier_is_not_rounded_to_a_double(run, write):
    spots = ["90.100000000001", "90.1", "90.10000000000000000001"]
    terms = "K=100 H=90.1 r=0.05 sigma=0.2 T=1"
    result = run(
        f"value barrier.down_out_call {terms} --input", write("\n".join(["S", *spots]), "s.csv")
    )
    alone = [float(run(f"value barrier.down_out_call {terms} S={spot}").out) for spot in spots]
    assert values_of(result.out) == pytest.approx(alone, rel=1e-10, abs=0) and alone[2] > 0


@pytest.mark.parametrize("digits", ["", "--digits 20"])
def test_bad_rows_are_named_and_the_others_valued(run, write, digits):
    text = "S,sigma,T,q\n100,0.2,1,\n\n100,-1,1,0\nabc,0.2,1,0\n,0.2,1,0\n"
    text += "100,0,2,1,0\n100,0.2,0,0\n100,nan,1,0\n100,1/5,1,0\n"
    result = run(
        f"value vanilla.call K=100 r=5% --greeks gamma {digits} --input", write(text, "t.csv")
    )
    rows = rows_of(result.out)
    assert result.status == 2 and "5 of 8 rows" in result.err
    for number, cause in [
        (4, "sigma > 0"),
        (5, "'abc'"),
        (6, "S is empty"),
        (7, "more cells"),
        (9, "nan"),
    ]:
        assert cause in rows[number - 3]["value"] and rows[number - 3]["value"].startswith("error")
        assert any(f"row {number}:" in line and cause in line for line in result.err.splitlines())
    assert float(rows[5]["value"]) == 0 and rows[5]["gamma"] == "inf"
    assert [float(rows[i]["value"]) for i in (0, 7)] == pytest.approx([10.4505835721856] * 2)


@pytest.mark.parametrize("digits", ["", "--digits 20"])
def test_a_value_that_does_not_exist_spoils_only_its_row(run, digits):
    result = run(f"value merton.equity_volatility T=0:1:2 V=90 F=100 r=0 sigma=0.2 {digits}")
    first, second = rows_of(result.out)
    assert "does not exist" in first["value"] and float(second["value"]) > 0.2
    assert result.status == 2 and "row 1:" in result.err


def test_typed_formats_keep_errors_in_a_column_of_their_own(run, write, tmp_path):
    source = write("S,q\n100,\n-1,0\n", "t.csv")
    for name, read in (("o.parquet", pl.read_parquet), ("o.jsonl", pl.read_ndjson)):
        run(
            "value vanilla.call K=100 r=5% sigma=0.2 T=1 --input",
            source,
            "--output",
            tmp_path / name,
        )
        good, bad = read(tmp_path / name).to_dicts()
        assert good == {
            "S": 100,
            "q": None,
            "value": pytest.approx(10.4505835721856),
            "error": None,
        }
        assert bad["value"] is None and "S > 0" in bad["error"]


def test_other_columns_pass_through_and_text_stays_text(run, write, tmp_path):
    notes = ["=1+1", "007", 'a "b",\nc', " x ", "#N/A", "1234567890123456789", "1,5"]
    stream = io.StringIO()
    csv.writer(stream).writerows([["=note", "S"], *([note, 100] for note in notes)])
    command = [
        "value vanilla.call K=100 r=0 sigma=0.2 T=1 --input",
        write(stream.getvalue(), "t.csv"),
    ]
    assert [row["=note"] for row in rows_of(run(*command).out)] == notes
    run(*command, "--output", tmp_path / "o.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "o.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"]] == [(n, "s") for n in ["=note", *notes]]
    assert [sheet["B2"].value, sheet["C2"].data_type] == [100, "n"]


def test_a_workbook_keeps_its_types_and_is_found_on_any_sheet(run, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("book")
    for row in (["Title"], [], ["S", "r (%)", "day", "odd"], [100, 0.05, date(2030, 1, 2), True]):
        sheet.append(row)
    sheet.append(["100", 5, None, "=A4"])
    sheet["B4"].number_format = "0%"
    book.save(source := tmp_path / "in.xlsx")
    command = "value vanilla.call K=100 sigma=0.2 T=1 --input"
    assert run(command, source, "--output", tmp_path / "o.xlsx").status == 0
    rows = list(openpyxl.load_workbook(tmp_path / "o.xlsx").active.values)[1:]
    value = pytest.approx(10.4505835721856)
    assert rows == [(100, 0.05, datetime(2030, 1, 2), True, value), (100, 5, None, "=A4", value)]
    assert "would lose" in run(command, source, "--output", source).err
    book.copy_worksheet(sheet)
    book.save(source)
    assert "--sheet" in run(command, source).err
    assert run(command, source, "--sheet", "Book").status == 0


def test_parquet_and_json_keep_the_types_of_other_columns(run, write, tmp_path):
    frame = pl.DataFrame({"S": [Decimal("100.1")], "day": [date(2030, 1, 2)], "tags": [["a"]]})
    frame.write_parquet(source := tmp_path / "in[1].parquet")
    command = "value vanilla.call K=100 r=0 sigma=0.2 T=1 --input"
    run(command, source, "--output", tmp_path / "o.parquet")
    assert pl.read_parquet(tmp_path / "o.parquet").drop("value").equals(frame)
    line = '{"S":100,"a":{"b":[1.10,null]},"id":12345678901234567890,"ok":true'
    run(command, write(line + "}\n{oops\n", "t.jsonl"), "--output", tmp_path / "o.jsonl")
    first, second = (tmp_path / "o.jsonl").read_text().splitlines()
    assert first.startswith(line + ',"value":7.96') and "not JSON" in second


@pytest.mark.parametrize(
    "text, words, message",
    [
        ('S\n"1,234"\n', "", "--decimal"),
        ("S;id\n1.234;a\n", "", "--decimal"),
        ("S,S\n1,2\n", "", "columns 1"),
        ("spot\n1\n", "", "S=@HEADING"),
        ("spot\n1\n", "S=@spt", "Did you mean 'spot'"),
        ("S,K\n1,1\n", "", "K is given twice"),
        ("S\n1\n", "q=0:1:3", "not both"),
        ("S\n1\n", "R=1", "unknown parameter"),
        ('S,id\n1,a\n2,"b\n3,c\n', "", "row 3: a quote is never closed"),
        ("\n\n", "", "is empty"),
        (b"S,id\n1,\x81\n", "", "--encoding"),
        ("S\n1\n", "--encoding rot13", "unknown encoding"),
        (b"PK\3\4 cut short", "", "XLSX"),
        (b"PAR1\0 cut short", "", "Parquet"),
    ],
)
def test_a_fault_of_the_whole_table_gives_one_message_and_no_file(
    run, write, tmp_path, text, words, message
):
    output = write("before", "out.csv")
    result = run(
        f"value vanilla.call K=1 r=0 sigma=1 T=1 {words} --input",
        write(text, "t.csv"),
        "--output",
        output,
    )
    assert result.status == 2 and message in result.err and result.err.count("\n") == 1
    assert (tmp_path / "out.csv").read_text() == "before" and len(os.listdir(tmp_path)) == 2


def test_flags_settle_what_is_ambiguous(run, write):
    command = "value vanilla.call S=@Цена K=1 r=0 sigma=1 T=0 --encoding cp1251 --input"
    source = write("Цена;id\n1.234;a\n", "t.csv", "cp1251")
    assert values_of(run(command, source, "--decimal", "comma").out) == [1233]
    assert values_of(run(command, source, "--decimal", "point").out) == pytest.approx([0.234])


def test_the_rate_is_told_from_the_rebate(run, write):
    def value(text):
        return run("value barrier.down_out_call --input", write(text, "t.csv"))

    rate = values_of(value("S,K,H,r,sigma,T\n100,100,90,0.05,0.2,1\n").out)
    assert values_of(value("S,K,H,R,SIGMA,T\n100,100,90,0.05,0.2,1\n").out) == rate
    assert values_of(value("S,K,H,R,r,sigma,T\n100,100,90,3,0.05,0.2,1\n").out) > rate
    assert "no column for r" in value("S,K,H,R,sigma,T\n100,100,90,3,0.2,1\n").err


def test_a_grid_holds_every_combination_of_exact_decimals(run):
    rows = rows_of(
        run("value vanilla.call S=90:110:3 sigma=10%:0.3:3 K=100 r=5% T=1 --digits 30").out
    )
    assert [(r["S"], r["sigma"]) for r in rows[2:5]] == [
        ("90", "0.3"),
        ("100", "0.1"),
        ("100", "0.2"),
    ]
    assert len(rows) == 9 and rows[4]["value"] == "10.4505835721855667816512312097"
    thirds = run("value vanilla.call S=1:2:4 K=1 r=0 sigma=1 T=0 --json").json["rows"]
    assert thirds[1]["S"] == "1.3333333333333333" and float(thirds[1]["value"]) == pytest.approx(
        1 / 3
    )
    for span in ("1:2", "1:2:0", "1:2:2.5", "a:2:3", "1:2:1e13"):
        assert run(f"value vanilla.call S={span} K=1 r=0 sigma=1 T=1").status == 2
    assert run("value vanilla.call S=1:2:3 K=1 r=0 sigma=-1 T=1").out == ""


def test_a_sheet_that_would_overflow_is_refused(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 3)
    result = run("value vanilla.call S=1:2:3 K=1 r=0 sigma=1 T=1 --output", tmp_path / "o.xlsx")
    assert ".parquet" in result.err and not os.listdir(tmp_path)


def test_an_open_descriptor_is_written_to_and_not_replaced(run, tmp_path):
    with (tmp_path / "log").open("a") as log:
        print("before", file=log, flush=True)
        run(
            "value vanilla.call S=2:3:2 K=1 r=0 sigma=1 T=0 --digits 5 --output",
            f"/dev/fd/{log.fileno()}",
        )
    assert (tmp_path / "log").read_text() == "before\nS,value\n2,1\n3,2\n"


def test_a_missing_extra_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    result = run("value vanilla.call S=1:2:3 K=1 r=0 sigma=1 T=1 --output", tmp_path / "o.xlsx")
    assert result.status == 2 and "closedform[tables]" in result.err


@given(
    st.lists(
        st.tuples(st.text('a,;" \n\ré', max_size=5), st.integers(0, 9)), min_size=1, max_size=9
    ),
    st.sampled_from(",;\t"),
    st.integers(1, 40),
)
def test_records_are_read_whole_wherever_a_block_ends(tmp_path_factory, rows, delimiter, block):
    path = tmp_path_factory.getbasetemp() / "blocks.csv"
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=delimiter).writerows([("note", "S"), *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK", block)
        with open_table(path, ["S"], Reading()) as table:
            read = [
                row
                for b in table.batches
                for row in zip(b.numbers, *map(as_text, b.columns), strict=True)
            ]
    assert read == [(i + 2, note, str(number)) for i, (note, number) in enumerate(rows)]


@given(
    st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "'."]), st.booleans()
)
def test_a_local_spelling_keeps_every_digit(number, marks, in_brackets):
    text = f"{number:,}".translate({ord(","): marks[0], ord("."): marks[1]})
    text = f"({text[1:]} €)" if in_brackets and number < 0 else text
    plain = Numerals(Table("t", [], iter(())), None).plain({"x": pl.Series([text])}, pl.Series([2]))
    assert plain["x"].to_list() == [f"{number:f}"]
