"""Grade a column of another system's numbers against certified ones."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from flint import fmpq

from closedform.saving import replacing
from closedform.tables.binding import FAULT, Part
from closedform.tables.cells import as_text
from closedform.tables.formats import output_format
from closedform.tables.headers import find_column
from closedform.tables.jobs import SCHEDULE_ROWS, SLOW_ROWS, Valuation
from closedform.tables.numerals import as_floats
from closedform.tables.running import run_parts
from closedform.tables.tabulating import Outcome, Request, check_given, extended, joined
from closedform.tables.writer import TYPED, write_table
from derive.errors import InputError
from numeric.barriers import barriers
from numeric.digits import as_decimal, as_float, bits_for
from numeric.grading import REFERENCE_DIGITS, Region, error_region, grade
from numeric.inputs import exact_number
from numeric.outputs import dated, usual_digits

THEIRS, ROW = "the graded number", "#row"
GRADES = {
    "reference": pl.String,
    "relative_error": pl.Float64,
    "correct_digits": pl.Int64,
    "beyond": pl.Boolean,
    "certified": pl.Boolean,
}


@dataclass(frozen=True, kw_only=True)
class Grading(Valuation):
    rtol: str
    atol: str
    date: int | None = None  # which value of a claim that has one for each date, from 1

    @property
    def outputs(self) -> list[str]:
        return list(GRADES)

    @property
    def part_rows(self) -> int:
        return SCHEDULE_ROWS if self.lists else SLOW_ROWS

    def work(self, inputs: pl.DataFrame) -> pl.DataFrame:
        kernel, most = self.kernel, self.digits or REFERENCE_DIGITS
        rtol, atol = exact_number(self.rtol, "rtol"), exact_number(self.atol, "atol")
        rows: list[tuple[Any, ...]] = []
        for given, fault in self.rows(inputs):
            theirs = _their_number(given.pop(THEIRS, ""))
            try:
                if fault:
                    raise InputError(fault)
                digits = usual_digits(kernel, given, most)
                if 0 < rtol * 10**digits < 1:
                    raise InputError(
                        f"a reference of {digits} digits cannot settle rtol {self.rtol}"
                    )
                reference = dated(kernel.balls(given, bits_for(digits))[0], self.date, self.name)
            except InputError as error:
                rows.append((*[None] * len(GRADES), str(error)))
                continue
            mark = grade(theirs, reference, digits, rtol, atol)
            rows.append(
                (
                    as_decimal(reference, digits),
                    mark.error,
                    mark.digits,
                    mark.is_beyond,
                    kernel.certified,
                    None,
                )
            )
        return pl.DataFrame(rows, schema=GRADES | {FAULT: pl.String}, orient="row")


def _their_number(cell: Any) -> fmpq | float:
    """A cell that holds no number is a wrong answer, not bad input."""
    try:
        return exact_number(cell, THEIRS)
    except InputError:
        infinities = {
            "inf": math.inf,
            "infinity": math.inf,
            "-inf": -math.inf,
            "-infinity": -math.inf,
        }
        return infinities.get(str(cell).lower().lstrip("+"), math.nan)


@dataclass
class Comparison:
    """`graded` has a row for each that could be graded: its number, inputs and grades."""

    job: Grading
    column: str
    outcome: Outcome
    inputs: list[str] = field(default_factory=list)
    graded: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def subject(self) -> str:
        what = self.job.claim.address + (f"[{self.job.date}]" if self.job.date else "")
        return what if self.job.greeks == ("value",) else f"{self.job.greeks[0]} of {what}"

    @property
    def beyond(self) -> int:
        return int(self.graded["beyond"].sum())

    @property
    def certified(self) -> bool:
        return self.graded["certified"].all()

    @property
    def tolerance(self) -> str:
        has_atol = exact_number(self.job.atol, "atol") != 0
        return f"rtol {self.job.rtol}" + f" and atol {self.job.atol}" * has_atol

    def worst(self, count: int) -> list[dict[str, Any]]:
        rows = self.graded.sort(["beyond", "relative_error"], descending=True, maintain_order=True)
        return [
            {
                "row": row[ROW],
                "params": {name: str(row[f"={name}"] or "") for name in self.inputs},
                "found": str(row[THEIRS] or ""),
                **{name: row[name] for name in GRADES},
            }
            for row in rows.head(count).iter_rows(named=True)
        ]

    @cached_property
    def features(self) -> dict[str, np.ndarray]:
        """The inputs that vary, and the state as a multiple of each flat barrier."""
        values = {}
        for parameter in self.job.parameters:
            name, constant = parameter.name, self.job.fixed.get(parameter.name, parameter.default)
            if parameter.kind != "list":
                fill = math.nan if constant is None else as_float(exact_number(constant, name))
                given = as_floats(self.graded[f"={name}"]) if name in self.inputs else None
                values[name] = (
                    np.full(len(self.graded), fill)
                    if given is None
                    else given.fill_null(fill).to_numpy()
                )
        for barrier in barriers(self.job.claim):
            pair = (barrier.state, barrier.level)
            if all(x.is_Symbol and np.ptp(values[x.name]) > 0 for x in pair):
                with np.errstate(all="ignore"):
                    ratio = values[barrier.state.name] / values[barrier.level.name]
                values[f"{barrier.state}/{barrier.level}"] = ratio
        return {name: v for name, v in values.items() if (v[np.isfinite(v)] != v[0]).any()}

    @cached_property
    def region(self) -> Region | None:
        return (
            error_region(self.features, self.graded["beyond"].to_numpy()) if self.beyond else None
        )


def grading(address: Any, request: Request, greek: str | None, terms: Mapping[str, Any]) -> Grading:
    """`terms` has rtol, atol, digits and date."""
    rtol, atol = (exact_number(terms[name], name) for name in ("rtol", "atol"))
    if rtol < 0 or atol < 0:
        raise InputError(f"{'rtol' if rtol < 0 else 'atol'} cannot be negative")
    job = Grading.of(
        address, fixed=request.fixed, greeks=(greek or "value",), with_value=False, **terms
    )
    check_given(job.claim, request)
    needed = len(str((1 / rtol).floor())) + 2 if rtol else 0
    return job if job.digits else replace(job, digits=max(REFERENCE_DIGITS, needed))


def compare(
    job: Grading,
    request: Request,
    column: str,
    output: str | os.PathLike[str] | None,
    executor: Executor | None,
) -> Comparison:
    """With `output`, also write the table with each row's grades."""
    form = output_format(output) if output else ""
    kept: list[pl.DataFrame] = []
    with request.open([*job.names, column], job.digits) as table:
        place = find_column(table.header, column, table.name)
        result = Comparison(job, table.header[place], Outcome(table.name, notes=table.notes))
        found = request.parts(table, job, {THEIRS: place})

        def graded() -> Iterator[tuple[Part, pl.DataFrame]]:
            for part, grades in run_parts(job, found, table.size, executor):
                result.outcome.count(part, grades[FAULT])
                result.inputs = [n for n in part.inputs.columns if n not in (THEIRS, FAULT)]
                texts = {f"={name}": as_text(part.inputs[name]) for name in result.inputs}
                texts |= {THEIRS: as_text(part.inputs[THEIRS]), ROW: part.batch.numbers}
                kept.append(grades.with_columns(**texts).filter(pl.col(FAULT).is_null()))
                yield part, grades
            if not kept:
                raise InputError(f"{table.name} has no rows to grade")

        if output:
            header = extended(table.header, [*GRADES, *["error"] * (form in TYPED)])
            with replacing(output) as stream:
                write_table(stream, form, header, (joined(*pair, form, True) for pair in graded()))
        else:
            deque(graded(), maxlen=0)
    result.graded = pl.concat(kept)
    return result
