"""Assets and volatility of 10,000 Merton firms, against loops of scipy.optimize.fsolve."""

import math
import warnings

import numpy as np
from scipy import optimize, special, stats

import closedform as cf
from benchmarks.measure import best_time, show

FIRMS, LOOPED = 10_000, 1_000
R, T = 0.03, 1.0


def loop(equity, volatility, debt, cdf) -> np.ndarray:
    """The usual way, in units of each firm's debt and from the usual guess."""

    def gaps(unknowns, e, v):
        assets, sigma = unknowns.tolist()
        d1 = (math.log(abs(assets)) + (R + sigma**2 / 2) * T) / (sigma * T**0.5)
        delta = cdf(d1)
        value = assets * delta - math.exp(-R * T) * cdf(d1 - sigma * T**0.5)
        return value / e - 1, sigma * assets * delta / (e * v) - 1

    firms = zip((equity / debt).tolist(), volatility.tolist(), strict=True)
    with warnings.catch_warnings(action="ignore"):
        return np.array([optimize.fsolve(gaps, (e + 1, v * e / (e + 1)), (e, v)) for e, v in firms])


def main() -> None:
    random = np.random.default_rng(0)
    F = 10 ** random.uniform(6, 11, FIRMS)
    truth = {"V": F * random.uniform(1.02, 3, FIRMS), "sigma": random.uniform(0.03, 0.6, FIRMS)}
    names = ["equity", "equity_volatility"]
    targets = {name: cf.value(f"merton.{name}", F=F, r=R, T=T, **truth) for name in names}

    def ours():
        return cf.solve("merton", "V,sigma", F=F, r=R, T=T, **targets)

    error = np.abs(ours()["sigma"] / truth["sigma"] - 1).max()
    mine = best_time(ours, 5)
    show(f"cf.solve, {FIRMS:,} firms", f"{mine:.3f} s, worst error {error:.0e}")
    sample = [column[:LOOPED] for column in (*targets.values(), F)]
    for label, cdf in (("stats.norm.cdf", stats.norm.cdf), ("special.ndtr", special.ndtr)):
        theirs = best_time(lambda cdf=cdf: loop(*sample, cdf), 2) * FIRMS / LOOPED
        show(f"fsolve with {label}, scaled from {LOOPED:,} firms", f"{theirs:.2f} s")
        show("times faster", f"{theirs / mine:.1f}")
