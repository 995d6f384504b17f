"""The kernel of a claim on a schedule. Its lists stay whole, and the other parameters broadcast."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from flint import fmpq

from derive.compound import ScheduledClaim
from derive.errors import NoClosedForm, Undefined
from numeric import schedule_methods
from numeric.balls import NAN
from numeric.digits import as_float, bits_for
from numeric.exact import Point
from numeric.inputs import check_domain, exact_number, select
from numeric.kernel import Kernel, is_scalar, merged
from numeric.plan import Plan
from numeric.schedule import OutOfReach, Schedule, read_schedule
from numeric.schedule_methods import Job, Rows

LISTS = ("dates", "payments")
SHORT, LONG_DIGITS = 3, 12  # past so many dates, so many digits unless more are asked for
WILDEST, CALMEST = 25.0, 1e-7  # the deviations of log assets for which `rough` tries


class ScheduleKernel(Kernel):
    """A claim with a value per date gives a list, or arrays with one more axis at the end."""

    claim: ScheduledClaim

    def __init__(self, claim: ScheduledClaim, greeks: Iterable[str] = (), **options: Any) -> None:
        super().__init__(claim, greeks, **options)
        self._certified = claim.definition.method != "geske"

    @property
    def certified(self) -> bool:
        """Whether ball arithmetic enclosed the last result. Quadrature does not."""
        return self._certified

    @property
    def plan(self) -> Plan:
        raise NoClosedForm(f"{self.claim.address} takes lists, so it has no formula to compile")

    def most_digits(self, given: Mapping[str, Any]) -> int | None:
        """How many digits are given by default, if that is fewer than usual."""
        is_long = self.claim.definition.method == "geske" and len(self._schedule(given)) > SHORT
        return LONG_DIGITS if is_long else None

    def _schedule(self, given: Mapping[str, Any]) -> Schedule:
        if any(name not in given for name in LISTS):
            select(self.claim, given)
        return read_schedule(given)

    def _scalars(self, given: Mapping[str, Any]) -> dict[Any, Any]:
        return {x: v for x, v in select(self.claim, given).items() if x.name not in LISTS}

    def __call__(
        self, params: Mapping[str, Any] | None = None, /, **keywords: Any
    ) -> dict[str, Any]:
        given = merged(params, keywords)
        if not all(map(is_scalar, self._scalars(given).values())):
            return dict(zip(self.names, self._broadcast(given), strict=True))
        outputs = self.balls(given, self.bits or bits_for(self.most_digits(given) or 15))
        numbers = (
            list(map(self._number, x)) if type(x) is list else self._number(x) for x in outputs
        )
        return dict(zip(self.names, numbers, strict=True))

    def balls(self, given: Mapping[str, Any], bits: int, date: int | None = None) -> list[Any]:
        """Each output at one point: a list if it has a value per date, unless `date` picks one."""
        scalars = self._scalars(given).items()
        point = {
            x: exact_number(v.item() if getattr(v, "shape", None) == () else v, x.name)
            for x, v in scalars
        }
        self._check(point)
        self._certified = True
        outputs = [rows[0] for rows in self._run(self._schedule(given), [point], bits, date)]
        return (
            outputs if self.claim.definition.per_date and date is None else [x for (x,) in outputs]
        )

    def _check(self, point: Point, where: str = "") -> None:
        if any(
            value <= 0 or (x.name == "steps" and value.q != 1)
            for x, value in point.items()
            if x.name != "r"
        ):
            check_domain(self.claim, point, where)

    def _dates(self, schedule: Schedule, date: int | None) -> list[int]:
        return (
            list(range(len(schedule)))
            if self.claim.definition.per_date and date is None
            else [date or 0]
        )

    def _run(
        self, schedule: Schedule, points: list[Point], bits: int | None, date: int | None
    ) -> list[Rows]:
        """The points differ only in their assets."""
        (state,) = self.claim.model.states
        others = {x.name: value for x, value in points[0].items() if x != state}
        method, outputs = getattr(schedule_methods, self.claim.definition.method), []
        for greek in self.greeks:
            assets = [point[state] for point in points]
            job = Job(self.claim, greek, schedule, assets, others, self._dates(schedule, date))
            outputs.append(method(job, bits))
            self._certified &= job.is_certified
        return outputs

    def _groups(self, points: dict[int, Point]) -> Iterator[tuple[list[int], list[Point]]]:
        """The rows that share an induction."""
        groups, (state,) = defaultdict(list), self.claim.model.states
        for row, point in points.items():
            groups[tuple((v.p, v.q) for x, v in point.items() if x != state)].append(row)
        return ((rows, [points[row] for row in rows]) for rows in groups.values())

    def _broadcast(self, given: Mapping[str, Any]) -> list[Any]:
        import numpy as np

        from numeric.columns import Columns

        schedule, columns = self._schedule(given), Columns(self._scalars(given), {})
        points = {row: columns.point(row) for row in range(columns.size)}
        for row, point in points.items():
            self._check(point, columns.where(row))
        bits = self.bits or bits_for(max(LONG_DIGITS, math.ceil(-math.log10(self.rtol))))
        width, reasons, self._certified = len(self._dates(schedule, None)), [], True
        results = np.full((len(self.greeks), columns.size, width), self._number(NAN))

        def fill(rows: list[int], group: list[Point]) -> None:
            try:
                outputs = self._run(schedule, group, bits, None)
                results[:, rows] = [[list(map(self._number, row)) for row in x] for x in outputs]
            except (Undefined, OutOfReach) as reason:
                reasons.extend([str(reason)] * (len(rows) == 1))
                for row in rows if len(rows) > 1 else ():
                    fill([row], [points[row]])

        for rows, group in self._groups(points):
            fill(rows, group)
        if reasons:
            message = f"{len(reasons)} of {columns.size} points are NaN. The first: {reasons[0]}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        shape = (*columns.shape, *[width] * self.claim.definition.per_date)
        return [result.reshape(shape) for result in results]

    def rough(self, given: Mapping[str, Any], date: int | None) -> list[Any]:
        """Unchecked floats at one date, for a search: NaN outside the domain, and at its extremes."""
        import numpy as np

        schedule, scalars = self._schedule(given), self._scalars(given)
        columns = dict(
            zip(scalars, np.broadcast_arrays(*map(np.atleast_1d, scalars.values())), strict=True)
        )
        V, r, sigma = (values for x, values in columns.items() if x.name != "steps")
        longest, shortest = as_float(schedule.dates[-1]), as_float(min(schedule.gaps))
        is_tame = (sigma * longest**0.5 < WILDEST) & (sigma * shortest**0.5 > CALMEST)
        is_tame &= (V > 0) & (np.inf > V) & (np.abs(r) * longest < WILDEST**2 / 4)
        if self.claim.definition.method == "lattice":
            steps = next(values for x, values in columns.items() if x.name == "steps")
            is_tame &= r * r * longest < 0.999 * sigma * sigma * steps
        points = {
            row: {x: fmpq(*float(values[row]).as_integer_ratio()) for x, values in columns.items()}
            for row in np.flatnonzero(is_tame).tolist()
        }
        results = np.full((len(self.greeks), len(V)), np.nan)
        for rows, group in self._groups(points):
            with suppress(Undefined, OutOfReach):
                outputs = self._run(schedule, group, None, date)
                results[:, rows] = [[as_float(x) for (x,) in output] for output in outputs]
        return list(results)
