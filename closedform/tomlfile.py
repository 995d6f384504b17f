"""Read a TOML file as people save it, and check the shape of its tables."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from derive.errors import InputError, unknown

MAX_BYTES = 5_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

FORMULA = (str, int, Decimal)
_KINDS = {
    str: "text in quotes",
    list: "a list",
    dict: "a table",
    bool: "true or false",
    int: "a whole number",
}

Shape = Mapping[str, type | tuple[type, ...]]


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zeros of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    for encoding, zeros in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if len(sample) > 3 and zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES} bytes")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        # Another code page is harmless in comments, but in a name or a formula it is a guess.
        text = data.decode("utf-8", errors="replace")
        if not _same_without(text, "\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path} is not UTF-8 (line {line}); save it as UTF-8") from None
    return re.sub(r"\r\n?", "\n", text)


def _same_without(text: str, character: str) -> bool:
    try:
        return tomllib.loads(text) == tomllib.loads(text.replace(character, ""))
    except (ValueError, RecursionError):
        return False


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        hint = ""
        if re.search("[\u201c\u201d\u2018\u2019]", text):
            hint = "; it has curly quotes, and TOML needs straight ones"
        elif "\\" in str(error) or "escape" in str(error).lower():
            hint = "; put LaTeX in single quotes"
        raise InputError(f"it is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(
            "it is not valid TOML: its lists or tables are nested too deeply"
        ) from None


def check_shape(table: Any, shape: Shape) -> None:
    if not isinstance(table, dict):
        raise InputError(f"expected a table with keys among {', '.join(shape)}")
    for key, value in table.items():
        if key not in shape:
            raise unknown("key", key, shape)
        kinds = shape[key] if isinstance(shape[key], tuple) else (shape[key],)
        if type(value) not in kinds:  # type: ignore[operator]
            raise InputError(f"{key} must be {_KINDS[kinds[0]]}")  # type: ignore[index]


@contextmanager
def inside(place: object) -> Iterator[None]:
    """Say where in the input an error arose."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
