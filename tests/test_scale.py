"""Long runs: on other processes, on a cluster, and after an interruption."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT

from closedform.tables import executors, jobs
from closedform.tables.front import table

GRID = {"S": "91:130:20", "sigma": "0.1:0.5:20", "K": 100, "H": 90, "r": "0.05", "T": 1}
WORDS = "value barrier.down_out_call --digits 50 " + " ".join(f"{k}={v}" for k, v in GRID.items())


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(jobs, "SLOW_ROWS", 10)


class Failing(ThreadPoolExecutor):
    """Counts the parts that it is given, and is interrupted at one of them."""

    def __init__(self, limit=None):
        super().__init__(2)
        self.count, self.limit = 0, limit

    def submit(self, *arguments):
        self.count += 1
        if self.count == self.limit:
            raise KeyboardInterrupt
        future = super().submit(*arguments)
        future.result()
        return future


def test_an_interrupted_run_resumes_from_the_parts_that_are_sound(run, tmp_path):
    output, folder = tmp_path / "out.csv", tmp_path / "out.csv.parts"

    def attempt(executor, **changes):
        with executor:
            table(
                "barrier.down_out_call",
                output=output,
                digits=50,
                executor=executor,
                **GRID | changes,
            )
        return executor.count

    with pytest.raises(KeyboardInterrupt):
        attempt(Failing(6), r="0.06")  # another job's parts must not be used
    with pytest.raises(KeyboardInterrupt):
        before = set(folder.iterdir())
        attempt(Failing(16))
    assert not output.exists()
    damaged = min(set(folder.iterdir()) - before)
    damaged.write_bytes(damaged.read_bytes()[:-9] + b"123456789")
    with pytest.warns(UserWarning, match="140 rows were already done"):
        assert attempt(Failing()) == 40 - 14
    assert output.read_text() == run(WORDS).out and os.listdir(tmp_path) == ["out.csv"]


def test_long_work_moves_to_other_processes_with_the_same_result(run, monkeypatch):
    command = [
        f"value {ROOT}/examples/bank.toml:equity --digits 20 V=0:200:41 H=80 F=100 r=0.05 q=0 sigma=0.2 T=1"
    ]
    alone, calls, work = run(*command, "--workers", 1), [], jobs.Valuation.work
    monkeypatch.setattr(executors, "PATIENCE", -1)
    monkeypatch.setattr(
        jobs.Valuation, "work", lambda *arguments: calls.append(1) or work(*arguments)
    )
    assert run(*command, "--workers", 2) == alone and not calls
    assert alone.status == 2 and alone.out.count("\n") == 42


def test_a_cluster_loses_no_row_when_a_worker_is_killed(run, tmp_path):
    from distributed import Client, LocalCluster

    def hold(dask_worker):
        """Keep the worker from finishing any part, so that it dies with some in hand."""
        from closedform.tables.jobs import _ALONE

        _ALONE.acquire()
        return os.getpid()

    def kill():
        deadline = time.monotonic() + 60
        while not client.processing()[victim] and time.monotonic() < deadline:
            time.sleep(0.01)
        lost.extend(client.processing()[victim])
        os.kill(pid, signal.SIGKILL)

    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    http = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings, **http) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim, lost = min(client.nthreads()), []
        pid = client.run(hold, workers=[victim])[victim]
        killer = threading.Thread(target=kill)
        killer.start()
        result = run(
            WORDS, "--scheduler", cluster.scheduler_address, "--output", tmp_path / "out.csv"
        )
        killer.join()
        floats = WORDS.replace("--digits 50", "--greeks delta")
        assert run(floats, "--scheduler", cluster.scheduler_address).out == run(floats).out
    assert lost and result.status == 0
    assert (tmp_path / "out.csv").read_text() == run(WORDS).out


def test_an_address_that_is_no_scheduler_is_bad_input(run):
    result = run(WORDS, "--scheduler", "nonsense://")
    assert result.status == 2 and "nonsense://" in result.err
