"""The bivariate normal distribution function, as a function that the normal form can carry."""

from typing import Any

import mpmath
import sympy as sp

from derive.functions import N, Special, n


class BivariateNormal(Special):
    """P(X ≤ a, Y ≤ b) for standard normal X and Y with correlation rho."""

    nargs = 3
    latex_name = "N_2"
    is_bounded_function = True

    def smooth_where(self) -> list[sp.Expr]:
        return [1 - self.args[2] ** 2]

    def at_infinity(self, place: int, sign: int) -> sp.Expr | None:
        return None if place == 2 else N(self.args[1 - place]) if sign > 0 else sp.S.Zero

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, b, rho = self.args
        own, other = (b, a) if argindex == 2 else (a, b)
        deviation = sp.sqrt(1 - rho**2)
        given = (other - rho * own) / deviation
        return n(own) * (n(given) / deviation if argindex == 3 else N(given))

    def _sympystr(self, printer: Any) -> str:
        return f"N2({', '.join(map(printer._print, self.args))})"

    @staticmethod
    def _imp_(a: Any, b: Any, rho: Any) -> Any:
        """For SymPy's evalf and lambdify. The kernels have methods of their own, with error bounds."""

        def slope(angle: Any) -> Any:
            return mpmath.exp(
                (a * b * mpmath.sin(angle) - (a * a + b * b) / 2) / mpmath.cos(angle) ** 2
            )

        excess = mpmath.quad(slope, mpmath.linspace(0, mpmath.asin(rho), 9)) / (2 * mpmath.pi)
        return mpmath.ncdf(a) * mpmath.ncdf(b) + excess

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        arguments = [argument._evalf(prec + 32) for argument in self.args]
        if not all(argument.is_Number for argument in arguments):
            return None
        with mpmath.workprec(prec + 32):
            value = self._imp_(*(mpmath.mpmathify(x._to_mpmath(prec + 32)) for x in arguments))
        return sp.Expr._from_mpmath(value, prec)
