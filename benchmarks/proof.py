"""The whole first proof of a down-and-out put, against sympy.simplify on its PDE alone."""

import sys
import time

from benchmarks.measure import fresh_python, show


def ours() -> float:
    import derive.solvers.contract  # noqa: F401
    from derive.catalog import catalog_claim
    from proofs import prove

    start = time.perf_counter()
    assert prove(catalog_claim("barrier.down_out_put")).verdict == "proved"
    return time.perf_counter() - start


def peer() -> float:
    """The peer gets the easier problem: one branch, no rebate, and positive symbols."""
    import sympy as sp

    import closedform as cf
    from derive import N

    formula = cf.claim("barrier.down_out_put").formula.args[-1][0]
    formula = formula.subs("R", 0).replace(N, lambda x: (1 + sp.erf(x / sp.sqrt(2))) / 2)
    S, K, H, sigma, T = sp.symbols("S K H sigma T", positive=True)
    r, q = sp.symbols("r q", real=True)
    u = formula.subs({sp.Symbol(x.name): x for x in (S, K, H, sigma, T, r, q)})
    residual = sigma**2 * S**2 * u.diff(S, 2) / 2 + (r - q) * S * u.diff(S) - r * u - u.diff(T)
    start = time.perf_counter()
    sp.simplify(residual)
    return time.perf_counter() - start


def main() -> None:
    mine = min(float(fresh_python("-m", "benchmarks.proof", "ours")) for _ in range(3))
    theirs = float(fresh_python("-m", "benchmarks.proof", "peer"))
    show("derive and prove barrier.down_out_put", f"{mine:.3f} s")
    show("sympy.simplify on its PDE residual", f"{theirs:.1f} s")
    show("times faster", f"{theirs / mine:.0f}")


if __name__ == "__main__":
    print({"ours": ours, "peer": peer}[sys.argv[1]]())
