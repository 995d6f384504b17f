"""A table in memory: batches of Polars columns, whatever file they came from.

In a spreadsheet or in JSON each cell has a type of its own, so such a column is MIXED: the
cell's text, its kind, and its number format.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any

import polars as pl

TEXT, KIND, STYLE = "cell text", "cell kind", "cell style"
MIXED = pl.Struct({TEXT: pl.String, KIND: pl.String, STYLE: pl.String})
BATCH_ROWS = 131_072

Cell = tuple[str | None, str | None, str | None]
EMPTY: Cell = (None, None, None)


class Numeral(str):
    """A number, with the digits that it was written in."""


@dataclass
class Batch:
    """`numbers` are the rows' places in the file; `faults` says, by index, why a row is unusable."""

    columns: list[pl.Series]
    numbers: pl.Series
    faults: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers)

    def slice(self, start: int, count: int) -> Batch:
        faults = {i - start: self.faults[i] for i in self.faults if start <= i < start + count}
        columns = [column.slice(start, count) for column in self.columns]
        return Batch(columns, self.numbers.slice(start, count), faults)


@dataclass
class Table:
    name: str
    header: list[str]
    batches: Iterator[Batch]
    size: int | None = None  # about how many rows
    notes: list[str] = field(default_factory=list)  # what had to be assumed
    is_grid: bool = False
    may_be_local: bool = False  # its delimiter is one that goes with decimal commas


def as_cell(value: Any, style: str | None = None) -> Cell:
    if value is None:
        return EMPTY
    if isinstance(value, bool):
        return ("true" if value else "false", "bool", None)
    if isinstance(value, Numeral | int | float):
        return (str(value), "number", style)
    if isinstance(value, str):
        return (str(value), "text", None)
    if isinstance(value, date):
        return (value.isoformat().removesuffix("T00:00:00"), "date", style)
    if isinstance(value, time | timedelta):
        return (str(value), "text", None)
    return (as_json(value), "json", None)


def as_json(value: Any) -> str:
    if isinstance(value, Numeral):
        return str(value)
    if isinstance(value, list):
        return f"[{','.join(map(as_json, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{as_json(k)}:{as_json(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str)


def mixed(cells: Sequence[Cell]) -> pl.Series:
    parts = list(zip(*cells, strict=True)) or [(), (), ()]
    columns = dict(zip((TEXT, KIND, STYLE), parts, strict=True))
    return pl.DataFrame(columns, schema=dict(MIXED)).to_struct()


def numbers_among(
    text: pl.Series, is_number: pl.Series, kinds: Any = "text", styles: Any = None
) -> pl.Series:
    """A MIXED column of these texts. Those that are not numbers have `kinds`."""
    kind = pl.when(is_number).then(pl.lit("number")).otherwise(pl.lit(kinds))
    fields = {
        TEXT: pl.lit(text),
        KIND: pl.when(text.str.len_bytes() > 0).then(kind),
        STYLE: pl.lit(styles, pl.String),
    }
    return pl.select(part.alias(name) for name, part in fields.items()).to_struct()


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == MIXED:
        return column.struct.field(TEXT)
    if isinstance(column.dtype, pl.List) and _holds_numbers(column.explode()):
        return column.cast(pl.List(pl.String)).list.join(",")
    if column.dtype.is_nested():
        values = [None if value is None else as_json(value) for value in column.to_list()]
        return pl.Series(values, dtype=pl.String)
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    if column.dtype == pl.Duration:
        return column.dt.to_string()
    return column.cast(pl.String)


def _holds_numbers(items: pl.Series) -> bool:
    if items.dtype == pl.String:
        return items.cast(pl.Float64, strict=False).count() == items.count()
    return items.dtype.is_numeric()


def strings(column: pl.Series) -> list[Any]:
    """Each cell as text, or as a list of texts."""
    is_list = column.dtype in (pl.List(pl.Float64), pl.List(pl.String))
    return (column.cast(pl.List(pl.String)) if is_list else as_text(column)).to_list()


def as_cells(column: pl.Series) -> list[Cell]:
    if column.dtype == MIXED:
        return column.struct.unnest().rows()
    if column.dtype == pl.Binary or column.dtype == pl.Categorical:
        column = as_text(column)
    if column.dtype == pl.Decimal:
        return [as_cell(text and Numeral(text)) for text in as_text(column)]
    return [as_cell(value) for value in column.to_list()]


def distinct(names: Iterable[str], suffix: str = "_") -> list[str]:
    """The names, with a suffix on each that an earlier one has taken."""
    result: dict[str, None] = {}
    for name in names:
        while name in result:
            name += suffix
        result[name] = None
    return list(result)
