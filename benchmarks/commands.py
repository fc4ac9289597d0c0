"""Time of `labs-pce solve` as a user runs it: to the best known energy, and on its first use."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

from benchmarks.timing import print_machine

SEARCHES = ("13", "21", "27", "32", "50 --solver tabu", "71 --skew")
FIRST_SEARCHES = (
    "13",
    "13 --solver tabu",
    "401 --preset annealed --steps 100 --max-evaluations 100",
)
SEEDS = range(1, 8)


def solve(arguments: list[str]) -> dict[str, Any]:
    """The command's JSON, and its wall time."""
    command = [sys.executable, "-m", "labs_pce", "solve", *arguments, "--json"]
    began = time.perf_counter()
    output = subprocess.check_output(command, stderr=subprocess.DEVNULL)
    return {**json.loads(output), "wall": time.perf_counter() - began}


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


if __name__ == "__main__":
    print_machine()
    time_to_targets()
    time_first_searches()
