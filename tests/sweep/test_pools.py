"""`evacflow sweep` on real processes: interrupted, killed, and on a Dask cluster."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd
import pytest

from evacflow.errors import EvacflowError, InputError
from evacflow.sweep import pools
from support.towns import write_town

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses process groups")

RUNS = 12
VARY = ("--vary", f"hazard.delay_s=10..{10 * RUNS}:10")
#: The default town is clear after 120 s, plus the delay.
ENDS_S = [120 + 10 * run for run in range(1, RUNS + 1)]


@contextmanager
def started(*arguments, log):
    with log.open("w") as stream:
        command = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=stream, stderr=stream, start_new_session=True)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def finished(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("sweep/runs/*.json")}


def ends_s(out):
    table = pd.read_csv(out / "sweep" / "sweep.csv", encoding="utf-8-sig")
    return table["plans.plan.completion_s"].tolist()


def test_an_interrupted_sweep_resumes(tmp_path, evacflow):
    command = ("sweep", write_town(tmp_path), *VARY, "--out", tmp_path, "--workers", 1)
    with started("evacflow", *command, log=tmp_path / "log") as sweep:
        wait_for(lambda: finished(tmp_path) or sweep.poll() is not None)
        os.killpg(sweep.pid, signal.SIGINT)
        assert sweep.wait(60) != 0
    assert "Traceback" not in (tmp_path / "log").read_text()
    kept = finished(tmp_path)
    assert 0 < len(kept) < RUNS

    done = evacflow(*command, "--set", "report.formats=[png]")
    assert done.returncode == 0
    left = RUNS - len(kept)
    assert f"{len(kept)} already done" in done.stderr
    assert "roads" not in done.stderr
    assert f"solve {left}" in done.stderr or f"solve {left - 1}" in done.stderr
    assert kept.items() <= finished(tmp_path).items()
    assert ends_s(tmp_path) == ENDS_S
    assert (tmp_path / "sweep" / "sweep_curves.png").exists()


def test_a_cluster_finishes_the_sweep_when_a_worker_is_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    where, local = tmp_path / "scheduler.json", ("--host", "127.0.0.1", "--no-dashboard")
    quiet = ("--dashboard-address", "127.0.0.1:0")
    options = (*local, *quiet, "--port", 0, "--scheduler-file", where)
    with started("dask", "scheduler", *options, log=tmp_path / "scheduler.log"):
        wait_for(lambda: where.exists() and where.read_text().rstrip().endswith("}"))
        address = json.loads(where.read_text())["address"]
        worker = ("dask", "worker", address, *local, *quiet, "--nthreads", 1, "--no-nanny")
        worker += ("--local-directory", tmp_path)
        command = ("sweep", write_town(tmp_path), *VARY, "--out", tmp_path, "--scheduler", address)
        with (
            started(*worker, "--name", "doomed", log=tmp_path / "doomed.log") as doomed,
            started(*worker, "--name", "spared", log=tmp_path / "spared.log"),
            distributed.Client(address, set_as_default=False) as client,
        ):
            client.wait_for_workers(2, timeout=240)
            workers = client.scheduler_info()["workers"]
            (victim,) = (key for key, about in workers.items() if about["name"] == "doomed")
            with started("evacflow", *command, log=tmp_path / "log") as sweep:
                wait_for(lambda: finished(tmp_path) or sweep.poll() is not None)
                doomed.send_signal(signal.SIGSTOP)
                assert wait_for(lambda: client.processing()[victim] or sweep.poll() is not None)
                assert len(finished(tmp_path)) < RUNS, (tmp_path / "log").read_text()
                doomed.kill()
                assert sweep.wait(240) == 0, (tmp_path / "log").read_text()
            assert len(client.nthreads()) == 1
    assert ends_s(tmp_path) == ENDS_S
    assert re.search("computed roads 1, .*people 1", (tmp_path / "log").read_text())


def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "CONNECT_S", 0.3)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"), pools.dask_pool(address):
            pass


def test_a_local_worker_that_dies_is_reported():
    with pools.local_pool(1) as pool, pytest.raises(EvacflowError, match="run the same command"):
        list(pool(os._exit, [(1,)]))
