"""Values that are sums over a lattice's paths, or integrals over the time of a hit."""

from functools import cache, lru_cache
from typing import Any

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.failures import Undecidable
from derive.algebra.render import tidy
from derive.defined import Defined, Named, expand_named
from derive.functions import Diff, substitute
from derive.notation import Choose, FiniteSum, TimeIntegral
from derive.poisson import INDEX

ROOM = sp.Dummy("m", integer=True)  # how many net moves down a path survives
ELAPSED = sp.Dummy("t")


class PathSum(Defined):
    """Σ count(j)·summand(j) over the living nodes, j = INDEX being the number of moves down.

    count(j) is the coefficient of zʲ in (1 + z)^steps·(1 - z^image), and `image` is in ROOM.
    """

    summand: sp.Expr
    image: sp.Expr
    lattice: tuple[sp.Symbol, ...]  # the state, the floor, the move up and the number of steps
    case: Case

    @classmethod
    @cache
    def derived(cls, variable: sp.Symbol) -> Any:
        """The counts are whole numbers, so only the summand has a slope."""
        if variable == cls.lattice[-1]:
            raise Undecidable(f"{variable} is a whole number, so nothing has a derivative in it")
        return type(cls.label, (cls,), {"summand": tidy(cls.summand, cls.case, variable)})

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        function = self.derived(self.variables[argindex - 1])
        return sp.S.Zero if function.summand == 0 else function(*self.args)

    def spelled_out(self) -> sp.Expr:
        state, floor, up, steps = self.lattice
        count = Choose(steps, INDEX) - Choose(steps, INDEX - self.image)
        whole = FiniteSum(count * self.summand, INDEX, sp.floor((steps + ROOM) / 2, evaluate=False))
        room = sp.floor(sp.log(state / floor) / sp.log(up), evaluate=False)
        name = Named.define("m", room.free_symbols, body=room)
        return self.bound(substitute(whole, {ROOM: name(*name.variables)}))


class HitIntegral(Defined):
    """The integral of density·payment over t = ELAPSED, from zero to `horizon`.

    `density` is the slope of `law` in t. A derivative in a variable that moves a kink of the
    payment is not taken under the integral: it is listed in `differences`, and taken numerically.
    """

    may_be_tiny = True
    by_quadrature = False  # otherwise it is enclosed, rigorously but coarsely
    is_derivative = False
    law: sp.Expr
    density: sp.Expr
    payment: sp.Expr
    horizon: sp.Symbol
    differences: tuple[sp.Symbol, ...]
    case: Case

    @classmethod
    @cache
    def derived(cls, variable: sp.Symbol) -> Any:
        if variable == cls.horizon or cls.payment.has(variable):
            changes: dict[str, Any] = {"differences": (*cls.differences, variable)}
        else:
            changes = {
                name: tidy(getattr(cls, name), cls.case, variable) for name in ("law", "density")
            }
        return type(cls.label, (cls,), changes | {"is_derivative": True})

    @classmethod
    @cache
    def estimated(cls) -> Any:
        return type(cls.label, (cls,), {"by_quadrature": True})

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.derived(self.variables[argindex - 1])(*self.args)

    def spelled_out(self) -> sp.Expr:
        whole = TimeIntegral(self.density * self.payment, ELAPSED, self.horizon)
        for variable in self.differences:
            whole = Diff(whole, variable)
        return self.bound(whole)


@lru_cache(maxsize=256)
def is_estimated(expr: sp.Basic) -> bool:
    """Whether its digits rest on quadrature. Its rigorous enclosure is too wide to show agreement."""
    return bool(expand_named(expr).has(HitIntegral))


def by_quadrature(expr: sp.Expr) -> sp.Expr:
    """`expr` with each such integral estimated closely, in place of its coarse enclosure."""
    estimates = {part: part.estimated()(*part.args) for part in expr.atoms(HitIntegral)}
    return substitute(expr, estimates) if estimates else expr
