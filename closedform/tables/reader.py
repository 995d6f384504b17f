"""Open any table. Its first bytes say what kind it is, not its name."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from closedform.tables.cells import BATCH_ROWS, Batch, Numeral, Table, as_cell, mixed
from closedform.tables.delimited import open_text, read_delimited
from closedform.tables.formats import SUFFIXES, Reading
from closedform.tables.sheets import read_sheet
from derive.errors import InputError

JSON_BATCH = 32_768


@contextmanager
def open_table(source: Any, wanted: Collection[str], reading: Reading) -> Iterator[Table]:
    """A file, `-` for standard input, or a data frame. The `wanted` names mark its header."""
    if not isinstance(source, str | os.PathLike):
        yield _from_frame(source)
        return
    name = "standard input" if source == "-" else os.fspath(source)
    with tempfile.TemporaryDirectory() as folder:
        try:
            path = Path(source)
            if source == "-" or not path.is_file():  # a pipe can be read only once
                path = Path(folder, "table")
                _copy(source, path)
            table = _from_file(path, name, wanted, reading)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror or error}") from None
        yield table


def _copy(source: str | os.PathLike[str], path: Path) -> None:
    stream = nullcontext(sys.stdin.buffer) if source == "-" else open(source, "rb")  # noqa: SIM115
    with stream as original, path.open("wb") as copy:
        shutil.copyfileobj(original, copy)


def _from_file(path: Path, name: str, wanted: Collection[str], reading: Reading) -> Table:
    with path.open("rb") as stream:
        start = stream.read(4096)
    if start.startswith(b"PAR1") and b"\0" in start:
        return _read_parquet(path, name)
    if start.startswith(b"PK\3\4"):
        return read_sheet(path, name, wanted, reading.sheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file; save it as .xlsx or .csv")
    opening = start.translate(None, b"\0\xff\xfe\xef\xbb\xbf \t\r\n")
    if opening.startswith((b'{"', b"[{", b"{}")) or SUFFIXES.get(path.suffix.lower()) == "jsonl":
        return _read_json(path, name, reading, is_array=opening.startswith(b"["))
    return read_delimited(path, name, wanted, reading)


def _from_frame(source: Any) -> Table:
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if not isinstance(source, pl.DataFrame):
        if not hasattr(source, "items"):
            raise InputError(f"a table is a path or a data frame, not {type(source).__name__}")
        try:
            source = pl.DataFrame([_series(str(name), data) for name, data in source.items()])
        except (pl.exceptions.PolarsError, TypeError) as error:
            raise InputError(f"the columns do not make a table: {error}") from None
    return Table(
        "the table", source.columns, _numbered(source.iter_slices(BATCH_ROWS)), len(source)
    )


def _series(name: str, data: Any) -> pl.Series:
    """By way of NumPy, since Polars would need PyArrow for some of pandas' types."""
    if hasattr(data, "isna"):
        is_plain = data.to_numpy().dtype != object
        data = data.to_numpy() if is_plain else data.to_numpy(object, na_value=None).tolist()
    return pl.Series(name, data, strict=False)


def _numbered(frames: Iterator[pl.DataFrame]) -> Iterator[Batch]:
    first = 1
    for frame in frames:
        yield Batch(frame.get_columns(), pl.int_range(first, first + len(frame), eager=True))
        first += len(frame)


def _read_parquet(path: Path, name: str) -> Table:
    @contextmanager
    def understood() -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(f"{name} cannot be read as Parquet: {error}".splitlines()[0]) from None

    with understood():
        scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        header, size = scan.collect_schema().names(), scan.select(pl.len()).collect().item()

    def frames() -> Iterator[pl.DataFrame]:
        for start in range(0, size, BATCH_ROWS):
            with understood():
                frame = scan.slice(start, BATCH_ROWS).collect()
            yield frame

    return Table(name, header, _numbered(frames()), size)


def _read_json(path: Path, name: str, reading: Reading, is_array: bool) -> Table:
    stream, _, notes = open_text(path, name, reading.encoding)
    stream.close()
    decode = json.JSONDecoder(parse_float=Numeral, parse_int=Numeral).decode

    def parsed(text: str) -> Any:
        try:
            value = decode(text.strip().lstrip("\ufeff"))
            if "\\ud" in text.lower():
                json.dumps(value, ensure_ascii=False).encode()  # half a character is not text
        except (ValueError, RecursionError) as error:
            return InputError(f"it is not JSON: {getattr(error, 'msg', error)}")
        return value

    def records() -> Iterator[tuple[int, Any]]:
        with path.open(encoding=stream.encoding) as text:
            if not is_array:
                yield from ((n, parsed(line)) for n, line in enumerate(text, 1) if line.strip())
            elif isinstance(whole := parsed(text.read()), list):
                yield from enumerate(whole, 1)
            else:
                raise InputError(f"{name}: {whole}")

    # A key may first appear on the last line.
    keys: dict[str, Any] = {}
    size = 0
    for _, record in records():
        keys |= record if isinstance(record, dict) else {}
        size += 1
    if not keys:
        raise InputError(f'{name} is not JSON Lines: no line is an object such as {{"S": 100}}')

    def batches() -> Iterator[Batch]:
        numbered = records()
        while block := list(islice(numbered, JSON_BATCH)):
            faults = {
                i: str(record) if isinstance(record, InputError) else "it is not a JSON object"
                for i, (_, record) in enumerate(block)
                if not isinstance(record, dict)
            }
            rows: list[Any] = [{} if i in faults else record for i, (_, record) in enumerate(block)]
            columns = [mixed([as_cell(row.get(key)) for row in rows]) for key in keys]
            yield Batch(columns, pl.Series([n for n, _ in block]), faults)

    return Table(name, list(keys), batches(), size, notes)
