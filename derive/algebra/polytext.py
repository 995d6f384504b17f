"""Short ways to write a polynomial: logarithms combined, and common factors pulled out."""

from collections import Counter
from collections.abc import Callable
from itertools import permutations

import sympy as sp
from flint import fmpq

from derive.algebra.ratio import VARIABLES, Poly, factor, from_monomial, terms
from derive.algebra.space import rational

MAX_TIDY_TERMS = 400

# An integer combination of logarithms, by generator index.
LogSum = dict[int, int]


def combine_logs(poly: Poly, logs: list[int]) -> tuple[Poly, dict[int, LogSum]]:
    """Change variables among the logarithms to shorten `poly`.

    Returns the new polynomial, and the combination that each variable now stands for.
    """
    meaning = {index: {index: 1} for index in logs}
    if len(logs) < 2 or len(poly) > MAX_TIDY_TERMS:
        return poly, meaning
    improved = True
    while improved:
        improved = False
        for a, b in permutations(logs, 2):
            for sign in (1, -1):
                shifted = _shift(poly, a, VARIABLES[b] * sign)
                if _weight(shifted) < _weight(poly):
                    poly, improved = shifted, True
                    meaning[a] = {
                        i: meaning[a].get(i, 0) - sign * meaning[b].get(i, 0) for i in logs
                    }
    return poly, {index: {i: k for i, k in meaning[index].items() if k} for index in logs}


def _weight(poly: Poly) -> tuple[int, fmpq]:
    return len(poly), sum(map(abs, poly.coeffs()), fmpq(0))


def _shift(poly: Poly, index: int, step: Poly) -> Poly:
    """Taylor's formula for poly(x + step)."""
    total, order = poly, 1
    while not (poly := poly.derivative(index) * step / order).is_zero():
        total, order = total + poly, order + 1
    return total


def nested(poly: Poly, name: Callable[[int], sp.Expr], sign: Callable[[Poly], int]) -> sp.Expr:
    """`poly` in SymPy, grouped by the variable that most terms share."""
    sparse = terms(poly)
    counts = Counter(index for monomial in sparse for index, _ in monomial)
    index = max(counts, key=lambda i: (counts[i], str(name(i))), default=0)
    if counts[index] < 2 or len(sparse) > MAX_TIDY_TERMS:
        return sp.Add(
            *(sp.Mul(rational(w), *(name(i) ** k for i, k in m)) for m, w in sparse.items())
        )
    rest = poly % VARIABLES[index]
    constant, parts = factor(poly - rest)
    factors = []
    for part, power in parts:
        if len(part) > 1:
            units = (abs(w) for w in part.coeffs() if abs(constant * w**power) == 1)
            scale = next(units, fmpq(1)) * sign(part)
            part, constant = part / scale, constant * scale**power
        factors.append(nested(part, name, sign) ** power)
    return sp.Mul(rational(constant), *factors) + nested(rest, name, sign)


def natural_scale(poly: Poly) -> fmpq:
    """What to divide by, so that the simplest terms have no number in front."""
    sparse = terms(poly)
    lowest = min(sum(k for _, k in monomial) for monomial in sparse)
    simplest = [w for monomial, w in sparse.items() if sum(k for _, k in monomial) == lowest]
    sizes = sorted(map(abs, simplest))
    return max(sizes, key=sizes.count)


def without(poly: Poly, indices: set[int]) -> Poly:
    """The terms that hold none of these generators."""
    kept = [(m, w) for m, w in terms(poly).items() if indices.isdisjoint(dict(m))]
    return sum((from_monomial(*term) for term in kept), poly * 0)
