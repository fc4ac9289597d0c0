"""A real Dask scheduler on the loopback, with workers in processes of their own."""

import contextlib
import functools
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pennylane as qml
import pytest

import labs_pce
from benchmarks.dashboard_rig import wait_for
from labs_pce.errors import LabsError
from labs_pce.studies.run import bench
from labs_pce.studies.run import workers as pools
from labs_pce.studies.run.plan import plan

distributed = pytest.importorskip("distributed")

# No dashboard, and Dask's own HTTP port is a free one on the loopback.
QUIET = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
WORKER = f"""
import asyncio, sys, distributed

exec(sys.argv[3])

async def main():
    async with distributed.Worker(sys.argv[1], name=sys.argv[2], nthreads=1, **{QUIET}) as worker:
        await worker.finished()

asyncio.run(main())
"""
STALLS_AT_THE_FOURTH_RUN = """
import threading
from labs_pce.studies.run.plan import Run

measure, allowed = Run.measure, threading.Semaphore(3)
Run.measure = lambda run, abandoned: allowed.acquire() and measure(run, abandoned)
"""


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs=QUIET,
    ) as started:
        yield started


@pytest.fixture
def add_worker(cluster):
    workers = []

    def add(name, prelude=""):
        command = [sys.executable, "-c", WORKER, cluster.scheduler_address, name, prelude]
        workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return workers[-1]

    yield add
    for worker in workers:
        worker.kill()
        worker.wait()


until = functools.partial(wait_for, seconds=300, every=0.005)


def busy(cluster):
    return any(worker.processing for worker in list(cluster.scheduler.workers.values()))


def test_a_worker_killed_midway_changes_no_row(cluster, add_worker, tmp_path):
    study = {"lengths": [24, 28], "runs": 5}
    out = tmp_path / "cluster.csv"
    victim = add_worker("victim", STALLS_AT_THE_FOURTH_RUN)
    with ThreadPoolExecutor(1) as thread:
        rows = thread.submit(
            labs_pce.bench, "tabu", out=out, scheduler=cluster.scheduler_address, **study
        )
        until(lambda: rows.done() or (out.exists() and out.read_bytes().count(b"\n") > 3))
        until(lambda: rows.done() or busy(cluster))
        victim.kill()
        victim.wait()
        assert not rows.done()
        add_worker("relief")
        remote = rows.result(timeout=300)
    local = labs_pce.bench("tabu", out=tmp_path / "local.csv", **study)
    times = ["seconds", "cpu_seconds"]
    pd.testing.assert_frame_equal(remote.drop(columns=times), local.drop(columns=times))
    assert len(pd.read_csv(out)) == 10

    # A client that leaves frees the worker, even from a run that would never end.
    pool = pools.DaskPool(cluster.scheduler_address)
    endless = pool.submit(plan("tabu", 200, 1, seconds=1e6)[0])
    with distributed.Client(cluster, set_as_default=False) as client:
        until(lambda: any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()))
        assert not endless.done()
        pool.close()
        assert client.submit(abs, -1).result(timeout=120) == 1


def test_a_users_problem_loss_and_circuit_travel_to_the_workers(cluster, add_worker, tmp_path):
    def family(length, seed):
        weights = np.random.default_rng(seed).normal(size=length)
        return labs_pce.Problem(length, lambda y: (y @ weights) ** 2 - 1)

    study = {
        "problem": family,
        "lengths": "6-7",
        "runs": 2,
        "max_evaluations": 20,
        "loss": lambda correlators, alpha, beta: correlators @ correlators,
        "ansatz": labs_pce.Ansatz(lambda a, wires: qml.BasicEntanglerLayers(a, wires), (2, 4)),
    }
    add_worker("only")
    remote = labs_pce.bench(out=tmp_path / "a.csv", scheduler=cluster.scheduler_address, **study)
    local = labs_pce.bench(out=tmp_path / "b.csv", **study)
    times = ["seconds", "cpu_seconds"]
    pd.testing.assert_frame_equal(remote.drop(columns=times), local.drop(columns=times))


def test_with_no_workers_it_says_so_and_keeps_to_its_minutes(cli, cluster, tmp_path, ticking_clock):
    words = "--lengths", 12, "--runs", 2, "--out", tmp_path / "a.csv", "--minutes", 0.1, "--quiet"
    code, output, errors = cli("bench", *words, "--scheduler", cluster.scheduler_address)
    assert code == 0
    assert "no workers; waiting" in errors
    assert "2 are left for a rerun" in output


@pytest.mark.parametrize(
    ("prelude", "cause"),
    [
        ("sys.modules['labs_pce'] = None", "worker odd has labs-pce none"),
        ("import labs_pce; labs_pce.__version__ = '0.0.1'", "worker odd has labs-pce 0.0.1, not"),
    ],
)
def test_a_worker_without_this_version_adds_no_row(cluster, add_worker, tmp_path, prelude, cause):
    add_worker("odd", prelude)
    out = tmp_path / "a.csv"
    with pytest.raises(LabsError, match=cause):
        labs_pce.bench("tabu", lengths=12, runs=2, out=out, scheduler=cluster.scheduler_address)
    assert pd.read_csv(out).empty


def test_losing_the_scheduler_is_one_clear_error(cluster, tmp_path, monkeypatch):
    # A short wait for the scheduler's return is also a short wait to connect, so that is retried.
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 3)
    connected = []

    def connect():
        with contextlib.suppress(LabsError):
            connected.append(pools.DaskPool(cluster.scheduler_address))
        return connected

    until(connect)
    monkeypatch.setattr(bench, "DaskPool", lambda address: connected[0])
    study = {"lengths": 12, "runs": 2, "out": tmp_path / "study.csv"}
    with ThreadPoolExecutor(1) as thread:
        rows = thread.submit(labs_pce.bench, "tabu", scheduler=cluster.scheduler_address, **study)
        until(lambda: rows.done() or cluster.scheduler.tasks)
        cluster.close()
        with pytest.raises(LabsError, match="rerun resumes"):
            rows.result(timeout=120)


def test_an_address_where_no_scheduler_listens(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        words = "--lengths", 12, "--runs", 1, "--out", tmp_path / "a.csv", "--scheduler", address
        code, _, errors = cli("bench", *words)
    assert code == 2
    assert f"cannot reach a Dask scheduler at {address}" in errors
