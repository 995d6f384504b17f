"""One value from the command line, against importing SymPy and scipy.special."""

from benchmarks.measure import best_time, fresh_python, show

COMMANDS = (
    "--help",
    "value merton.equity V=300 F=226.69 r=0.05 sigma=0.15 T=1",
    "value barrier.down_out_put S=100 K=100 H=90 r=0.05 sigma=0.2 T=1",
)


def main() -> None:
    peer = best_time(lambda: fresh_python("-c", "import sympy, scipy.special"), 5)
    show("import sympy, scipy.special", f"{peer:.2f} s")
    for command in COMMANDS:
        words = command.split()
        seconds = best_time(lambda words=words: fresh_python("-m", "closedform", *words), 5)
        show(" ".join(["closedform", *words[:2]]), f"{seconds:.2f} s, {seconds / peer:.2f} times")
