"""Three kinds of number in NumPy arrays, so that one quadrature runs at any precision."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from numeric.digits import as_float

Array = Any


@dataclass(frozen=True)
class Arithmetic:
    """`dtype` is float64, longdouble, or object for balls, which need FLINT's precision set."""

    dtype: Any
    bits: int

    @property
    def is_native(self) -> bool:
        return self.dtype is not object

    def number(self, x: fmpq) -> Any:
        if not self.is_native:
            return arb(x)
        high = as_float(x)
        if self.dtype is np.float64 or not np.isfinite(high):
            return self.dtype(high)
        return self.dtype(high) + as_float(x - fmpq(*high.as_integer_ratio()))

    def array(self, values: Iterable[fmpq]) -> Array:
        return np.array([self.number(x) for x in values], dtype=self.dtype)

    def whole(self, integers: Array) -> Array:
        return integers.astype(self.dtype)


DOUBLE = Arithmetic(np.float64, 53)
EXTENDED = Arithmetic(np.longdouble, int(np.finfo(np.longdouble).nmant) + 1)


def as_rational(x: Any) -> fmpq:
    if type(x) is not arb:
        return fmpq(*x.as_integer_ratio())
    mantissa, exponent = x.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def rough(values: Any) -> Array:
    """The real parts in float64, which is enough to choose a branch."""
    return np.asarray(values).real.astype(np.float64)


@cache
def gauss_legendre(order: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The nodes in (0, 1), and their weights over √(2π)."""
    with ctx.workprec(arithmetic.bits + 30):
        pairs = [arb.legendre_p_root(order, k, weight=True) for k in range(order)]
        nodes = [as_rational((1 - node) / 2) for node, _ in pairs]
        weights = [as_rational(weight / (8 * arb.pi()).sqrt()) for _, weight in pairs]
        return arithmetic.array(nodes), arithmetic.array(weights)


def slide(values: Array, blocks: Array) -> Array:
    """result[c, j] = Σ values[c, j + w] @ blocks[w]: a product with a block Toeplitz matrix."""
    width, order, _ = blocks.shape
    count = values.shape[1] - width + 1
    if blocks.dtype != object:
        total = values[:, :count] @ blocks[0]
        for shift in range(1, width):
            total += values[:, shift : shift + count] @ blocks[shift]
        return total
    windows = [row[j : j + width].ravel().tolist() for row in values for j in range(count)]
    product = arb_mat(windows) * arb_mat(blocks.reshape(-1, order).tolist())
    return np.array(product.entries(), dtype=object).reshape(len(values), count, order)
