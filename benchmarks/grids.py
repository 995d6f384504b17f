"""The cost of a reference grid of 50-digit values: on one core, on all, and on a Dask cluster."""

import tempfile
from pathlib import Path

from benchmarks.measure import show
from benchmarks.tables import measured
from closedform.tables.executors import cores

COUNT = 100_000
GRID = "value barrier.down_out_call S=91:140.8:250 sigma=0.05:0.449:400 K=100 H=90 r=0.05 T=1 --digits 50"


def main() -> None:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as folder:
        results = []

        def timed(label: str, *options: object) -> float:
            output = Path(folder, "grid.csv")
            cost = measured("-m", "closedform", *GRID.split(), "--output", output, *options)
            results.append(output.read_bytes())
            show(label, f"{cost.seconds * 1e6 / COUNT:.0f} s a million")
            return cost.processor

        alone = timed("50 digits, one process", "--workers", 1)
        timed(f"50 digits, {cores()} processes")
        settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=cores(), local_directory=folder, **settings) as cluster:
            timed(f"50 digits, {cores()} Dask workers", "--scheduler", cluster.scheduler_address)
    show("the files are identical", str(len(set(results)) == 1))
    show("a million values, in one process", f"{alone * 1e6 / COUNT:.0f} s of CPU")
    gigabytes = len(results[0]) / COUNT
    show(
        "a billion values",
        f"{alone / COUNT * 1e9 / 3600:.0f} core-hours, {gigabytes:.0f} GB of CSV",
    )
