"""Generated text, LaTeX and model files are read or refused, and the normal form keeps values."""

import os
import re
from contextlib import suppress

import pytest
import sympy as sp
from flint import fmpq
from helpers import ROOT
from hypothesis import example, given, settings
from hypothesis import strategies as st

from closedform.modelfile import from_text
from derive.algebra.case import Case, compare, each_case
from derive.algebra.failures import OutOfTime, Undecidable, time_limit
from derive.algebra.render import tidy
from derive.errors import InputError
from derive.functions import N, larger, n
from derive.model import Model
from numeric.balls import enclose, is_finite
from numeric.exact import holds_at
from proofs import inequalities
from proofs.checks import Check, run_check

SCALE = int(os.environ.get("FUZZ_SCALE", 1))

WORDS = (
    "x y T a h e pi inf 0 1 2 0.5 1e3 5% + - * / ^ ** ( ) [ ] , = == < >= != if else and or "
    "N( n( Ninv( exp( log( sqrt( abs( max( diff( limit( integral( d( drift( h( σ √ ² − × . dt"
)
COMMANDS = (
    r"x y T a d e N n 0 1 2 .5 + - / ^ _ { } ( ) [ ] | , = < ' & \\ \, \{ \} \left( \right) \frac "
    r"\sqrt \ln \exp \max \Phi \sigma \cdot \quad \int \lim_{ \to \infty \partial \hat \text{ "
    r"\mathbb{1}_ \begin{cases} \end{cases} \text{otherwise} \over \le dx ^+ ² √ \%"
)
NOTHING = Model("", None, 0, {})


def soup(words):
    pieces = st.lists(st.sampled_from(words.split()), min_size=1, max_size=12)
    return st.builds(str.join, st.sampled_from(["", " "]), pieces)


def grown(leaves, *shapes):
    def grow(parts):
        return st.builds(str.format, st.sampled_from(shapes), parts, parts, parts)

    return st.recursive(st.sampled_from(leaves.split()), grow, max_leaves=6)


FORMULAS = grown(
    "x y T h 0 1 2 -1 0.5 e pi",
    *(
        "({} + {})",
        "({} - {})",
        "{}*{}",
        "({})/({})",
        "({})^({})",
        "sqrt({})",
        "log({})",
        "exp({})",
    ),
    *("N({})", "n({})", "Ninv({})", "erf({})", "abs({})", "max({}, {})", "diff({}, x)"),
    *("({} if {} < {} else 1)", "({} if x > 0 and {} == {} else y)", "limit({}, x, {})"),
    *("integral({}, y, {}, {})", "limit({}, T, inf)"),
)


def judged(statement, **more):
    try:
        check = Check(NOTHING, statement=statement, symbols=("x", "y", "T", "h(x)"), **more)
        verdict = run_check(check, 1)
    except InputError:
        return None
    assert verdict.as_json()["verdict"] in repr(verdict)
    assert verdict._repr_markdown_()
    return verdict.verdict


@settings(max_examples=150 * SCALE)
@given(soup(WORDS) | soup(COMMANDS) | st.text(max_size=8))
def test_any_text_is_judged_or_refused(text):
    assert judged(f"{text} == x") in (None, "proved", "refuted", "undecided")


@settings(max_examples=40 * SCALE)
@given(FORMULAS)
@example("sqrt((x if 0 < 1 else 1))")
@example("sqrt((T if x > 0 and exp(e) == n(2) else y))")
@example("(T if 0 < n((x if 0 < 2 else 1)) else 1)")
def test_a_formula_never_differs_from_itself(text):
    assert judged(f"{text} == {text}") != "refuted"
    assert judged(f"{text} >= 1 + {text}") != "proved"


FILES = [path.read_text(encoding="utf-8") for path in sorted((ROOT / "examples").glob("*.toml"))]
VALUES = ['""', "0", "-1.5", "true", "[]", "[1]", '["x"]', "{}", "{ x = [] }", '"dW"', '"T > 0"']
VALUES += ["nan", "2020-01-01", '"bond"', '"1/0"', "'\\frac'", '{ at = "r" }', '"vanilla.call"']
KEYS = re.findall(
    r"\w+",
    "assume discount intensity where symbols payoff maturity lower equals hazard claim model state "
    "claims steps pde printed params hint measure numeraire corrected corrected_where index quantity",
)


@settings(max_examples=60 * SCALE)
@given(st.sampled_from(FILES), st.randoms(use_true_random=False))
def test_a_damaged_model_file_is_read_or_refused(text, rng):
    lines = text.splitlines()
    for _ in range(rng.randint(1, 2)):
        place = rng.randrange(len(lines))
        key = rng.choice([lines[place].partition("=")[0], rng.choice(KEYS)])
        lines[place : place + rng.randint(0, 1)] = rng.choice(
            [[], *[[f"{key} = {rng.choice(VALUES)}"]] * 4]
        )
    try:
        assert all(check.read() for check in from_text("fuzz.toml", "\n".join(lines)).checks)
    except InputError as error:
        assert str(error).startswith("fuzz.toml: ")


x, y, p = sp.symbols("x y p")
UNARY = [sp.exp, N, n, lambda a: sp.log(a**2 + p), lambda a: sp.sqrt(a**2), lambda a: p**a, sp.erf]
BINARY = [sp.Add, sp.Mul, larger, lambda a, b: a / (b**2 + 1), lambda a, b: a - b]
EXPRESSIONS = st.recursive(
    st.sampled_from([x, y, p, sp.sqrt(p), sp.log(p), sp.S(2), sp.Rational(-1, 3)]),
    lambda parts: (
        st.builds(lambda f, a: f(a), st.sampled_from(UNARY), parts)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(BINARY), parts, parts)
    ),
    max_leaves=6,
)
NUMBERS = st.integers(-25, 25).map(lambda k: fmpq(k, 10))
POINTS = st.builds(lambda a, b, c: {x: a, y: b, p: abs(c) + fmpq(1, 10)}, NUMBERS, NUMBERS, NUMBERS)
DOMAIN = [compare(p, ">", 0)]


def is_apart(left, right, point):
    gap = enclose(left - right, point, 300)
    return is_finite(gap) and (gap > 0 or gap < 0)


@settings(max_examples=60 * SCALE)
@given(EXPRESSIONS, POINTS)
def test_the_normal_form_keeps_values_slopes_and_signs(expr, point):
    try:
        leaves = list(each_case(Case(DOMAIN), lambda leaf: leaf.form(expr)))
        written = tidy(expr, Case(DOMAIN))
    except Undecidable:
        return
    leaf, form = next(
        pair for pair in leaves if all(holds_at(c, point) for c in pair[0].conditions)
    )
    assert not is_apart(leaf.space.plain(form), expr, point)
    assert not is_apart(written, expr, point)
    if not expr.has(sp.Max):
        assert not is_apart(leaf.space.plain(leaf.diff(form, p)), sp.diff(expr, p), point)
    value, signs = enclose(expr, point, 300), leaf.signs(form)
    assert (signs & 1 or not value < 0) and (signs & 4 or not value > 0)


@settings(max_examples=25 * SCALE)
@given(EXPRESSIONS, EXPRESSIONS, st.lists(POINTS, min_size=8, max_size=8))
def test_the_sign_prover_is_right_with_no_search_to_stop_it(left, right, points):
    gap, sign = left - right, 0
    with pytest.MonkeyPatch.context() as patch, suppress(OutOfTime), time_limit(0.3):
        patch.setattr(inequalities, "_seems_false", lambda *_: False)
        sign = inequalities.show(
            gap, Case(DOMAIN), inequalities.Goal(inequalities.Sign.POSITIVE, 2)
        )
    for point in points if sign else ():
        value = enclose(gap, point, 300)
        assert not value < 0 and not (sign == 2 and value == 0)
