"""Where runs are done: this machine's threads or processes, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, Protocol

from labs_pce.errors import InputError, LabsError
from labs_pce.studies.run.measure import measure
from labs_pce.studies.run.plan import Run
from labs_pce.studies.run.rows import RunRow

_CONNECT_SECONDS = 10


class Pool(Protocol):
    def width(self) -> int:
        """How many runs can go on at once, just now."""

    def submit(self, run: Run) -> Any:
        """Start a run; return a future of its row."""

    def close(self) -> None:
        """Abandon whatever is still running."""


class ThreadPool:
    """The kernels release the interpreter, so threads are enough and need no start-up."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._closed = threading.Event()
        self._executor = ThreadPoolExecutor(workers, "labs-pce-bench")

    def width(self) -> int:
        return self._workers

    def submit(self, run: Run) -> Any:
        return self._executor.submit(measure, run, self._closed.is_set)

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(wait=False, cancel_futures=True)


class ProcessPool:
    """For SLSQP, which holds the interpreter while it works."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        context = multiprocessing.get_context("spawn")
        # The pipe closes when we do, even under kill -9, and takes the workers with it.
        self._their_end, self._lifeline = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(workers, context, _follow, (self._their_end,))

    def width(self) -> int:
        return self._workers

    def submit(self, run: Run) -> Any:
        return self._executor.submit(measure, run, bool)

    def close(self) -> None:
        self._lifeline.close()
        self._executor.shutdown(cancel_futures=True)
        self._their_end.close()


def _follow(lifeline: Any) -> None:
    def exit_when_cut() -> None:
        try:
            lifeline.recv()
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_when_cut, daemon=True).start()


class DaskPool:
    """Rows come back to this process, so workers need labs-pce but no shared disk."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise LabsError(
                "a scheduler needs Dask; install it with: pip install distributed"
            ) from error
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error

    def width(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise LabsError(f"lost the Dask scheduler ({error}); a rerun resumes here") from error

    def submit(self, run: Run) -> Any:
        return self._client.submit(_measure_on_worker, run, pure=False)

    def close(self) -> None:
        self._client.close()


def _measure_on_worker(run: Run) -> RunRow | None:
    from distributed import get_worker

    worker = get_worker()
    # Dask cannot stop a running task; it only marks it, when the client has gone.
    task = worker.state.tasks[worker.get_current_task()]
    return measure(run, lambda: task.state == "cancelled")
