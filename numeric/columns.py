"""Arrays of parameter values, as floats for speed and as exact numbers for repair."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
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
    """`exact` holds the values as given, numbers or text, when a float cannot.

    Each float is the nearest one to its value, and is zero only if that value is.
    """

    floats: Array
    exact: Array | None = None


def read_column(value: Any, name: str) -> Column:
    if isinstance(value, Column):
        return value
    if type(value) is float or (type(value) is np.ndarray and value.dtype == np.float64):
        return Column(np.asarray(value))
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
    if array.dtype.kind in "mM":
        raise InputError(f"{name} must hold numbers, not dates or durations; give times in years")
    is_small_integer = array.dtype.kind in "iu" and (
        not array.size or -(2**53) <= int(array.min()) <= int(array.max()) <= 2**53
    )
    if is_small_integer or (array.dtype.kind == "f" and array.itemsize <= 8):
        return Column(array.astype(np.float64, copy=False))
    exact = np.empty(array.shape, dtype=object)
    exact.ravel()[:] = [exact_number(item, name) for item in array.ravel().tolist()]
    nearest = [as_float(item) or (math.ulp(0.0) if item else 0.0) for item in exact.flat]
    floats = np.array(nearest, dtype=np.float64).reshape(array.shape)
    pairs = zip(floats.flat, exact.flat, strict=True)
    is_same = all(
        np.isfinite(rounded) and exact_number(rounded, name) == item for rounded, item in pairs
    )
    return Column(floats, None if is_same else exact)


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"the arrays' shapes do not broadcast: {listed}") from None


class Columns:
    """The columns of a claim's parameters, broadcast to one shape and read in flat slices."""

    def __init__(self, values: Mapping[sp.Symbol, Any], others: Mapping[str, Any]) -> None:
        self.columns = {symbol: read_column(value, symbol.name) for symbol, value in values.items()}
        shapes = {symbol.name: column.floats.shape for symbol, column in self.columns.items()}
        shapes |= {name: np.shape(value) for name, value in others.items()}
        self.shape = common_shape(shapes)
        self.size = int(np.prod(self.shape))
        self.rounded = frozenset(
            x for x, column in self.columns.items() if column.exact is not None
        )
        self.symbols = tuple(self.columns)
        self.scalars = {x for x, column in self.columns.items() if column.floats.size == 1}
        self._floats = {x: self._flatten(column.floats) for x, column in self.columns.items()}
        self._exact = {x: self._flatten(self.columns[x].exact) for x in self.rounded}
        self.is_contiguous = all(
            x in self.scalars or (flat.ndim == 1 and flat.flags.c_contiguous)
            for x, flat in self._floats.items()
        )

    def _flatten(self, array: Array) -> Array:
        """One number, or a view that is flat if it can be without a copy."""
        if array.size == 1:
            return array.flat[0]
        whole = array if array.shape == self.shape else np.broadcast_to(array, self.shape)
        return whole.reshape(-1) if whole.flags.c_contiguous else whole

    def _take(self, flat: Array, rows: slice | Array) -> Array:
        if not isinstance(flat, np.ndarray):
            return flat
        if flat.ndim == 1:
            return flat[rows]
        inner = self.size // self.shape[0]
        if isinstance(rows, slice) and inner <= rows.stop - rows.start:
            first, offset = divmod(rows.start, inner)
            slab = flat[first : -(-rows.stop // inner)].reshape(-1)
            return slab[offset : offset + rows.stop - rows.start]
        return flat.flat[rows]

    def floats(self, rows: slice | Array) -> list[Array]:
        return [self._take(flat, rows) for flat in self._floats.values()]

    def given(self, symbol: sp.Symbol, rows: Array) -> list[Any]:
        """A column's values in these rows, as they were given."""
        taken = self._take(self._exact.get(symbol, self._floats[symbol]), rows)
        return [taken] * len(rows) if symbol in self.scalars else taken.tolist()

    def pairs(self, rows: Array) -> Array:
        """Each value as the sum of two doubles, by column, then high or low, then row."""
        pairs = np.zeros((len(self.symbols), 2, len(rows)))
        for pair, symbol, floats in zip(pairs, self.symbols, self.floats(rows), strict=True):
            pair[0] = floats
            if symbol in self.rounded:
                given = self.given(symbol, rows)
                rests = {item: _rest(item, symbol.name) for item in set(given)}
                pair[1] = [rests[item] for item in given]
        return pairs

    def where(self, row: int) -> str:
        index = ", ".join(map(str, np.unravel_index(row, self.shape)))
        return f" at index {index}" if self.shape else ""

    def point(self, row: int, symbols: Iterable[sp.Symbol] | None = None) -> Point:
        point = {}
        for symbol in self.symbols if symbols is None else symbols:
            value = self._take(self._exact.get(symbol, self._floats[symbol]), row)
            try:
                point[symbol] = exact_number(value, symbol.name)
            except InputError:
                shown = float(value) if isinstance(value, float) else value
                exact_number(shown, symbol.name + self.where(row))
                raise
        return point


def _rest(item: Any, name: str) -> float:
    exact = exact_number(item, name)
    return as_float(exact - exact_number(as_float(exact), name))
