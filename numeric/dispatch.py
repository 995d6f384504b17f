"""Choose the kernel that evaluates a claim."""

from collections.abc import Iterable
from typing import Any

from derive.claim import Claim
from numeric.kernel import Kernel


def kernel_for(claim: Claim, greeks: Iterable[str] = (), **options: Any) -> Kernel:
    if claim.definition.kind == "scheduled":
        from numeric.schedule_kernel import ScheduleKernel

        return ScheduleKernel(claim, greeks, **options)  # type: ignore[arg-type]
    return Kernel(claim, greeks, **options)
