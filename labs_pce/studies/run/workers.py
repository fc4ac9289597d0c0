"""Where runs are done: this machine's threads or processes, or a Dask cluster."""

import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import psutil

from labs_pce._package import __version__
from labs_pce.errors import InputError, LabsError
from labs_pce.studies.run.plan import Run

_CONNECT_SECONDS = 10


class LocalPool:
    """This machine's threads, or its processes."""

    def __init__(self, workers: int, *, processes: bool) -> None:
        self._workers, self._processes = workers, processes
        self._closed = threading.Event()
        self._executor: Any = ThreadPoolExecutor(workers, "labs-pce-bench")
        if processes:
            from joblib.externals.loky import ProcessPoolExecutor

            self._executor = ProcessPoolExecutor(
                workers, initializer=_end_with, initargs=(os.getpid(),)
            )

    def width(self) -> int:
        """How many runs can go on at once."""
        return self._workers

    def submit(self, run: Run) -> Any:
        """Start a run; return a future of its row."""
        return self._executor.submit(run.measure, bool if self._processes else self._closed.is_set)

    def close(self) -> None:
        """Abandon whatever is still running."""
        self._closed.set()
        if self._processes:
            self._executor.shutdown(kill_workers=True)
        else:
            self._executor.shutdown(wait=False, cancel_futures=True)


def _end_with(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""

    def wait_and_exit() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_and_exit, daemon=True).start()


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
            except ImportError:
                found = "none"
            if found != wanted:
                raise RuntimeError(f"worker {worker.name} has labs-pce {found}, not {wanted}")
            # Dask cannot stop a running task; it only marks it, when the client has gone.
            task = worker.state.tasks[worker.get_current_task()]
            return pickle.loads(pickled).measure(lambda: task.state == "cancelled")

        # Unlike the standard pickle, Dask's sends a user's loss whole.
        from distributed.protocol.pickle import dumps

        return self._client.submit(labs_pce_run, dumps(run), __version__, pure=False)

    def close(self) -> None:
        self._client.close()


Pool = LocalPool | DaskPool
