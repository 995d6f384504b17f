"""The generators that normal forms are built from, and the rules that need no assumption."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

import sympy as sp
from flint import fmpq

from derive.algebra.failures import Undecidable
from derive.algebra.form import PLAIN, Form
from derive.algebra.ratio import (
    GENERATORS,
    ONE,
    VARIABLES,
    Field,
    Monomial,
    Poly,
    Ratio,
    as_generator,
    from_monomial,
    terms,
    used,
)
from derive.functions import N, Ninv

MAX_EXTRACTED_POWER = 2000


class Kind(Enum):
    SYMBOL = "symbol"
    LOG = "log"
    ROOT = "root"
    EXP = "exp"  # exp and N become generators only inside another function or a divisor
    CDF = "cdf"
    SPECIAL = "special"


_HEADS = {Kind.LOG: sp.log, Kind.ROOT: sp.sqrt, Kind.EXP: sp.exp, Kind.CDF: N}


@dataclass
class Generator:
    index: int
    kind: Kind
    head: Any  # the symbol itself, or the function applied to `arguments`
    arguments: tuple[Ratio, ...]
    symbols: frozenset[sp.Symbol]
    written: sp.Expr | None = None  # how the source wrote it, for display only

    @property
    def may_be_tiny(self) -> bool:
        return self.kind is Kind.CDF or getattr(self.head, "may_be_tiny", False)

    @property
    def argument(self) -> Ratio:
        return self.arguments[0]


class Space(Field):
    """A growing set of generators.

    N(L) and N(-L) must not both appear. `prefer(L)` may say which one does; by default it is
    the one whose leading coefficient is positive. An `opaque` space keeps named expressions whole:
    its forms are shorter, and it finds fewer of them equal.
    """

    def __init__(
        self, prefer: Callable[[sp.Expr], bool] | None = None, opaque: bool = False
    ) -> None:
        super().__init__()
        self.prefer, self.opaque = prefer, opaque
        self.generators: dict[int, Generator] = {}
        self.lifted: set[int] = set()
        self.arguments: list[Ratio] = [self.zero]
        self.normal_arguments: dict[int, None] = {}  # every L met in N(L) or n(L)
        self._positions = {self.zero.key(): 0}
        self._by_definition: dict[Any, Ratio] = {}
        self._merged: dict[tuple[int, int], tuple[int, Ratio]] = {}
        self._densities: dict[int, Form] = {}
        self._plain: dict[int, sp.Expr] = {}

    def form(self, value: Any) -> Form:
        if isinstance(value, Form):
            return value
        ratio = value if isinstance(value, Ratio) else self.constant(value)
        return Form(self, {PLAIN: ratio} if ratio else {})

    def total(self, forms: Iterable[Form]) -> Form:
        return Form.collect(self, (term for form in forms for term in form))

    def position(self, argument: Ratio) -> int:
        key = argument.key()
        if key not in self._positions:
            self._positions[key] = len(self.arguments)
            self.arguments.append(argument)
        return self._positions[key]

    def generator(self, kind: Kind, *arguments: Ratio, head: Any = None) -> Ratio:
        definition = (kind, head, *map(self.position, arguments))
        if definition not in self._by_definition:
            index = GENERATORS - 1 - len(self.generators)
            if index < 0:
                raise Undecidable(f"the expression has more than {GENERATORS} independent parts")
            symbols = frozenset(head.free_symbols if kind is Kind.SYMBOL else ())
            symbols = symbols.union(*map(self.symbols, arguments))
            function = _HEADS.get(kind, head)
            self.generators[index] = Generator(index, kind, function, arguments, symbols)
            if kind is Kind.ROOT:
                self.adjoin_root(index, arguments[0].num)
            if kind in (Kind.EXP, Kind.CDF):
                self.lifted.add(index)
            self._by_definition[definition] = Ratio(self, VARIABLES[index], ONE)
        return self._by_definition[definition]

    def symbol(self, symbol: sp.Expr) -> Ratio:
        return self.generator(Kind.SYMBOL, head=symbol)

    def as_generator(self, value: Ratio | Poly) -> Generator | None:
        if isinstance(value, Ratio):
            return self.as_generator(value.num) if value.den.is_one() else None
        index = as_generator(value)
        return None if index is None else self.generators[index]

    def parts(self, value: Ratio | Poly) -> list[Generator]:
        indices = value.generators if isinstance(value, Ratio) else used(value)
        return [self.generators[index] for index in sorted(indices)]

    def ratios(self, form: Form) -> list[Ratio]:
        """Every coefficient, exponent and argument of N in the form."""
        positions = {position for (q, normals), _ in form for position in (q, *normals)}
        return [*form.terms.values(), *(self.arguments[position] for position in positions)]

    def symbols(self, value: Form | Ratio | Poly) -> frozenset[sp.Symbol]:
        if isinstance(value, Form):
            return frozenset().union(*map(self.symbols, self.ratios(value)))
        return frozenset().union(*(part.symbols for part in self.parts(value)))

    def is_lifted(self, poly: Poly) -> bool:
        return any(not poly.derivative(index).is_zero() for index in self.lifted)

    def hides_factors(self, poly: Poly) -> bool:
        """With a root in it, a sum has no unique factorization."""
        has_root = len(poly) > 1 and any(not poly.derivative(i).is_zero() for i, _ in self.roots)
        return has_root and not self.is_lifted(poly)

    def exp(self, exponent: Ratio) -> Form:
        position, factor = self._split_exponent(exponent)
        return Form(self, {(position, ()): factor})

    def merge(self, left: int, right: int) -> tuple[int, Ratio]:
        """exp(left)·exp(right), as one exponent and a factor."""
        if not (left and right):
            return left or right, self.one
        pair = (min(left, right), max(left, right))
        if pair not in self._merged:
            self._merged[pair] = self._split_exponent(self.arguments[left] + self.arguments[right])
        return self._merged[pair]

    def _split_exponent(self, exponent: Ratio) -> tuple[int, Ratio]:
        """Take whole and half powers out: exp(Q + k/2 · log p) = √pᵏ · exp(Q).

        Adding c·log p adds c to one coefficient of the polynomial part, so reducing that
        coefficient to [0, 1/2) makes Q canonical.
        """
        factor = self.one
        canonical = exponent.canonical()
        for monomial, coefficient in terms(canonical.num // canonical.den).items():
            part = self.generators[monomial[0][0]] if len(monomial) == 1 else None
            if part is None or part.kind is not Kind.LOG or monomial[0][1] != 1:
                continue
            base = part.argument
            halves = int((2 * coefficient).floor())
            if abs(halves) > MAX_EXTRACTED_POWER:
                continue
            if halves % 2 and (not base.den.is_one() or self.hides_factors(base.num)):
                halves -= 1
            factor *= base ** (halves // 2)
            if halves % 2:
                factor *= self.generator(Kind.ROOT, base)
            exponent -= self.ratio(VARIABLES[part.index]) * fmpq(halves, 2)
        return self.position(exponent), factor

    def _is_kept_side(self, argument: Ratio) -> bool:
        leading = argument.canonical().num.leading_coefficient() > 0
        if self.prefer is None:
            return bool(leading)
        return bool(leading == self.prefer(self.plain(argument if leading else -argument)))

    def cdf(self, argument: Ratio) -> Form:
        if not argument:
            return self.form(fmpq(1, 2))
        for sign in (1, -1):
            part = self.as_generator(argument * sign)
            if part is not None and part.head is Ninv:
                return self.lower(part.argument if sign > 0 else -part.argument + 1)
        kept = self._is_kept_side(argument)
        position = self.position(argument if kept else -argument)
        self.normal_arguments[position] = None
        value = Form(self, {(0, (position,)): self.one})
        return value if kept else -value + 1

    @cached_property
    def root_two_pi(self) -> Ratio:
        two, pi = self.constant(2), self.symbol(sp.pi)
        return self.generator(Kind.ROOT, two) * self.generator(Kind.ROOT, pi)

    def density(self, argument: Ratio) -> Form:
        position = self.position(
            -argument if argument and not self._is_kept_side(argument) else argument
        )
        if position not in self._densities:
            if position:
                self.normal_arguments[position] = None
            exponential = self.exp(argument * argument * fmpq(-1, 2))
            self._densities[position] = exponential * (self.one / self.root_two_pi)
        return self._densities[position]

    def lift(self, form: Form) -> Ratio:
        """The form as one rational function, each exp and N in it being a generator."""
        total = self.zero
        for (exponent, normals), term in form:
            for unit, power in self._units(exponent):
                term *= self.generator(Kind.EXP, unit) ** power
            for position in normals:
                term *= self.generator(Kind.CDF, self.arguments[position])
            total += term
        return total

    def _units(self, position: int) -> list[tuple[Ratio, int]]:
        """An exponent as a sum of whole multiples of simple parts, the same wherever they occur."""
        canonical = self.arguments[position].canonical()
        below = used(canonical.den)
        groups: dict[Monomial, Poly] = {}
        for monomial, weight in terms(canonical.num).items():
            outside = tuple(pair for pair in monomial if pair[0] not in below)
            groups[outside] = groups.get(outside, 0) + from_monomial(monomial, weight)
        units = []
        for group in (self.ratio(num, canonical.den) for num in groups.values()):
            for num, den in zip(divmod(group.num, group.den), (ONE, group.den), strict=True):
                for monomial, weight in terms(num).items():
                    power = (
                        int(weight.p)
                        if abs(weight.p) <= MAX_EXTRACTED_POWER
                        else weight.p // abs(weight.p)
                    )
                    units.append(
                        (self.ratio(from_monomial(monomial, weight / power), den), int(power))
                    )
        return units

    def lower(self, ratio: Ratio) -> Form:
        """The inverse of `lift`. A sum in the denominator stays there."""
        if not self.lifted & ratio.generators:
            return self.form(ratio)
        (shared,) = terms(ratio.den.term_content())
        divisors = tuple(pair for pair in shared if self.generators[pair[0]].kind is Kind.EXP)
        den = ratio.den / from_monomial(divisors)
        groups: dict[Monomial, Poly] = {}
        for monomial, coefficient in terms(ratio.num).items():
            inner = tuple(pair for pair in monomial if pair[0] in self.lifted)
            rest = tuple(pair for pair in monomial if pair[0] not in self.lifted)
            groups[inner] = groups.get(inner, 0) + from_monomial(rest, coefficient)
        negated = tuple((index, -power) for index, power in divisors)
        return self.total(
            self._lower_monomial(inner + negated) * self.ratio(num, den)
            for inner, num in groups.items()
        )

    def _lower_monomial(self, monomial: Monomial) -> Form:
        exponent, value = self.zero, self.form(1)
        for index, power in monomial:
            part = self.generators[index]
            if part.kind is Kind.EXP:
                exponent += part.argument * power
            else:
                value *= self.cdf(part.argument) ** power
        return value * self.exp(exponent)

    def plain(self, value: Form | Ratio | Poly) -> sp.Expr:
        """Back to SymPy, term by term and with no attempt at beauty."""
        if isinstance(value, Form):
            return sp.Add(*(self._plain_term(*key, coefficient) for key, coefficient in value))
        if isinstance(value, Ratio):
            return self.plain(value.num) / self.plain(value.den)
        return sp.Add(
            *(
                sp.Mul(rational(weight), *(self._plain_generator(i) ** k for i, k in monomial))
                for monomial, weight in terms(value).items()
            )
        )

    def _plain_term(self, exponent: int, normals: tuple[int, ...], coefficient: Ratio) -> sp.Expr:
        factors = [N(self.plain(self.arguments[position])) for position in normals]
        if exponent:
            factors.append(sp.exp(self.plain(self.arguments[exponent]), evaluate=False))
        return sp.Mul(self.plain(coefficient), *factors)

    def _plain_generator(self, index: int) -> sp.Expr:
        if index not in self._plain:
            part = self.generators[index]
            is_symbol = part.kind is Kind.SYMBOL
            arguments = map(self.plain, part.arguments)
            self._plain[index] = part.head if is_symbol else _applied(part.head, *arguments)
        return self._plain[index]


def rational(value: fmpq) -> sp.Rational:
    return sp.Rational(int(value.p), int(value.q))


def _applied(function: Any, *arguments: sp.Expr) -> sp.Expr:
    """The call, with exp(a·log b) written as a power."""
    logs = (
        [f for f in sp.Mul.make_args(arguments[0]) if isinstance(f, sp.log)]
        if function is sp.exp
        else []
    )
    return logs[0].args[0] ** (arguments[0] / logs[0]) if len(logs) == 1 else function(*arguments)
