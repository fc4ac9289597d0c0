"""Fair timing for the benchmarks: one thread, and rivals taking turns within one run."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Mapping

import llvmlite.binding as llvm
from threadpoolctl import threadpool_limits

from labs_pce._package import __version__

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "QULACS_NUM_THREADS")


def use_one_thread() -> None:
    """Hold BLAS and OpenMP to one thread, whether they are loaded already or later."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)


def print_machine() -> None:
    print(
        f"labs_pce {__version__}, Python {platform.python_version()}, {platform.system()} "
        f"{platform.machine()} ({llvm.get_host_cpu_name()}), {os.cpu_count()} cores"
    )


def seconds_per_call(
    rivals: Mapping[str, Callable[[], object]],
    *,
    rounds: int = 5,
    seconds: float = 0.2,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """The median time of a call to each rival, on one thread, after a call that warms it up.

    In each round every rival runs for about `seconds`, so a slow spell hits them all alike.
    """
    use_one_thread()
    for call in rivals.values():
        call()
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, call in rivals.items():
            times[name].append(_mean_time(call, seconds, clock))
    return {name: statistics.median(values) for name, values in times.items()}


def _mean_time(call: Callable[[], object], seconds: float, clock: Callable[[], float]) -> float:
    calls = 0
    elapsed = 0.0
    start = clock()
    while elapsed < seconds:
        # Growing batches keep the clock's own cost out of quick calls.
        batch = 1 + calls // 4
        for _ in range(batch):
            call()
        calls += batch
        elapsed = clock() - start
    return elapsed / calls


def format_seconds(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"
