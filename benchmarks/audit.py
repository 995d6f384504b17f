"""The audit of all five papers, with its report, against proving the catalog."""

import tempfile
from pathlib import Path

from benchmarks.measure import best_time, fresh_python, show


def main() -> None:
    peer = best_time(lambda: fresh_python("-m", "closedform", "verify"), 1)
    show("closedform verify", f"{peer:.0f} s")
    with tempfile.TemporaryDirectory() as folder:
        page = str(Path(folder) / "audit.html")
        seconds = best_time(lambda: fresh_python("-m", "closedform", "audit", "--html", page), 1)
    show("closedform audit --html FILE", f"{seconds:.0f} s, {seconds / peer:.1f} times")
