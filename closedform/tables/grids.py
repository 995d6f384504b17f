"""NAME=LO:HI:COUNT as a table: every combination, with the last name changing fastest."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np
import polars as pl
from flint import fmpq

from closedform.tables.cells import BATCH_ROWS, Batch, Table
from derive.errors import InputError
from numeric.inputs import exact_number

MOST_POINTS = 10**12
FLOAT_DIGITS, SPARE_DIGITS = 17, 10


@dataclass(frozen=True)
class Span:
    low: fmpq
    high: fmpq
    count: int

    def texts(self, places: list[int], digits: int | None) -> list[str]:
        """Points such as 1/3 are rounded, so that a row's value belongs to the number it shows."""
        steps = max(self.count - 1, 1)
        scale = math.lcm(int(self.low.q), int(self.high.q))
        low, high = int(self.low * scale), int(self.high * scale)
        needed = Decimal(max(abs(low), abs(high)) * steps).adjusted() + 3
        divide = Context(max(digits + SPARE_DIGITS if digits else 0, FLOAT_DIGITS, needed)).divide
        divisor = Decimal(scale * steps)
        points = (divide(low * (steps - i) + high * i, divisor) for i in places)
        return [f"{x:f}" if -20 < x.adjusted() < 20 else f"{x:e}" for x in points]


def is_span(value: object) -> bool:
    return isinstance(value, str) and ":" in value and not value.startswith("@")


def read_span(name: str, text: str, count: int | None = None) -> Span:
    """`count` serves where the text gives none."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) != 3 and (len(parts) != 2 or count is None):
        raise InputError(f"a grid is written {name}=LO:HI:COUNT, not {name}={text[:60]}")
    low, high = (exact_number(part, name) for part in parts[:2])
    size = exact_number(parts[2] if len(parts) == 3 else count, f"the count of {name}")
    if size.q != 1 or size < 1 or (size == 1 and low != high):
        raise InputError(f"the count in {name}={text[:60]} must be a whole number, at least 2")
    return Span(low, high, int(size.p))


def grid(spans: Mapping[str, Span], digits: int | None) -> Table:
    shape = [span.count for span in spans.values()]
    size = math.prod(shape)
    if size > MOST_POINTS:
        raise InputError(f"the grid is past the limit of {MOST_POINTS:,} points")

    def batches() -> Iterator[Batch]:
        for start in range(0, size, BATCH_ROWS):
            rows = np.arange(start, min(start + BATCH_ROWS, size))
            columns = []
            for span, places in zip(
                spans.values(), np.unravel_index(rows, shape or [1]), strict=False
            ):
                used, which = np.unique(places, return_inverse=True)
                columns.append(pl.Series(span.texts(used.tolist(), digits)).gather(which))
            yield Batch(columns, pl.Series(rows + 1))

    return Table("the grid", list(spans), batches(), size, is_grid=True)
