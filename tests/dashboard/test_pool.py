import math
import threading
from types import SimpleNamespace

from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import pool
from labs_pce.dashboard.pool import Pool
from labs_pce.errors import InputError


def test_visitors_get_equal_time_whatever_they_ask_for(monkeypatch):
    clock = SimpleNamespace(now=1.0)
    monkeypatch.setattr(pool, "time", SimpleNamespace(monotonic=lambda: clock.now))
    spent, go = {"greedy": 0.0, "modest": 0.0}, threading.Event()

    def work(name, seconds):
        go.wait()
        while clock.now < 100:
            clock.now += seconds
            spent[name] += seconds
            yield 0

    one = Pool(1)
    jobs = [one.submit("greedy", work("greedy", 0.5)) for _ in range(5)]
    jobs.append(one.submit("modest", work("modest", 0.01)))
    go.set()
    wait_for(lambda: all(job.done for job in jobs))
    assert abs(spent["greedy"] - spent["modest"]) < 1.1


def test_a_visitor_with_slow_slices_leaves_a_thread_for_others():
    two, release = Pool(2), threading.Event()

    def slow():
        release.wait()
        yield 0

    waiting = [two.submit("stuck", slow()) for _ in range(3)]
    other = two.submit("other", (0 for _ in range(3)))
    wait_for(lambda: other.done)
    assert not any(job.done for job in waiting)
    # The page takes a slice this slow for a kernel being compiled, and says so.
    wait_for(lambda: any(job.held_up for job in waiting))
    release.set()


def test_cancelling_closes_even_a_sleeping_job():
    events = []

    def sleeper():
        try:
            events.append("began")
            yield math.inf
        finally:
            events.append("closed")

    job = pool.submit("someone", sleeper())
    wait_for(lambda: events)
    pool.cancel(job)
    wait_for(lambda: job.done)
    assert events == ["began", "closed"]


def test_a_failure_ends_its_job_alone():
    def failing(error):
        yield 0
        raise error

    one = Pool(1)
    jobs = [one.submit("other", failing(e)) for e in (KeyError("private"), InputError("too long"))]
    wait_for(lambda: all(job.done for job in jobs))
    assert "KeyError" in jobs[0].error
    assert "private" not in jobs[0].error
    assert jobs[1].error == "too long"
