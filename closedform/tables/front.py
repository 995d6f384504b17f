"""The Python entry points that read tables. They import Polars only when called."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from datetime import date
    from fractions import Fraction

    import polars as pl

    from derive.claim import Claim


def table(
    address: str | Claim,
    source: Any = None,
    /,
    *,
    output: str | os.PathLike[str] | None = None,
    greeks: Iterable[str] = (),
    digits: int | None = None,
    executor: Executor | None = None,
    reading: Mapping[str, str] | None = None,
    params: Mapping[str, Any] | None = None,
    **values: Any,
) -> pl.DataFrame | None:
    """Value each row of a file or data frame, or of the grid that `S="LO:HI:COUNT"` spans.

    The result is a Polars frame, or is streamed to `output`. Parts run on `executor` if one is
    given. Bad rows get an error cell, and one RuntimeWarning. `reading` may have the keys
    decimal, delimiter, encoding and sheet.
    """
    from closedform.tables.formats import reading_of
    from closedform.tables.tabulating import Request, Tabulation, valuation
    from numeric.kernel import merged

    request = Request(merged(params, values), source, reading_of(reading))
    run = Tabulation(valuation(address, request, greeks, digits), request, executor)
    frame = run.frame() if output is None else None
    if output is not None:
        run.write(output)
    for text in run.outcome.notes:
        warnings.warn(text, stacklevel=2)
    if run.outcome.bad:
        warnings.warn(run.outcome.message(), RuntimeWarning, stacklevel=2)
    return frame


def schedule(
    source: Any,
    /,
    *,
    as_of: str | date | None = None,
    group: str | None = None,
    date_order: str | None = None,
    coupons: str | None = None,
    reading: Mapping[str, str] | None = None,
) -> dict[str, list[Fraction]]:
    """The `dates` and `payments` of a file or data frame of bonds, to pass on with **."""
    from closedform.tables.formats import reading_of
    from closedform.tables.schedules import Terms, read_schedule

    terms = Terms.of(as_of, group, date_order, coupons)
    dates, payments, notes = read_schedule(source, terms, reading_of(reading))
    for text in notes:
        warnings.warn(text, stacklevel=2)
    return {"dates": dates, "payments": payments}
