"""A debt schedule: exact dates and payments, read from lists or from text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from flint import fmpq

from derive.errors import InputError
from numeric.digits import as_float
from numeric.inputs import exact_number

MAX_DATES = 20_000


class OutOfReach(InputError):
    """The value exists, but computing it would take too long or does not settle."""


@dataclass(frozen=True, eq=False)
class Schedule:
    dates: tuple[fmpq, ...]
    payments: tuple[fmpq, ...]

    def __len__(self) -> int:
        return len(self.dates)

    @cached_property
    def total(self) -> fmpq:
        return sum(self.payments, fmpq(0))

    @cached_property
    def gaps(self) -> list[fmpq]:
        return [b - a for a, b in zip((0, *self.dates), self.dates, strict=False)]

    @cached_property
    def owing(self) -> Schedule:
        """Without the dates on which nothing is due."""
        pairs = [pair for pair in zip(self.dates, self.payments, strict=True) if pair[1]]
        return self if len(pairs) == len(self) else Schedule(*map(tuple, zip(*pairs, strict=True)))


def read_schedule(given: Mapping[str, Any]) -> Schedule:
    dates, payments = (_entries(given[name], name) for name in ("dates", "payments"))
    try:
        return _checked(dates, payments)
    except TypeError:  # an entry cannot be hashed, so it is no number
        return _checked.__wrapped__(dates, payments)


def _entries(value: Any, name: str) -> tuple[Any, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        value = value.split(",")
    elif isinstance(value, set | frozenset | Mapping):
        raise InputError(f"{name} must be a list, in the order of the dates")
    entries = tuple(value) if hasattr(value, "__len__") else (value,)
    if not 0 < len(entries) <= MAX_DATES:
        raise InputError(f"{name} must hold from 1 to {MAX_DATES} numbers, not {len(entries)}")
    return tuple((type(entry), entry) for entry in entries)  # True must not pass for a cached 1


@lru_cache(maxsize=8)
def _checked(typed_dates: tuple[Any, ...], typed_payments: tuple[Any, ...]) -> Schedule:
    dates, payments = (
        tuple(exact_number(x, f"{name}[{place}]") for place, (_, x) in enumerate(entries, 1))
        for name, entries in (("dates", typed_dates), ("payments", typed_payments))
    )
    if len(dates) != len(payments):
        raise InputError(f"there are {len(dates)} dates but {len(payments)} payments")
    schedule = Schedule(dates, payments)
    for place, (date, gap, payment) in enumerate(
        zip(dates, schedule.gaps, payments, strict=True), 1
    ):
        if gap <= 0:
            before = f"after dates[{place - 1}]" if place > 1 else "positive"
            raise InputError(f"dates[{place}] = {as_float(date):.15g}, but it must be {before}")
        if payment < 0:
            raise InputError(f"payments[{place}] = {as_float(payment):.15g} is negative")
    if not schedule.total:
        raise InputError("payments are all zero, so there is no debt")
    return schedule
