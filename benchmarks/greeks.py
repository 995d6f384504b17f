"""A down-and-out call with five Greeks on a million points, against the other ways to get them."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from typing import Any

import numpy as np

import closedform as cf
from benchmarks import peers
from benchmarks.measure import show
from numeric.kernel import Kernel

ADDRESS, GREEKS = "barrier.down_out_call", ["delta", "gamma", "vega", "theta", "rho"]
RANGES = {"S": (100, 150), "K": (95, 130), "H": (60, 94), "r": (0, 0.08), "q": (0, 0.04)}
RANGES |= {"sigma": (0.1, 0.4), "T": (0.2, 5)}
POINTS, FEW, HARD = 1_000_000, 300, 4000


def plain_inputs(count: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    return {name: rng.uniform(*ends, count) for name, ends in RANGES.items()}


def hard_inputs(count: int) -> dict[str, Any]:
    """Volatility 0.5% to 100%, a day to 50 years, rates -2% to 15%, down to 1e-8 from the barrier."""
    rng = np.random.default_rng(0)

    def spread(low: float, high: float) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    spot = rng.uniform(50, 150, count)
    barrier = spot / (1 + np.where(rng.random(count) < 0.3, spread(1e-8, 1e-2), spread(1e-2, 1)))
    given = {"S": spot, "K": barrier * (1 + spread(1e-2, 1)), "H": barrier}
    given |= {name: rng.uniform(-0.02, 0.15, count) for name in ("r", "q")}
    # QuantLib counts time in whole days.
    return given | {"sigma": spread(0.005, 1), "T": np.round(spread(1, 50 * 365)) / 365}


def kernel(**options: Any) -> Callable[[dict[str, Any]], list[Any]]:
    function = Kernel(cf.claim(ADDRESS), GREEKS, **options)
    return lambda given: list(function(given).values())


def seconds_per_point(ways: dict[str, Any], given: dict[str, Any], rounds: int) -> dict[str, float]:
    """The best of several rounds. The ways take turns, so that all meet the same machine."""
    best = dict.fromkeys(ways, np.inf)
    for _ in range(rounds):
        for name, way in ways.items():
            for _ in range(4):  # quick ways get more tries
                start, used = time.perf_counter(), time.process_time()
                way(given)
                # The lesser leaves out time that went to other processes.
                elapsed = min(time.perf_counter() - start, time.process_time() - used)
                best[name] = min(best[name], elapsed / len(given["S"]))
                if elapsed > 0.05:
                    break
    return best


def speed(ways: dict[str, Any]) -> None:
    given = plain_inputs(POINTS)
    times = seconds_per_point({n: way for n, way in ways.items() if "QuantLib" not in n}, given, 5)
    times |= seconds_per_point(
        {n: w for n, w in ways.items() if "QuantLib" in n}, plain_inputs(20_000), 2
    )
    peer = times["sympy.lambdify(cse=True)"]
    for name, seconds in times.items():
        show(name, f"{seconds * 1e9:8.1f} ns a point {peer / seconds:6.2f} times lambdify")
    if "Numba, one thread" in times:
        show(
            "two threads against one",
            f"{times['Numba, one thread'] / times['Numba, two threads']:.2f}",
        )
        one = ways["Numba, one thread"]
        with ThreadPoolExecutor(2) as pool:
            both = {"": lambda given: list(pool.map(one, [given, given]))}
            ceiling = 2 * times["Numba, one thread"] / seconds_per_point(both, given, 20)[""]
        show("the machine's ceiling: two separate calls at once", f"{ceiling:.2f}")
    counted = Kernel(cf.claim(ADDRESS), GREEKS)
    counted(given)
    show("repairs", str(counted.last_call))


def digits() -> None:
    import mpmath

    ways = {"50 certified digits": kernel(digits=50), "lambdify to mpmath": peers.with_mpmath(50)}
    ours, theirs = seconds_per_point(ways, plain_inputs(FEW), 5).values()
    show("50 certified digits", f"{ours * 1e6:8.1f} µs a point {theirs / ours:6.2f} times mpmath")
    show(
        f"lambdify(cse=True) to mpmath on {mpmath.libmp.BACKEND}", f"{theirs * 1e6:8.1f} µs a point"
    )


def accuracy(ways: dict[str, Any]) -> None:
    given = hard_inputs(HARD)
    exact = np.array(kernel(digits=20)(given), dtype=float)
    show("hard inputs: worst error; share off by 1e-10, by 1%; NaN; negative", "")
    for name, way in ways.items():
        found = np.array(way(given), dtype=float)
        wanted = exact[: len(found)]
        errors = np.where(np.abs(wanted) >= 1e-300, np.abs(found / wanted - 1), 0)
        shares = ", ".join(f"{(errors > limit).any(axis=0).mean():.1%}" for limit in (1e-10, 0.01))
        faults = f"{(~np.isfinite(found)).any(axis=0).mean():.1%}; {(found[0] < 0).mean():.1%}"
        show(name, f"{errors[np.isfinite(errors)].max():.1e}; {shares}; {faults}")
    for name, seconds in seconds_per_point(
        {n: w for n, w in ways.items() if n.startswith(("Numba, one", "NumPy"))},
        hard_inputs(50_000),
        1,
    ).items():
        show(f"{name}, on hard inputs", f"{seconds * 1e9:8.1f} ns a point")


def memory(ways: dict[str, Any]) -> None:
    given = plain_inputs(10 * POINTS)
    inputs = sum(column.nbytes for column in given.values())
    for name in [name for name in ways if name in ("NumPy", "Numba, two threads")]:
        tracemalloc.start()
        outputs = sum(column.nbytes for column in ways[name](given))
        peak = inputs + tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        show(
            f"{name}: peak memory at ten million points",
            f"{peak / (inputs + outputs):.2f} times inputs and outputs",
        )


def main() -> None:
    ways = {"sympy.lambdify(cse=True)": peers.with_numpy()}
    ways["the same, on the reduced formulas"] = peers.with_reduced_formulas()
    ways["NumPy"] = kernel(backend="numpy")
    if find_spec("numba"):
        ways["Numba, one thread"] = kernel(backend="numba", threads=1)
        ways["Numba, two threads"] = kernel(backend="numba", threads=2)
        ways["Numba, one thread, rtol=1e-15"] = kernel(backend="numba", threads=1, rtol=1e-15)
    if find_spec("jax"):
        ways["JAX: jit, grad, 64-bit, all cores"] = peers.with_jax()
    if find_spec("QuantLib"):
        ways["QuantLib from Python, price alone"] = peers.with_quantlib
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the peers overflow on hard inputs
        speed(ways)
        digits()
        accuracy(ways)
        memory(ways)


if __name__ == "__main__":
    main()
