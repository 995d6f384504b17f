"""A case: assumptions, and the normal forms and signs that hold under them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, reduce
from typing import TypeVar

import sympy as sp

from derive.algebra.convert import convert, differentiate, generator_slope
from derive.algebra.elementary import logarithm
from derive.algebra.failures import Singular, Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import VARIABLES, Poly, Ratio, from_monomial, terms
from derive.algebra.signs import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Oracle,
    negated,
    power,
    times,
)
from derive.algebra.space import Kind, Space
from derive.defined import Defined, Named
from derive.functions import rebuild, substitute

MAX_DEPTH = 40
MAX_EXPANDED_TERMS = 16

SIGNS = {">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE}
SIGNS |= {"==": ZERO, "!=": NONZERO}
_OPERATORS = {signs: operator for operator, signs in SIGNS.items()}

Result = TypeVar("Result")


def compare(left: sp.Expr | int, operator: str, right: sp.Expr | int) -> sp.Rel:
    """A comparison that SymPy does not try to settle."""
    return sp.Rel(left, right, operator, evaluate=False)


def conjuncts(condition: sp.Basic) -> list[sp.Basic]:
    """The conditions that together say the same: `abs(x) < 1` gives two."""
    if isinstance(condition, sp.And):
        return [part for argument in condition.args for part in conjuncts(argument)]
    if isinstance(
        condition, sp.StrictLessThan | sp.LessThan | sp.StrictGreaterThan | sp.GreaterThan
    ):
        small, large = condition.lts, condition.gts
        smalls = small.args if isinstance(small, sp.Max) else [small]
        larges = large.args if isinstance(large, sp.Min) else [large]
        if isinstance(small, sp.Abs):
            smalls = [small.args[0], -small.args[0]]
        if len(smalls) * len(larges) > 1:
            operator = "<=" if "=" in condition.rel_op else "<"
            return [c for a in smalls for b in larges for c in conjuncts(compare(a, operator, b))]
    return [] if condition is sp.true else [condition]


def _complexity(condition: sp.Basic) -> int:
    """Plain signs are learnt first, since logarithms in other facts need them."""
    if not isinstance(condition, sp.Rel):
        return 3
    if condition.lhs.is_Atom and condition.rhs.is_Atom:
        return 0
    return 2 if condition.has(sp.Function) else 1


class Case:
    """Conditions on the symbols, and values that some of them are pinned to.

    Whatever depends on an unknown sign raises `Split`; `each_case` then tries each side.
    """

    def __init__(
        self,
        conditions: Iterable[sp.Basic] = (),
        pins: dict[sp.Symbol, sp.Expr] | None = None,
        space: Space | None = None,
    ) -> None:
        self.space = space or Space()
        self.pins = pins or {}
        self.conditions: tuple[sp.Basic, ...] = ()
        self.oracle = Oracle(self.space, self._log, self._expanded_signs)
        self._forms: dict[sp.Expr, Form] = {}
        self._slopes: dict[tuple[int, sp.Symbol], Form] = {}
        self._argument_slopes: dict[tuple[int, sp.Symbol], Form] = {}
        self._learn(conditions)

    def _log(self, value: Ratio) -> Ratio:
        return logarithm(value, self)

    def _learn(self, conditions: Iterable[sp.Basic]) -> None:
        new = [part for condition in conditions for part in conjuncts(condition)]
        new = [part for part in dict.fromkeys(new) if part not in self.conditions]
        self.conditions += tuple(new)
        for condition in sorted(new, key=_complexity):
            if condition is sp.false:
                self.oracle.contradicted = True
            elif isinstance(condition, sp.Rel):
                try:
                    gap = self.ratio(condition.lhs) - self.ratio(condition.rhs)
                    self.oracle.learn(gap, SIGNS[condition.rel_op])
                except (Split, Undecidable):
                    continue  # knowing less is safe
        if new:
            self._forms = {}  # a logarithm may now split further

    def assuming(self, *conditions: sp.Basic) -> Case:
        child = Case((), self.pins, self.space)
        child.conditions = self.conditions
        child.oracle = self.oracle.copy(child._log, child._expanded_signs)
        child._slopes, child._argument_slopes = dict(self._slopes), dict(self._argument_slopes)
        child._learn(conditions)
        return child

    @cached_property
    def twin(self) -> Case:
        """The same case, in a space that is opaque if this one is not, and the other way round."""
        return Case(self.conditions, self.pins, Space(opaque=not self.space.opaque))

    def suited_to(self, *exprs: sp.Basic) -> Case:
        """A case that keeps the named parts of the expressions whole."""
        is_named = any(expr.has(Defined) for expr in exprs)
        return self.twin if is_named and not self.space.opaque else self

    def _expanded_signs(self, poly: Poly) -> int:
        parts = self.space.parts(poly)
        heads = [p.head for p in parts if isinstance(p.head, type) and issubclass(p.head, Named)]
        if not heads or len(poly) > MAX_EXPANDED_TERMS or any(head.is_slope for head in heads):
            return ANY
        try:
            return self.twin.signs(self.space.plain(poly))
        except (Split, Undecidable):
            return ANY

    def pinning(self, symbol: sp.Symbol, value: sp.Expr, keep: bool = True) -> Case:
        """The case with `value` for `symbol`; unless `keep`, its conditions are dropped."""
        value = substitute(value, self.pins)
        pins = {other: substitute(old, {symbol: value}) for other, old in self.pins.items()}
        conditions = [c for c in self.conditions if keep or not c.has(symbol)]
        return Case(conditions, pins | {symbol: value}, self.space)

    def solved(self, last: Iterable[sp.Symbol] = ()) -> Case:
        """The case with each equality among its conditions used to eliminate a symbol."""
        for fact in self.oracle.facts:
            if fact.signs & ZERO and self.oracle.of_poly(fact.poly) == ZERO:
                solutions = dict(self.solutions(fact.poly))
                for symbol in sorted(solutions, key=lambda s: (s in last, s.name)):
                    return self.pinning(symbol, solutions[symbol]).solved(last)
        return self

    def solutions(self, poly: Poly) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        """Each symbol that `poly = 0` determines linearly, with its value."""
        space = self.space
        for part in space.parts(poly):
            if part.kind is Kind.SYMBOL and part.symbols:
                slope = poly.derivative(part.index)
                rest = poly - slope * VARIABLES[part.index]
                linear = part.head not in space.symbols(slope) | space.symbols(rest)
                if linear and not self.oracle.of_poly(slope) & ZERO:
                    yield part.head, space.plain(space.ratio(-rest, slope))

    def is_empty(self) -> bool:
        """True only if the conditions contradict one another."""
        return self.oracle.is_inconsistent()

    def form(self, expr: sp.Expr) -> Form:
        if expr not in self._forms:
            self._forms[expr] = convert(expr, self)
        return self._forms[expr]

    def ratio(self, expr: sp.Expr) -> Ratio:
        return self.space.lift(self.form(expr))

    def is_zero(self, expr: sp.Expr) -> bool:
        return self.form(expr).is_zero()

    def diff(self, form: Form, *symbols: sp.Symbol) -> Form:
        for symbol in symbols:
            form = differentiate(form, symbol, self)
        return form

    def slope(self, ratio: Ratio, x: sp.Symbol) -> Form:
        pieces = []
        for part in self.space.parts(ratio):
            if x in part.symbols:
                if (part.index, x) not in self._slopes:
                    self._slopes[part.index, x] = generator_slope(part, x, self)
                pieces.append(self._slopes[part.index, x] * ratio.partial(part.index))
        return self.space.total(pieces)

    def slope_at(self, position: int, x: sp.Symbol) -> Form:
        if (position, x) not in self._argument_slopes:
            self._argument_slopes[position, x] = self.slope(self.space.arguments[position], x)
        return self._argument_slopes[position, x]

    def signs(self, value: sp.Expr | Form | Ratio) -> int:
        if not isinstance(value, Form | Ratio):
            # A product as written may show a strict sign that its reduced form hides.
            written = self._signs_as_written(value)
            return written if written in (NEGATIVE, POSITIVE) else self.signs(self.form(value))
        if isinstance(value, Form):
            value = self.space.zero if value.is_zero() else self.space.lift(value)
        return self.oracle.of(value)

    def _signs_as_written(self, expr: sp.Expr) -> int:
        if isinstance(expr, Named) and not self.space.opaque:
            return self.signs(expr.expanded())
        if not expr.has(Named, sp.S.Half):
            return ANY
        if expr.is_Mul:
            return reduce(times, map(self.signs, expr.args))
        return (
            power(self.signs(expr.base), expr.exp) if expr.is_Pow and expr.exp.is_Integer else ANY
        )

    def has_sign(self, gap: Ratio, wanted: int) -> bool:
        """Whether the sign of `gap` is among `wanted`; raises `Split` if that depends."""
        signs = self.oracle.of(gap)
        if not signs & ~wanted or not signs & wanted:
            return bool(signs & wanted)
        if not self.oracle.is_real(gap):
            raise Undecidable("a comparison of numbers that may be complex")
        unknown, known = self.oracle.open_factors(gap)
        unknown.sort(key=lambda pair: len(pair[0]))
        part, multiplicity = unknown[0]
        possible = self.oracle.of_poly(part)
        sides = [NEGATIVE, ZERO, POSITIVE]
        if len(unknown) == 1 and multiplicity % 2 and wanted not in (ZERO, NONZERO):
            sides = [times(wanted, known), ANY & ~times(wanted, known)]
        elif len(unknown) > 1:
            # Two weak signs usually settle a product, with no case of equality.
            part = next((p for p, k in unknown if k % 2 and self.oracle.of_poly(p) == ANY), part)
            possible = self.oracle.of_poly(part)
            sides = [POSITIVE, NONPOSITIVE] if possible == ANY else sides
        exponential = self.oracle.exponentiated(part)
        if exponential is not None and not self.space.is_lifted(exponential):
            part = exponential
        conditions = [self._condition(part, side) for side in sides if side & possible]
        raise Split(self.space.plain(part), conditions)

    def _condition(self, poly: Poly, signs: int) -> sp.Rel:
        """`poly` compared with zero, with its negative terms moved to the right."""
        right = sum((from_monomial(m, -w) for m, w in terms(poly).items() if w < 0), poly * 0)
        left = poly + right
        if left.is_constant():
            left, right, signs = right, left, negated(signs)
        return compare(self.space.plain(left), _OPERATORS[signs], self.space.plain(right))

    def is_nonnegative(self, gap: Ratio) -> bool:
        """True if gap ≥ 0, False if gap ≤ 0: for choices that agree where gap is zero."""
        signs = self.oracle.of(gap)
        if signs & NONZERO != NONZERO:
            return not signs & NEGATIVE
        return self.has_sign(gap, NONNEGATIVE)

    def at_most(self, left: sp.Expr, right: sp.Expr) -> bool:
        """True if left ≤ right, False if left ≥ right."""
        return self.is_nonnegative(self.space.lift(self.form(right) - self.form(left)))

    def sign(self, gap: Ratio) -> int:
        """-1, 0 or 1."""
        return 1 if self.has_sign(gap, POSITIVE) else -self.has_sign(gap, NEGATIVE)

    def holds(self, condition: sp.Basic) -> bool:
        if isinstance(condition, sp.Rel):
            if condition.rhs.has(sp.oo) and self.smooth(condition.rhs) is sp.oo:
                return bool(SIGNS[condition.rel_op] & NEGATIVE)
            gap = self.form(condition.lhs) - self.form(condition.rhs)
            ratio = self.space.zero if gap.is_zero() else self.space.lift(gap)
            return self.has_sign(ratio, SIGNS[condition.rel_op])
        if isinstance(condition, sp.And | sp.Or):
            decisive, pending = isinstance(condition, sp.Or), None
            for argument in condition.args:
                try:
                    if self.holds(argument) == decisive:
                        return decisive
                except Split as split:
                    pending = pending or split
            if pending:
                raise pending
            return not decisive
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0])
        if condition in (sp.true, sp.false):
            return bool(condition)
        raise Undecidable(f"{condition} is not a comparison")

    def implies(self, condition: sp.Basic) -> bool:
        """True only if the condition holds throughout the case."""
        try:
            return self.holds(condition)
        except (Split, Undecidable):
            return False

    def branch(self, expr: sp.Expr) -> sp.Expr:
        """The argument of a max, min, abs or conditional that applies in this case."""
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if self.holds(condition):
                    return value
            raise Singular("no branch of a conditional applies")
        best, *others = (expr.args[0], -expr.args[0]) if isinstance(expr, sp.Abs) else expr.args
        for other in others:
            if self.at_most(best, other) != isinstance(expr, sp.Min):
                best = other
        return best

    def smooth(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with every branch in it chosen."""
        done: dict[sp.Expr, sp.Expr] = {}

        def visit(node: sp.Expr) -> sp.Expr:
            if node.args and node not in done:
                if isinstance(node, sp.Piecewise | sp.Max | sp.Min | sp.Abs):
                    done[node] = visit(self.branch(node))
                else:
                    done[node] = rebuild(node, [visit(argument) for argument in node.args])
            return done.get(node, node)

        return visit(expr)


def each_case(
    case: Case,
    work: Callable[[Case], Result],
    refine: Callable[[Case, Split], Iterable[Case]] | None = None,
    depth: int = 0,
) -> Iterator[tuple[Case, Result]]:
    """Do the work on cases that together cover `case`, splitting whenever it asks."""
    try:
        result = work(case)
    except Split as split:
        if depth > MAX_DEPTH or any(c in case.conditions for c in split.conditions):
            raise Undecidable(f"the sign of {split.gap} cannot be settled") from None
        children = refine(case, split) if refine else map(case.assuming, split.conditions)
        for child in list(children):
            if not child.is_empty():
                yield from each_case(child, work, refine, depth + 1)
    else:
        yield case, result
