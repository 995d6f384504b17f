"""Stand-alone code for a claim and its Greeks.

`sketch` turns the claim into numbered branches of straight-line programs. Each language is then a
table of operations for `printing`, which refuses any that the table lacks.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from derive.claim import Claim
from numeric.export.sketch import Sketch

__all__ = ["as_c", "as_python", "as_workbook"]


def as_c(claim: Claim, greeks: Iterable[str] = ()) -> str:
    """One C99 file that needs only libm."""
    from numeric.export.c import source

    return source(Sketch(claim, greeks))


def as_python(claim: Claim, greeks: Iterable[str] = ()) -> str:
    """One module that needs only NumPy and SciPy."""
    from numeric.export.python import source

    return source(Sketch(claim, greeks))


def as_workbook(
    claim: Claim, greeks: Iterable[str] = (), inputs: Mapping[str, Any] | None = None
) -> bytes:
    """An Excel workbook of live formulas. `inputs` are the values that it opens with."""
    from numeric.export.excel import workbook

    return workbook(Sketch(claim, greeks), inputs or {})
