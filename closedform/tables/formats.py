"""The kinds of table file, and what a user can say about how one is written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from derive.errors import InputError, unknown

SUFFIXES = {
    ".csv": "csv",
    ".txt": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".xlsx": "xlsx",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}


@dataclass(frozen=True)
class Reading:
    """Each field settles what a file leaves ambiguous. None means: tell from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal must be 'point' or 'comma', not {self.decimal!r}")
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"the delimiter must be one character or tab, not {self.delimiter!r}")


def reading_of(options: Mapping[str, str] | None) -> Reading:
    known = [part.name for part in fields(Reading)]
    for name in (options or {}).keys() - known:
        raise unknown("key", str(name), known, " in reading")
    return Reading(**(options or {}))


def output_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix and suffix not in SUFFIXES:
        raise InputError(
            f"cannot write {os.fspath(path)}: end its name in .csv, .tsv, .xlsx, .parquet or .jsonl"
        )
    return SUFFIXES.get(suffix, "csv")
