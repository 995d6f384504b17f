"""A model: a process, a discount rate, assumptions, and named claims."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.algebra.case import Case, compare, conjuncts
from derive.algebra.failures import Split, Undecidable
from derive.algebra.signs import NEGATIVE
from derive.definitions import Contract, Definition, Level, with_exact_fields
from derive.errors import unknown
from derive.functions import Ref, substitute
from derive.measure import MartingaleMeasure
from derive.process import Process, exact

if TYPE_CHECKING:
    from derive.claim import Claim


@dataclass(frozen=True)
class Parameter:
    symbol: sp.Symbol
    meaning: str = ""
    default: sp.Expr | int | None = None
    kind: str = "real"  # or "count", a whole number, or "list"
    equals: sp.Expr | None = None  # it need not be given, and if it is it must agree with this

    @property
    def name(self) -> str:
        return str(self.symbol.name)


class Model:
    """Everything that is stated; claims derive the rest when asked.

    A symbol's own SymPy assumptions (`positive=True`) count as entries of `assume`.
    """

    def __init__(
        self,
        name: str,
        process: Process | MartingaleMeasure | None,
        discount: Any,
        claims: Mapping[str, Definition],
        assume: Iterable[sp.Basic] = (),
        parameters: Iterable[Parameter] = (),
        title: str = "",
        source: str = "",
        separator: str = ".",
    ) -> None:
        self.name, self.title, self.source, self.separator = name, title, source, separator
        self.measure = process if isinstance(process, MartingaleMeasure) else None
        self.process = process.process if isinstance(process, MartingaleMeasure) else process
        self.discount = exact(discount)
        self.definitions = {key: with_exact_fields(value) for key, value in claims.items()}
        self.definitions = dict(_with_levels(self.definitions))
        assume = list(assume)
        stated = [discount, *assume, *claims.values(), self.process]
        self.assume = [part for condition in assume for part in conjuncts(exact(condition))]
        self.assume += _declared_signs(stated)
        self._declared = list(parameters)
        self._claims: dict[str, Claim] = {}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The declared parameters in their order, then any other symbol by name."""
        declared = {parameter.name: parameter for parameter in self._declared}
        if declared:
            return declared
        stated = [self.discount, *self.assume, *self.definitions.values(), self.process]
        names = {s.name for s in symbols_in(stated) if not isinstance(s, Ref)}
        ordered = [state.name for state in self.states] + sorted(names - self.definitions.keys())
        return {name: Parameter(sp.Symbol(name)) for name in ordered}

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self.process.states if self.process else ()

    @cached_property
    def floors(self) -> dict[sp.Symbol, str]:
        """The states that cannot go below zero: ">" if geometric, ">=" if a square root."""
        floors = {}
        for state in self.states:
            assert self.process is not None
            variance = self.process.covariance(state, state)
            if self.process.is_proportional(state):
                floors[state] = ">"
            elif variance.has(state) and self._stops_at_zero(state, variance):
                floors[state] = ">="
        return floors

    def _stops_at_zero(self, state: sp.Symbol, variance: sp.Expr) -> bool:
        assert self.process is not None
        case = Case(c for c in self.assume if not c.has(*self.states))
        push = substitute(self.process.sdes[state].drift, {state: 0})
        try:
            return (
                case.is_zero(substitute(variance, {state: 0})) and not case.signs(push) & NEGATIVE
            )
        except (Split, Undecidable):
            return False

    @cached_property
    def conditions(self) -> list[sp.Basic]:
        """The stated assumptions, with those that go without saying."""
        implied = [compare(state, operator, 0) for state, operator in self.floors.items()]
        implied = [c for c in implied if compare(c.lhs, ">=", 0) not in self.assume]
        for definition in self.definitions.values():
            if isinstance(definition, Contract) and definition.maturity is not None:
                implied += [compare(definition.maturity, ">=", 0)] * bool(
                    definition.maturity.free_symbols
                )
        if self.process:
            rates = [rate for rate in self.process.intensities.values() if rate.free_symbols]
            implied += [compare(rate, ">=", 0) for rate in rates]
        return list(dict.fromkeys([*self.assume, *implied]))

    def claim(self, name: str) -> Claim:
        """A claim of this model, or of the catalog if `name` is an address."""
        from derive.catalog import catalog_claim
        from derive.claim import Claim

        if "." in name:
            return catalog_claim(name)
        if name not in self._claims:
            if name not in self.definitions:
                raise unknown("claim", name, self.claim_names, f" in {self.name}")
            self._claims[name] = Claim(self, name, self.definitions[name])
        return self._claims[name]

    @property
    def claim_names(self) -> list[str]:
        """The public claims. A name that starts with an underscore is a step towards them."""
        return [name for name in self.definitions if not name.startswith("_")]


def _with_levels(definitions: Mapping[str, Definition]) -> Iterator[tuple[str, Definition]]:
    """Each optimal boundary is a claim too."""
    for name, definition in definitions.items():
        yield name, definition
        for barrier in (
            (definition.lower, definition.upper) if isinstance(definition, Contract) else ()
        ):
            if barrier and barrier.optimal and barrier.at.name not in definitions:
                meaning = f"where the holder of {name} chooses to stop"
                yield barrier.at.name, Level(Ref(name), barrier.at, meaning=meaning)


def expressions_in(value: Any) -> Iterator[sp.Basic]:
    """Every SymPy expression inside definitions, processes and their containers."""
    if isinstance(value, sp.Basic):
        yield value
    elif isinstance(value, Process):
        yield from value.free_symbols
    elif is_dataclass(value):
        yield from expressions_in([getattr(value, part.name) for part in fields(value)])
    elif isinstance(value, Mapping):
        yield from expressions_in(list(value.values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from expressions_in(item)


def symbols_in(value: Any) -> set[sp.Symbol]:
    return set().union(*(expr.free_symbols for expr in expressions_in(value)))


def _declared_signs(stated: list[Any]) -> list[sp.Rel]:
    symbols = symbols_in(stated).union(*(p.declared for p in stated if isinstance(p, Process)))
    operators = {"positive": ">", "negative": "<", "nonnegative": ">=", "nonpositive": "<="}
    signs = []
    for symbol in sorted(symbols, key=str):
        known = [op for name, op in operators.items() if symbol.assumptions0.get(name)]
        signs += [compare(sp.Symbol(symbol.name), operator, 0) for operator in known[:1]]
    return signs
