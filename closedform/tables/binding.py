"""Join a table's columns to the names that a job needs."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from closedform.tables.cells import KIND, MIXED, STYLE, Batch, Table, as_text, numbers_among
from closedform.tables.headers import find_column, is_percent, match_columns
from closedform.tables.numerals import Numerals, as_floats, as_percents
from derive.errors import InputError

FAULT = "#fault"  # the column, in a job's input and in its result, that says why a row is bad


@dataclass(frozen=True)
class Part:
    """Some rows as they were read, their numbers rewritten by place, and the job's input."""

    batch: Batch
    plain: dict[int, pl.Series]
    inputs: pl.DataFrame

    def slice(self, start: int, count: int) -> Part:
        plain = {place: column.slice(start, count) for place, column in self.plain.items()}
        return Part(self.batch.slice(start, count), plain, self.inputs.slice(start, count))

    def columns(self, form: str, is_exact: bool) -> list[pl.Series]:
        """The rows for writing. Only the numbers that were used lose their local spelling."""
        columns = list(self.batch.columns)
        for place, plain in self.plain.items():
            if plain.dtype == pl.String and columns[place].dtype in (pl.String, MIXED):
                columns[place] = _standard(columns[place], plain, form, is_exact)
        return columns


def _standard(column: pl.Series, plain: pl.Series, form: str, is_exact: bool) -> pl.Series:
    raw = as_text(column)
    if form in ("csv", "tsv") and plain.equals(raw):
        return raw
    floats = as_floats(plain)
    is_number = floats.is_finite().fill_null(False)
    text = plain.zip_with(is_number, raw)
    if form in ("csv", "tsv") or (is_exact and form == "parquet"):
        return text
    if is_exact and form == "xlsx":
        is_number &= plain.str.len_bytes() <= 15
    if is_exact:
        is_number &= plain.str.contains(r"^-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?$")
    text = floats.cast(pl.String).zip_with(is_number & text.str.ends_with("%"), text)
    kinds = column.struct.field(KIND) if column.dtype == MIXED else "text"
    styles = column.struct.field(STYLE) if column.dtype == MIXED else None
    return numbers_among(text, is_number, kinds, styles)


def split_given(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The fixed values, and the headings that `NAME=@HEADING` chooses."""
    chosen = {k: v[1:] for k, v in given.items() if isinstance(v, str) and v.startswith("@")}
    return {name: value for name, value in given.items() if name not in chosen}, chosen


def bind(
    table: Table,
    names: Collection[str],
    required: Collection[str],
    fixed: Collection[str],
    chosen: Mapping[str, str],
) -> dict[str, int]:
    """The place of each name's column. `names` has all that a heading could mean."""
    places = {name: find_column(table.header, text, table.name) for name, text in chosen.items()}
    needed = [name for name in required if name not in fixed]
    places = match_columns(table.header, names, needed, places, table.name)
    for name in places.keys() & set(fixed):
        raise InputError(f"{name} is given twice: by itself, and as a column of {table.name}")
    if missing := [name for name in needed if name not in places]:
        if table.is_grid:
            raise InputError(f"a value is needed for {', '.join(missing)}")
        raise InputError(
            f"{table.name} has no column for {', '.join(missing)}. Add one, give {missing[0]}=X for "
            f"all rows, or choose a column with {missing[0]}=@HEADING. "
            f"Its columns: {', '.join(table.header)[:300]}"
        )
    return places


def parts(
    table: Table, places: Mapping[str, int], lists: Collection[str], decimal: str | None, rows: int
) -> Iterator[Part]:
    numerals = Numerals(table, decimal)
    for batch in table.batches:
        columns = {name: batch.columns[i] for name, i in places.items() if name not in lists}
        plain = numerals.plain(columns, batch.numbers)
        inputs = {name: as_text(batch.columns[i]) for name, i in places.items() if name in lists}
        for name, column in plain.items():
            in_percent = is_percent(table.header[places[name]])
            inputs[name] = as_percents(column, columns[name]) if in_percent else column
        inputs[FAULT] = with_faults(
            pl.repeat(None, len(batch), dtype=pl.String, eager=True), batch.faults
        )
        whole = Part(batch, {places[name]: plain[name] for name in plain}, pl.DataFrame(inputs))
        yield from (whole.slice(start, rows) for start in range(0, len(batch), rows))


def with_faults(column: pl.Series, faults: Mapping[int, str]) -> pl.Series:
    rows = sorted(faults)
    return column.clone().scatter(rows, [faults[row] for row in rows]) if rows else column
