"""Run many checks."""

from closedform.tomlfile import inside
from proofs.checks import Check, run_check
from proofs.verdict import Verdict


def run_all(checks: list[Check], timeout: float | None = None) -> list[Verdict]:
    verdicts = []
    for check in checks:
        if check.label:
            with inside(f"check '{check.label}'"):
                verdicts.append(run_check(check, timeout))
        else:
            verdicts.append(run_check(check, timeout))
    return verdicts
