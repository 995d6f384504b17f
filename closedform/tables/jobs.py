"""The work on a part of a table. A job is small and can be pickled, so it runs anywhere."""

from __future__ import annotations

import re
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from closedform import __version__
from closedform.addresses import checked_claim, find_claim, find_model
from closedform.tables.binding import FAULT, with_faults
from closedform.tables.cells import BATCH_ROWS, Table
from closedform.tables.numerals import as_floats
from derive.catalog import MODULES, catalog_model
from derive.claim import Claim
from derive.errors import InputError
from derive.model import Model, Parameter
from numeric.columns import Column
from numeric.digits import as_float, bits_for
from numeric.dispatch import kernel_for
from numeric.inputs import exact_number
from numeric.kernel import Kernel
from numeric.rows import certified_row, float_rows, is_costly

# Rows in a part, so that one takes a second or so.
COSTLY_ROWS, SLOW_ROWS, SCHEDULE_ROWS = 4096, 1000, 20

_ALONE = threading.Lock()  # FLINT's working precision is shared by a process's threads


@dataclass(frozen=True)
class Source:
    """A model as a worker can find it: by its name in the catalog, or by its file's text."""

    name: str
    text: str | None = field(default=None, repr=False)
    built: Model | None = None  # a model made in Python, which stays in this process

    @classmethod
    def of(cls, model: Model) -> Source:
        from closedform.tomlfile import read_text

        if model.name in MODULES and model is catalog_model(model.name):
            return cls(model.name)
        if Path(model.name).is_file():
            found = cls(model.name, read_text(Path(model.name)))
            if found.model is model:
                return found
        return cls(model.name, built=model)

    @property
    def model(self) -> Model:
        if self.text is None:
            return self.built or find_model(self.name)
        from closedform.modelfile import from_text

        return from_text(self.name, self.text).model


@dataclass(frozen=True, kw_only=True)
class Job:
    """Maps a frame of inputs to a frame of `outputs`. Both end in the column FAULT."""

    source: Source
    fixed: Mapping[str, Any]
    digits: int | None = None
    version: str = __version__

    def __post_init__(self) -> None:
        if self.digits is not None:
            bits_for(self.digits)

    def __call__(self, inputs: pl.DataFrame) -> pl.DataFrame:
        if self.version != __version__:
            raise InputError(f"a worker has closedform {__version__}, and this is {self.version}")
        with _ALONE:
            return self.work(inputs)

    def work(self, inputs: pl.DataFrame) -> pl.DataFrame:
        raise NotImplementedError

    @property
    def outputs(self) -> list[str]:
        raise NotImplementedError

    @property
    def parameters(self) -> list[Parameter]:
        raise NotImplementedError

    @property
    def names(self) -> list[str]:
        """All that a column's heading could mean, whether the job uses it or not."""
        raise NotImplementedError

    @property
    def required(self) -> list[str]:
        return [p.name for p in self.parameters if p.default is None and p.equals is None]

    @property
    def lists(self) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.kind == "list"]

    @property
    def part_rows(self) -> int:
        """It must not depend on the machine, or a run could not resume on another."""
        return SCHEDULE_ROWS if self.lists else SLOW_ROWS

    def fitted(self, table: Table, chosen: Collection[str]) -> Job:
        """The job, once the table's header is known."""
        return self

    def takes_arrays(self, inputs: pl.DataFrame) -> bool:
        by_row = {p.name for p in self.parameters if p.kind == "list" or p.equals is not None}
        return not self.digits and inputs.width > 1 and not by_row & set(inputs.columns)

    def arrays(self, inputs: pl.DataFrame) -> tuple[dict[str, Any], np.ndarray, pl.Series]:
        """The columns with the fixed values, the rows that could be read, and the others' faults."""
        given, faults = dict(self.fixed), inputs[FAULT]
        for parameter in self.parameters:
            if (name := parameter.name) in inputs.columns:
                given[name], bad = as_column(inputs[name], name, parameter.default)
                faults = with_faults(faults, {i: why for i, why in bad.items() if not faults[i]})
        return given, np.flatnonzero(faults.is_null().to_numpy()), faults

    def rows(self, inputs: pl.DataFrame) -> Iterator[tuple[dict[str, Any], str | None]]:
        """What each row gives, with the fixed values, and its fault if it has one."""
        lists, needed = self.lists, self.required
        fixed = {name: v if name in lists else _parsed(v) for name, v in self.fixed.items()}
        for row in inputs.iter_rows(named=True):
            fault, given = row.pop(FAULT), dict(fixed)
            for name, cell in row.items():
                if cell is not None and str(cell).strip():
                    given[name] = _entries(cell) if name in lists else _parsed(cell)
                elif name in needed:
                    fault = fault or f"{name} is empty"
            yield given, fault


def _entries(cell: str) -> list[str]:
    """A list in one cell. Where spaces or semicolons part the entries, commas do not."""
    text = cell.strip().strip("[]()").strip()
    return re.split(r"\s*;\s*|\s+" if re.search(r";|[^,\s]\s+[^,\s]", text) else r"\s*,\s*", text)


def _parsed(cell: Any) -> Any:
    return _from_text(cell) if isinstance(cell, str) else cell


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Any:
    """Grids repeat their numbers. Text that is no number stays, for the kernel's message."""
    try:
        return exact_number(text, "")
    except InputError:
        return text


def result_frame(
    rows: list[list[Any]], width: int, faults: list[str | None], kind: Any
) -> pl.DataFrame:
    columns = {}
    for i in range(width):
        values = [row[i] if row else None for row in rows]
        is_list = any(isinstance(value, list) for value in values)
        columns[str(i)] = pl.Series(values, dtype=pl.List(kind) if is_list else kind)
    return pl.DataFrame(columns | {FAULT: pl.Series(faults, dtype=pl.String)})


@dataclass(frozen=True, kw_only=True)
class Valuation(Job):
    name: str
    greeks: tuple[str, ...] = ()
    with_value: bool = True

    @classmethod
    def of(cls, address: Any, **terms: Any) -> Any:
        claim = find_claim(address)
        return cls(source=Source.of(claim.model), name=claim.name, **terms)

    @property
    def claim(self) -> Claim:
        return checked_claim(self.source.model.claim(self.name))

    @property
    def kernel(self) -> Kernel:
        return kernel_for(self.claim, self.greeks, with_value=self.with_value)

    @property
    def outputs(self) -> list[str]:
        return self.kernel.names

    @property
    def parameters(self) -> list[Parameter]:
        checked = [p for p in self.claim.vocabulary.values() if p.equals is not None]
        return self.claim.parameters + checked

    @property
    def names(self) -> list[str]:
        return list(self.claim.vocabulary)

    @property
    def part_rows(self) -> int:
        if self.digits or self.lists:
            return super().part_rows
        return COSTLY_ROWS if is_costly(self.claim) else BATCH_ROWS

    def work(self, inputs: pl.DataFrame) -> pl.DataFrame:
        if self.takes_arrays(inputs):
            return self._in_floats(inputs)
        kernel = self.kernel
        found = [
            ([], fault) if fault else self._one(kernel, given) for given, fault in self.rows(inputs)
        ]
        kind = pl.Float64 if self.digits is None else pl.String
        return result_frame([f[0] for f in found], len(kernel.names), [f[1] for f in found], kind)

    def _one(self, kernel: Kernel, given: dict[str, Any]) -> tuple[list[Any], str | None]:
        if self.digits is not None:
            return certified_row(kernel, given, self.digits)
        try:
            return [np.asarray(value, float).tolist() for value in kernel(given).values()], None
        except InputError as error:
            return [], str(error)

    def _in_floats(self, inputs: pl.DataFrame) -> pl.DataFrame:
        given, rows, faults = self.arrays(inputs)
        results, reasons = float_rows(self.kernel, given, rows, len(inputs))
        columns = {str(i): _as_series(result) for i, result in enumerate(results)}
        return pl.DataFrame(columns | {FAULT: with_faults(faults, reasons)})


def _as_series(values: np.ndarray) -> pl.Series:
    if values.ndim == 1:
        return pl.Series(values, nan_to_null=True)
    rows = [None if np.isnan(row).all() else row.tolist() for row in values]
    return pl.Series(rows, dtype=pl.List(pl.Float64))


def as_column(cells: pl.Series, name: str, default: Any = None) -> tuple[Column, dict[int, str]]:
    """The floats of a column, with its decimals if they may differ; and its bad cells, by index."""
    is_text = cells.dtype == pl.String
    if default is not None:
        cells = (cells.replace("", None) if is_text else cells).fill_null(
            str(default) if is_text else float(default)
        )
    floats = as_floats(cells).fill_null(np.nan).to_numpy(writable=True)
    unusual = ~np.isfinite(floats)
    if is_text and not floats.all():
        unusual |= (floats == 0) & cells.str.contains("^[^eE]*[1-9]").fill_null(False).to_numpy()
    faults, is_exact = {}, not is_text
    for row in np.flatnonzero(unusual).tolist():
        cell, floats[row] = cells[row], 1.0
        try:
            if cell is None or cell == "":
                raise InputError(f"{name} is empty")
            floats[row], is_exact = _in_range(exact_number(cell, name)), False
        except InputError as error:
            faults[row] = str(error)
    if is_text and len(faults) == unusual.sum():
        # Two decimals of up to 15 digits never share a float, and these floats are such decimals.
        is_short = (cells.str.len_bytes() <= 15).all()
        is_exact = is_short and bool((np.abs(floats) < 1e9).all() and not (floats * 64 % 1).any())
    return Column(floats, None if is_exact else cells.to_numpy()), faults


def _in_range(value: Any) -> float:
    """A float for a number that may be past their range. Near its ends, kernels use the exact one."""
    size = min(max(abs(as_float(value)), 5e-324), 1e308)
    return size if value > 0 else -size if value else 0.0
