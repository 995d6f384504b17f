"""Read CSV and TSV as people save them."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import polars as pl

from closedform.tables.cells import Batch, Table
from closedform.tables.formats import Reading
from closedform.tables.headers import (
    SEARCHED_ROWS,
    header_place,
    header_score,
    trimmed,
    used_places,
)
from derive.errors import InputError

BLOCK = 1 << 22  # characters read at a time
DELIMITERS = ",;\t|"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def open_text(path: Path, name: str, encoding: str | None) -> tuple[TextIO, int, list[str]]:
    """The file as text, about how many lines it has, and a note if its encoding was assumed."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    marked = next((code for mark, code in MARKS.items() if start.startswith(mark)), None)
    if marked or encoding:
        candidates = [marked or encoding or ""]
    elif start.count(0) > len(start) // 4:
        candidates = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for candidate in candidates:
        try:
            with path.open(encoding=candidate, newline="") as text:
                lines = sum(block.count("\n") for block in iter(lambda: text.read(BLOCK), ""))
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"unknown encoding '{candidate}'; try utf-8 or cp1252") from None
        note = f"{name} is not UTF-8, and is read as cp1252; --encoding names another code page"
        return (
            path.open(encoding=candidate, newline=""),
            lines,
            [note] * (candidate != candidates[0]),
        )
    raise InputError(
        f"{name} is not text in {' or '.join(candidates)}; name its code page with --encoding"
    )


def read_delimited(path: Path, name: str, wanted: Collection[str], reading: Reading) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), BLOCK))
    stream, lines, notes = open_text(path, name, reading.encoding)
    with stream:
        sample = list(islice(stream, 2 * SEARCHED_ROWS))
    if any("\0" in line for line in sample[:1]):
        raise InputError(f"{name} is not a table: it is not CSV, TSV, XLSX, Parquet or JSON Lines")
    declared = re.fullmatch(r'"?sep=(.)"?', sample[0].strip("\r\n")) if sample else None
    delimiter = reading.delimiter or (declared[1] if declared else _delimiter(sample, wanted))
    rows = _sampled(sample, delimiter)
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(f"{name} is empty")
    place = header_place(rows[:SEARCHED_ROWS], wanted)
    places = used_places(rows[place:])
    header = [trimmed(rows[place][i]) for i in places]

    def batches() -> Iterator[Batch]:
        with path.open(encoding=stream.encoding, newline="") as text:
            first = 1 + sum(1 for _ in islice(_records(text, delimiter), place + 1))
            for records in _blocks(text, delimiter, name, first):
                yield _batch(records, places, first)
                first += len(records)

    is_local = delimiter == ";" and len(header) > 1
    return Table(
        name, header, batches(), max(lines - place - 1, 0) or None, notes, may_be_local=is_local
    )


def _records(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sampled(sample: list[str], delimiter: str) -> list[list[str]]:
    return list(_records(iter(sample), delimiter))


def _delimiter(sample: list[str], wanted: Collection[str]) -> str:
    def score(delimiter: str) -> tuple[int, int]:
        rows = _sampled(sample, delimiter)[:SEARCHED_ROWS]
        return max((header_score(row, wanted) for row in rows), default=(0, 0))

    best = max(DELIMITERS, key=score)
    if score(" ")[0] > max(score(best)[0], 1) and score(best)[1] == 1:
        return " "
    return best if score(best)[1] > 1 else ";"  # a lone column may hold decimal commas


def _blocks(text: TextIO, delimiter: str, name: str, first: int) -> Iterator[pl.Series]:
    """The records, each a list of its cells. Polars splits what has no quotes, being faster."""
    while block := text.read(BLOCK) + text.readline():
        if '"' in block or delimiter == " ":
            records = _quoted(block, text, delimiter, name, first)
        else:
            plain = block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block
            lines = pl.Series([plain.removesuffix("\n").rstrip("\x1a")]).str.split("\n").explode()
            records = lines.str.split(delimiter)
        yield records
        first += len(records)


def _quoted(block: str, rest: TextIO, delimiter: str, name: str, first: int) -> pl.Series:
    lines = io.StringIO(block, newline="").readlines()
    ended: list[bool] = []

    def end() -> Iterator[str]:
        ended.append(True)
        yield from ()

    # A quoted cell may run on past the block.
    is_padded = delimiter == " " or f'{delimiter} "' in block
    reader = csv.reader(chain(lines, rest, end()), delimiter=delimiter, skipinitialspace=is_padded)
    cells: list[str] = []
    widths: list[int] = []
    try:
        while reader.line_num < len(lines):
            record = next(reader) or [""]
            if ended:
                raise csv.Error
            cells += record
            widths.append(len(record))
    except csv.Error:
        raise InputError(f"{name}, row {first + len(widths)}: a quote is never closed") from None
    owners = pl.DataFrame({"width": widths}).with_row_index("row")
    rows = owners.select(pl.col("row").repeat_by("width").explode())
    flat = rows.with_columns(cell=pl.Series(cells, dtype=pl.String))
    return flat.group_by("row", maintain_order=True).agg("cell")["cell"]


def _batch(records: pl.Series, places: range, first: int) -> Batch:
    cells = pl.col("cells")
    frame = records.to_frame("cells").with_row_index("row", first)
    frame = frame.filter(cells.list.join("").str.strip_chars() != "")
    columns = frame.select(cells.list.get(i, null_on_oob=True).alias(str(i)) for i in places)
    faults = {}
    if places.start or (frame["cells"].list.len() > places.stop).any():
        outside = pl.concat_list(cells.list.head(places.start), cells.list.slice(places.stop))
        extra = frame.select(outside.list.join(" ").str.strip_chars()).to_series()
        for i in (extra != "").arg_true():
            faults[i] = (
                f"it has more cells than the header (left over: {extra[i]}); "
                "a cell that holds the delimiter needs quotes"
            )
    return Batch(columns.get_columns(), frame["row"], faults)
