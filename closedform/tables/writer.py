"""Write a table, batch by batch."""

import json
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl

from closedform.tables.cells import KIND, MIXED, TEXT, Cell, as_cells, as_text, distinct
from closedform.tables.sheets import write_sheet

Batches = Iterator[list[pl.Series]]
TYPED = ("jsonl", "parquet")  # where a column of numbers cannot hold a message

_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?")


def write_table(stream: BinaryIO, form: str, header: list[str], batches: Batches) -> None:
    """In a TYPED form the last column holds errors, and is written only where there are some."""
    if form == "xlsx":
        write_sheet(stream, header, batches)
    elif form == "parquet":
        with tempfile.TemporaryDirectory() as folder:
            gathered(header, batches, Path(folder)).sink_parquet(stream)
    elif form == "jsonl":
        for lines in _objects(header, batches):
            stream.write("".join(f"{line}\n" for line in lines).encode())
    else:
        _write_delimited(stream, "\t" if form == "tsv" else ",", header, batches)


def _frame(columns: list[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame({str(i): column for i, column in enumerate(columns)})


def _write_delimited(stream: BinaryIO, delimiter: str, header: list[str], batches: Batches) -> None:
    def write(columns: list[pl.Series]) -> None:
        texts = [c if c.dtype.is_float() else as_text(c).replace("", None) for c in columns]
        stream.write(_frame(texts).write_csv(include_header=False, separator=delimiter).encode())

    heading = [[pl.Series([name]) for name in header]]
    for columns in batches:  # nothing is written before the first batch is known to be good
        while heading:
            write(heading.pop())
        write(columns)
    for columns in heading:
        write(columns)


def _objects(header: list[str], batches: Batches) -> Iterator[list[str]]:
    keys = [json.dumps(name, ensure_ascii=False) + ":" for name in distinct(header)]
    for columns in batches:
        fields = [
            [key + _as_json(cell) for cell in as_cells(column)]
            for key, column in zip(keys, columns, strict=False)
        ]
        rows = (",".join(row) for row in zip(*fields, strict=True))
        yield ["{" + row.removesuffix(f",{keys[-1]}null") + "}" for row in rows]


def _as_json(cell: Cell) -> str:
    text, kind, _ = cell
    if text is None or kind is None:
        return "null"
    if kind == "number" and not _JSON_NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return repr(float(text))
    is_literal = kind in ("bool", "json") or (kind == "number" and _JSON_NUMBER.fullmatch(text))
    return text if is_literal else json.dumps(text, ensure_ascii=False)


def gathered(header: list[str], batches: Batches, folder: Path) -> pl.LazyFrame:
    """The batches as one frame with one type to a column, which only the last batch settles.

    A batch may lack the last columns; a column that all of them lack is left out.
    """
    paths: list[Path] = []
    types: list[set[pl.DataType]] = [set() for _ in header]
    width = 0
    for columns in batches:
        paths.append(folder / f"{len(paths)}.arrow")
        _frame(columns).write_ipc(paths[-1], compression="lz4")
        width = max(width, len(columns))
        for seen, column in zip(types, columns, strict=False):
            seen |= _types_in(column)
    names = distinct(header)
    if not paths:
        return pl.LazyFrame(schema=dict.fromkeys(names[:-1], pl.String))

    def typed(path: Path) -> pl.LazyFrame:
        frame = pl.scan_ipc(path, glob=False)
        schema = frame.collect_schema()
        columns = [_cast(str(i), schema.get(str(i)), _common(types[i])) for i in range(width)]
        return frame.select(
            column.alias(name) for column, name in zip(columns, names, strict=False)
        )

    return pl.concat(map(typed, paths), parallel=False)


def _types_in(column: pl.Series) -> set[pl.DataType]:
    if column.dtype != MIXED:
        return set() if column.dtype == pl.Null else {column.dtype}
    text, kinds = column.struct.field(TEXT), column.struct.field(KIND)
    types: set[pl.DataType] = set()
    for kind in kinds.drop_nulls().unique():
        cells = text.filter(kinds == kind)
        if kind == "number" and not cells.cast(pl.Int64, strict=False).has_nulls():
            types.add(pl.Int64())
        elif kind == "number" and not cells.str.contains(r"^-?[0-9]{16,}$").any():
            types.add(pl.Float64())
        elif kind == "date" and (cells.str.len_bytes() == 10).all():
            types.add(pl.Date())
        else:
            types.add(pl.Boolean() if kind == "bool" else pl.String())
    return types


def _common(types: set[pl.DataType]) -> pl.DataType:
    if types == {pl.Int64(), pl.Float64()}:
        return pl.Float64()
    return next(iter(types)) if len(types) == 1 else pl.String() if types else pl.Null()


def _cast(name: str, has: pl.DataType | None, wanted: pl.DataType) -> pl.Expr:
    if has is None:
        return pl.lit(None, wanted)
    column = pl.col(name)
    if has == MIXED:
        column = pl.when(column.struct.field(KIND).is_not_null()).then(column.struct.field(TEXT))
    if has == MIXED and wanted == pl.Boolean:
        return column == "true"
    return (
        column.str.to_date("%Y-%m-%d")
        if has == MIXED and wanted == pl.Date
        else column.cast(wanted)
    )
