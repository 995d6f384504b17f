"""Timing, and the lines that the benchmarks print."""

import subprocess
import sys
import time
from collections.abc import Callable


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def fresh_python(*arguments: str) -> str:
    """The output of a new interpreter, which has nothing cached."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def show(label: str, figure: str) -> None:
    print(f"  {label:58} {figure}", flush=True)
