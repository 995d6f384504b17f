"""The polynomials behind exp, log and the normal tail, worked out to a given number of bits.

Coefficients are exact fractions, lowest power first.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from itertools import count, takewhile

from flint import acb, arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz_poly

PRECISION = 400
EXP_REACH = 0.35  # just above log(2)/2
LOG_REACH = 0.03  # just above s² at s = (√2 - 1)/(√2 + 1)
MILLS_CENTRE, DISC_CENTRE = 5, 7


def _fraction(x: arb) -> Fraction:
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


@cache
def log_two() -> Fraction:
    with ctx.workprec(PRECISION):
        return _fraction(arb.const_log2())


@cache
def expm1_series(bits: int) -> tuple[Fraction, ...]:
    """(exp(x) - 1)/x for |x| ≤ EXP_REACH."""
    powers = takewhile(lambda k: EXP_REACH**k / math.factorial(k + 1) > 2.0**-bits, count())
    return tuple(Fraction(1, math.factorial(k + 1)) for k in powers)


@cache
def log_series(bits: int) -> tuple[Fraction, ...]:
    """log((1 + s)/(1 - s))/s as a polynomial in s², for s² ≤ LOG_REACH."""
    powers = takewhile(lambda k: LOG_REACH**k / (2 * k + 1) > 2.0**-bits, count())
    return tuple(Fraction(2, 2 * k + 1) for k in powers)


@cache
def economised(
    coefficients: tuple[Fraction, ...], low: float, high: float, bits: int
) -> tuple[Fraction, ...]:
    """A shorter polynomial that is as good from `low` to `high`, to about so many bits."""
    start, stop = fmpq(*low.as_integer_ratio()), fmpq(*high.as_integer_ratio())
    scaled = fmpq_poly([-start - stop, 2]) / (stop - start)
    poly = fmpq_poly([fmpq(*c.as_integer_ratio()) for c in coefficients])
    while True:
        wave = fmpq_poly(fmpz_poly.chebyshev_t(poly.degree()))(scaled)
        weight = poly.coeffs()[-1] / wave.coeffs()[-1]
        if abs(weight) * 2**bits > 1:
            return tuple(Fraction(int(c.p), int(c.q)) for c in poly.coeffs())
        poly -= wave * weight


@cache
def mills_series(bits: int) -> tuple[Fraction, ...]:
    """(x + c)·N(-x)·exp(x²/2) for x ≥ 0, in t = (x - c)/(x + c) with c = MILLS_CENTRE.

    It is the Chebyshev series on -1 ≤ t ≤ 1, cut where the rest is below the bits asked for.
    """
    nodes = bits
    with ctx.workprec(PRECISION):
        values = []
        for j in range(nodes):
            t = arb.cos_pi_fmpq(fmpq(2 * j + 1, 2 * nodes))
            x = MILLS_CENTRE * (1 + t) / (1 - t)
            values.append((x + MILLS_CENTRE) * (x / arb(2).sqrt()).erfc() * (x * x / 2).exp() / 2)
        cosines = [arb.cos_pi_fmpq(fmpq(j, 2 * nodes)) for j in range(4 * nodes)]
        weights = [
            sum(v * cosines[k * (2 * j + 1) % (4 * nodes)] for j, v in enumerate(values))
            * fmpq(2 if k else 1, nodes)
            for k in range(nodes)
        ]
        while abs(weights[-1]) < 2.0**-bits:
            weights.pop()
        terms = (arb_poly(fmpz_poly.chebyshev_t(k)) * w for k, w in enumerate(weights))
        return tuple(map(_fraction, sum(terms, arb_poly()).coeffs()))


@cache
def disc_series(bits: int = 54) -> tuple[Fraction, ...]:
    """The same function for complex x with Re x ≥ 0, with c = DISC_CENTRE.

    That half plane is the disc |t| ≤ 1, where the Taylor series converges (Weideman, 1994).
    """
    nodes, radius = 128, fmpq(1, 2)
    with ctx.workprec(PRECISION):
        values = []
        for j in range(nodes):
            t = acb(fmpq(2 * j, nodes)).exp_pi_i() * radius
            x = DISC_CENTRE * (1 + t) / (1 - t)
            values.append((x + DISC_CENTRE) * (x / arb(2).sqrt()).erfc() * (x * x / 2).exp() / 2)
        terms = [term.real / (nodes * radius**k) for k, term in enumerate(acb.dft(values))]
        while abs(terms[-1]) < 2.0**-bits:
            terms.pop()
        return tuple(map(_fraction, terms))
