"""The growth bound, which makes the solution of a pricing problem unique.

States are of two kinds. *Gaussian* states are, themselves or in logarithms, jointly Gaussian with
affine drift, perhaps with jumps of a fixed size; their running maxima have every exponential
moment, so a candidate may grow like exp(c·|x|). *Square-root* states have affine drift and
variance and stay nonnegative; they have every polynomial moment, so a candidate may grow like a
polynomial. Both bounds must hold uniformly as the time left falls to zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from derive.algebra.case import Case, each_case
from derive.algebra.failures import Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import Monomial, Poly, Ratio, from_monomial, terms
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.algebra.space import Generator, Kind
from derive.problem import Problem
from proofs.regularity import is_steady, require_smooth


@dataclass
class Coordinates:
    """The generators that stand for the states, by the growth that each allows."""

    problem: Problem
    case: Case
    gaussian: list[int]
    square_root: list[int]
    geometric: list[int]  # exponentials of Gaussian coordinates

    def expand(self, ratio: Ratio) -> dict[Monomial, Ratio]:
        """The ratio as a polynomial in the coordinates, with steady coefficients."""
        space = self.case.space
        allowed = {*self.gaussian, *self.square_root, *self.geometric}
        allowed |= {p.index for p in space.parts(ratio) if _is_bounded(p, self.case)}
        (content,) = terms(ratio.den.term_content())
        below = tuple(pair for pair in content if pair[0] in self.geometric)
        groups: dict[Monomial, Poly] = {}
        for monomial, weight in terms(ratio.num).items():
            key = tuple(pair for pair in monomial if pair[0] in allowed)
            groups[key] = groups.get(key, 0) + from_monomial(monomial, weight) / from_monomial(key)
        inverse = tuple((index, -power) for index, power in below)
        den = ratio.den / from_monomial(below)
        result = {key + inverse: space.ratio(num, den) for key, num in groups.items()}
        if not all(is_steady(value, self.problem, self.case) for value in result.values()):
            raise Undecidable(f"no bound is known for {space.plain(ratio)}")
        return result

    def slopes(self, ratio: Ratio) -> dict[int, Ratio]:
        """The steady slopes of a ratio that is affine in the Gaussian and square-root coordinates."""
        expansion = {key: value for key, value in self.expand(ratio).items() if key}
        if any(
            len(key) > 1 or key[0][1] != 1 or key[0][0] not in self.gaussian + self.square_root
            for key in expansion
        ):
            raise Undecidable(f"{self.case.space.plain(ratio)} is not affine in the states")
        return {key[0][0]: value for key, value in expansion.items()}

    def require_tame_exponent(self, exponent: Ratio) -> None:
        """exponent ≤ c·(1 + |Gaussian coordinates|), once each falling square is taken out."""
        for index in self.gaussian:
            slope = exponent.partial(index)
            curvature = slope.partial(index)
            if curvature:
                if self.case.signs(curvature) != NEGATIVE or not self.case.oracle.is_real(slope):
                    raise Undecidable("an exponent may grow like the square of a state")
                if index in curvature.generators:
                    raise Undecidable("an exponent is of too high a degree in a state")
                exponent -= slope * slope / (curvature * 2)
        for index, slope in self.slopes(exponent).items():
            if index in self.square_root and self.case.signs(slope) & POSITIVE:
                raise Undecidable("an exponent may grow with a square-root state")


def _is_bounded(part: Generator, case: Case) -> bool:
    is_marked = getattr(part.head, "is_bounded_function", False)
    return is_marked and all(map(case.oracle.is_real, part.arguments))


def coordinates(problem: Problem, case: Case) -> Coordinates:
    """Classify the states, and check that the process is one whose moments are known."""
    space, process = case.space, problem.process
    found = Coordinates(problem, case, [], [], [])
    scaled = {}
    for state in process.states:
        if state in case.pins:
            raise Undecidable(f"the state {state} is held fixed")
        (index,) = space.symbol(state).generators
        floor = problem.floors.get(state)
        scaled[state] = sp.log(state) if floor == ">" else state
        (found.square_root if floor == ">=" else found.gaussian).extend(
            case.ratio(scaled[state]).generators
        )
        if floor == ">":
            found.geometric += [index, *space.generator(Kind.ROOT, space.symbol(state)).generators]
    for state, coordinate in scaled.items():
        change = process.ito(coordinate)
        variance = sp.Add(*(change.shock(driver) ** 2 for driver in process.brownians))
        jumps = [
            part for d, rate in process.intensities.items() for part in (change.shock(d), rate)
        ]
        for part in (change.drift, variance, *jumps):
            require_smooth(case.form(part), problem, case)
        drift, spread = (found.slopes(case.ratio(part)).keys() for part in (change.drift, variance))
        own = case.ratio(coordinate).generators
        if problem.floors.get(state) == ">=":
            is_known = drift | spread <= own and all(
                change.shock(d) == 0 for d in process.intensities
            )
        else:
            is_known = not spread and drift <= set(found.gaussian)
        if not is_known or any(found.slopes(case.ratio(part)) for part in jumps):
            raise Undecidable(f"no growth bound is known for the process of {state}")
    return found


def require_bounded_growth(form: Form, problem: Problem, case: Case) -> None:
    space = case.space
    states = coordinates(problem, case)
    for _, rate in each_case(case, lambda leaf: leaf.form(problem.rate)):
        # The discount factor must have the same moments as a candidate.
        require_smooth(rate, problem, case)
        states.slopes(space.lift(rate))
        states.require_tame_exponent(-space.lift(rate))
    for (exponent, normals), coefficient in form.lowered():
        states.expand(coefficient)
        states.require_tame_exponent(space.arguments[exponent])
        for position in normals:
            _require_bounded_normal(space.arguments[position], states)


def _require_bounded_normal(argument: Ratio, states: Coordinates) -> None:
    """N is bounded on any horizontal strip, so an imaginary part must be steady."""
    case = states.case
    for part in case.space.parts(argument):
        if not case.oracle.is_real(case.space.ratio(from_monomial(((part.index, 1),)))):
            slope = argument.partial(part.index)
            is_linear = part.kind is Kind.ROOT and part.index not in slope.generators
            if (
                not is_linear
                or part.symbols & states.problem.moving
                or not is_steady(slope, states.problem, case)
            ):
                raise Undecidable("an argument of N may have an unbounded imaginary part")
