"""Solve for the unknowns of each row of a table."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import sympy as sp

from closedform import api
from closedform.tables.binding import FAULT
from closedform.tables.cells import Table
from closedform.tables.headers import bare, folded
from closedform.tables.jobs import COSTLY_ROWS, Job, result_frame
from closedform.tables.tabulating import UNSOLVED
from derive.errors import InputError
from derive.model import Parameter
from numeric.calibration import Solutions
from numeric.equations import Equations, Target, find_target
from numeric.rows import check_fixed, solved_rows

ROWS_ONE_BY_ONE = 4


@dataclass(frozen=True, kw_only=True)
class Calibration(Job):
    unknowns: tuple[str, ...]
    thorough: bool = False
    targets: tuple[str, ...] = ()  # known once the header is

    @property
    def outputs(self) -> list[str]:
        return list(self.unknowns)

    @property
    def _targets(self) -> list[Target]:
        return [find_target(self.source.model, name) for name in self.targets]

    @property
    def parameters(self) -> list[Parameter]:
        known = {p.name: p for target in self._targets for p in target.parameters}
        goals = [Parameter(sp.Symbol(name)) for name in self.targets]
        return [p for name, p in known.items() if name not in self.unknowns] + goals

    @property
    def names(self) -> list[str]:
        model = self.source.model
        names = [*model.parameters, *(p.name for p in self.parameters)]
        return list(dict.fromkeys(names + ([] if self.targets else model.claim_names)))

    @property
    def part_rows(self) -> int:
        return ROWS_ONE_BY_ONE if self.digits or self.lists else COSTLY_ROWS

    def fitted(self, table: Table, chosen: Collection[str]) -> Calibration:
        """The targets are the claims that are given, and if those are too few, the claims' columns."""
        model = self.source.model
        claims = [*model.claim_names, *(f"{name}_volatility" for name in model.claim_names)]
        named = [n for n in (*self.fixed, *chosen) if n.partition("[")[0] in claims]
        parameters, spellings = set(map(folded, model.parameters)), {folded(n): n for n in claims}
        headed = []
        for heading in table.header if len(named) < len(self.unknowns) else ():
            stem, date = [*re.split(r"(\[[0-9]+\])$", bare(heading)), ""][:2]
            if stem in claims or (folded(stem) in spellings and folded(stem) not in parameters):
                headed.append((stem if stem in claims else spellings[folded(stem)]) + date)
        job = replace(self, targets=tuple(dict.fromkeys(named + headed)))
        if len(job.targets) != len(self.unknowns):
            raise InputError(
                f"each unknown ({', '.join(self.unknowns)}) needs one claim with a target, and there "
                f"{'are ' + ', '.join(job.targets) if job.targets else 'is none'}. Head a column with a "
                f"claim, or choose each with CLAIM=@HEADING. Claims: {', '.join(model.claim_names)}"
            )
        job._check([*chosen, *(table.header if table.is_grid else ())])
        return job

    def _check(self, varied: list[str]) -> None:
        """Raise what would be wrong with every row, by posing the equations for none."""
        if set(self.lists) <= self.fixed.keys():
            names = [p.name for p in self.parameters] + varied
            Equations(
                self.source.model,
                self.unknowns,
                dict.fromkeys(names, np.empty(0)) | dict(self.fixed),
            )
        for target in self._targets:
            check_fixed(target.claim, self.fixed)

    def _solve(self, given: Mapping[str, Any]) -> Solutions:
        return api.solve(
            self.source.model,
            self.unknowns,
            digits=self.digits,
            thorough=self.thorough,
            params=given,
        )

    def work(self, inputs: pl.DataFrame) -> pl.DataFrame:
        faults = inputs[FAULT].to_list()
        found: dict[int, Solutions] = {}
        if self.takes_arrays(inputs):
            given, rows, unread = self.arrays(inputs)
            claims = [target.claim for target in self._targets]
            found, reasons = solved_rows(self._solve, claims, given, rows, len(inputs))
            faults = [reasons.get(row, fault) for row, fault in enumerate(unread)]
        else:
            for row, (given, fault) in enumerate(self.rows(inputs)):
                try:
                    if fault:
                        raise InputError(fault)
                    found[row] = self._solve(given)
                except InputError as error:
                    faults[row] = str(error)
        values: list[list[Any]] = [[] for _ in faults]
        for row, result in found.items():
            if result:
                values[row] = list(
                    (result.texts() if self.digits else result.solutions)[0].values()
                )
            else:
                listed = "; ".join(", ".join(map(" = ".join, x.items())) for x in result.texts())
                faults[row] = UNSOLVED + result.message + f": {listed}" * bool(listed)
        kind = pl.String if self.digits else pl.Float64
        return result_frame(values, len(self.unknowns), faults, kind)
