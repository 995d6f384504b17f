"""A printed table as one [[check]], with `rows` and `columns`: it stands for a check per cell."""

from collections.abc import Iterator
from typing import Any

from derive.errors import InputError

Entry = dict[str, Any]


def cells_of(entry: Any) -> Iterator[Any]:
    """A cell has the keys of the check, its column and itself, and the parameters of its row."""
    if not isinstance(entry, dict) or not entry.keys() & {"rows", "columns"}:
        yield entry
        return
    rows, columns = entry.get("rows"), entry.get("columns", [{}])
    if not isinstance(columns, list) or not columns or not all(type(c) is dict for c in columns):
        raise InputError('columns must be a list of tables, such as [{ claim = "merton.debt" }]')
    if not isinstance(rows, list) or not rows or "printed" in entry:
        raise InputError("a table needs a list of rows, which hold its printed numbers")
    common = {key: value for key, value in entry.items() if key not in ("rows", "columns")}
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != 1 + len(columns) or type(row[0]) is not dict:
            raise InputError(
                f"row {number} must be a table of parameters and then {len(columns)} number(s)"
            )
        for column, cell in zip(columns, row[1:], strict=True):
            if cell != "":
                own = cell if isinstance(cell, dict) else {"printed": cell}
                if "printed" not in own:
                    raise InputError(f"row {number} has a cell with no printed number")
                yield _merged(common, column, {"params": row[0]}, own)


def _merged(*layers: Entry) -> Entry:
    result: Entry = {}
    for layer in layers:
        for key, value in layer.items():
            is_table = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = result[key] | value if is_table else value
    return result
