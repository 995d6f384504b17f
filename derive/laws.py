"""The law of a geometric Brownian motion, and of its first passage to a level."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.elementary import square_root
from derive.algebra.render import render
from derive.algebra.signs import POSITIVE
from derive.errors import NoClosedForm
from derive.functions import N, n, substitute
from derive.process import Process


@dataclass(frozen=True)
class Lognormal:
    """d state = growth · state · dt + volatility · state · dW, with constant coefficients.

    `jumps` holds an intensity and a factor for each Poisson driver. Only `moment_rate` counts them.
    """

    state: sp.Symbol
    growth: sp.Expr
    volatility: sp.Expr
    jumps: tuple[tuple[sp.Expr, sp.Expr], ...] = ()

    @classmethod
    def of(cls, process: Process, case: Case, time: sp.Symbol | None = None) -> Lognormal:
        """The law of a one-state process."""
        if len(process.states) != 1:
            names = ", ".join(map(str, process.states))
            raise NoClosedForm(f"it depends on several states ({names})")
        (state,) = process.states
        growth = case.form(process.sdes[state].drift / state)
        variance = case.ratio(process.covariance(state, state) / state**2)
        if (case.space.symbols(growth) | case.space.symbols(variance)) & {state, time}:
            raise NoClosedForm(
                f"{state} is not a geometric Brownian motion with constant coefficients"
            )
        if case.signs(variance) != POSITIVE:
            size = render(case.space.lower(square_root(variance, case, either_sign=True)), case)
            advice = f'; add "{size} > 0" to the assumptions' if size.free_symbols else ""
            raise NoClosedForm(f"the volatility of {state} may be zero{advice}")
        volatility = case.space.lower(square_root(variance, case))
        jumps = tuple(
            (rate, jump_factor(process, state, d, case)) for d, rate in process.intensities.items()
        )
        return cls(state, render(growth, case), render(volatility, case), jumps)

    @property
    def log_drift(self) -> sp.Expr:
        return self.growth - self.volatility**2 / 2

    def moment_rate(self, power: sp.Expr) -> sp.Expr:
        """The rate at which the mean of state^power grows."""
        leaps = sum(intensity * (factor**power - 1) for intensity, factor in self.jumps)
        return power * self.log_drift + power**2 * self.volatility**2 / 2 + leaps

    def score(self, level: sp.Expr, time: sp.Expr, power: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The d for which N(d) is the share of E[state^power] that lies above `level`."""
        drift = self.log_drift + power * self.volatility**2
        return (sp.log(self.state / level) + drift * time) / (self.volatility * sp.sqrt(time))

    def density(self, level: sp.Expr, time: sp.Expr) -> sp.Expr:
        return n(self.score(level, time)) / (level * self.volatility * sp.sqrt(time))

    def partial_moment(self, power: sp.Expr, low: sp.Expr, high: sp.Expr, time: sp.Expr) -> sp.Expr:
        """E[state^power; low < state < high] after `time`."""
        above_low = 1 if low == 0 else N(self.score(low, time, power))
        above_high = 0 if high == sp.oo else N(self.score(high, time, power))
        scale = self.state**power * sp.exp(self.moment_rate(power) * time, evaluate=False)
        return scale * (above_low - above_high)

    def image(self, value: sp.Expr, level: sp.Expr) -> sp.Expr:
        """The reflection of `value` in `level`: it solves the same equation and agrees there."""
        weight = (level / self.state) ** (2 * self.log_drift / self.volatility**2)
        return weight * substitute(value, {self.state: level**2 / self.state})

    def passage_probability(self, level: sp.Expr, time: sp.Expr, below: bool = True) -> sp.Expr:
        """The probability of reaching `level`, which lies below or above, within `time`."""
        side = 1 if below else -1
        stays = N(side * self.score(level, time))
        return 1 - stays + self.image(stays, level)

    def passage_density(self, level: sp.Expr, time: sp.Expr, below: bool = True) -> sp.Expr:
        distance = sp.log(self.state / level) * (1 if below else -1)
        return distance / (self.volatility * time ** sp.Rational(3, 2)) * n(self.score(level, time))

    def exponents(self, rate: sp.Expr, case: Case) -> tuple[sp.Expr, sp.Expr]:
        """The two powers whose mean grows at `rate`; the lesser first when that is known."""
        variance = self.volatility**2
        radicand = self.log_drift**2 + sp.Mul(2, rate, variance)
        root = square_root(case.ratio(radicand), case, either_sign=True)
        if root.generators & {index for index, _ in case.space.roots}:
            spread = sp.sqrt(radicand)
        else:
            spread = case.space.plain(root if case.signs(root) & POSITIVE else -root)
        return (-self.log_drift - spread) / variance, (-self.log_drift + spread) / variance


def jump_factor(process: Process, state: sp.Symbol, driver: sp.Symbol, case: Case) -> sp.Expr:
    """What a jump multiplies the state by."""
    factor = case.form(process.after_jump(state, driver) / state)
    moving = case.space.symbols(factor) | process.intensities[driver].free_symbols
    if moving & set(process.states):
        raise NoClosedForm(
            f"the jumps of {state} are not proportional, or their intensity is not constant"
        )
    written = render(factor, case)
    if case.signs(factor) != POSITIVE:
        raise NoClosedForm(
            f'a jump may take {state} to zero or below; add "{written} > 0" to the assumptions'
        )
    return written
