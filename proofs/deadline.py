"""A time limit that also interrupts code which never looks at the clock."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from derive.algebra.failures import OutOfTime, time_limit

GRACE = 0.25  # seconds in which the work may stop by itself


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise OutOfTime inside. An alarm needs the main thread, and a timer that no one else has."""
    has_alarm = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
    )

    def ring(*_: Any) -> None:
        if has_alarm:
            raise OutOfTime

    if has_alarm:
        signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, seconds + GRACE, 2 * GRACE)
    try:
        with time_limit(seconds):
            yield
    finally:
        if has_alarm:
            has_alarm = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
