"""A claim: one definition in a model, and everything that follows from it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Undecidable
from derive.algebra.render import by_cases, tidy
from derive.definitions import Contract, Definition, Level, Policy, Search, Walk
from derive.domain import without
from derive.errors import InputError, NoClosedForm
from derive.functions import At, Diff, Ref, rebuild, substitute
from derive.greeks import Greek, parse_greek
from derive.model import Model, Parameter, expressions_in, symbols_in
from derive.partials import with_named_sums
from derive.posing import pose
from derive.problem import Problem
from derive.solution import Solution

if TYPE_CHECKING:
    from derive.document import Document

# Where a formula holds: before maturity and any hit; also past a barrier; also at maturity.
Reach = Literal["alive", "stopped", "expired"]


class Claim:
    def __init__(self, model: Model, name: str, definition: Definition) -> None:
        self.model, self.name, self.definition = model, name, definition
        self.memo: dict[Any, Any] = {}  # for the later layers' kernels and proofs
        self.fallback: Callable[[], Solution | None] | None = None  # asked when no solver fits

    @property
    def address(self) -> str:
        return f"{self.model.name}{self.model.separator}{self.name}"

    def __repr__(self) -> str:
        return f"<Claim {self.address}>"

    @cached_property
    def dependencies(self) -> list[Claim]:
        """The claims that the definition names. None of them leads back to this one."""
        refs = {ref for expr in expressions_in(self.definition) for ref in expr.atoms(Ref)}
        return [self.model.claim(name) for name in sorted(ref.name for ref in refs)]

    @cached_property
    def ancestry(self) -> list[Claim]:
        """Every claim that this one rests on, each after those that it rests on."""
        ordered: list[Claim] = []

        def visit(claim: Claim, path: list[Claim]) -> None:
            if claim in path:
                names = " -> ".join(c.name for c in [*path[path.index(claim) :], claim])
                raise InputError(f"claims are defined by one another in a cycle: {names}")
            if claim not in ordered:
                for other in claim.dependencies:
                    visit(other, [*path, claim])
                ordered.append(claim)

        visit(self, [])
        return ordered[:-1]

    @cached_property
    def conditions(self) -> list[sp.Basic]:
        """What the parameters must satisfy."""
        conditions = [*self.model.conditions, *self.definition.assume]
        for other in self._direct:
            conditions += other.conditions
        return list(dict.fromkeys(conditions))

    @cached_property
    def _direct(self) -> list[Claim]:
        """The dependencies that are taken at the same parameters as this claim."""
        if isinstance(self.definition, Search | Level | Policy):
            return []
        moved = [at for expr in expressions_in(self.definition) for at in expr.atoms(At)]
        hidden = dict.fromkeys(moved, sp.S.One)
        refs = {
            r.name
            for e in expressions_in(self.definition)
            for r in substitute(e, hidden).atoms(Ref)
        }
        return [claim for claim in self.ancestry if {claim.name, claim.address} & refs]

    @cached_property
    def posed(self) -> Problem:
        """The pricing problem, with any optimal boundary still unknown."""
        if not isinstance(self.definition, Contract):
            raise InputError(f"{self.address} is defined from other claims, not by a contract")
        assert self not in self.ancestry
        return pose(self, self.definition)

    @cached_property
    def problem(self) -> Problem:
        if any(boundary.optimal for boundary in self.posed.boundaries):
            with suppress(NoClosedForm):
                return self.posed.with_levels(self.solution.levels)
        return self.posed

    @property
    def _solver(self) -> ModuleType:
        return import_module(f"derive.solvers.{self.definition.kind}")

    @cached_property
    def solution(self) -> Solution:
        assert self not in self.ancestry
        try:
            return self._solver.solve(self.definition, self)
        except (NoClosedForm, Undecidable) as reason:
            supplied = self.fallback() if self.fallback else None
            if supplied is not None:
                return supplied
            if str(reason).startswith("no closed form"):
                raise
            raise NoClosedForm(f"no closed form is derived for {self.address}: {reason}") from None

    @cached_property
    def formula(self) -> sp.Expr:
        """The closed form, before maturity and before any barrier is hit."""
        return self._finished(self.solution.formula)

    def _finished(self, expr: sp.Expr) -> sp.Expr:
        finish = self.posed.finish if isinstance(self.definition, Contract) else {}
        return substitute(expr, dict(finish)) if finish else expr

    @cached_property
    def times(self) -> list[sp.Symbol]:
        """The maturities that the value depends on."""
        if not hasattr(self.definition, "maturity"):
            times = dict.fromkeys(time for other in self.dependencies for time in other.times)
            return [
                t for t in times if not isinstance(self.definition, Policy) or self.formula.has(t)
            ]
        maturity = self.definition.maturity
        return [maturity] if maturity is not None and maturity.is_Symbol else []

    @cached_property
    def alive(self) -> list[sp.Basic]:
        """That time is left, and no barrier has been hit."""
        running = [compare(time, ">", 0) for time in self.times]
        if isinstance(self.definition, Walk):
            return [compare(self.definition.state, ">=", self.definition.floor)]
        if not isinstance(self.definition, Contract):
            return list(dict.fromkeys(running + [c for other in self._direct for c in other.alive]))
        problem = self.problem
        inside = [*problem.alive, *([compare(problem.time, ">", 0)] if problem.time else [])]
        inside = [self._finished(condition) for condition in inside]
        return [condition for condition in inside if condition.free_symbols]

    @cached_property
    def case(self) -> Case:
        """Where `formula` holds."""
        return Case([*self.conditions, *self.alive])

    def extended(self, reach: Reach) -> sp.Expr:
        """The value on a wider domain than `formula`."""
        if reach == "alive" or not hasattr(self._solver, "extend"):
            return self.formula
        if reach not in self.memo:
            self.memo[reach] = self._solver.extend(self.definition, self, reach)
        return self.memo[reach]

    def resolve(self, expr: sp.Expr, reach: Reach = "alive") -> sp.Expr:
        """`expr` with each claim in it replaced by its value."""
        return resolve(expr, self.model, reach, self.conditions)

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The parameters that the value depends on, in the model's order."""
        symbols = self.formula.free_symbols | symbols_in(self.alive)
        if isinstance(self.definition, Contract):
            symbols |= self.extended("stopped").free_symbols
        else:
            for other in self._direct:
                symbols |= {p.symbol for p in other.parameters} - other.formula.free_symbols
        return [parameter for parameter in self.vocabulary.values() if parameter.symbol in symbols]

    @cached_property
    def vocabulary(self) -> dict[str, Parameter]:
        """The model's parameters, and those of the claims that it takes from other models."""
        known = dict(self.model.parameters)
        for other in self.ancestry:
            if other.model is not self.model:
                known |= {p.name: p for p in other.parameters if p.name not in known}
        return known

    @cached_property
    def domain(self) -> list[sp.Basic]:
        """The conditions on this claim's own parameters."""
        others = symbols_in(self.conditions) - {parameter.symbol for parameter in self.parameters}
        return without(self.conditions, others)

    def named_greek(self, name: str) -> Greek:
        symbols = {key: parameter.symbol for key, parameter in self.vocabulary.items()}
        states = [
            x for claim in (self, *self.ancestry) for x in claim.model.states if x.name in symbols
        ]
        states += [self.definition.state] if hasattr(self.definition, "state") else []
        if states:
            symbols["<state>"] = states[0]
        if len(self.times) == 1 or "T" in symbols:
            symbols["<maturity>"] = self.times[0] if len(self.times) == 1 else symbols["T"]
        return parse_greek(name, symbols, self.address)

    def greek(self, name: str) -> sp.Expr:
        """The formula of a Greek, wherever `formula` holds."""
        greek = self.named_greek(name)
        if not greek.variables:
            return self.formula
        if greek not in self.memo:
            try:
                self.memo[greek] = by_cases(self.case, partial(self._derivative, greek))
            except Undecidable as reason:
                raise NoClosedForm(f"{name} of {self.address} cannot be formed: {reason}") from None
        return self.memo[greek]

    def _derivative(self, greek: Greek, case: Case) -> sp.Expr:
        expr = with_named_sums(with_named_sums(case.smooth(self.formula), case), case, logs=True)
        return tidy(greek.sign * expr, case, *greek.variables)

    @property
    def derivation(self) -> Document:
        from derive.derivation import derivation

        return derivation(self)

    def _repr_markdown_(self) -> str:
        from derive.derivation import formulas

        return formulas(self, []).markdown()


def resolve(expr: sp.Expr, model: Model, reach: Reach, conditions: list[sp.Basic]) -> sp.Expr:
    done: dict[tuple[sp.Basic, Reach], sp.Expr] = {}

    def visit(node: sp.Expr, reach: Reach) -> sp.Expr:
        if not node.has(Ref, Diff, At):
            return node
        if (node, reach) not in done:
            done[node, reach] = replacement(node, reach)
        return done[node, reach]

    def replacement(node: sp.Expr, reach: Reach) -> sp.Expr:
        if isinstance(node, Ref):
            return model.claim(node.name).extended(reach)
        if isinstance(node, At):
            # The new state may lie past a barrier even when the old one does not.
            inner = visit(node.args[0], "stopped" if reach == "alive" else reach)
            return substitute(inner, {x: visit(value, reach) for x, value in node.changes.items()})
        if isinstance(node, Diff):
            others = [model.claim(ref.name) for ref in node.atoms(Ref)]
            known = [c for other in others for c in other.conditions]
            known += [c for other in others for c in other.alive if reach == "alive"]
            return tidy(visit(node.args[0], reach), Case([*conditions, *known]), node.args[1])
        return rebuild(node, [visit(argument, reach) for argument in node.args])

    return visit(expr, reach)
