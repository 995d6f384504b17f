"""The error bounds hold, and the constants that they rest on are large enough."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, ctx, fmpq
from scipy import special

from derive.algebra.case import compare
from derive.functions import N, Ninv, cases, larger, log1p, n
from numeric import quick, tracked
from numeric.approximations import DISC_CENTRE, disc_series
from numeric.arrays import MOST_DOUBT, OPERATIONS, ArrayRunner
from numeric.balls import OPERATIONS as BALLS
from numeric.balls import as_ball, enclose
from numeric.program import Builder
from numeric.regrouping import in_basis
from numeric.stable import compile_stable
from numeric.tracked import UNIT, WIDE_UNIT, Arithmetic
from numeric.wide_arrays import WideRunner

x, y, z = SYMBOLS = sp.symbols("x y z")
COUNT = 2048


def mills(v):
    return (v / type(v)(2).sqrt()).erfc() * (v * v / 2).exp() / 2


# The exact function, the range of its argument's size, whether that may be negative, the constant.
LIBRARY = {
    "exp": (arb.exp, (1e-3, 700), True, tracked.EXP_ERROR),
    "expm1": (arb.expm1, (1e-6, 40), True, tracked.EXP_ERROR + 1),
    "log": (arb.log, (0.05, 20), False, tracked.LOG_ERROR),
    "log1p": (arb.log1p, (1e-6, 1e3), False, tracked.LOG_ERROR),
    "mills": (mills, (1e-3, 1e4), False, tracked.TAIL_ERROR),
}


def spread(low, high, signed=False, count=COUNT, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.exp(rng.uniform(math.log(low), math.log(high), count))
    return sizes * rng.choice([-1, 1], count) if signed else sizes


def one_operation(op):
    """A program that gives op(x), and claims no error."""
    builder = Builder([x])
    return builder.finish([builder.emit(op, builder.input(x)), *[builder.constant(0.0)] * 2])


def in_numpy(op, arguments):
    return [arb(v) for v in OPERATIONS[op](arguments)], UNIT


def in_a_loop(op, arguments):
    pytest.importorskip("numba")
    from numeric.compiled.fused import FusedLoop

    result, states = np.empty(len(arguments)), np.ones(len(arguments), np.uint8)
    FusedLoop(compile_stable([], [x]), one_operation(op))([arguments], [result], states, 1, 1e-10)
    return [arb(v) for v in result], UNIT


def wide_numbers(runner, columns):
    with np.errstate(all="ignore"):
        results = runner(np.array([[column, 0 * column] for column in columns]))
    return [
        [(arb(h) + arb(low)) * arb(2) ** int(e) if h and h == h else arb(h) for h, low, e in r.T]
        for r in results
    ]


def in_wide_numpy(op, arguments):
    return wide_numbers(WideRunner(one_operation(op)), [arguments])[0], WIDE_UNIT


def in_wide_loop(op, arguments):
    pytest.importorskip("numba")
    from numeric.compiled.interpreter import CompiledWideRunner

    return wide_numbers(CompiledWideRunner(one_operation(op)), [arguments])[0], WIDE_UNIT


@pytest.mark.parametrize("way", [in_numpy, in_a_loop, in_wide_numpy, in_wide_loop])
@pytest.mark.parametrize("op", LIBRARY)
def test_a_library_function_errs_by_well_under_its_constant(op, way):
    exact, reach, signed, constant = LIBRARY[op]
    arguments = spread(*reach, signed)
    if op == "log1p":
        arguments[::3] = -spread(1e-3, 0.999)[::3]
    with ctx.workprec(200):
        found, unit = way(op, arguments)
        errors = [float(abs(v / exact(arb(a)) - 1)) for v, a in zip(found, arguments, strict=True)]
    assert 0 < np.max(errors) < 0.8 * constant * unit


def test_the_quantile_errs_by_well_under_its_constant():
    chances = np.concatenate([spread(1e-300, 0.1, count=100), spread(0.1, 0.999, count=400)])
    with ctx.workprec(128):
        exact = [BALLS["quantile"](arb(p)) for p in chances]
        errors = [float(abs(v / e - 1)) for v, e in zip(special.ndtri(chances), exact, strict=True)]
    assert 0 < np.max(errors) < 0.8 * tracked.QUANTILE_ERROR * UNIT


def test_the_tail_off_the_real_line_is_accurate_and_has_a_small_slope():
    points = spread(1e-4, 100, count=600) + 1j * spread(1e-3, 30, True, count=600, seed=1)
    with ctx.workprec(200):
        exact = np.array([complex(mills(acb(p))) for p in points])
    from_scipy = 0.5 * special.erfcx(points * 0.5**0.5)
    assert np.abs(from_scipy / exact - 1).max() < tracked.COMPLEX_TAIL_ERROR * UNIT
    t = (points - DISC_CENTRE) / (points + DISC_CENTRE)
    exported = np.polynomial.polynomial.polyval(t, [float(c) for c in disc_series()])
    assert np.abs(exported / (points + DISC_CENTRE) / exact - 1).max() < 1e-14
    assert np.abs(points - (2 * np.pi) ** -0.5 / exact).max() < 0.9


def random_formula(rng, depth):
    if depth == 0:
        return [x, y, z, x, y, sp.Rational(int(rng.integers(1, 9)), 3)][rng.integers(6)]
    a, b = (random_formula(rng, depth - int(rng.integers(1, min(depth, 2) + 1))) for _ in range(2))
    options = [
        *(lambda: a + b, lambda: a - b, lambda: a * b, lambda: a / b, lambda: a - b * x),
        *(lambda: sp.exp(a) * N(b), lambda: N(a) - N(b), lambda: a * n(b), lambda: sp.exp(a) - 1),
        *(lambda: a * sp.log(x / y), lambda: sp.log(1 - N(a) * b), lambda: log1p(a) * b),
        *(lambda: sp.sqrt(a**2 + x), lambda: (x / y) ** a * b, lambda: larger(a, b) - a),
        lambda: cases((sp.log(a), compare(a, ">", 0)), (b, True)),
        lambda: (x + z) * N(a) - x * N(b) - z,
    ]
    return options[rng.integers(len(options))]()


def check_bounds(formula, columns):
    """How many results the bounds vouched for; none of them may be further off than its bound."""
    plain = ArrayRunner(compile_stable([formula], SYMBOLS, [x, y]))(columns)
    results = [
        ([[arb(float(v)) for v in np.broadcast_to(o, len(columns[0]))] for o in plain], UNIT)
    ]
    if not formula.has(Ninv):
        wide = WideRunner(compile_stable([formula], SYMBOLS, [x, y], (), Arithmetic.WIDE))
        results.append((wide_numbers(wide, columns), WIDE_UNIT))
    vouched = 0
    for row, values in enumerate(zip(*columns, strict=True)):
        point = {s: fmpq(*v.as_integer_ratio()) for s, v in zip(SYMBOLS, values, strict=True)}
        for (found, bounds, doubts), unit in results:
            if doubts[row] * unit < MOST_DOUBT * UNIT and bounds[row].is_finite():
                exact = as_ball(enclose(formula, point, 400))
                assert not abs(found[row] - exact) > 1.01 * unit * bounds[row], (formula, values)
                vouched += bool(exact.rad() < unit * bounds[row])
    return vouched


def test_no_error_exceeds_its_bound_on_random_formulas():
    rng, vouched = np.random.default_rng(7), 0
    for seed in range(60):
        formula = random_formula(rng, 3)
        first = spread(1e-3, 40, count=24, seed=seed)
        near = first * (1 + spread(1e-12, 0.9, True, count=24, seed=seed + 1))
        with ctx.workprec(400):
            vouched += check_bounds(formula, [first, near, spread(1e-4, 45, True, 24, seed + 2)])
    assert vouched > 1500


@pytest.mark.parametrize(
    "formula",
    [
        x**18 * y**18 / z**30,
        sp.exp(-740 - x) * 10**30 / y**3,
        N(-38 - x) / N(-37 - y),
        Ninv(x / 1000),
    ],
)
def test_bounds_allow_for_underflow_that_is_magnified_later(formula):
    columns = [spread(1e-19, 10, count=60, seed=seed) for seed in range(3)]
    with ctx.workprec(400):
        assert check_bounds(formula, columns) >= 50


def test_a_branch_that_is_not_taken_casts_no_doubt():
    formula = cases((sp.log(z - x / 3), compare(z, ">", x)), (y, True))
    runner = ArrayRunner(compile_stable([formula], SYMBOLS))
    (values,), good = runner.checked([np.float64(3), np.float64(5), np.array([1.0, -2.0])], 1e-14)
    assert values.tolist() == [5, 5] and good.all()


def test_regrouping_keeps_the_sum_and_finds_a_shorter_basis():
    a, b = N(x), N(y)
    terms = [((x + z) * (y - 1), a), (-2 * x * (y - 1), b), (z - y * z, sp.S.One), (y, a)]
    pairs = in_basis(terms)
    assert len(pairs) == 3
    assert sp.expand(sum(c * part for c, part in pairs) - sum(c * part for c, part in terms)) == 0


@pytest.mark.parametrize("bits", [104, 237, 552])
def test_the_quick_normal_distribution_holds_the_true_value_tightly(bits):
    for value in [*np.random.default_rng(3).uniform(-9, 9, 40), 0.0, 1 / 32, -7.99]:
        point = fmpq(*Fraction(value).as_integer_ratio()) * fmpq(1000, 1001)
        with ctx.workprec(2 * bits):
            exact = BALLS["cdf"](arb(point))
        with ctx.workprec(bits):
            found = quick.cdf(arb(point))
        assert found.contains(exact) and found.rel_accuracy_bits() > bits - 12
