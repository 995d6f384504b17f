"""From a table or a grid, through a job, to a table."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from closedform.saving import is_stream, replacing
from closedform.tables.binding import FAULT, Part, bind, parts, split_given
from closedform.tables.cells import Table, as_text, distinct, numbers_among
from closedform.tables.formats import Reading, output_format
from closedform.tables.grids import grid, is_span, read_span
from closedform.tables.jobs import Job, Valuation
from closedform.tables.reader import open_table
from closedform.tables.running import Store, is_quick, run_parts
from closedform.tables.writer import TYPED, gathered, write_table
from derive.claim import Claim
from derive.errors import InputError, unknown
from numeric.rows import check_fixed

LISTED_FAULTS = 20
UNSOLVED = "unsolved: "  # starts the fault of a row that is good input

Rows = tuple[list[str], Iterator[list[pl.Series]]]


@dataclass
class Outcome:
    """What a run has to tell, once its rows are written."""

    name: str = ""
    rows: int = 0
    bad: int = 0
    unsolved: int = 0  # of the bad ones
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def count(self, part: Part, faults: pl.Series) -> None:
        self.rows += len(faults)
        self.bad += faults.count()
        self.unsolved += int(faults.str.starts_with(UNSOLVED).sum())
        for i in faults.is_not_null().arg_true()[: LISTED_FAULTS - len(self.faults)]:
            self.faults.append(f"row {part.batch.numbers[i]}: {faults[i]}")

    def message(self) -> str:
        if self.bad == 1:
            return f"{self.name}, {self.faults[0]}"
        more = [f"and {self.bad - len(self.faults):,} more"] * (self.bad > len(self.faults))
        heading = f"{self.name}: {self.bad:,} of {self.rows:,} rows have no result"
        return "\n  ".join([heading, *self.faults, *more])


@dataclass(frozen=True)
class Request:
    """The rows to work on: a `source` table, or the grid that `given` spans."""

    given: Mapping[str, Any]
    source: Any = None
    reading: Reading = Reading()

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: v for name, v in split_given(self.given)[0].items() if not is_span(v)}

    @contextmanager
    def open(self, names: Collection[str], digits: int | None) -> Iterator[Table]:
        chosen = split_given(self.given)[1]
        spans = {name: read_span(name, v) for name, v in self.given.items() if is_span(v)}
        if self.source is None and chosen:
            raise InputError(f"{next(iter(chosen))}=@… names a column, but there is no input table")
        if self.source is not None and spans:
            raise InputError(f"{next(iter(spans))} spans a grid: give a grid or a table, not both")
        if self.source is not None:
            with open_table(self.source, [*names, *chosen.values()], self.reading) as table:
                yield table
        else:
            yield grid(spans, digits)

    def parts(
        self, table: Table, job: Job, extra: Mapping[str, int] | None = None
    ) -> Iterator[Part]:
        """`extra` has the places of more columns for the job."""
        used = [parameter.name for parameter in job.parameters]
        fixed = self.fixed.keys() & set(used)
        places = bind(
            table,
            [n for n in job.names if n in used or n not in self.fixed],
            job.required,
            fixed,
            split_given(self.given)[1],
        )
        places = {name: places[name] for name in used if name in places} | dict(extra or {})
        if extra and sum(place in extra.values() for place in places.values()) > len(extra):
            raise InputError(f"{table.name}: {next(iter(extra))} cannot be in a parameter's column")
        return parts(table, places, job.lists, self.reading.decimal, job.part_rows)


def check_given(claim: Claim, request: Request) -> None:
    for name in request.given.keys() - claim.vocabulary.keys():
        raise unknown("parameter", str(name), claim.vocabulary, f" for {claim.address}")
    check_fixed(claim, request.fixed)


def valuation(
    address: Any, request: Request, greeks: Iterable[str], digits: int | None
) -> Valuation:
    names = (greeks,) if isinstance(greeks, str) else tuple(greeks)
    job = Valuation.of(address, fixed=request.fixed, greeks=names, digits=digits)
    check_given(job.claim, request)
    return job


class Tabulation:
    """One run of a job. Afterwards `outcome` tells of its bad rows."""

    def __init__(self, job: Job, request: Request, executor: Executor | None = None) -> None:
        self.job, self.request, self.executor = job, request, executor
        self.outcome = Outcome()

    def write(self, output: str | os.PathLike[str] | None) -> None:
        """To a file, or as CSV to standard output."""
        if output is None or output == "-":
            with self.rows("csv") as (header, batches):
                sys.stdout.flush()
                write_table(sys.stdout.buffer, "csv", header, batches)
                sys.stdout.buffer.flush()
            return
        form, source = output_format(output), self.request.source
        is_source = (
            isinstance(source, str | os.PathLike)
            and Path(source).resolve() == Path(output).resolve()
        )
        if form == "xlsx" and is_source:
            raise InputError(
                f"writing over {os.fspath(output)} would lose its formulas and other sheets"
            )
        with self._table() as table, self._store(output) as store:
            draft = replacing(output, store.folder if store else None)
            with self._rows(table, form, store) as (header, batches), draft as stream:
                write_table(stream, form, header, batches)

    def frame(self) -> pl.DataFrame:
        with self.rows("parquet") as (header, batches), tempfile.TemporaryDirectory() as folder:
            return gathered(header, batches, Path(folder)).collect()

    @contextmanager
    def rows(self, form: str) -> Iterator[Rows]:
        with self._table() as table, self._rows(table, form, None) as rows:
            yield rows

    @contextmanager
    def _table(self) -> Iterator[Table]:
        with self.request.open(self.job.names, self.job.digits) as table:
            self.outcome = Outcome(table.name, notes=table.notes)
            self.job = self.job.fitted(table, split_given(self.request.given)[1])
            yield table

    @contextmanager
    def _store(self, output: str | os.PathLike[str]) -> Iterator[Store | None]:
        if is_stream(output) or self.job.source.built or is_quick(self.job, self.executor):
            yield None
            return
        with closing(Store(output, self.job)) as store:
            yield store
            store.clear()
        if store.reused:
            self.outcome.notes.append(f"resumed: {store.reused:,} rows were already done")

    @contextmanager
    def _rows(self, table: Table, form: str, store: Store | None) -> Iterator[Rows]:
        parts = self.request.parts(table, self.job)
        header = extended(table.header, [*self.job.outputs, *["error"] * (form in TYPED)])
        with closing(run_parts(self.job, parts, table.size, self.executor, store)) as results:
            yield header, (self._joined(*pair, form) for pair in results)

    def _joined(self, part: Part, result: pl.DataFrame, form: str) -> list[pl.Series]:
        self.outcome.count(part, result[FAULT])
        return joined(part, result, form, self.job.digits is not None)


def joined(part: Part, result: pl.DataFrame, form: str, is_exact: bool) -> list[pl.Series]:
    """A part's own columns and its results, with the errors where this form of table takes them."""
    faults, values = result[FAULT], result.drop(FAULT).get_columns()
    if faults.count() and form in TYPED:
        blank = pl.repeat(None, len(faults), eager=True)
        values = [value if value.count() else blank for value in values] + [faults]
    elif faults.count():
        values = [_with_errors(value, faults, form) for value in values]
    return [*part.columns(form, is_exact), *values]


def extended(header: list[str], added: list[str]) -> list[str]:
    taken = list(dict.fromkeys(header))
    return header + distinct(taken + added, "_out")[len(taken) :]


def _with_errors(values: pl.Series, faults: pl.Series, form: str) -> pl.Series:
    text = as_text(values).zip_with(values.is_not_null(), "error: " + faults)
    if form != "xlsx" or not values.dtype.is_numeric():
        return text
    return numbers_among(text, values.is_not_null())
