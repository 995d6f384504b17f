"""Numbers as people write them in tables, rewritten as plain decimals with no digit changed."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from closedform.tables.cells import KIND, MIXED, STYLE, Table, as_text
from derive.errors import InputError

MAJORITY = 4  # times as many cells must show one decimal mark as the other

_TAIL = r"(?:[eE][+-]?[0-9]+)?%?$"
_GROUPED = r"[1-9][0-9]{{0,2}}(?:(?:{0}[0-9]{{2}})*{0}[0-9]{{3}}|(?:{0}[0-9]{{3}})+)"
_SPACE = r"[ '’\x{a0}\x{202f}\x{2009}]"
_CURRENCY = r"(?:(?:US|R|A|C)?\$|[€£¥₹]|USD|EUR|GBP|CHF|JPY|SEK|NOK|DKK|CAD|AUD|kr\.?)"
_LOOKALIKES = {chr(ord(c) + 0xFEE0): c for c in "0123456789.,+-%"}  # their full-width forms
_LOOKALIKES |= {"\u2212": "-", "\u2013": "-", "\u200b": "", "\ufeff": ""}


def _pattern(mark: str, separator: str) -> str:
    whole = f"(?:[0-9]+|{_GROUPED.format(separator)}|{_GROUPED.format(_SPACE)})"
    return rf"^[+-]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+){_TAIL}"


PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


def _unadorned(text: pl.Expr) -> pl.Expr:
    """Without currency signs, accountants' minus signs and the marks that force a cell to text."""
    text = text.str.strip_chars().str.replace(r"^'|^=\"(.*)\"$", "${1}")
    text = text.str.replace_many(_LOOKALIKES)
    text = text.str.replace(rf"^([(+-]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}(\)?)$", "${1}${2}")
    text = text.str.replace(r"^\(([0-9.,].*)\)$|^([0-9.,].*)-$", "-${1}${2}")
    return text.str.replace(r"\s+%$", "%")


class Numerals:
    """Reads the columns of numbers in one table, whose cells show which decimal mark it has."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self.table, self.decimal = table, decimal
        self._marks: dict[str, str] = {}

    def plain(self, columns: Mapping[str, pl.Series], numbers: pl.Series) -> dict[str, pl.Series]:
        """Each column as text such as -1234.5 or 5%, or as it was if it holds binary floats.

        A cell that is no number keeps its text, for the message.
        """
        result = {
            name: column if column.dtype.is_float() else as_text(column)
            for name, column in columns.items()
        }
        texts = {name: column for name, column in result.items() if column.dtype == pl.String}
        is_plain = all(
            text.cast(pl.Float64, strict=False).null_count() == text.null_count()
            for text in texts.values()
        )
        if (
            is_plain
            and self.decimal != "comma"
            and not self.table.may_be_local
            and "comma" not in self._marks.values()
        ):
            return result
        studied = {name: _study(text, columns[name]) for name, text in texts.items()}
        counts = {name: _evidence(study) for name, study in studied.items()}
        overall = (sum(c[0] for c in counts.values()), sum(c[1] for c in counts.values()))
        for name, study in studied.items():
            mark = self.decimal or _leading(*counts[name]) or self._marks.get(name)
            mark = mark or _leading(*overall) or self._assumed(name, study, numbers, any(overall))
            if mark:
                self._marks[name] = mark
            result[name] = self._rewritten(study, mark or "point")
        return result

    def _assumed(
        self, name: str, study: pl.DataFrame, numbers: pl.Series, is_mixed: bool
    ) -> str | None:
        """With nothing to go by, 1.234 is itself, unless semicolons or other cells cast doubt."""
        doubtful = "[.,]" if is_mixed or self.table.may_be_local else ","
        either = study["point"] & study["comma"] & study["text"].str.contains(doubtful)
        if not either.any():
            return None
        if len(known := set(self._marks.values())) == 1 and not is_mixed:
            return known.pop()
        at = either.arg_true()[0]
        text = study["text"][at]
        raise InputError(
            f"{self.table.name}, row {numbers[at]}: {name} is {text}, which could mean "
            f"{text.replace(',', '.')} or {text.replace(',', '').replace('.', '')}; "
            "say which mark starts the decimals, with --decimal point or --decimal comma"
        )

    def _rewritten(self, study: pl.DataFrame, mark: str) -> pl.Series:
        text, other = pl.col("text"), "comma" if mark == "point" else "point"
        read = {
            "point": text.str.replace_all(f",|{_SPACE}", ""),
            "comma": text.str.replace_all(rf"\.|{_SPACE}", "").str.replace(",", ".", literal=True),
        }
        choice = pl.when(pl.col(mark)).then(read[mark])
        if self.decimal is None:  # a cell that can be read only one way is read that way
            return study.select(
                choice.when(pl.col(other)).then(read[other]).otherwise("raw")
            ).to_series()
        refused = pl.col("raw") + f" (with --decimal {mark})"
        return study.select(choice.when(pl.col(other)).then(refused).otherwise("raw")).to_series()


def _study(text: pl.Series, column: pl.Series) -> pl.DataFrame:
    """Which decimal marks each cell could have. A cell that is stored as a number has none."""
    frame = text.to_frame("raw")
    if text.str.contains("[^0-9.,%]").any():
        frame = frame.with_columns(pl.col("raw").str.strip_chars(), text=_unadorned(pl.col("raw")))
    else:
        frame = frame.with_columns(text="raw")
    if column.dtype == MIXED:
        is_typed = pl.lit(column.struct.field(KIND) == "text")
    else:
        is_typed = pl.lit(not column.dtype.is_numeric())
    return frame.with_columns(
        (pl.col("text").str.contains(pattern) & is_typed).fill_null(False).alias(mark)
        for mark, pattern in PATTERNS.items()
    )


def _evidence(study: pl.DataFrame) -> tuple[float, float]:
    point, comma = study["point"], study["comma"]
    return float((point & ~comma).sum()), float((comma & ~point).sum())


def _leading(points: float, commas: float) -> str | None:
    if points > MAJORITY * commas:
        return "point"
    return "comma" if commas > MAJORITY * points else None


def as_percents(plain: pl.Series, column: pl.Series) -> pl.Series:
    """Under a heading such as `r (%)`, 5 is 5%. A cell that is shown as a percent is one already."""
    text = plain.cast(pl.String)
    is_bare = text.cast(pl.Float64, strict=False).is_not_null()
    if column.dtype == MIXED:
        is_bare &= ~column.struct.field(STYLE).str.contains(r'^[^"\\]*%').fill_null(False)
    return (text + "%").zip_with(is_bare, text)


def as_floats(plain: pl.Series) -> pl.Series:
    """The nearest floats, and null where a cell is no plain decimal or percent."""
    floats = plain.cast(pl.Float64, strict=False)
    if plain.dtype == pl.String and floats.null_count() > plain.null_count():
        floats = plain.str.replace("%$", "e-2").cast(pl.Float64, strict=False)
    return floats
