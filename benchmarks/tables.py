"""A CSV file through `closedform value`: time against pandas' own round trip, and peak memory."""

import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import fresh_python, show

MAKE = """
import sys, numpy as np, polars as pl
random = np.random.default_rng(0)
ranges = {"S": (91, 150), "K": (80, 120), "H": (60, 90)}
ranges |= {"r": (0, 0.08), "sigma": (0.05, 0.6), "T": (0.1, 5)}
with open(sys.argv[1], "wb") as stream:
    for million in range(int(sys.argv[2])):
        columns = {name: random.uniform(*ends, 10**6).round(4) for name, ends in ranges.items()}
        frame = pl.DataFrame(columns).with_row_index("id", million * 10**6)
        frame.write_csv(stream, include_header=not million)
"""
COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"


# A child's peak counts its parent's memory at the fork, so a small process stands between.
WATCH = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    processor: float  # seconds, over all cores
    megabytes: float  # at the peak

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.processor:.1f} s of CPU, {self.megabytes:.0f} MB"


def measured(*arguments: object) -> Cost:
    """What a new interpreter takes."""
    start = time.perf_counter()
    processor, peak = map(float, fresh_python("-c", WATCH, *map(str, arguments)).split())
    return Cost(
        time.perf_counter() - start, processor, peak / (1e6 if sys.platform == "darwin" else 1e3)
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.csv"), Path(folder, "out.csv")
        value = [
            "-m",
            "closedform",
            "value",
            "barrier.down_out_call",
            "--input",
            source,
            "--output",
            output,
        ]
        measured("-c", MAKE, source, 1)
        peer = min(measured("-c", COPY, source, output) for _ in range(2))
        show("pandas, reading and writing 1,000,000 rows", str(peer))
        for label, more in (("value", []), ("with three Greeks", ["--greeks", "delta,gamma,vega"])):
            cost = min(measured(*value, *more) for _ in range(2))
            show(f"1,000,000 rows, {label}", f"{cost}; {cost.seconds / peer.seconds:.2f} times")
        measured("-c", MAKE, source, 10)
        show("10,000,000 rows, value", str(measured(*value)))
