"""Flips scored per second by our tabu and memetic search, against lMAts, on one core.

    python -m benchmarks.tabu --lmats PATH

PATH is the lMAts program of github.com/borkob/git_labs, built with -O3 -march=native. Both sides
count one evaluation for each tabu call and N for each step.
"""

import argparse
import math
import re
import statistics
import subprocess
from pathlib import Path

import labs_pce
from benchmarks.timing import print_machine, use_one_thread

LENGTHS = (45, 64, 120)
SOLVERS = ("tabu", "memetic")
ROUNDS = 3
SECONDS = 1


def lmats_rate(program: Path, length: int, seed: int) -> float:
    """The last speed that lMAts reports, with one thread and a target that it cannot meet."""
    command = [str(word) for word in (program.resolve(), length, seed, SECONDS, 1, 1)]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    return float(re.findall(r"(\S+)\(speed\)", output)[-1])


def our_rate(solver: str, length: int, seed: int) -> float:
    result = labs_pce.solve(length, solver=solver, seed=seed, seconds=SECONDS, target=0)
    return float(result.evaluations / result.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lmats", type=Path, metavar="PATH", help="without it, only our rates")
    program = parser.parse_args().lmats
    if program and not program.is_file():
        parser.error(f"there is no program at {program}")
    use_one_thread()
    print_machine()
    for length in LENGTHS:
        rates: dict[str, list[float]] = {name: [] for name in ("lMAts", *SOLVERS)}
        for seed in range(1, ROUNDS + 1):
            rates["lMAts"].append(lmats_rate(program, length, seed) if program else math.nan)
            for solver in SOLVERS:
                rates[solver].append(our_rate(solver, length, seed))
        theirs = statistics.median(rates["lMAts"])
        for solver in SOLVERS:
            ours = statistics.median(rates[solver])
            ratio = f", {ours / theirs:.1f} times lMAts ({theirs:.2e})" if program else ""
            print(f"N = {length}, {solver}: {ours:.2e} flips a second{ratio}")


if __name__ == "__main__":
    main()
