"""Where parts run: in this process, on every core, or on a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from closedform.extras import need
from derive.errors import InputError

PATIENCE = 1.5  # seconds of work here before new processes are worth their start
CONNECT_SECONDS = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Local(Executor):
    """Works in this process, and moves to `workers` processes once the work proves long."""

    def __init__(self, workers: int = 1) -> None:
        self.workers = workers
        self._spent: list[float] = []
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        # The first part also pays for deriving the claim, as each new process would.
        if self._pool is None and self.workers > 1 and sum(self._spent[1:]) > PATIENCE:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self.workers, context, _follow_parent)
        if self._pool:
            return self._pool.submit(work, *arguments, **keywords)
        future: Future[Any] = Future()
        start = time.perf_counter()
        future.set_result(work(*arguments, **keywords))
        self._spent.append(time.perf_counter() - start)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        if self._pool:
            self._pool.shutdown(wait, cancel_futures=cancel_futures)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it does."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def executor_for(scheduler: str | None, workers: int | None) -> Iterator[Executor]:
    if scheduler is None:
        with Local(workers or cores()) as local:
            yield local
        return
    distributed = need("distributed", "cluster", "--scheduler")
    for name in (
        "distributed",
        "distributed.client",
    ):  # they log tracebacks of what is reported here
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"closedform: waiting for a worker to join {scheduler}", file=sys.stderr)
        try:
            client.submit(cores, pure=False).result()
        except Exception as error:  # Dask wraps a failed import in several ways
            raise InputError(
                f"the cluster at {scheduler} cannot run closedform ({type(error).__name__}); "
                "its scheduler and workers need the release that is installed here"
            ) from None
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise InputError(f"the cluster gave up on a part: {error}") from None
