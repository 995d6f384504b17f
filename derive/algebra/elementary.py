"""Logarithms and square roots in the normal form, split only as far as signs allow."""

from __future__ import annotations

from itertools import combinations, product
from typing import TYPE_CHECKING

from flint import fmpq, fmpz

from derive.algebra.failures import Singular
from derive.algebra.ratio import ONE, Poly, Ratio, factor, from_monomial, terms
from derive.algebra.signs import ANY, NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO
from derive.algebra.space import Kind

if TYPE_CHECKING:
    from derive.algebra.case import Case

MAX_ROOT_LOGS = 6


def _integer_factors(value: fmpq) -> list[tuple[fmpz, int]]:
    """Small primes, and whatever is left of a large number as one more factor."""
    factors = []
    for whole, direction in ((abs(value.p), 1), (value.q, -1)):
        parts = whole.factor() if whole.bit_length() <= 80 else whole.factor_smooth(12)
        factors += [(prime, int(power) * direction) for prime, power in parts]
    return factors


def _factors(value: Ratio) -> tuple[fmpq, list[tuple[Poly, int]]]:
    above, upper = factor(value.num)
    below, lower = factor(value.den)
    return above / below, upper + [(part, -power) for part, power in lower]


def logarithm(value: Ratio, case: Case) -> Ratio:
    """log(value), as a sum over the factors that have a sign. Valid wherever value > 0."""
    space = case.space
    if not value:
        raise Singular("the logarithm of zero")
    if not case.oracle.is_real(value):
        return space.generator(Kind.LOG, value)
    constant, parts = _factors(value)
    total, rest = space.zero, space.constant(1 if constant > 0 else -1)
    for prime, power in _integer_factors(constant):
        total += space.generator(Kind.LOG, space.constant(prime)) * power
    for part, power in parts:
        signs = ANY if space.hides_factors(part) else case.oracle.of_poly(part)
        if signs == ZERO:
            raise Singular("the logarithm of zero")
        if signs in (POSITIVE, NONNEGATIVE):
            total += _log_of_factor(part, case) * power
        elif signs in (NEGATIVE, NONPOSITIVE):
            total += _log_of_factor(-part, case) * power
            rest *= (-1) ** (power % 2)
        else:
            rest *= space.ratio(part) ** power
    if rest.as_number() == -1:
        raise Singular("the logarithm of a negative number")
    if rest.as_number() == 1:
        return total
    if space.hides_factors(rest.num) or space.hides_factors(rest.den):
        return total + _log_with_roots(rest, case)
    if rest.num.is_constant():
        return total - _log_of_factor((space.one / rest).num, case)
    if rest.den.is_one():
        return total + _log_of_factor(rest.num, case)
    return total + space.generator(Kind.LOG, rest)


def _log_with_roots(value: Ratio, case: Case) -> Ratio:
    """Through earlier logarithms, if dividing by one or two of their arguments clears the roots."""
    space = case.space
    known = [
        part.argument
        for part in space.generators.values()
        if part.kind is Kind.LOG
        and any(space.hides_factors(p) for p in (part.argument.num, part.argument.den))
    ][:MAX_ROOT_LOGS]
    for chosen in (group for size in (1, 2) for group in combinations(known, size)):
        for powers in product((1, -1), repeat=len(chosen)):
            left, total = value, space.zero
            for argument, power in zip(chosen, powers, strict=True):
                left, total = (
                    left / argument**power,
                    total + space.generator(Kind.LOG, argument) * power,
                )
            left = left.canonical()
            if not space.hides_factors(left.num) and not any(
                case.oracle.of(a) & NEGATIVE for a in chosen
            ):
                return total + logarithm(left, case)
    return space.generator(Kind.LOG, value)


def _log_of_factor(poly: Poly, case: Case) -> Ratio:
    space = case.space
    part = space.as_generator(poly)
    if part is not None and part.kind is Kind.EXP:
        return part.argument
    if part is not None and part.kind is Kind.ROOT:
        return logarithm(part.argument, case) * fmpq(1, 2)
    normals = {part.index for part in space.parts(poly) if part.may_be_tiny}
    if normals:
        # log(a + N-terms) = log a + log(1 + N-terms/a), so a tiny spread keeps its digits.
        rest = [(m, w) for m, w in terms(poly).items() if normals.isdisjoint(dict(m))]
        bulk = sum((from_monomial(*term) for term in rest), ONE * 0)
        if case.oracle.of_poly(bulk) == POSITIVE:
            relative = space.generator(Kind.LOG, space.ratio(poly, bulk))
            return relative + logarithm(space.ratio(bulk), case)
    return space.generator(Kind.LOG, space.ratio(poly))


def square_root(value: Ratio, case: Case, either_sign: bool = False) -> Ratio:
    """The principal root, which may be imaginary; with `either_sign`, whichever is simpler."""
    space = case.space
    if not value:
        return value
    if not case.oracle.is_real(value):
        half = logarithm(value, case) * fmpq(1, 2)
        return space.generator(Kind.EXP, half)
    if any(map(space.hides_factors, (value.num, value.den))) and case.signs(value) == POSITIVE:
        return space.lift(space.exp(logarithm(value, case) * fmpq(1, 2)))
    constant, parts = _factors(value)
    outside, inside = space.one, ONE * (1 if constant > 0 else -1)
    for prime, power in _integer_factors(constant):
        outside *= fmpq(prime) ** (power // 2)
        if power % 2:
            outside *= space.generator(Kind.ROOT, space.constant(prime))
    for part, power in parts:
        ratio = space.ratio(part)
        if power // 2:
            flip = not either_sign and (power // 2) % 2 and not case.is_nonnegative(ratio)
            outside *= (-ratio if flip else ratio) ** (power // 2)
        if power % 2:
            signs = case.oracle.of_poly(part)
            if not signs & NEGATIVE:
                outside *= _root_of_factor(part, case)
            elif not signs & POSITIVE:
                outside *= _root_of_factor(-part, case)
                inside = -inside
            else:
                inside *= part
    return outside if inside.is_one() else outside * space.generator(Kind.ROOT, space.ratio(inside))


def _root_of_factor(poly: Poly, case: Case) -> Ratio:
    space = case.space
    part = space.as_generator(poly)
    if part is not None and part.kind in (Kind.EXP, Kind.ROOT):
        return space.lift(space.exp(_log_of_factor(poly, case) * fmpq(1, 2)))
    return space.generator(Kind.ROOT, space.ratio(poly))
