"""Rational functions in numbered generators, some of which are square roots."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from derive.algebra.failures import Singular, Undecidable, check_time

GENERATORS = 96
MAX_PRODUCT_TERMS = 2_000_000
MAX_POWER_BITS = 20_000_000
MAX_SETTLED_TERMS = 60
SHORT = 8  # terms; such polynomials recur, and their text is a cheap key
RING = fmpq_mpoly_ctx.get(("x", GENERATORS), "lex")
VARIABLES = RING.gens()
ONE = RING.constant(1)

Poly = Any  # an fmpq_mpoly of RING
Monomial = tuple[tuple[int, int], ...]  # (generator, power) pairs

_FACTORS: dict[str, tuple[fmpq, list[tuple[Poly, int]]]] = {}


@lru_cache(maxsize=1 << 14)
def _monomial(text: str) -> tuple[Monomial, fmpq]:
    coefficient = fmpq(-1 if text[0] == "-" else 1)
    powers = []
    for part in text.lstrip("-").split("*"):
        if part[0] == "x":
            index, _, power = part[1:].partition("^")
            powers.append((int(index), int(power or 1)))
        else:
            coefficient *= fmpq(part)
    return tuple(powers), coefficient


def terms(poly: Poly) -> dict[Monomial, fmpq]:
    """Sparse terms. Reading FLINT's text is several times faster than its dense exponents."""
    if poly.is_zero():
        return {}
    return dict(map(_monomial, str(poly).replace(" - ", " + -").split(" + ")))


def from_monomial(monomial: Monomial, coefficient: Any = 1) -> Poly:
    product = ONE * coefficient
    for index, power in monomial:
        product *= VARIABLES[index] ** power
    return product


def used(poly: Poly) -> frozenset[int]:
    if len(poly) <= SHORT:
        return _named_in(str(poly))
    return frozenset(index for index, degree in enumerate(poly.degrees()) if degree)


@lru_cache(maxsize=1 << 14)
def _named_in(text: str) -> frozenset[int]:
    return frozenset(map(int, re.findall(r"x(\d+)", text)))


@cache
def _subring(indices: tuple[int, ...]) -> Any:
    return fmpq_mpoly_ctx.get(tuple(f"x{index}" for index in indices), "lex")


def factor(poly: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    """The constant and the irreducible factors of a nonzero polynomial."""
    if len(poly) == 1:
        ((monomial, constant),) = terms(poly).items()
        return constant, [(VARIABLES[index], power) for index, power in monomial]
    check_time()
    if len(poly) > SHORT:
        return _factor(poly)
    if len(_FACTORS) > 1 << 13:
        _FACTORS.clear()
    key = str(poly)
    constant, parts = _FACTORS.get(key) or _FACTORS.setdefault(key, _factor(poly))
    return constant, list(parts)


def _factor(poly: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    # FLINT's cost grows with the square of the ring's size, used or not.
    constant, factors = poly.project_to_context(_subring(tuple(sorted(used(poly))))).factor()
    return constant, [(part.project_to_context(RING), int(power)) for part, power in factors]


def product(left: Poly, right: Poly) -> Poly:
    if len(left) * len(right) > MAX_PRODUCT_TERMS:
        raise Undecidable("the expression is too large to expand")
    return left * right


class Field:
    """The square roots among the generators, newest first, each with its radicand.

    A newer generator has a lower index, so it leads in the lexicographic order, and the
    remainder by g² - radicand has degree at most one in g.
    """

    def __init__(self) -> None:
        self.roots: list[tuple[int, Poly]] = []
        self.zero = Ratio(self, ONE * 0, ONE)
        self.one = Ratio(self, ONE, ONE)

    def adjoin_root(self, index: int, radicand: Poly) -> None:
        self.roots.insert(0, (index, VARIABLES[index] ** 2 - radicand))

    def reduce(self, poly: Poly) -> Poly:
        for _, relation in self.roots:
            poly %= relation
        return poly

    def constant(self, value: Any) -> Ratio:
        return Ratio(self, ONE * value, ONE)

    def ratio(self, num: Poly, den: Poly = ONE, settle: bool = True) -> Ratio:
        check_time()
        num = self.reduce(num)
        if not den.is_one():
            den = self.reduce(den)
            if den.is_zero():
                raise Singular("a division by zero")
            for index, _ in self.roots:
                root = VARIABLES[index]
                if (den % root).is_zero():
                    num, den = self.reduce(num * root), self.reduce(den * root)
            common = num.gcd(den) * den.leading_coefficient()
            num, den = num / common, den / common
            if (
                settle
                and len(den) < MAX_SETTLED_TERMS
                and any(not den.derivative(index).is_zero() for index, _ in self.roots)
            ):
                # Roots hide common factors from the gcd. Clearing them brings those out, and is
                # kept unless it adds a divisor, which could vanish where the ratio is regular.
                cleared, content = Ratio(self, num, den).canonical(), den
                for index, _ in self.roots:
                    if not (slope := content.derivative(index)).is_zero():
                        content = slope.gcd(content - slope * VARIABLES[index])
                is_shorter = len(cleared.num) + len(cleared.den) < len(num) + len(den)
                if is_shorter and (content % cleared.den).is_zero():
                    return cleared
        return Ratio(self, num, den)


class Ratio:
    """num/den in lowest terms. It is zero exactly when `num` is.

    A sum with a root in it stays in the denominator: its conjugate may vanish where the ratio
    is regular. `canonical` clears it, for use as a key.
    """

    __slots__ = ("_generators", "den", "field", "num")

    def __init__(self, field: Field, num: Poly, den: Poly) -> None:
        self.field, self.num, self.den = field, num, den
        self._generators: frozenset[int] | None = None

    @property
    def generators(self) -> frozenset[int]:
        if self._generators is None:
            self._generators = used(self.num) | used(self.den)
        return self._generators

    @property
    def bits(self) -> int:
        return sum(c.height_bits() for poly in (self.num, self.den) for c in poly.coeffs())

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def as_number(self) -> fmpq | None:
        if not (self.num.is_constant() and self.den.is_one()):
            return None
        return self.num.leading_coefficient() if self else fmpq(0)

    def canonical(self) -> Ratio:
        result = self
        for index, _ in self.field.roots:
            slope = result.den.derivative(index)
            if not slope.is_zero():
                conjugate = result.den - 2 * slope * VARIABLES[index]
                result = self.field.ratio(
                    product(result.num, conjugate), product(result.den, conjugate), settle=False
                )
        return result

    def key(self) -> str:
        canonical = self.canonical()
        return f"{canonical.num}|{canonical.den}"

    def _coerce(self, other: Any) -> Ratio:
        return other if isinstance(other, Ratio) else self.field.constant(other)

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self.num, self.den)

    def __add__(self, other: Any) -> Ratio:
        other = self._coerce(other)
        if self.den == other.den:
            if self.den.is_one():
                return Ratio(self.field, self.num + other.num, ONE)
            return self.field.ratio(self.num + other.num, self.den)
        common = self.den.gcd(other.den)
        mine, theirs = self.den / common, other.den / common
        num = product(self.num, theirs) + product(other.num, mine)
        return self.field.ratio(num, product(self.den, theirs))

    def __sub__(self, other: Any) -> Ratio:
        return self + -other

    def __mul__(self, other: Any) -> Ratio:
        if not isinstance(other, Ratio):
            return Ratio(self.field, self.num * other, self.den) if other else self.field.zero
        if other is self.field.one:
            return self
        return self.field.ratio(product(self.num, other.num), product(self.den, other.den))

    def __truediv__(self, other: Any) -> Ratio:
        other = self._coerce(other)
        return self.field.ratio(product(self.num, other.den), product(self.den, other.num))

    def __pow__(self, power: int) -> Ratio:
        return integer_power(self.field.one / self if power < 0 else self, abs(power))

    def partial(self, index: int) -> Ratio:
        """The derivative in one generator, the others held fixed."""
        above, below = self.num.derivative(index), self.den.derivative(index)
        if below.is_zero():
            return self.field.ratio(above, self.den)
        common = self.den.gcd(below)
        reduced = self.den / common
        num = product(above, reduced) - product(self.num, below / common)
        return self.field.ratio(num, product(self.den, reduced))

    def __repr__(self) -> str:
        return f"({self.num})/({self.den})"


def integer_power(base: Any, power: int) -> Any:
    """base**power for power ≥ 0 by squaring, so that each product checks its size."""
    if power == 0:
        return base * 0 + 1
    if power == 1:
        return base
    half = integer_power(base, power // 2)
    if getattr(half, "bits", 0) > MAX_POWER_BITS:
        raise Undecidable("the expression is too large to expand")
    return half * half * base if power % 2 else half * half


def as_generator(poly: Poly) -> int | None:
    """The index of the generator that `poly` is, if it is one."""
    if len(poly) == 1 and poly.total_degree() == 1 and poly.leading_coefficient() == 1:
        return int(str(poly)[1:])
    return None
