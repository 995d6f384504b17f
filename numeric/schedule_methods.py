"""How each model of a schedule gets its numbers.

A method gives one Greek for firms that differ only in their assets: a row for each firm, with
an entry for each date that is asked for.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

from flint import arb, ctx, fmpq

from derive.claim import Claim
from derive.compound import COUNT, DATE, ScheduledClaim
from derive.errors import Undefined
from derive.greeks import Greek
from numeric.balls import NAN, Number, as_ball
from numeric.certified import has_bits
from numeric.digits import as_float, bits_for
from numeric.exact import holds_at
from numeric.kernel import Kernel
from numeric.lattice import Lattice, places_of
from numeric.schedule import OutOfReach, Schedule

GUARD_BITS = bits_for(1) - 4  # what `bits_for` adds to settle a rounding
REMOTE = 45  # standard deviations
Rows = list[list[Number]]


@dataclass
class Job:
    claim: ScheduledClaim
    greek: Greek
    schedule: Schedule
    assets: list[fmpq]
    others: dict[str, fmpq]  # r and sigma, and a lattice's steps
    dates: list[int]
    is_certified: bool = True

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(sorted(variable.name for variable in self.greek.variables))


class Unevaluated:
    """A recursion inside a formula has no value at a point of real numbers: it needs its lists."""

    def __init__(self, function: type) -> None:
        self.function = function

    def ball(self, *arguments: Number) -> Number:
        return NAN

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        return arguments[0] * math.nan, errors[0]


@cache
def _kernel(claim: Claim, greek: str) -> Kernel:
    return Kernel(claim, [greek], with_value=False)


def _closed(job: Job, claim: Claim, terms: dict[str, fmpq], assets: fmpq, bits: int) -> Number:
    return _kernel(claim, job.greek.name).balls(job.others | terms | {"V": assets}, bits)[0]


def kmv(job: Job, bits: int | None) -> Rows:
    schedule, (survival,) = job.schedule, job.claim.dependencies
    pairs = zip(schedule.dates, schedule.payments, strict=True)
    point = sum((due if date <= 1 else due / 2 for date, due in pairs), fmpq(0))
    return [
        [
            _closed(job, survival, {"F": point, "T": schedule.dates[j]}, x, bits or 53)
            for j in job.dates
        ]
        for x in job.assets
    ]


def geske(job: Job, bits: int | None) -> Any:
    """With no `bits`, one quick estimate. A date on which nothing is due changes nothing."""
    name, payments, owing = job.claim.name, job.schedule.payments, job.schedule.owing
    per_date, owed = job.claim.definition.per_date, [j for j, due in enumerate(payments) if due]
    places = {j: place for place, j in enumerate(owed)} if per_date else {0: 0}
    for j in range(1, len(payments)) if name == "survival" else ():
        places |= {j: places[j - 1]} if j not in places and j - 1 in places else {}
    wanted = sorted({places[j] for j in job.dates if j in places})
    rows = _owing(job, owing, wanted, bits) if wanted else [[] for _ in job.assets]
    idle = NAN if name == "tranche_spread" else fmpq(int(name == "survival" and not job.variables))
    columns = {place: column for column, place in enumerate(wanted)}
    return [[row[columns[places[j]]] if j in places else idle for j in job.dates] for row in rows]


def _owing(job: Job, schedule: Schedule, dates: list[int], bits: int | None) -> Rows:
    """Closed forms for one firm where there are any, and quadrature for the rest."""
    known: dict[int, Number] = {}
    for date in dates if bits and len(job.assets) == 1 else ():
        # A tranche knows nothing of the later payments.
        count = date + 1 if job.claim.name.startswith("tranche") else len(schedule)
        if count == 1 or (count == 2 and not _is_remote(job, schedule)):
            known[date] = _short(job, schedule, count, date, bits or 0)
    if job.claim.name == "boundary":
        known |= dict.fromkeys(dates, fmpq(0)) if "V" in job.variables else {}
        known[len(schedule) - 1] = fmpq(0) if job.variables else schedule.payments[-1]
    rest = [date for date in dates if date not in known]
    rows = _by_quadrature(job, schedule, rest, bits) if rest else [[] for _ in job.assets]
    merged = (known | dict(zip(rest, row, strict=True)) for row in rows)
    return [[row[date] for date in dates] for row in merged]


def _is_remote(job: Job, schedule: Schedule) -> bool:
    """Whether the closed form's terms may cancel to thousands of digits."""
    distance = arb(job.assets[0] / sum(schedule.payments[:2])).log()
    distance = abs(distance) + abs(job.others["r"]) * schedule.dates[1]
    return not distance < REMOTE * job.others["sigma"] * arb(schedule.dates[0]).sqrt()


def _short(job: Job, schedule: Schedule, count: int, date: int, bits: int) -> Number:
    point = {COUNT: fmpq(count), DATE: fmpq(date + 1)}
    part = next(part for when, part in job.claim.parts if holds_at(when, point))
    terms = {f"T{j + 1}": x for j, x in enumerate(schedule.dates[:count])}
    terms |= {f"K{j + 1}": x for j, x in enumerate(schedule.payments[:count])}
    if isinstance(part, Claim):
        return _closed(job, part, terms, job.assets[0], bits)
    return fmpq(0) if job.variables else terms[part.name]


def _by_quadrature(job: Job, schedule: Schedule, dates: list[int], bits: int | None) -> Rows:
    from numeric.settling import Request

    job.is_certified = False
    r, sigma = job.others["r"], job.others["sigma"]
    request = Request(job.claim.name, job.variables, schedule, job.assets, r, sigma, dates)
    if bits is None:
        return request.roughly().tolist()
    tolerance = fmpq(1, 10 << max(bits - GUARD_BITS, 20))
    with ctx.workprec(bits + 20):
        blur = 1 + arb(0, tolerance)
        return [[x * blur if x else x for x in row] for row in request.settled(tolerance)]


def lattice(job: Job, bits: int | None) -> Rows:
    places = places_of(job.schedule, job.others["steps"])
    point = {name: job.others[name] for name in ("r", "sigma")}
    rows = (_lattice_greek(job, places, point | {"V": x}, bits or 53) for x in job.assets)
    return [[row[date] for date in job.dates] for row in rows]


def _lattice_values(job: Job, places: list[int], point: dict[str, fmpq], bits: int) -> list[Number]:
    for precision in (bits + 64, 2 * bits + 256, 4 * bits + 2048):
        with ctx.workprec(precision):
            tree = Lattice(job.schedule, places, **point)
            values = getattr(tree, job.claim.name)()
        is_precise = all(x is NAN or has_bits(bits)(x) for x in values)
        if is_precise and tree.is_sure:
            return values
    if not is_precise:
        raise OutOfReach(f"no digit of {job.claim.address} can be certified here")
    job.is_certified = False  # a node is taken to be tied with its payment, and so to default
    return values


def _lattice_greek(job: Job, places: list[int], point: dict[str, fmpq], bits: int) -> list[Number]:
    """The tree's own derivative, by differences so narrow that no node changes sides."""
    if not job.variables:
        return _lattice_values(job, places, point, bits)
    job.is_certified, orders = False, [job.variables.count(name) for name in point]
    steps = {name: (fmpq(1) if name == "r" else x) / 2**bits for name, x in point.items()}
    working = bits * (len(job.variables) + 3)

    def quotient(side: int) -> list[Number]:
        terms = []
        for offsets in product(*(range(order + 1) for order in orders)):
            moved = {n: point[n] + side * k * steps[n] for n, k in zip(point, offsets, strict=True)}
            weight = (-1) ** (sum(orders) - sum(offsets)) * math.prod(
                map(math.comb, orders, offsets)
            )
            terms.append(
                [as_ball(x) * weight for x in _lattice_values(job, places, moved, working)]
            )
        width = math.prod(side * steps[name] for name in job.variables)
        totals = [sum(column, arb(0)) for column in zip(*terms, strict=True)]
        return [fmpq(0) if x.is_finite() and x.contains(0) else x / width for x in totals]

    with ctx.workprec(working + 32):
        sides = list(zip(quotient(1), quotient(-1), strict=True))
        if any(abs(as_float(right - left)) > 1e-9 * abs(as_float(right)) for right, left in sides):
            raise Undefined(
                f"{job.greek.name} of {job.claim.address} does not exist here: a node lies on a boundary"
            )
        return [(right + left) / 2 for right, left in sides]
