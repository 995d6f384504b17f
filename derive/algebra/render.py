"""From a normal form to the SymPy expression that a textbook would print."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import sympy as sp
from flint import fmpq

from derive.algebra.case import Case, each_case
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import PLAIN, Form, Key
from derive.algebra.polytext import LogSum, combine_logs, natural_scale, nested, without
from derive.algebra.ratio import VARIABLES, Poly, Ratio, factor, terms
from derive.algebra.signs import NEGATIVE, NONPOSITIVE
from derive.algebra.space import Kind, rational
from derive.defined import Named
from derive.functions import N, cases, log1p, n

DRIFTS = ("r", "mu")  # d1 and its kin are written with these positive
MAX_SIGNED_TERMS = 4  # a factor this short is written so that it is positive


def render(form: Form, case: Case) -> sp.Expr:
    """The form, compactly. It is read back and compared, so no result rests on this module."""
    try:
        written = Renderer(case).form(form)
        if (case.form(written) - form).is_zero():
            return written
    except (Split, Undecidable):
        pass
    return case.space.plain(form)


def by_cases(case: Case, work: Callable[[Case], sp.Expr]) -> sp.Expr:
    """One conditional expression from the work done on each case."""
    groups: dict[sp.Expr, list[sp.Basic]] = {}
    for leaf, value in each_case(case, work):
        value = next((other for other in groups if _is_same(other, value, leaf)), value)
        added = leaf.conditions[len(case.conditions) :]
        groups.setdefault(value, []).append(sp.And(*added, evaluate=False) if added else sp.true)
    ordered = sorted(groups.items(), key=lambda item: len(item[1]))
    branches = [(value, sp.Or(*conditions, evaluate=False)) for value, conditions in ordered]
    branches[-1] = (branches[-1][0], sp.true)
    return cases(*(flat for branch in branches for flat in _flattened(*branch)))


def _flattened(value: sp.Expr, condition: sp.Basic) -> list[tuple[sp.Expr, sp.Basic]]:
    if not isinstance(value, sp.Piecewise):
        return [(value, condition)]
    both = ([c for c in (condition, inner) if c is not sp.true] for _, inner in value.args)
    joined = [sp.And(*parts, evaluate=False) if parts else sp.true for parts in both]
    return [(pair[0], whole) for pair, whole in zip(value.args, joined, strict=True)]


def _is_same(left: sp.Expr, right: sp.Expr, case: Case) -> bool:
    if any(
        p.exp.is_negative and p.base.has(N, n, Named)
        for e in (left, right)
        for p in e.atoms(sp.Pow)
    ):
        return bool(left == right)  # clearing such a divisor costs more than a spare branch
    try:
        return left == right or (case.form(left) - case.form(right)).is_zero()
    except (Split, Undecidable):
        return False


def tidy(expr: sp.Expr, case: Case, *variables: sp.Symbol) -> sp.Expr:
    """`expr`, or its derivative in the variables, reduced and written compactly."""

    def work(leaf: Case) -> sp.Expr:
        if expr.has(sp.oo, sp.nan) and (chosen := leaf.smooth(expr)).has(sp.oo, sp.nan):
            return sp.nan if variables else chosen
        return render(leaf.diff(leaf.form(expr), *variables), leaf)

    return by_cases(case.suited_to(expr), work)


class Renderer:
    def __init__(self, case: Case) -> None:
        self.case, self.space = case, case.space
        self._generators: dict[int, sp.Expr] = {}
        self._arguments: dict[int, sp.Expr] = {}

    def form(self, form: Form) -> sp.Expr:
        space = self.space
        den = form.lowered().nested_denominator()
        if den.is_one():
            return self._sum(form.lowered())
        top, divisors = form, []
        for part, power in factor(den)[1]:
            if not space.is_lifted(part):
                continue
            top *= space.ratio(part) ** power
            divisor = space.lower(space.ratio(part))
            unit = self._common_exponential(divisor)
            top = top / unit**power
            divisors.append(self._sum(divisor / unit) ** -power)
        return sp.Mul(self.form(top.lowered()), *divisors)

    def _common_exponential(self, form: Form) -> Form:
        """The exponential to divide a divisor by, so that one of its terms has none."""
        space = self.space
        if not any(normals for (_, normals), _ in form):
            return space.form(1)
        exponents = [space.arguments[exponent] for (exponent, _), _ in form]
        return space.exp(max(exponents, key=lambda q: (self._natural_sign(q), len(q.num))))

    def _sum(self, form: Form) -> sp.Expr:
        flipped: set[int] = set()
        if self.space.prefer is None:
            form, flipped = self._fewest_terms(form)
        groups: dict[tuple[int, str], tuple[Ratio, list[sp.Expr]]] = {}
        for (exponent, normals), coefficient in form:
            sign = 1 if coefficient.num.leading_coefficient() > 0 else -1
            factors = [N(self.argument(position, position in flipped)) for position in normals]
            shared = coefficient * sign
            entry = groups.setdefault((exponent, repr(shared)), (shared, []))
            entry[1].append(sp.Mul(sign, *factors))
        return sp.Add(*(self._term(q, c, sp.Add(*rest)) for (q, _), (c, rest) in groups.items()))

    def _fewest_terms(self, form: Form) -> tuple[Form, set[int]]:
        """Choose between N(L) and 1 - N(-L). In the result, a flipped L stands for -L."""
        positions = sorted({position for (_, normals), _ in form for position in normals})
        flipped = {p for p in positions if self._natural_sign(self.space.arguments[p]) < 0}
        for position in flipped:
            form = _flip(form, position)
        improved = True
        while improved:
            improved = False
            for position in positions:
                other = _flip(form, position)
                if _size(other) < _size(form):
                    form, flipped, improved = other, flipped ^ {position}, True
        return form, flipped

    def _natural_sign(self, ratio: Ratio) -> int:
        """1 if the ratio is written the way round that a reader expects, else -1."""
        return self._poly_sign(ratio.num) * self._poly_sign(ratio.den) if ratio else 0

    def _poly_sign(self, poly: Poly) -> int:
        def rank(item: tuple[tuple[tuple[int, int], ...], fmpq]) -> tuple[int, int, str]:
            parts = [self.space.generators[index] for index, _ in item[0]]
            names = sorted(str(symbol) for part in parts for symbol in part.symbols)
            drift = any(part.kind is Kind.SYMBOL and str(part.head) in DRIFTS for part in parts)
            logs = sum(part.kind is Kind.LOG for part in parts)
            group = 0 if drift and not logs else 1 if logs else 2
            if drift and "r" in names and not logs:
                group = -1
            return group, sum(power for _, power in item[0]), " ".join(names)

        return 1 if min(terms(poly).items(), key=rank)[1] > 0 else -1

    def order(self, position: int) -> tuple[int, str, fmpq]:
        """Sorts d1 before d2, and arguments with one logarithm side by side."""
        ratio = self.space.arguments[position]
        ratio = ratio * self._natural_sign(ratio)
        logs = set(self._logs(ratio.num))
        drift = without(ratio.num, logs)
        scale = sum(terms(ratio.den).values()) or 1
        text = str(self.ratio(self.space.ratio(ratio.num - drift)))
        return len(text), text, -sum(terms(drift).values(), fmpq(0)) / scale

    def argument(self, position: int, negate: bool = False) -> sp.Expr:
        ratio = self.space.arguments[position]
        sign = self._natural_sign(ratio)
        if position not in self._arguments:
            self._arguments[position] = self.ratio(ratio * sign)
        return -self._arguments[position] if negate == (sign > 0) else self._arguments[position]

    def _term(self, exponent: int, coefficient: Ratio, rest: sp.Expr) -> sp.Expr:
        space = self.space
        factors = [rest]
        density = self._best_density(exponent, coefficient)
        if density is not None:
            position, exponent, coefficient = density
            negate = self._natural_sign(space.arguments[position]) < 0
            factors.append(n(self.argument(position, negate)))
        if exponent:
            coefficient, powers = self._exponential(space.arguments[exponent], coefficient)
            factors += powers
        if rest.is_Add and coefficient.as_number() is None and self._looks_negative(rest):
            factors[0], coefficient = -rest, -coefficient
        return sp.Mul(*self._factors(coefficient), *factors)

    @staticmethod
    def _looks_negative(total: sp.Expr) -> bool:
        return all(term.as_coeff_Mul()[0] < 0 for term in total.args)

    def _best_density(self, exponent: int, coefficient: Ratio) -> tuple[int, int, Ratio] | None:
        """The L for which c·exp(Q) is shortest as c'·exp(Q')·n(L)."""
        space = self.space
        quadratic = space.arguments[exponent]
        options = []
        for position in list(space.normal_arguments) if exponent else ():
            argument = space.arguments[position]
            left = quadratic + argument * argument * fmpq(1, 2)
            if len(left.num) < len(quadratic.num):
                (((rest, _), scale),) = space.exp(left) * (coefficient * space.root_two_pi)
                left = space.arguments[rest]
                size = (left.den.total_degree(), len(left.num), len(scale.generators))
                options.append((size, position, rest, scale))
        shortest = [option for option in options if option[0] == min(o[0] for o in options)]
        if len(shortest) > 1:
            shortest.sort(key=lambda option: self.order(option[1]))
        return shortest[0][1:] if shortest else None

    def _exponential(self, exponent: Ratio, coefficient: Ratio) -> tuple[Ratio, list[sp.Expr]]:
        """exp(exponent) as powers and one exponential, absorbing what fits of the coefficient."""
        space = self.space
        logs = [i for i in self._logs(exponent.num) if exponent.den.derivative(i).is_zero()]
        if any(sum(k for i, k in monomial if i in logs) > 1 for monomial in terms(exponent.num)):
            return coefficient, [sp.exp(self.ratio(exponent), evaluate=False)]
        num, meaning = combine_logs(exponent.num, logs)
        factors = []
        for index in logs:
            power = space.ratio(num.derivative(index), exponent.den)
            if power:
                sign = self._natural_sign(power)
                if all(k * sign < 0 for k in meaning[index].values()):
                    sign = -sign  # X^(-p), not (1/X)^p
                base = {i: k * sign for i, k in meaning[index].items()}
                shift, coefficient = self._absorb(base, coefficient)
                factors.append(sp.Pow(self._product(base), self.ratio(power * sign + shift)))
        rest = space.ratio(without(num, set(logs)), exponent.den)
        if rest:
            factors.append(sp.exp(self.ratio(rest), evaluate=False))
        return coefficient, factors

    def _absorb(self, base: LogSum, coefficient: Ratio) -> tuple[fmpq, Ratio]:
        """The power of `base` to move from the coefficient into an exponent."""
        space = self.space
        degrees: dict[str, Fraction] = {}
        for poly, direction in ((coefficient.num, 1), (coefficient.den, -1)):
            (content,) = terms(poly.term_content())
            for index, power in content:
                part = space.generators[index]
                is_root = part.kind is Kind.ROOT
                key = str(part.argument.num if is_root else VARIABLES[index])
                degrees[key] = degrees.get(key, 0) + Fraction(power * direction, 1 + is_root)
        keys = {index: str(space.generators[index].argument.num) for index in base}

        def cost(halves: int) -> tuple[int, Fraction, int]:
            left = [degrees.get(keys[i], 0) - Fraction(halves * k, 2) for i, k in base.items()]
            return (
                sum(d.denominator > 1 for d in left),
                sum(map(abs, left), Fraction()),
                abs(halves),
            )

        shift = fmpq(min(range(-12, 13), key=cost), 2)
        moved = space.exp(space.ratio(sum(VARIABLES[i] * k for i, k in base.items()) * -shift))
        if moved.terms.keys() != {PLAIN}:
            return fmpq(0), coefficient
        return shift, coefficient * moved.terms[PLAIN]

    def _logs(self, poly: Poly) -> list[int]:
        """The logarithms that may be combined; log(1 + tiny) stays by itself."""
        space = self.space
        return [
            part.index
            for part in space.parts(poly)
            if part.kind is Kind.LOG and not self._is_near_one(part.argument)
        ]

    def _is_near_one(self, argument: Ratio) -> bool:
        normals = {p.index for p in self.space.parts(argument) if p.may_be_tiny}
        return bool(normals) and without(argument.num, normals) == argument.den

    def _product(self, logs: LogSum) -> sp.Expr:
        return sp.Mul(
            *(self._inner(self.space.generators[i].argument) ** k for i, k in logs.items())
        )

    def _inner(self, argument: Ratio) -> sp.Expr:
        if self.space.lifted & argument.generators:
            return self.form(self.space.lower(argument))
        return self.ratio(argument)

    def ratio(self, ratio: Ratio) -> sp.Expr:
        return sp.Mul(*self._factors(ratio)) if ratio else sp.S.Zero

    def _factors(self, ratio: Ratio) -> list[sp.Expr]:
        constant, factors = fmpq(1), []
        num, den = ratio.num, ratio.den
        for index, _ in self.space.roots:
            # Clearing a long root from a divisor is for the algebra; a reader wants it back.
            radicand = self.space.generators[index].argument.num
            while len(radicand) > 1 and (den % radicand).is_zero():
                cleared, left = divmod(self.space.reduce(num * VARIABLES[index]), radicand)
                num, den = cleared if left.is_zero() else num, den / radicand
                factors.append(self._generator(index) ** (-1 if left.is_zero() else -2))
        for poly, direction in ((num, 1), (den, -1)):
            unit, parts = factor(poly)
            constant *= unit**direction
            for part, power in parts:
                scale, written = self._irreducible(part)
                constant *= scale ** (power * direction)
                factors.append(written ** (power * direction))
        return [rational(constant), *factors]

    def _irreducible(self, poly: Poly) -> tuple[fmpq, sp.Expr]:
        """`poly` as a constant times an expression."""
        part = self.space.as_generator(poly)
        if part is not None:
            return fmpq(1), self._generator(part.index)
        logs = self._logs(poly)
        scale = fmpq(self._poly_sign(poly))
        if not logs:
            if len(poly) <= MAX_SIGNED_TERMS and self.case.oracle.of_poly(poly * scale) in (
                NEGATIVE,
                NONPOSITIVE,
            ):
                scale = -scale
            if any(power > 1 for monomial in terms(poly) for _, power in monomial):
                scale *= natural_scale(poly)
            return scale, nested(poly / scale, self._generator, self._poly_sign)
        poly, meaning = combine_logs(poly * scale, logs)
        names = {}
        for index in logs:
            slope = poly.derivative(index)
            if not slope.is_zero():
                if self._poly_sign(slope) < 0 and len(meaning[index]) > 1:
                    poly = _reflect(poly, index)
                    meaning[index] = {i: -k for i, k in meaning[index].items()}
                names[index] = sp.log(self._product(meaning[index]), evaluate=False)
        slope = poly.derivative(next(iter(names)))
        unit = abs(slope.leading_coefficient()) if len(slope) == 1 else fmpq(1)
        written = nested(poly / unit, lambda i: names.get(i) or self._generator(i), self._poly_sign)
        return scale * unit, written

    def _generator(self, index: int) -> sp.Expr:
        if index not in self._generators:
            part = self.space.generators[index]
            if part.kind is Kind.SYMBOL:
                written = part.head
            elif part.written is not None:
                written = part.written
            elif part.kind is Kind.LOG and self._is_near_one(part.argument):
                written = log1p(self._inner(part.argument - 1))
            else:
                written = part.head(*map(self._inner, part.arguments))
            self._generators[index] = written
        return self._generators[index]


def _reflect(poly: Poly, index: int) -> Poly:
    images = list(VARIABLES)
    images[index] = -images[index]
    return poly.compose(*images)


def _flip(form: Form, position: int) -> Form:
    """Substitute 1 - x for the factor x that stands at `position`."""
    space = form.space
    complement = Form(space, {PLAIN: space.one, (0, (position,)): -space.one})
    pieces = []
    for key, coefficient in form:
        count = key[1].count(position)
        others: Key = (key[0], tuple(p for p in key[1] if p != position))
        term = Form(space, {others: coefficient})
        pieces.append(term * complement**count if count else term)
    return space.total(pieces)


def _size(form: Form) -> int:
    return sum(len(coefficient.num) for _, coefficient in form)
