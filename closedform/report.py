"""Verdicts in the terminal."""

from collections import Counter

from proofs.verdict import Verdict


def tally(verdicts: list[Verdict]) -> str:
    counts = Counter(verdict.verdict for verdict in verdicts)
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def as_report(verdicts: list[Verdict]) -> str:
    """One verdict in full; of several, a line for each that holds and the rest in full."""
    if len(verdicts) == 1:
        return repr(verdicts[0])
    rows = [f"{v.verdict}  {v.headline()}" if v else f"{v!r}\n" for v in verdicts]
    return "\n".join([*rows, "", tally(verdicts)]).replace("\n\n\n", "\n\n")
