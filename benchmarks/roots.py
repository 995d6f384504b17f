"""100,000 fair premia, against a loop of scipy.optimize.brentq over the same function."""

import math

import numpy as np
from scipy import optimize, special

import closedform as cf
from benchmarks.measure import best_time, show

BANKS, LOOPED = 100_000, 5_000


def shortfall(premium: float, X: float, C: float, r: float, sigma: float, T: float) -> float:
    """The guarantee once the premium is paid, less the premium, in scalar arithmetic."""
    left, spread = X - premium, sigma * math.sqrt(T)
    distance, drift = math.log(left), (r + sigma**2 / 2) * T
    near = left ** (-2 * r / sigma**2) * special.ndtr((drift - distance) / spread)
    return float(C * (near + left * special.ndtr((-drift - distance) / spread)) - premium)


def loop(banks: list[tuple[float, ...]]) -> list[float]:
    return [optimize.brentq(shortfall, 0, bank[0] - 1, bank, 1e-300, 1e-12) for bank in banks]


def main() -> None:
    random = np.random.default_rng(0)
    ranges = {"X": (1.21, 1.6), "C": (0.05, 0.2), "r": (0.01, 0.1), "sigma": (0.1, 0.3)}
    given = {
        name: random.uniform(*ends, BANKS) for name, ends in (ranges | {"T": (0.5, 2)}).items()
    }
    banks = list(zip(*(column[:LOOPED].tolist() for column in given.values()), strict=True))
    kernel = cf.kernel("liquidation_guarantee.fair_premium")
    error = np.abs(kernel(**given)["value"][:LOOPED] / loop(banks) - 1).max()
    mine = best_time(lambda: kernel(**given), 5)
    theirs = best_time(lambda: loop(banks)) * BANKS / LOOPED
    show(f"cf.kernel, {BANKS:,} premia", f"{mine:.3f} s, largest difference {error:.0e}")
    show(f"brentq, scaled from {LOOPED:,} premia", f"{theirs:.2f} s")
    show("times faster", f"{theirs / mine:.1f}")
