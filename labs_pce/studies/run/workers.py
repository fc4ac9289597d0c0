"""Where runs are done: this machine's threads or processes, or a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, Protocol

from labs_pce._package import __version__
from labs_pce.errors import InputError, LabsError
from labs_pce.studies.run.plan import Run

_CONNECT_SECONDS = 10
_MOST_PROCESSES_ON_WINDOWS = 61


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
        return self._executor.submit(run.measure, self._closed.is_set)

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(wait=False, cancel_futures=True)


class ProcessPool:
    """For SLSQP, which holds the interpreter while it works."""

    def __init__(self, workers: int) -> None:
        if sys.platform == "win32":
            workers = min(workers, _MOST_PROCESSES_ON_WINDOWS)
        self._workers = workers
        context = multiprocessing.get_context("spawn")
        # The pipe closes when we do, even under kill -9, and takes the workers with it.
        self._their_end, self._lifeline = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(workers, context, _follow, (self._their_end,))

    def width(self) -> int:
        return self._workers

    def submit(self, run: Run) -> Any:
        return self._executor.submit(run.measure, bool)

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

    # These reach a whole job at once. The parent decides, and its end is ours.
    for name in signal.Signals.__members__.keys() & {"SIGINT", "SIGTERM", "SIGHUP"}:
        signal.signal(signal.Signals[name], signal.SIG_IGN)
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
        # Dask sends a nested function whole, and the run goes as bytes. So neither the scheduler
        # nor a worker needs labs-pce to unpack the task, and a worker without it can say so.
        def labs_pce_run(pickled: bytes, wanted: str) -> Any:
            from distributed import get_worker

            worker = get_worker()
            try:
                from labs_pce import __version__ as found
            except ImportError as error:
                return f"the Dask worker {worker.name} cannot import labs-pce ({error})"
            if found != wanted:
                return f"the Dask worker {worker.name} has labs-pce {found}, not {wanted}"
            # Dask cannot stop a running task; it only marks it, when the client has gone.
            task = worker.state.tasks[worker.get_current_task()]
            return pickle.loads(pickled).measure(lambda: task.state == "cancelled")

        # Unlike the standard pickle, Dask's sends a user's loss whole.
        from distributed.protocol.pickle import dumps

        return self._client.submit(labs_pce_run, dumps(run), __version__, pure=False)

    def close(self) -> None:
        self._client.close()
