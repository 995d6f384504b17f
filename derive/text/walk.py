"""From a syntax tree to SymPy, keeping a record of what each division and root assumed."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.algebra.case import Case, compare
from derive.bivariate import BivariateNormal
from derive.errors import InputError, unknown
from derive.functions import At, Diff, N, Ninv, Ref, cases, larger, n, smaller
from derive.greeks import MAX_ORDER
from derive.text import limits
from derive.text.calculus import OPERATORS, read_operator
from derive.text.grammar import BESIDE
from derive.text.guards import Guard, moved, negation, power_conditions
from derive.text.limits import located, too_large
from derive.text.operators import Binder, Unknown

if TYPE_CHECKING:
    from derive.text.reader import Reader

_UNARY: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    "N": N,
    "n": n,
    "Phi": N,
    "phi": n,
    "Ninv": Ninv,
    "erf": lambda x: sp.erf(x, evaluate=False),
    "erfc": lambda x: sp.erfc(x, evaluate=False),
    "abs": lambda x: larger(x, -x),
}
FUNCTIONS = [*_UNARY, "exp", "log", "ln", "sqrt", "max", "min", "diff"]
INFINITY = ("inf", "infinity")
CONSTANTS = {"pi": sp.pi, "e": sp.E}


def spelled(name: str) -> list[str]:
    """The names that a name may stand for: a Greek letter may be spelt out."""
    letter = unicodedata.name(name[0], "").split()
    if letter[:1] != ["GREEK"]:
        return [name]
    word = letter[-1].lower().replace("lamda", "lambda")
    word = word.capitalize() if "CAPITAL" in letter else word
    return [name, word + name[1:]] + ["lam" + name[1:]] * (word == "lambda")


def digits_in(number: sp.Rational) -> float:
    return float(max(abs(number.p), number.q).bit_length() - 1) * 0.30103


class Walk:
    def __init__(self, reader: Reader, text: str, expand: bool) -> None:
        self.reader, self.text, self.expand = reader, text, expand
        self.guards: dict[Guard, None] = {}
        self.used: dict[sp.Symbol, sp.Expr] = {}
        self.within: tuple[sp.Basic, ...] = ()
        self.binders: set[sp.Expr] = set()
        self.has_sum = False
        self._depth = 0

    def node(self, tree: Any) -> Any:
        self._depth += 1
        if self._depth > 2 * limits.MAX_NESTING:
            raise too_large("levels of nesting", limits.MAX_NESTING)
        try:
            result = self.reader.checked(getattr(self, f"_{tree.data}")(*tree.children))
        except TypeError:  # SymPy meets a value that is not real as it tidies a conditional
            raise self.error(tree, "this expression cannot be formed") from None
        self._depth -= 1
        return result

    def value(self, tree: Any) -> sp.Expr:
        result = self.node(tree)
        if not isinstance(result, sp.Expr):
            raise self.error(tree, "a comparison stands where a value is needed")
        return result

    def truth(self, tree: Any) -> sp.Basic:
        result = self.node(tree)
        if isinstance(result, sp.Expr):
            raise self.error(tree, "a value stands where a comparison is needed")
        return result

    def error(self, tree: Any, problem: str) -> InputError:
        token: Any = tree if isinstance(tree, str) else next(tree.scan_values(lambda _: True))
        return located(problem, self.text, token.start_pos)

    def _require(self, condition: sp.Rel, place: Any, problem: str) -> None:
        if not condition.lhs.is_Rational:
            self.guards[Guard(condition, self.within)] = None
        elif not sp.Rel(condition.lhs, 0, condition.rel_op):
            raise self.error(place, problem)

    def lookup(self, name: str) -> sp.Expr:
        reader = self.reader
        for spelling in spelled(name):
            if spelling in reader.where:
                formula = reader.definition(spelling)
                self.used |= {**formula.definitions, sp.Symbol(spelling): formula.short}
                self.guards |= {
                    Guard(g.condition, self.within + g.within): None for g in formula.guards
                }
                self.binders |= formula.expr.atoms(Binder)
                return formula.expr if self.expand else sp.Symbol(spelling)
            if spelling in reader.known:
                return reader.known[spelling]
        if "." in name and reader.address:
            return reader.address(name)
        if spelled(name)[-1] in CONSTANTS:
            return CONSTANTS[spelled(name)[-1]]
        raise unknown("name", name, [*reader.known, *reader.where])

    def binding(self, tree: Any, token: Any) -> sp.Symbol:
        """The variable of a limit, an integral or a sum, which needs no declaration."""
        if tree.data == "name" and not self.reader.knows(name := str(tree.children[0])):
            name = spelled(name)[:2][-1]
            self.reader.known[name] = sp.Symbol(name)
        return self.variable(token, self.value(tree))

    def _name(self, token: Any) -> sp.Expr:
        is_known = self.reader.knows(token) or "." in token or spelled(token)[-1] in CONSTANTS
        if token.type == "LATEX" and not is_known:
            problem = unknown("name", str(token), [*self.reader.known, *self.reader.where])
            head, _, advice = str(problem).partition(". ")
            raise InputError(f"{self.error(token, head.rstrip('.'))}\n{advice}".rstrip())
        return self.lookup(str(token))

    def _number(self, token: Any) -> sp.Expr:
        figures, _, exponent = token.rstrip("%").lower().partition("e")
        if len(figures) > limits.MAX_NUMBER_DIGITS or len(exponent.lstrip("+-0")) > 4:
            raise too_large("digits in a number", limits.MAX_NUMBER_DIGITS)
        value = sp.Rational(*Decimal(token.rstrip("%")).as_integer_ratio())
        return value / 100 if token.endswith("%") else value

    def _signed(self, sign: str, operand: Any) -> sp.Expr:
        return -self.value(operand) if sign == "-" else self.value(operand)

    def _sum(self, first: Any, *rest: Any) -> sp.Expr:
        return sp.Add(self.value(first), *map(self._signed, rest[::2], rest[1::2]))

    def _product(self, first: Any, *rest: Any) -> sp.Expr:
        factors, divided, digits = [self.value(first)], False, 0.0
        for operator, operand in zip(rest[::2], rest[1::2], strict=True):
            if operator == BESIDE and divided:
                raise self.error(operator, "a product after a division is ambiguous; add brackets")
            divided = operator == "/"
            factor = self.value(operand)
            if divided:
                self._require(compare(factor, "!=", 0), operator, "a division by zero")
            factors.append(1 / factor if divided else factor)
            digits += digits_in(factor.as_coeff_Mul(rational=True)[0])
            if digits > 10 * limits.MAX_NUMBER_DIGITS:
                raise too_large("digits in a number", limits.MAX_NUMBER_DIGITS)
        return sp.Mul(*factors)

    def _power(self, base: Any, operator: Any, exponent: Any) -> sp.Expr:
        return self._raised(self.value(base), self.value(exponent), operator)

    def _raised(self, base: sp.Expr, exponent: sp.Expr, place: Any) -> sp.Expr:
        if base is sp.E or isinstance(base, sp.exp):
            return self._exponential(exponent if base is sp.E else exponent * base.args[0])
        whole = exponent.as_coeff_Add(rational=True)[0]
        if abs(whole) > limits.MAX_POWER:
            raise too_large("on an exponent", limits.MAX_POWER)
        if abs(whole) * digits_in(base.as_coeff_Mul(rational=True)[0]) > limits.MAX_NUMBER_DIGITS:
            raise too_large("digits in a number", limits.MAX_NUMBER_DIGITS)
        is_count = exponent in self.reader.indices
        for condition in () if is_count else power_conditions(base, exponent):
            self._require(condition, place, "this power has no real value")
        return base**exponent

    def _exponential(self, argument: sp.Expr) -> sp.Expr:
        for term in sp.Add.make_args(argument):
            weight, rest = term.as_coeff_Mul(rational=True)
            if (
                isinstance(rest, sp.log)
                and abs(weight) * max(1, digits_in(rest.args[0].as_coeff_Mul(rational=True)[0]))
                > limits.MAX_POWER
            ):
                raise too_large("on an exponent", limits.MAX_POWER)
        return sp.exp(argument, evaluate=argument == 0)

    def _call(self, token: Any, *trees: Any) -> sp.Expr:
        name = next((spelling for spelling in spelled(str(token)) if spelling in FUNCTIONS), None)
        if name is None:
            return self._call_other(token, trees)
        arguments = [self.value(tree) for tree in trees]
        if name in ("max", "min", "diff"):
            if len(arguments) < 2:
                raise self.error(token, f"{name} needs at least two arguments")
            return (
                self._diff(token, *arguments)
                if name == "diff"
                else (larger if name == "max" else smaller)(*arguments)
            )
        if len(arguments) != 1:
            raise self.error(token, f"{name} takes one argument")
        (x,) = arguments
        if name in ("log", "ln"):
            self._require(
                compare(x, ">", 0), token, "the logarithm of a number that is not positive"
            )
            return sp.log(x, evaluate=x == 1)
        if name == "sqrt":
            return self._raised(x, sp.S.Half, token)
        return self._exponential(x) if name == "exp" else _UNARY[name](x)

    def _call_other(self, token: Any, trees: tuple[Any, ...]) -> sp.Expr:
        """`equity(V = V + C)`: a claim or a definition at other parameters."""
        name = str(token)
        is_taken = name in self.reader.known or name in self.reader.where
        if name in OPERATORS and self.reader.operators and not is_taken:
            return read_operator(self, token, trees)
        if name == "N2" and not is_taken:
            return self._bivariate(token, trees)
        pairs = [tree.children for tree in trees if tree.data == "comparison"]
        if len(pairs) == len(trees) and all(len(pair) == 3 and pair[1] == "=" for pair in pairs):
            changes = [
                part
                for x, _, a in pairs
                for part in (self.variable(token, self.value(x)), self.value(a))
            ]
            if len(set(changes[::2])) < len(pairs):
                raise self.error(token, "a parameter is set twice")
            inner, guards = self.apart(lambda: self.lookup(name))
            for guard in guards:
                condition, *within = (moved(c, changes) for c in (guard.condition, *guard.within))
                self.guards[Guard(condition, (*self.within, *within))] = None
            return At(inner, *changes)
        if isinstance(function := self.reader.known.get(name), Unknown):
            if len(trees) != len(function.args):
                raise self.error(token, f"{name} takes {len(function.args)} argument(s)")
            return function.func(*map(self.value, trees))
        if self.reader.knows(name):
            raise self.error(token, f"'{name}' is not a function; for a product write {name}*(…)")
        raise unknown("function", name, FUNCTIONS)

    def _bivariate(self, token: Any, trees: tuple[Any, ...]) -> sp.Expr:
        if len(trees) != 3:
            raise self.error(token, "N2 takes two scores and their correlation")
        a, b, rho = map(self.value, trees)
        self._require(
            compare(1 - rho**2, ">", 0), token, "a correlation that is not inside (-1, 1)"
        )
        return BivariateNormal(a, b, rho)

    def apart(self, read: Callable[[], sp.Expr]) -> tuple[sp.Expr, list[Guard]]:
        """An expression, and its guards, which the caller must pass on."""
        outside = self.guards, self.within
        self.guards, self.within = {}, ()
        found = read(), list(self.guards)
        self.guards, self.within = outside
        return found

    def end(self, tree: Any) -> sp.Expr:
        """A value, or an infinity."""
        if tree.data == "signed":
            return self.end(tree.children[1]) * (-1 if tree.children[0] == "-" else 1)
        is_infinite = tree.data == "name" and tree.children[0] in INFINITY
        return (
            sp.oo if is_infinite and not self.reader.knows(tree.children[0]) else self.value(tree)
        )

    def variable(self, token: Any, x: sp.Expr) -> sp.Expr:
        if not x.is_Symbol or isinstance(x, Ref):
            raise self.error(token, f"{token} needs a parameter, not '{x}'")
        return x

    def _diff(self, token: Any, f: sp.Expr, *variables: sp.Expr) -> sp.Expr:
        order = [variables[0]]
        for x in variables[1:]:
            order += [order[-1]] * min(x - 1, MAX_ORDER) if x.is_Integer and x > 0 else [x]
        for x in order:
            f = Diff(f, self.variable(token, x))
        if _order(f) > MAX_ORDER:
            raise too_large("on a derivative's order", MAX_ORDER)
        return f

    def _comparison(self, *parts: Any) -> sp.Basic:
        has_limit = any(tree.data == "call" and tree.children[0] == "limit" for tree in parts[::2])
        sides = pairwise(map(self.end if has_limit else self.value, parts[::2]))
        operators = ("==" if operator == "=" else str(operator) for operator in parts[1::2])
        links = [compare(a, operator, b) for (a, b), operator in zip(sides, operators, strict=True)]
        return links[0] if len(links) == 1 else sp.And(*links, evaluate=False)

    def _both(self, *trees: Any) -> sp.Basic:
        return sp.And(*map(self.truth, trees), evaluate=False)

    def _either(self, *trees: Any) -> sp.Basic:
        return sp.Or(*map(self.truth, trees), evaluate=False)

    def _conditional(self, yes: Any, test: Any, no: Any) -> sp.Expr:
        condition, outside = self.truth(test), self.within
        if not condition.free_symbols:
            if Case().implies(condition):
                return self.value(yes)
            if Case().implies(negation(condition)):
                if no.data == "undefined":
                    raise self.error(test, "no case holds")
                return self.value(no)
        self.within = (*outside, condition)
        first = self.value(yes)
        self.within = (*outside, negation(condition))
        second = sp.nan if no.data == "undefined" else self.value(no)
        self.within = outside
        rest = (
            [tuple(pair) for pair in second.args]
            if isinstance(second, sp.Piecewise)
            else [(second, True)]
        )
        return cases((first, condition), *(pair for pair in rest if pair[0] is not sp.nan))


def _order(expr: sp.Basic) -> int:
    inner = max(map(_order, expr.args), default=0) if expr.has(Diff) else 0
    return inner + isinstance(expr, Diff)
