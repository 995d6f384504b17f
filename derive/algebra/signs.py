"""Which signs a rational function can take, given polynomial facts.

Every answer is a superset of the truth: a sign is ruled out only by an exact argument.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy as sp
from flint import fmpq

from derive.algebra.failures import Undecidable
from derive.algebra.linear import Row, System
from derive.algebra.ratio import VARIABLES, Monomial, Poly, Ratio, factor, from_monomial, terms
from derive.algebra.space import Generator, Kind, Space

# A set of signs is a union of these bits.
NEGATIVE, ZERO, POSITIVE = 1, 2, 4
NONPOSITIVE, NONZERO, NONNEGATIVE, ANY = 3, 5, 6, 7

MAX_MULTIPLES = 120
MAX_SQUARED_TERMS = 120
MAX_FACTORED_TERMS = 1500
MAX_QUADRATIC_TERMS = 40


def negated(signs: int) -> int:
    return signs & ZERO | (signs & NEGATIVE) << 2 | (signs & POSITIVE) >> 2


def times(left: int, right: int) -> int:
    result = (left | right) & ZERO
    if left & POSITIVE:
        result |= right
    if left & NEGATIVE:
        result |= negated(right)
    return result


def plus(left: int, right: int) -> int:
    either = (left | right) & NONZERO
    return ANY if either == NONZERO else either | left & right & ZERO


def power(signs: int, exponent: int) -> int:
    return signs if exponent % 2 else signs & ZERO | (POSITIVE if signs & NONZERO else 0)


def of_number(value: fmpq) -> int:
    return POSITIVE if value > 0 else NEGATIVE if value < 0 else ZERO


@dataclass(frozen=True)
class Fact:
    poly: Poly
    signs: int

    def rows(self) -> list[Row]:
        return _rows(terms(self.poly), self.signs)


def _rows(row: dict[Monomial, fmpq], signs: int) -> list[Row]:
    strict = not signs & ZERO
    rows = [] if signs & NEGATIVE else [(row, strict)]
    return rows if signs & POSITIVE else [*rows, ({m: -w for m, w in row.items()}, strict)]


class Oracle:
    """Signs under a list of facts. `log` takes the logarithm of a positive ratio, and `expanded`
    gives the signs of a polynomial once its named parts are written out."""

    def __init__(
        self, space: Space, log: Callable[[Ratio], Ratio], expanded: Callable[[Poly], int]
    ) -> None:
        self.space, self.log, self.expanded = space, log, expanded
        self.facts: list[Fact] = []
        self.contradicted = False
        self._tried = 0
        self._rows: list[Row] = []
        self._stated: dict[str, int] = {}
        self._known: dict[str, int] = {}
        self._real: set[int] = set()
        self._log_rows: list[Row] | None = None

    def copy(self, log: Callable[[Ratio], Ratio], expanded: Callable[[Poly], int]) -> Oracle:
        other = Oracle(self.space, log, expanded)
        other.facts, other._rows = list(self.facts), list(self._rows)
        other._stated, other._known = dict(self._stated), dict(self._known)
        other._real, other.contradicted = set(self._real), self.contradicted
        other._tried = self._tried
        return other

    def learn(self, gap: Ratio, signs: int) -> None:
        """Record that the sign of `gap` is among `signs`."""
        if not self.is_real(gap):
            return
        unknown, known = self.open_factors(gap)
        if not unknown:
            self.contradicted |= not known & signs
            return
        poly = reduce(lambda a, b: a * b, (part ** (2 - k % 2) for part, k in unknown))
        self._record(self.space.reduce(poly), times(signs, known))
        exponential = self.exponentiated(poly)
        if exponential is not None:
            self._record(exponential, times(signs, known))

    def _record(self, poly: Poly, signs: int) -> None:
        if poly.leading_coefficient() < 0:
            poly, signs = -poly, negated(signs)
        signs &= self._stated.get(str(poly), ANY)
        self.contradicted |= not signs
        self._stated[str(poly)] = signs
        self.facts.append(Fact(poly, signs))
        self._rows += self.facts[-1].rows()
        self._known = {key: s for key, s in self._known.items() if s in (NEGATIVE, ZERO, POSITIVE)}
        self._log_rows = None

    def open_factors(self, gap: Ratio) -> tuple[list[tuple[Poly, int]], int]:
        """The factors whose strict sign is unknown, and the sign of all the rest."""
        if not gap:
            return [], ZERO
        unknown, known = [], POSITIVE
        for poly in (gap.num, gap.den):
            constant, parts = factor(poly)
            known = times(known, of_number(constant))
            for part, exponent in parts:
                signs = power(self._irreducible(part), exponent)
                if poly is gap.den and signs != ZERO:
                    signs &= NONZERO
                if signs in (NEGATIVE, POSITIVE):
                    known = times(known, signs)
                else:
                    unknown.append((part, exponent))
        return unknown, known

    def is_inconsistent(self) -> bool:
        # A linear fact is in every context, so it need not be tried again as facts are added.
        tried, self._tried = self._tried, len(self.facts)
        facts = [f for i, f in enumerate(self.facts) if i >= tried or f.poly.total_degree() > 1]
        self.contradicted = self.contradicted or any(
            System(self._context(terms(fact.poly))).excludes() or not self.of_poly(fact.poly)
            for fact in reversed(facts)
        )
        return self.contradicted

    def is_real(self, value: Ratio | Poly) -> bool:
        return all(map(self._is_real, self.space.parts(value)))

    def _is_real(self, part: Generator) -> bool:
        if part.index not in self._real:
            if not all(map(self.is_real, part.arguments)):
                return False
            if part.kind is Kind.ROOT and self.of(part.argument) & NEGATIVE:
                return False
            self._real.add(part.index)
        return True

    def of(self, value: Ratio) -> int:
        """The signs of a ratio, where it is defined."""
        below = self.of_poly(value.den)
        return times(self.of_poly(value.num), below & NONZERO or ANY)

    def of_poly(self, poly: Poly) -> int:
        if poly.is_constant():
            return ZERO if poly.is_zero() else of_number(poly.leading_coefficient())
        if not self.is_real(poly):
            return ANY
        signs = self._termwise(terms(poly))
        if signs in (NEGATIVE, POSITIVE) or len(poly) > MAX_FACTORED_TERMS:
            return signs
        constant, parts = factor(poly)
        factored = of_number(constant)
        for part, exponent in parts:
            factored = times(factored, power(self._irreducible(part), exponent))
        signs &= factored
        if len(parts) > 1 and signs not in (NEGATIVE, ZERO, POSITIVE) and len(poly) > 1:
            signs &= self._linear(poly)
        return signs

    def _termwise(self, row: dict[Monomial, fmpq]) -> int:
        return reduce(plus, (times(of_number(w), self._monomial(m)) for m, w in row.items()), ZERO)

    def _monomial(self, monomial: Monomial) -> int:
        signs = POSITIVE
        for index, exponent in monomial:
            known = self._known.get(f"x{index}") or self._irreducible(VARIABLES[index])
            signs = times(signs, power(known, exponent))
        return signs

    def _irreducible(self, poly: Poly) -> int:
        if poly.leading_coefficient() < 0:
            return negated(self._irreducible(-poly))
        key = str(poly)
        if key not in self._known:
            signs = self._known[key] = self._stated.get(key, ANY)  # also stops a circular query
            part = self.space.as_generator(poly)
            rules = [self._by_discriminant, self._linear, self._by_monotony, self.expanded]
            if any(p.kind is Kind.ROOT for p in self.space.parts(poly)):
                rules.insert(0, self._by_squaring)
            if part is not None:
                signs = self._known[key] = signs & self._generator(part)
            else:
                signs &= self._termwise(terms(poly))
            for rule in rules:
                if signs not in (0, NEGATIVE, ZERO, POSITIVE):
                    signs &= rule(poly)
            self._known[key] = signs
        return self._known[key]

    def _generator(self, part: Generator) -> int:
        if not self._is_real(part):
            return ANY
        if part.kind in (Kind.EXP, Kind.CDF) or part.head is sp.pi:
            return POSITIVE
        if part.kind is Kind.ROOT:
            return self.of(part.argument)
        if part.kind is Kind.LOG:
            return self.of(part.argument - 1)
        return getattr(part.head, "signs", ANY) if part.kind is Kind.SPECIAL else ANY

    def _linear(self, poly: Poly, more: list[Row] | None = None) -> int:
        """Treat monomials as unknowns, and rule out each sign that the facts exclude."""
        target = terms(poly)
        system = System(self._context(target, more or []))
        signs = ANY
        for side, strict in ((POSITIVE, NEGATIVE), (NEGATIVE, POSITIVE)):
            if system.excludes(_rows(target, strict)):
                signs &= ~strict
                if system.excludes(_rows(target, strict | ZERO)):
                    return side
        return signs

    def _context(self, target: dict[Monomial, fmpq], more: list[Row] | None = None) -> list[Row]:
        """The facts, their multiples that meet the target, and the signs of their monomials."""
        facts = self._rows + (more or [])
        for index in {index for monomial in target for index, _ in monomial}:
            facts = facts + self._bounds(self.space.generators[index])
        rows, seen, frontier = list(facts), set(target), list(target)
        for _ in range(2 if len(target) <= 8 else 1 if len(target) <= 24 else 0):
            multiples = self._multiples(facts, frontier)
            rows += multiples[: MAX_MULTIPLES + len(facts) - len(rows)]
            frontier = list({m: None for row, _ in multiples for m in row if m not in seen})
            seen.update(frontier)
        for monomial in {m: None for row in (target, *(row for row, _ in rows)) for m in row}:
            is_symbol = len(monomial) == 1 and monomial[0][1] == 1
            if not (is_symbol and self.space.generators[monomial[0][0]].kind is Kind.SYMBOL):
                rows += _rows({monomial: fmpq(1)}, self._monomial(monomial))
        return rows

    @staticmethod
    def _bounds(part: Generator) -> list[Row]:
        this: Monomial = ((part.index, 1),)
        if part.kind is Kind.CDF:
            return [({(): fmpq(1), this: fmpq(-1)}, True)]
        if part.head is sp.pi:
            return [
                ({this: fmpq(1), (): fmpq(-314159, 10**5)}, True),
                ({this: fmpq(-1), (): fmpq(314160, 10**5)}, True),
            ]
        return []

    def _multiples(self, facts: list[Row], targets: list[Monomial]) -> list[Row]:
        rows: list[Row] = []
        for row, strict in facts:
            if len(row) == 1:
                continue
            quotients = {_quotient(target, divisor): None for target in targets for divisor in row}
            for quotient in quotients:
                if quotient:
                    signs = times(self._monomial(quotient), POSITIVE if strict else NONNEGATIVE)
                    rows += _rows({_product(m, quotient): w for m, w in row.items()}, signs)
        return rows

    def _by_squaring(self, poly: Poly) -> int:
        """a + b√p has the sign of whichever of its two terms has the larger square."""
        root = next((part for part in self.space.parts(poly) if part.kind is Kind.ROOT), None)
        if root is None or not 1 < len(poly) <= MAX_SQUARED_TERMS:
            return ANY
        b = poly.derivative(root.index)
        a = poly - b * VARIABLES[root.index]
        first, second = self.of_poly(a), times(self.of_poly(b), self.of(root.argument))
        excess = self.of_poly(self.space.reduce(a * a - b * b * root.argument.num))
        signs = first & NONZERO if excess & POSITIVE else 0
        if excess & NEGATIVE:
            signs |= second & NONZERO
        if excess & ZERO:
            signs |= ZERO | first & second
        return signs & plus(first, second)

    def _by_discriminant(self, poly: Poly) -> int:
        """A quadratic with no real root has the sign of its leading coefficient."""
        for part in self.space.parts(poly) if 2 < len(poly) <= MAX_QUADRATIC_TERMS else ():
            slope = poly.derivative(part.index)
            curvature = slope.derivative(part.index)
            if curvature.is_constant() and not curvature.is_zero():
                gap = self.space.reduce(2 * curvature * poly - slope * slope)
                # A short one is factored, as the 1 - rho^2 of a correlation needs.
                room = self.of_poly(gap) if len(gap) <= 3 else self._termwise(terms(gap))
                if not room & NEGATIVE:
                    return times(of_number(curvature.leading_coefficient()), room | POSITIVE)
        return ANY

    def _by_monotony(self, poly: Poly) -> int:
        """Compare the exponentials, or the logarithms, of the two sides."""
        kinds = {part.kind for part in self.space.parts(poly)}
        if len(poly) == 1 or not (kinds & {Kind.LOG, Kind.EXP} or self._has_curved_facts):
            return ANY
        other = self.exponentiated(poly)
        signs = ANY if other is None else self.of_poly(other)
        if signs in (NEGATIVE, ZERO, POSITIVE):
            return signs
        if Kind.EXP in kinds or Kind.LOG not in kinds:
            logarithmic = self._logarithmic(poly)
            return signs if logarithmic is None else signs & self.of(logarithmic)
        return signs & self._linear(poly, self._logarithmic_facts())

    @property
    def _has_curved_facts(self) -> bool:
        parts = (part for fact in self.facts for part in self.space.parts(fact.poly))
        return any(part.kind in (Kind.LOG, Kind.EXP, Kind.ROOT) for part in parts)

    def exponentiated(self, poly: Poly) -> Poly | None:
        """A polynomial with the sign of exp(poly) - 1, if `poly` is linear in its logarithms."""
        slopes = [poly.derivative(p.index) for p in self.space.parts(poly) if p.kind is Kind.LOG]
        if not slopes or not all(
            s.is_constant() and abs(s.leading_coefficient()) < 50 for s in slopes
        ):
            return None
        gap = self.space.lift(self.space.exp(self.space.ratio(poly))) - 1
        below = self.of_poly(gap.den)
        if any(part.kind is Kind.LOG for part in self.space.parts(gap)):
            return None
        return gap.num if below == POSITIVE else -gap.num if below == NEGATIVE else None

    def _logarithmic(self, poly: Poly) -> Ratio | None:
        """log a - log b, if `poly` is a - b with both positive."""
        by_exponential: dict[Monomial, Poly] = {}
        by_sign: dict[bool, Poly] = {}
        for monomial, weight in terms(poly).items():
            key = tuple(p for p in monomial if self.space.generators[p[0]].kind is Kind.EXP)
            term = from_monomial(monomial, weight)
            by_exponential[key] = by_exponential.get(key, 0) + term
            by_sign[weight > 0] = by_sign.get(weight > 0, 0) + term
        halves = by_exponential.values() if len(by_exponential) == 2 else by_sign.values()
        sides = {self.of_poly(half): half for half in halves}
        if sides.keys() != {POSITIVE, NEGATIVE}:
            return None
        try:
            return self.log(self.space.ratio(sides[POSITIVE], -sides[NEGATIVE]))
        except Undecidable:
            return None

    def _logarithmic_facts(self) -> list[Row]:
        if self._log_rows is None:
            self._log_rows = rows = []
            for fact in self.facts:
                gap = self._logarithmic(fact.poly) if len(fact.poly) > 1 else None
                if gap is not None and self.of_poly(gap.den) in (NEGATIVE, POSITIVE):
                    rows += _rows(terms(gap.num), times(fact.signs, self.of_poly(gap.den)))
        return self._log_rows


@lru_cache(maxsize=1 << 14)
def _quotient(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    powers = dict(monomial)
    for index, exponent in divisor:
        powers[index] = powers.get(index, 0) - exponent
    if any(exponent < 0 for exponent in powers.values()):
        return None
    return tuple((index, exponent) for index, exponent in powers.items() if exponent)


@lru_cache(maxsize=1 << 14)
def _product(left: Monomial, right: Monomial) -> Monomial:
    powers = dict(left)
    for index, exponent in right:
        powers[index] = powers.get(index, 0) + exponent
    return tuple(sorted(powers.items()))
