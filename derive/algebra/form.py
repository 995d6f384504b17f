"""The normal form: a sum of terms c · exp(Q) · N(L₁) ⋯ N(Lₖ), with c, Q and L rational."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from derive.algebra.failures import Undecidable, check_time
from derive.algebra.ratio import ONE, Poly, Ratio, integer_power, product

if TYPE_CHECKING:
    from derive.algebra.space import Space

MAX_TERM_PAIRS = 200_000

# Q and the sorted Ls, as positions in `Space.arguments`. Position 0 holds zero.
Key = tuple[int, tuple[int, ...]]
PLAIN: Key = (0, ())


class Form:
    __slots__ = ("space", "terms")

    def __init__(self, space: Space, terms: dict[Key, Ratio]) -> None:
        self.space, self.terms = space, terms

    @staticmethod
    def collect(space: Space, terms: Iterable[tuple[Key, Ratio]]) -> Form:
        sums: dict[Key, Ratio] = {}
        for key, coefficient in terms:
            sums[key] = sums[key] + coefficient if key in sums else coefficient
        return Form(space, {key: value for key, value in sums.items() if value})

    def __iter__(self) -> Iterator[tuple[Key, Ratio]]:
        return iter(self.terms.items())

    @property
    def bits(self) -> int:
        return sum(coefficient.bits for _, coefficient in self)

    def __neg__(self) -> Form:
        return Form(self.space, {key: -value for key, value in self})

    def __add__(self, other: Any) -> Form:
        return self.space.total([self, self.space.form(other)])

    def __sub__(self, other: Any) -> Form:
        return self + -other

    def __mul__(self, other: Any) -> Form:
        space = self.space
        if not isinstance(other, Form):
            return Form.collect(space, ((key, value * other) for key, value in self))
        if len(self.terms) * len(other.terms) > MAX_TERM_PAIRS:
            raise Undecidable("the expression is too large to expand")
        products = []
        for (exponent, normals), coefficient in self:
            for (other_exponent, other_normals), other_coefficient in other:
                merged, extra = space.merge(exponent, other_exponent)
                key = (merged, tuple(sorted(normals + other_normals)))
                products.append((key, coefficient * other_coefficient * extra))
        return Form.collect(space, products)

    def __truediv__(self, other: Any) -> Form:
        return self * self.space.form(other).inverse()

    def __pow__(self, power: int) -> Form:
        return integer_power(self.inverse() if power < 0 else self, abs(power))

    def inverse(self) -> Form:
        space = self.space
        if len(self.terms) == 1:
            (((exponent, normals), coefficient),) = self
            if not normals:
                return space.exp(-space.arguments[exponent]) * (space.one / coefficient)
        return space.form(space.one / (space.zero if self.is_zero() else space.lift(self)))

    def nested_denominator(self) -> Poly:
        """The least common multiple of the denominators that hold an exp or an N."""
        multiple = ONE
        for _, coefficient in self:
            den = coefficient.den
            if self.space.is_lifted(den):
                check_time()
                multiple = product(multiple, den / den.gcd(multiple))
        return multiple

    def is_zero(self) -> bool:
        """True only if the form is identically zero."""
        space = self.space
        if not any(space.lifted & coefficient.generators for _, coefficient in self):
            return not self.terms
        return (self * space.ratio(self.nested_denominator())).lowered().is_zero()

    def lowered(self) -> Form:
        """The same form, with every exp and N of a numerator moved into the terms' keys."""
        space = self.space
        if not space.lifted:
            return self
        return space.total(
            space.lower(value) * Form(space, {key: space.one}) for key, value in self
        )
