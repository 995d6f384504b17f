"""Run many checks, in forked workers that can be stopped whatever they are doing."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from closedform.shipping import pack, unpack
from closedform.tomlfile import inside
from derive.errors import InputError
from proofs.checks import Check, checked_timeout, given_up, run_check
from proofs.verdict import Verdict

MAX_WORKERS = 8
MAX_MEMORY = 2 << 30  # bytes that a worker may add to what it starts with
GRACE = 2.0  # seconds past its timeout at which a worker is killed


def run_all(checks: list[Check], timeout: float | None = None) -> list[Verdict]:
    """The verdicts in the order of the checks, with a progress bar on a terminal."""
    seconds = checked_timeout(timeout)
    can_fork = "fork" in multiprocessing.get_all_start_methods()
    if can_fork and not multiprocessing.current_process().daemon:
        results = _in_workers(checks, seconds)
    else:
        results = ((place, _run(check, seconds)) for place, check in enumerate(checks))
    if len(checks) > 1 and sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # its thread would not survive a fork
        results = iter(tqdm(results, total=len(checks), unit="check", leave=False, delay=0.5))
    return [verdict for _, verdict in sorted(results, key=lambda result: result[0])]


def _run(check: Check, seconds: float) -> Verdict:
    with inside(f"check '{check.label}'") if check.label else nullcontext():
        return run_check(check, seconds)


@dataclass
class _Worker:
    process: Any
    pipe: Connection
    place: int | None = None
    due: float = 0.0
    topic: Any = None

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _start(checks: list[Check], seconds: float) -> _Worker:
    mine, theirs = multiprocessing.Pipe()
    context = multiprocessing.get_context("fork")
    process = context.Process(target=_serve, args=(checks, seconds, theirs, mine), daemon=True)
    process.start()
    theirs.close()
    return _Worker(process, mine)


def _serve(checks: list[Check], seconds: float, pipe: Connection, other_end: Connection) -> None:
    import resource

    other_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError, ValueError), open("/proc/self/statm") as sizes:
        limit = int(sizes.read().split()[0]) * resource.getpagesize() + MAX_MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    with suppress(EOFError, OSError):
        while True:
            check = checks[pipe.recv()]
            try:
                result: Any = _run(check, seconds)
            except InputError as error:
                result = error
            pipe.send_bytes(pack(result))


def _topic(check: Check) -> Any:
    """Checks on one model share their derivations, so one worker keeps to them."""
    return check.model.name


def _in_workers(checks: list[Check], seconds: float) -> Iterator[tuple[int, Verdict]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    waiting = list(range(len(checks)))
    workers: list[_Worker] = []
    try:
        while waiting or any(worker.place is not None for worker in workers):
            while len(workers) < min(cores or 1, MAX_WORKERS, len(waiting)):
                workers.append(_start(checks, seconds))
            for worker in workers:
                if worker.place is None and waiting:
                    taken = {other.topic for other in workers if other is not worker}
                    topics = {place: _topic(checks[place]) for place in waiting}
                    place = min(
                        waiting, key=lambda p: (topics[p] != worker.topic, topics[p] in taken)
                    )  # noqa: B023
                    waiting.remove(place)
                    worker.place, worker.topic = place, topics[place]
                    worker.due = (
                        time.monotonic() + GRACE + seconds * (1 + bool(checks[place].correction()))
                    )
                    worker.pipe.send(place)
            busy = [worker for worker in workers if worker.place is not None]
            left = min(worker.due for worker in busy) - time.monotonic()
            ready = wait([worker.pipe for worker in busy], min(max(left, 0), 3600))
            for worker in busy:
                if worker.pipe in ready or time.monotonic() > worker.due:
                    assert worker.place is not None
                    place, worker.place = worker.place, None
                    result = _receive(worker, worker.pipe in ready, seconds)
                    if isinstance(result, str):
                        worker.stop()
                        workers.remove(worker)
                        result = given_up(checks[place], result)
                    yield place, result
    finally:
        for worker in workers:
            worker.stop()


def _receive(worker: _Worker, is_ready: bool, seconds: float) -> Verdict | str:
    """The verdict, or why there is none."""
    if not is_ready:
        return f"No verdict within the timeout of {seconds:g} s."
    try:
        result = unpack(worker.pipe.recv_bytes())
    except (EOFError, OSError):
        worker.process.join()
        if worker.process.exitcode > 0:  # it has printed its traceback
            raise RuntimeError("a check failed with an internal error") from None
        return "The proof ran out of memory, or was killed."
    if isinstance(result, InputError):
        raise result
    return result
