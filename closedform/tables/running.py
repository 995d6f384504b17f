"""Run a job on the parts of a table: in order, in bounded memory, and keeping what is finished."""

from __future__ import annotations

import hashlib
import io
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue

import polars as pl
from tqdm import tqdm

from closedform.saving import replacing
from closedform.tables.binding import Part
from closedform.tables.cells import BATCH_ROWS
from closedform.tables.executors import Local
from closedform.tables.jobs import Job
from derive.errors import InputError

ROWS_IN_FLIGHT = 1_000_000


class Store:
    """Finished parts, each named by a hash of the job and of its inputs, so that none is stale."""

    def __init__(self, output: str | os.PathLike[str], job: Job) -> None:
        target = Path(os.path.realpath(output))
        self.folder = target.with_name(f"{target.name}.parts")
        self.reused = 0
        self._job = repr((job, job.source.text)).encode()
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self.folder}: {error.strerror}") from None

    def path(self, inputs: pl.DataFrame) -> Path:
        content = self._job + str(inputs.dtypes).encode() + inputs.write_csv().encode()
        return self.folder / f"{hashlib.sha256(content).hexdigest()[:32]}.part"

    def load(self, path: Path) -> pl.DataFrame | None:
        data = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(path.name.encode() + data[32:]).digest() != data[:32]:
            return None
        result = pl.read_ipc(io.BytesIO(data[32:]))
        self.reused += len(result)
        return result

    def save(self, path: Path, result: pl.DataFrame) -> None:
        data = result.write_ipc(None, compression="zstd").getvalue()
        with replacing(path) as stream:
            stream.write(hashlib.sha256(path.name.encode() + data).digest() + data)

    def clear(self) -> None:
        for path in [*self.folder.glob("*.part"), *self.folder.glob(".*.tmp")]:
            path.unlink(missing_ok=True)
        self.close()

    def close(self) -> None:
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()


@dataclass
class _Task:
    part: Part
    path: Path | None
    result: pl.DataFrame | None


def is_quick(job: Job, executor: Executor | None) -> bool:
    """Such work costs no more than moving its rows, and its kernel has threads of its own."""
    return job.part_rows == BATCH_ROWS and (executor is None or isinstance(executor, Local))


def run_parts(
    job: Job,
    parts: Iterable[Part],
    size: int | None,
    executor: Executor | None = None,
    store: Store | None = None,
) -> Generator[tuple[Part, pl.DataFrame], None, None]:
    if executor is None or is_quick(job, executor):
        executor = Local()
    elif job.source.built and not isinstance(executor, Local):
        raise InputError(
            "an executor takes a claim of the catalog or of a file, not one built here"
        )
    window = (
        4 * executor.workers if isinstance(executor, Local) else ROWS_IN_FLIGHT // job.part_rows
    )
    waiting: deque[_Task] = deque()
    running: dict[Future[pl.DataFrame], _Task] = {}
    finished: SimpleQueue[Future[pl.DataFrame]] = SimpleQueue()

    def ready(most: int) -> Iterator[tuple[Part, pl.DataFrame]]:
        """Those at the front that are done, waiting until no more than `most` are left."""
        while waiting:
            if (result := waiting[0].result) is not None:
                yield waiting.popleft().part, result
            elif finished.empty() and len(waiting) <= most:
                return
            else:
                task = running.pop(future := finished.get())
                task.result = future.result()
                if store and task.path:
                    store.save(task.path, task.result)
                progress.update(len(task.result))

    with tqdm(
        total=size, unit=" rows", unit_scale=True, delay=1, leave=False, disable=None
    ) as progress:
        try:
            for part in parts:
                path = store.path(part.inputs) if store else None
                waiting.append(_Task(part, path, store.load(path) if store and path else None))
                if waiting[-1].result is None:
                    future = executor.submit(job, part.inputs)
                    running[future] = waiting[-1]
                    future.add_done_callback(finished.put)
                else:
                    progress.update(len(part.inputs))
                yield from ready(window)
            yield from ready(0)
        except (BrokenExecutor, CancelledError, ConnectionError) as error:
            advice = "; the same command resumes from the finished parts" if store else ""
            raise InputError(f"the workers were lost ({type(error).__name__}){advice}") from None
        finally:
            for future in running:
                future.cancel()
