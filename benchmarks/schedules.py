"""Geske's equity to 12 digits: against a 2,000-step lattice, and as the dates grow."""

import itertools
import resource
import sys
from fractions import Fraction

import numpy as np

import closedform as cf
from benchmarks.measure import best_time, fresh_python, show

LEHMAN = [23472, 11931, 8564, 8853, 7403, 4805, 2217, 2185, 1234, 1861]
LEHMAN += [617, 59, 156, 428, 331, 172, 56, 120, 43, 1336]
FRESH = itertools.count()


def ours(V, r, sigma, dates, payments) -> float:
    sigma += 1e-15 * next(FRESH)  # so that no induction is reused
    return cf.value("geske.equity", V=V, r=r, sigma=sigma, dates=dates, payments=payments)


def lattice(V, r, sigma, dates, payments, steps=2000) -> float:
    """The tree of Chen et al., a NumPy operation to a step."""
    step = dates[-1] / steps
    up, growth = np.exp(sigma * step**0.5), np.exp(r * step)
    chance = (growth - 1 / up) / (up - 1 / up)
    rise, fall = chance / growth, (1 - chance) / growth
    due = {round(date / step): payment for date, payment in zip(dates, payments, strict=True)}
    values = V * up ** np.arange(-steps, steps + 1, 2)
    for place in range(steps, 0, -1):
        if place in due:
            values = np.maximum(values - due[place], 0)
        values = rise * values[1:] + fall * values[:-1]
    return values[0]


def monthly(count: int) -> tuple:
    dates = [Fraction(month, 12) for month in range(1, count + 1)]
    return 120, 0.03, 0.25, dates, [0.5] * (count - 1) + [100.5]


def peak_megabytes() -> float:
    ours(*monthly(360))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    firm = 67000, 0.03, 0.8, list(range(1, 21)), LEHMAN
    error = abs(lattice(*firm) / ours(*firm) - 1)
    mine, theirs = (best_time(lambda f=f: f(*firm), 9) for f in (ours, lattice))
    show("20 dates, 12 digits", f"{mine * 1e3:.1f} ms")
    show("2,000-step NumPy lattice", f"{theirs * 1e3:.1f} ms, relative error {error:.1e}")
    show("times the lattice's time", f"{mine / theirs:.2f}")
    few, many = (best_time(lambda n=count: ours(*monthly(n))) for count in (36, 360))
    show("36 and 360 monthly dates", f"{few * 1e3:.0f} ms, {many * 1e3:.0f} ms")
    show("cost of ten times the dates", f"{many / few:.1f}")
    megabytes = float(fresh_python("-m", "benchmarks.schedules", "memory"))
    show("peak memory of a process with 360 dates", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    print({"memory": peak_megabytes}[sys.argv[1]]())
