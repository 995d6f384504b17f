"""Claims on a firm that pays its debt on several dates, and defaults when it is not worth paying."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.form import Form
from derive.algebra.render import render, tidy
from derive.claim import Claim
from derive.definitions import Definition
from derive.errors import InputError
from derive.functions import Ref, Special, cases, substitute
from derive.greeks import Greek
from derive.model import Model, Parameter
from derive.problem import Problem

LEVEL, GAP = sp.Dummy("B"), sp.Dummy("gap")


@dataclass(frozen=True, kw_only=True)
class Compound(Definition):
    """Pays `payoff` at `date` if the state is then `above` a level.

    The payoff names claims that end at `until`. With `is_chosen` the level is the holder's best
    choice, so the claim pays max(payoff, 0).
    """

    kind = "compound"
    date: sp.Symbol
    until: sp.Symbol
    payoff: sp.Expr
    above: Ref
    discount: sp.Expr | None = None
    is_chosen: bool = False

    def frozen(self, expr: sp.Expr, claim: Claim) -> sp.Expr:
        """`expr` with symbols for the level and for the time after `date`, which do not run down."""
        expr = substitute(expr, {claim.resolve(self.above): LEVEL})
        return substitute(expr, {self.until: self.date + GAP})

    def problem(self, claim: Claim) -> Problem:
        process, (state,) = claim.model.process, claim.model.states
        assert process is not None
        payoff = self.frozen(claim.resolve(self.payoff), claim)
        known = [c for c in claim.model.assume if not c.has(self.date, self.until, state)]
        return Problem(
            process=process,
            rate=claim.model.discount if self.discount is None else self.discount,
            time=self.date,
            payoff=cases((payoff, compare(state, ">", LEVEL)), (0, True)),
            cashflow=sp.S.Zero,
            boundaries=(),
            assumptions=(*known, compare(LEVEL, ">", 0), compare(GAP, ">", 0)),
            floors={state: ">"},
        )


class CompoundClaim(Claim):
    """Its Greeks use the boundary's equation, which the normal form does not know, to stay short."""

    def greek(self, name: str) -> sp.Expr:
        greek = self.named_greek(name)
        if greek.variables and greek not in self.memo:
            first = self._slope_at_a_fixed_boundary(greek.variables[0])
            if first is not None:
                self.memo[greek] = tidy(greek.sign * first, self.case, *greek.variables[1:])
        return super().greek(name)

    def _slope_at_a_fixed_boundary(self, variable: sp.Symbol) -> sp.Expr | None:
        """None unless the value is stationary in the boundary, as equity and debt are."""
        chosen = [c for c in (*self.ancestry, self) if getattr(c.definition, "is_chosen", False)]
        if not chosen:
            return None
        definition, (state,) = chosen[0].definition, self.model.states
        assert isinstance(definition, Compound)
        level, case = self.resolve(definition.above), self.case.assuming(compare(LEVEL, ">", 0))
        surplus = case.form(substitute(self.resolve(definition.payoff), {state: LEVEL}))
        value = case.form(substitute(self.formula, {level: LEVEL}))
        if not _reduced(case.diff(value, LEVEL), surplus, case).is_zero():
            return None
        slope = render(_reduced(case.diff(value, variable), surplus, case), case)
        return substitute(slope, {LEVEL: level})


def _reduced(form: Form, zero: Form, case: Case) -> Form:
    """`form` less the multiples of `zero` that shorten it."""
    (constant,) = [weight for (exponent, normals), weight in zero if not exponent and not normals]
    for key, weight in list(form):
        shorter = form - Form(case.space, {key: weight / constant}) * zero if not key[1] else form
        form = shorter if len(shorter.terms) < len(form.terms) else form
    return form


class Recursive(Special):
    """A value that a recursion defines. Nothing is known of it but its arguments."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        name, *known = type(self).__name__.split("_d_")
        variables = sorted([*known, ("V", "r", "sigma")[argindex - 1]])
        return recursive("_d_".join([name, *variables]))(*self.args)


@cache
def recursive(name: str) -> type[Recursive]:
    """A function whose first arguments are V, r and sigma. Its slope in V is `name_d_V`."""
    return type(name, (Recursive,), {})


@dataclass(frozen=True, kw_only=True)
class Scheduled(Definition):
    """A claim on a whole schedule, which `method` evaluates.

    `short` lists closed forms: the condition on COUNT and DATE under which each one holds, and
    an expression in the claims of the model `source`.
    """

    kind = "scheduled"
    method: str
    general: sp.Expr
    source: Model | None = None
    short: tuple[tuple[sp.Basic, sp.Expr], ...] = ()
    per_date: bool = False


COUNT, DATE = sp.symbols("count date")


class ScheduledClaim(Claim):
    definition: Scheduled

    @cached_property
    def parameters(self) -> list[Parameter]:
        return list(self.model.parameters.values())

    @cached_property
    def parts(self) -> list[tuple[sp.Basic, sp.Expr | Claim]]:
        source = self.definition.source
        return [
            (when, source.claim(value.name) if source and isinstance(value, Ref) else value)
            for when, value in self.definition.short
        ]

    @cached_property
    def dependencies(self) -> list[Claim]:
        return list(dict.fromkeys(part for _, part in self.parts if isinstance(part, Claim)))

    @cached_property
    def ancestry(self) -> list[Claim]:
        return []  # the closed forms have parameters of their own, which this claim does not take

    @cached_property
    def times(self) -> list[sp.Symbol]:
        return []

    @cached_property
    def alive(self) -> list[sp.Basic]:
        return list(dict.fromkeys(c for part in self.dependencies for c in part.case.conditions))

    def named_greek(self, name: str) -> Greek:
        greek = super().named_greek(name)
        for variable in greek.variables:
            if self.vocabulary[variable.name].kind != "real":
                raise InputError(
                    f"{self.address} has Greeks in V, r and sigma, but not in {variable}"
                )
        return greek

    def greek(self, name: str) -> sp.Expr:
        variables = self.named_greek(name).variables
        if not variables:
            return self.formula
        branches = [
            (part.greek(name) if isinstance(part, Claim) else part.diff(*variables), when)
            for when, part in self.parts
        ]
        return cases(*branches, (self.definition.general.diff(*variables), True))


class ScheduleModel(Model):
    def claim(self, name: str) -> Claim:
        if name in self.definitions and name not in self._claims:
            definition = self.definitions[name]
            kind = ScheduledClaim if isinstance(definition, Scheduled) else CompoundClaim
            self._claims[name] = kind(self, name, definition)
        return super().claim(name)
