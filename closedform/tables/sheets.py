"""Read and write Excel workbooks."""

import math
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZipFile

import polars as pl

from closedform.extras import need
from closedform.tables.cells import EMPTY, Batch, Cell, Table, as_cell, as_cells, as_text, mixed
from closedform.tables.headers import SEARCHED_ROWS, header_place, matches, trimmed, used_places
from derive.errors import InputError, unknown

MOST_ROWS, MOST_CHARACTERS = 1_048_576, 32_767
SHEET_BATCH = 16_384

_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.([0-9]+))?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


@contextmanager
def _understood(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets zip, XML, key and value errors through
        raise InputError(f"{name} cannot be read as an XLSX workbook: {error}") from None


def _has_formulas(path: Path) -> bool:
    with ZipFile(path) as archive:
        sheets = [entry for entry in archive.namelist() if "worksheets/" in entry]
        return any(re.search(rb"[<:]f[ >]", archive.read(entry)) for entry in sheets)


def _rows(path: Path, title: str) -> Iterator[list[Cell]]:
    """A formula gives the result that was saved with it, or else its own text."""
    import openpyxl

    def cells(results: bool) -> Iterator[Any]:
        with path.open("rb") as stream:
            sheet = openpyxl.load_workbook(stream, read_only=True, data_only=results)[title]
            sheet.reset_dimensions()  # some programs record them wrongly
            yield from sheet.iter_rows()

    formulas = cells(results=False) if _has_formulas(path) else None
    for row in cells(results=True):
        found = [
            EMPTY if cell.value is None else as_cell(cell.value, cell.number_format) for cell in row
        ]
        for i, cell in enumerate(next(formulas) if formulas else ()):
            if found[i] == EMPTY and row[i].value is None and isinstance(cell.value, str):
                found[i] = EMPTY if row[i].data_type == "str" else as_cell(cell.value)
        yield found


def _texts(rows: Sequence[Sequence[Cell]]) -> list[list[str]]:
    return [[cell[0] or "" for cell in row] for row in rows]


def _choose_sheet(path: Path, name: str, wanted: Collection[str], asked: str | None) -> str:
    import openpyxl

    with path.open("rb") as stream, closing(openpyxl.load_workbook(stream, read_only=True)) as book:
        if asked is not None:
            for sheet in book.worksheets:
                if sheet.title.casefold() == asked.casefold():
                    return sheet.title
            raise unknown("sheet", asked, book.sheetnames, f" in {name}")
        scores = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = islice(sheet.iter_rows(values_only=True), SEARCHED_ROWS)
            found = (matches([str(cell) for cell in row], wanted) for row in rows)
            scores[sheet.title] = (max(found, default=-1), sheet.sheet_state == "visible")
    best = [title for title in scores if scores[title] == max(scores.values())]
    if len(best) > 1 and scores[best[0]][0] > 0:
        raise InputError(f"{name} has such a table on {', '.join(best)}; choose one with --sheet")
    return best[0]


def read_sheet(path: Path, name: str, wanted: Collection[str], sheet: str | None) -> Table:
    need("openpyxl", "tables", "reading XLSX")
    with _understood(name):
        rows = _rows(path, _choose_sheet(path, name, wanted, sheet))
        sample = list(islice(rows, 2 * SEARCHED_ROWS))
    texts = _texts(sample)
    if not any(cell.strip() for row in texts for cell in row):
        raise InputError(f"{name} is empty")
    place = header_place(texts[:SEARCHED_ROWS], wanted)
    width = max(map(len, texts[place:]))
    texts[place] += [""] * (width - len(texts[place]))
    places = used_places(texts[place:])

    def batches() -> Iterator[Batch]:
        numbered = enumerate(chain(sample[place + 1 :], rows), place + 2)
        filled = ((n, row) for n, row in numbered if any((cell[0] or "").strip() for cell in row))
        while True:
            with _understood(name):
                block = list(islice(filled, SHEET_BATCH))
            if not block:
                return
            columns = [
                mixed([row[i] if i < len(row) else EMPTY for _, row in block]) for i in places
            ]
            faults = {
                at: f"it has a cell outside the header's columns: {' '.join(extra)}"
                for at, (_, row) in enumerate(block)
                if (extra := [c[0] for i, c in enumerate(row) if c[0] and i not in places])
            }
            yield Batch(columns, pl.Series([n for n, _ in block]), faults)

    return Table(name, [trimmed(texts[place][i]) for i in places], batches())


def write_sheet(stream: BinaryIO, header: list[str], batches: Iterator[list[pl.Series]]) -> None:
    openpyxl = need("openpyxl", "tables", "writing XLSX")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("values")
    sheet.freeze_panes = "A2"
    for i, name in enumerate(header, 1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(i)].width = max(len(name) + 2, 13)
    count = 1
    try:
        sheet.append([_written(sheet, as_cell(name)) for name in header])
        for columns in batches:
            count += len(columns[0])
            if count > MOST_ROWS:
                raise InputError(
                    f"a sheet holds {MOST_ROWS:,} rows; write .csv or .parquet instead"
                )
            for row in zip(*map(_typed, columns), strict=True):
                sheet.append([_written(sheet, cell) for cell in row])
    except BaseException:
        sheet.close()
        raise
    book.save(stream)


def _typed(column: pl.Series) -> list[Cell]:
    """Text from a CSV file becomes a number only where that would show the same characters."""
    cells = as_cells(as_text(column) if column.dtype == pl.List else column)
    if column.dtype == pl.String:
        for i, (text, _, _) in enumerate(cells):
            if text and len(text) <= 11 and text != "-0" and (match := _PLAIN.fullmatch(text)):
                cells[i] = (text, "number", match[1] and "0." + "0" * len(match[1]))
    return cells


def _written(sheet: Any, cell: Cell) -> Any:
    from openpyxl.cell import WriteOnlyCell

    text, kind, style = cell
    if not text:
        return None
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"a cell holds {MOST_CHARACTERS:,} characters; write .csv or .parquet instead"
        )
    if kind == "bool":
        return text == "true"
    if kind == "date" and (moment := datetime.fromisoformat(text)).tzinfo is None:
        result = WriteOnlyCell(sheet, moment if "T" in text else moment.date())
    else:
        # Setting the type keeps "=1+1" from being a formula, and a float's 17th digit from going.
        result = WriteOnlyCell(sheet, _CONTROL.sub(lambda c: f"_x{ord(c[0]):04X}_", text))
        is_long = text.lstrip("-").isdigit() and len(text) > 15
        is_number = kind == "number" and math.isfinite(float(text)) and not is_long
        result.data_type = "n" if is_number else "s"
    if style and style != "General":
        result.number_format = style
    return result
