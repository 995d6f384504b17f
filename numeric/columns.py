"""Arrays of parameter values, as floats for speed and as exact numbers for repair."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import InputError
from numeric.digits import as_float
from numeric.exact import Point
from numeric.inputs import exact_number

Array = Any


@dataclass(frozen=True)
class Column:
    """`exact` holds the values as given, when a float cannot."""

    floats: Array
    exact: Array | None = None


def read_column(value: Any, name: str) -> Column:
    if isinstance(value, Column):
        return value
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them or drop them")
    try:
        # Left to itself NumPy would turn the floats of a mixed list into text.
        is_plain = not isinstance(value, list | tuple) or np.asarray(value).dtype.kind in "iu"
        array = np.asarray(value) if is_plain else np.asarray(value, dtype=object)
    except ValueError:
        raise InputError(f"{name} must be a number or a rectangular array of numbers") from None
    if array.dtype == object and all(type(item) is float for item in array.flat):
        array = array.astype(np.float64)
    is_small_integer = array.dtype.kind in "iu" and (not array.size or np.abs(array).max() <= 2**53)
    if is_small_integer or (array.dtype.kind == "f" and array.itemsize <= 8):
        return Column(array.astype(np.float64, copy=False))
    exact = np.empty(array.shape, dtype=object)
    exact.ravel()[:] = [exact_number(item, name) for item in array.ravel().tolist()]
    floats = np.array([as_float(item) for item in exact.flat], dtype=np.float64).reshape(
        array.shape
    )
    pairs = zip(floats.flat, exact.flat, strict=True)
    is_same = all(
        np.isfinite(rounded) and exact_number(rounded, name) == item for rounded, item in pairs
    )
    return Column(floats, None if is_same else exact)


class Columns:
    """The columns of a claim's parameters, broadcast to one shape and read in flat slices."""

    def __init__(self, values: Mapping[sp.Symbol, Any], others: Mapping[str, Any]) -> None:
        self.columns = {symbol: read_column(value, symbol.name) for symbol, value in values.items()}
        shapes = {symbol.name: column.floats.shape for symbol, column in self.columns.items()}
        shapes |= {name: np.shape(value) for name, value in others.items()}
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
            raise InputError(f"the arrays' shapes do not broadcast: {listed}") from None
        self.size = int(np.prod(self.shape))
        self.rounded = frozenset(
            x for x, column in self.columns.items() if column.exact is not None
        )
        self._flat = [self._flatten(column.floats) for column in self.columns.values()]

    def _flatten(self, array: Array) -> Array:
        if array.size == 1:
            return np.float64(array.item())
        whole = np.broadcast_to(array, self.shape)
        return whole.reshape(-1) if whole.flags.c_contiguous or whole.ndim == 1 else whole.flat

    def floats(self, rows: slice | Array) -> list[Array]:
        return [flat if isinstance(flat, float) else flat[rows] for flat in self._flat]

    def where(self, row: int) -> str:
        index = ", ".join(map(str, np.unravel_index(row, self.shape)))
        return f" at index {index}" if self.shape else ""

    def point(self, row: int) -> Point:
        point = {}
        for (symbol, column), flat in zip(self.columns.items(), self._flat, strict=True):
            if column.exact is not None:
                point[symbol] = np.broadcast_to(column.exact, self.shape).flat[row]
            else:
                value = float(flat if isinstance(flat, float) else flat[row])
                point[symbol] = exact_number(
                    value, symbol.name if value - value == 0 else symbol.name + self.where(row)
                )
        return point
