"""Kernels on arrays: every tier gives the promised accuracy, and the cache can do no harm."""

import multiprocessing
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import ADDRESSES, ROOT, lognormal
from sweep import exact_values, greeks_of, hard_inputs, relative_errors, sweep

import closedform as cf
from derive.defined import expand_named
from derive.implicit import Implicit
from derive.sums import HitIntegral
from numeric import compiled
from numeric.kernel import COMPILE_FROM, Kernel

needs_numba = pytest.mark.skipif(not compiled.available(), reason="needs the extra 'fast'")
BACKENDS = ["numpy", pytest.param("numba", marks=needs_numba)]
CALL = {"K": 100.0, "r": 0.05, "sigma": 0.2, "T": 1.0}


def assert_accurate(kernel, given, rtol=1e-10, every=1):
    found = kernel(given)
    columns = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    exact = exact_values(kernel, {name: x.ravel()[::every].tolist() for name, x in columns.items()})
    for name in kernel.names:
        assert relative_errors(found[name].ravel()[::every], exact[name]).max() <= rtol, name
    return found


@pytest.mark.parametrize(
    "address", [a for a in ADDRESSES if cf.claim(a).definition.kind != "scheduled"]
)
def test_every_catalog_value_is_within_tolerance_on_hard_inputs(address):
    claim = cf.claim(address)
    count = 2 if expand_named(claim.formula).has(Implicit, HitIntegral) else 8  # these are slow
    assert sweep(claim, [], count, ["numpy"]).faults == []


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "address", ["barrier.down_out_call", "barrier.up_in_call", "merton.spread"]
)
def test_greeks_are_within_each_tolerance_on_hard_inputs(address, backend):
    claim = cf.claim(address)
    given = hard_inputs(claim, 200) | ({"R": 0.0} if "barrier" in address else {})
    for rtol in (1e-10, 1e-15):
        kernel = Kernel(claim, greeks_of(claim), rtol=rtol, backend=backend)
        assert (assert_accurate(kernel, given, rtol, every=3)["value"] >= 0).all()
    assert kernel.last_call.wide > 120 and kernel.last_call.balls < 50


@pytest.mark.parametrize("backend", BACKENDS)
def test_tiny_values_keep_their_digits_and_tinier_ones_are_zero(backend):
    kernel = Kernel(cf.claim("vanilla.put"), ["gamma"], backend=backend)
    found = assert_accurate(kernel, CALL | {"S": np.linspace(130, 160, 400), "sigma": 0.01})[
        "value"
    ]
    assert ((found > 0) & (found < 1e-295)).any() and found[-1] == 0
    assert not np.signbit(found).any() and kernel.last_call.balls < 48


@pytest.mark.parametrize("backend", BACKENDS)
def test_imaginary_roots_zero_divisors_and_ties_need_no_balls(backend, write):
    model = write(lognormal('maturity = "T"\ncashflow = "1"\nlower = { at = "H" }', "H > 0"))
    spots = np.linspace(96, 120, 100)
    bank = {"F_deposit": "70.1", "F_junior": "9.9", "H_convert": 80, "H_default": 60, "loss": 0.1}
    for address, given in [
        ("barrier.down_touch", {"S": spots, "H": 95, "r": -0.0075, "q": -0.005, "sigma": 0.06}),
        (f"{model}:it", {"S": spots, "H": 95, "r": 0.0, "q": 0.01, "sigma": 0.3}),
        ("coco_bank.deposit", bank | {"V": spots, "r": 0.02, "sigma": 0.1}),
    ]:
        kernel = Kernel(cf.claim(address), ["delta"], backend=backend)
        assert_accurate(kernel, given | {"T": 1}, every=20)
        assert kernel.last_call.balls == 0, address


@pytest.mark.parametrize("backend", BACKENDS)
def test_grids_strides_and_every_branch_in_one_call(backend):
    kernel = Kernel(cf.claim("barrier.down_out_call"), ["delta"], backend=backend)
    given = {"S": np.linspace(80.3, 130, 62)[::-2, None, None], "T": np.array([[0], [0.5]])}
    given = CALL | given | {"K": np.array([85, 90, 100]), "H": 90}
    assert assert_accurate(kernel, given)["value"].shape == (31, 2, 3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_decimals_stay_exact_next_to_a_barrier(backend):
    kernel = Kernel(cf.claim("barrier.down_out_call"), backend=backend)
    spots = np.array([f"90.1000000{k:02}" for k in range(1, 100)])
    assert_accurate(kernel, CALL | {"S": spots, "H": "90.1"}, every=10)
    assert kernel.last_call.balls == 0


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("bad", [-0.2, 0.0, np.nan, np.inf])
def test_one_bad_row_is_named(backend, bad):
    sigma = np.full(300, 0.2)
    sigma[211] = bad
    with pytest.raises(ValueError, match="(?s)(?=.*sigma)(?=.*index 211)"):
        Kernel(cf.claim("vanilla.call"), backend=backend)(CALL | {"S": 100.0, "sigma": sigma})


def test_a_tiny_spread_on_a_series_needs_no_balls():
    kernel = cf.kernel("jump_debt.spread")
    firm = {"F": 36, "r": 0.03, "sigma": 0.1, "lam": 0.05, "k": 0.25, "T": 1}
    assert assert_accurate(kernel, firm | {"V": np.array([66.0, 70.0])})["value"].max() < 1e-10
    assert kernel.last_call.balls == 0


def test_dataframe_columns_go_in_as_arrays():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"S": [90.0, 110.0], "K": [100, 105], "gap": [1.0, None]})
    expected = cf.value("vanilla.call", **CALL | {"S": [90.0, 110.0], "K": [100, 105]})
    assert (cf.value("vanilla.call", **CALL | {"S": frame["S"], "K": frame["K"]}) == expected).all()
    with pytest.raises(ValueError, match="S at index 1"):
        cf.value("vanilla.call", S=frame["gap"], **CALL)


@needs_numba
def test_large_arrays_are_compiled_and_threads_change_no_bit():
    given = CALL | {"S": np.random.default_rng(0).uniform(50, 150, COMPILE_FROM + 13), "T": 0.01}
    one, three = (cf.kernel("vanilla.call", ["theta"], threads=count) for count in (1, 3))
    first, second = assert_accurate(one, given, every=5000), three(given)
    assert one.last_call.compiled_loops == 1 and one.last_call.wide > 0
    assert all((first[name] == second[name]).all() for name in first)
    one(given | {"S": given["S"][:1000]})
    assert one.last_call.compiled_loops == 0


def test_without_numba_large_arrays_use_numpy_and_asking_for_it_names_the_extra(monkeypatch):
    monkeypatch.setattr(compiled, "available", lambda: False)
    kernel, given = cf.kernel("vanilla.call"), CALL | {"S": np.linspace(90, 110, COMPILE_FROM)}
    assert_accurate(kernel, given, every=20_000)
    with pytest.raises(ValueError, match="extra 'fast'"):
        Kernel(kernel.claim, backend="numba")(given)


def call_it(kernel, given):
    return kernel(given)["delta"]


@pytest.mark.parametrize("address", ["merton.equity", f"{ROOT}/examples/bank.toml:equity"])
def test_a_kernel_survives_pickling(address):
    kernel = cf.kernel(address, ["delta"], rtol=1e-12)
    given = hard_inputs(kernel.claim, 5)
    expected, again = call_it(kernel, given), pickle.loads(pickle.dumps(kernel))
    assert again.rtol == 1e-12 and (call_it(again, given) == expected).all()


@needs_numba
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kernel_that_has_run_on_threads_works_after_a_fork():
    kernel = cf.kernel("vanilla.call", ["delta"], threads=2)
    given = CALL | {"S": np.linspace(90, 110, COMPILE_FROM)}
    expected = call_it(kernel, given)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply_async(call_it, (kernel, given)).get(60) == expected).all()


@pytest.fixture
def exp_loop(tmp_path, monkeypatch):
    """Makes a loop afresh, and checks what it computes."""
    pytest.importorskip("numba")
    import sympy as sp

    from numeric.compiled.fused import FusedLoop
    from numeric.stable import compile_stable

    monkeypatch.setenv("CLOSEDFORM_CACHE", str(tmp_path / "cache"))
    x = sp.Symbol("x")

    def make(scale=1):
        loop = FusedLoop(compile_stable([], [x]), compile_stable([scale * sp.exp(x)], [x]))
        arguments, result, states = np.linspace(-1, 1, 99), np.empty(99), np.ones(99, np.uint8)
        loop([arguments], [result], states, 1, 1e-10)
        assert not states.any() and np.allclose(result, scale * np.exp(arguments), rtol=1e-14)
        return loop

    return make


def test_a_cached_loop_is_used_unless_it_is_damaged_or_another_programs(exp_loop, tmp_path):
    assert not exp_loop().native.was_cached and exp_loop().native.was_cached
    (file,) = (tmp_path / "cache").iterdir()
    good = file.read_bytes()
    exp_loop(scale=2)
    (other,) = set((tmp_path / "cache").iterdir()) - {file}
    flipped = good[:-99] + bytes([good[-99] ^ 1]) + good[-98:]
    for content in (b"", good[: len(good) // 2], flipped, other.read_bytes()):
        file.write_bytes(content)
        assert not exp_loop().native.was_cached
    assert exp_loop().native.was_cached


def test_a_cache_that_cannot_be_written_does_no_harm(exp_loop, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert not exp_loop().native.was_cached


def test_the_loop_is_in_vector_instructions_and_calls_no_library(exp_loop):
    assembly = exp_loop().native.assembly()
    assert re.search(r"mulpd|fmul\S*\s+v\d+\.2d|fmul\.2d", assembly)
    assert not re.search(r"mulsd|\b_?exp\b", assembly)


@needs_numba
def test_two_processes_share_a_cache_on_a_processor_without_wide_vectors(tmp_path):
    script = (
        "import numpy as np, closedform as cf;"
        "k = cf.kernel('merton.spread');"
        "v = k(V=np.linspace(90, 190, 100), F=100, r=0.05, sigma=0.2, T=1)['value'];"
        "print(k.last_call.compiled_loops, k.last_call.balls, *v[::9])"
    )
    settings = {"CLOSEDFORM_CACHE": str(tmp_path), "CLOSEDFORM_BACKEND": "numba"}
    settings |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", script]
    both = [
        subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.PIPE) for _ in "ab"
    ]
    firm = {"F": 100, "r": 0.05, "sigma": 0.2, "T": 1}
    expected = [cf.value("merton.spread", V=V, **firm) for V in np.linspace(90, 190, 100)[::9]]
    for process in both:
        loops, balls, *values = map(float, process.communicate(timeout=120)[0].split())
        assert (loops, balls) == (1, 0) and np.allclose(values, expected, rtol=1e-10, atol=0)
    assert len(list(tmp_path.iterdir())) == 1  # and no draft is left
