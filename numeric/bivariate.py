"""The bivariate normal distribution function in balls and in float64."""

from __future__ import annotations

from typing import Any

from flint import acb, arb, ctx

from numeric.balls import NAN, OPERATIONS, Number, as_ball

MOST_BITS = 2048  # for the integral; past this its ball stops shrinking, and stays a true one
ROUNDING = 32  # units of roundoff for the terms of Owen's formula, none of which exceeds 1


class Bivariate:
    def __init__(self, function: type) -> None:
        self.function = function

    def ball(self, *arguments: Number) -> Number:
        """Independence, plus the integral of the derivative in rho = sin(angle) (Plackett, 1954)."""
        a, b, rho = map(as_ball, arguments)
        if acb in map(type, (a, b, rho)) or not (a.is_finite() and b.is_finite() and abs(rho) < 1):
            return NAN
        independent = OPERATIONS["cdf"](a) * OPERATIONS["cdf"](b)
        with ctx.workprec(min(ctx.prec, max(MOST_BITS, ctx.prec // 8))):
            # A wide ball would stall the integrator, so the slopes bound what the radii add.
            x, y, middle = a.mid(), b.mid(), rho.mid()
            end, squares, product = middle.asin(), (x * x + y * y) / 2, x * y

            def slope(share: acb, analytic: bool) -> acb:
                sine, cosine = (share * end).sin_cos()
                return ((product * sine - squares) / (cosine * cosine)).exp()

            excess = acb.integral(slope, 0, 1).real * end / (2 * arb.pi())
            drift = 2 * (a.rad() + b.rad()) + rho.rad() / (1 - rho * rho).sqrt()
        return independent + excess + drift * arb(0, 1)

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        """By Owen's T function (1956). The bound is absolute, so far tails are left to balls."""
        import numpy as np
        from scipy.special import ndtr, owens_t

        a, b, rho = arguments
        deviation = np.sqrt((1 - rho) * (1 + rho))
        halves = (
            ndtr(x) / 2 - owens_t(x, (y - rho * x) / (x * deviation)) for x, y in ((a, b), (b, a))
        )
        value = np.where(a * b == 0, np.nan, sum(halves) - (a * b < 0) / 2)
        return value, errors[0] + errors[1] + (ROUNDING + errors[2]) / deviation
