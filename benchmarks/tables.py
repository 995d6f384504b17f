"""A CSV file through `closedform value`: time against pandas' own round trip, and peak memory."""

import sys
import tempfile
import time
from pathlib import Path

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
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a new interpreter."""
    start = time.perf_counter()
    peak = int(fresh_python("-c", WATCH, *map(str, arguments)))
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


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
        peer = min(measured("-c", COPY, source, output)[0] for _ in range(2))
        show("pandas, reading and writing 1,000,000 rows", f"{peer:.1f} s")
        for label, more in (("value", []), ("with three Greeks", ["--greeks", "delta,gamma,vega"])):
            first, again = (
                measured(*value, *more)[0],
                min(measured(*value, *more)[0] for _ in range(2)),
            )
            show(
                f"1,000,000 rows, {label}",
                f"{again:.1f} s, {again / peer:.2f} times; {first:.1f} s at first",
            )
        measured("-c", MAKE, source, 10)
        seconds, megabytes = measured(*value)
        show("10,000,000 rows, value", f"{seconds:.0f} s, {megabytes:.0f} MB at the peak")
