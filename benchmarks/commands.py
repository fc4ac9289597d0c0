"""Time and memory of `labs-pce solve`, as a user runs it.

python -m benchmarks.commands                        start-up, and time to the best known energy
python -m benchmarks.commands cold                   first searches, which compile their kernels
python -m benchmarks.commands -- 60 --target 0 --seconds 600      one search, watching its memory
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

import psutil

from benchmarks.timing import print_machine

SEARCHES = ("13", "21", "24", "27", "32", "50 --solver tabu", "71 --skew")
FIRST_SEARCHES = (
    "13",
    "13 --solver tabu",
    "401 --preset annealed --steps 100 --max-evaluations 100",
)
SEEDS = range(1, 8)


def solve(arguments: list[str], watch: float | None = None) -> dict[str, Any]:
    """The command's JSON, its wall time, and its resident megabytes every `watch` seconds."""
    command = [sys.executable, "-m", "labs_pce", "solve", *arguments, "--json"]
    began = time.perf_counter()
    megabytes = []
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while True:
            try:
                output = process.communicate(timeout=watch)[0]
                break
            except subprocess.TimeoutExpired:
                megabytes.append(process.memory_info().rss / 2**20)
    return {**json.loads(output), "wall": time.perf_counter() - began, "megabytes": megabytes}


def time_to_targets() -> None:
    print(f"{'solve ...':<18}{'reached':>8}{'median s':>10}{'worst s':>9}{'search s':>10}")
    for search in SEARCHES:
        solve([*search.split(), "--seconds", "0.1"])
        runs = [solve([*search.split(), "--seed", str(seed)]) for seed in SEEDS]
        reached = f"{sum(run['stopped'] == 'target' for run in runs)}/{len(runs)}"
        walls = [run["wall"] for run in runs]
        search_only = statistics.median(run["seconds"] for run in runs)
        print(
            f"{search:<18}{reached:>8}{statistics.median(walls):>10.2f}{max(walls):>9.2f}"
            f"{search_only:>10.3f}",
            flush=True,
        )


def time_first_searches() -> None:
    for search in FIRST_SEARCHES:
        with tempfile.TemporaryDirectory() as empty:
            os.environ["NUMBA_CACHE_DIR"] = empty
            cold, warm = (solve(search.split())["wall"] for _ in range(2))
        print(f"solve {search}: {cold:.1f} s the first time, then {warm:.2f} s", flush=True)


def watch_memory(arguments: list[str]) -> None:
    solve([*arguments, "--seconds", "0.1"])
    run = solve(arguments, watch=10)
    print(
        f"solve {' '.join(arguments)}: energy {run['energy']} (table {run['best_known_energy']}), "
        f"{run['evaluations']:,} evaluations, "
        f"{run['seconds']:.0f} s, {run['cpu_seconds']:.0f} CPU s"
    )
    if megabytes := run["megabytes"]:
        print(
            f"MB after 10 s {megabytes[0]:.0f}, last {megabytes[-1]:.0f}, most {max(megabytes):.0f}"
        )


if __name__ == "__main__":
    print_machine()
    words = [word for word in sys.argv[1:] if word != "--"]
    if words == ["cold"]:
        time_first_searches()
    elif words:
        watch_memory(words)
    else:
        time_to_targets()
