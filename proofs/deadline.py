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
    has_rung = False

    def ring(*_: Any) -> None:
        nonlocal has_rung
        if has_alarm:
            has_rung = True
            raise OutOfTime

    if has_alarm:
        signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, seconds + GRACE, 2 * GRACE)
    try:
        with time_limit(seconds):
            yield
    except Exception:
        if has_rung:  # in a callback from C, the interruption comes out as another error
            raise OutOfTime from None
        raise
    finally:
        if has_alarm:
            has_alarm = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
