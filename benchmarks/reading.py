"""How long a large problem takes to load, beside pandas and SciPy alone, which check nothing.

Run `python -m benchmarks.reading`. The times are the process's CPU time, the least of three runs.
"""

import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import labs_pce

VERTICES, EDGES, DENSE = 10_000, 1_000_000, 1_500


def plain_edges(path: Path, **layout: Any) -> Any:
    table = pd.read_csv(path, **layout)
    ends = pd.factorize(table.iloc[:, :2].to_numpy().ravel())[0].reshape(-1, 2).T
    listed = sparse.csr_array((table.iloc[:, 2], tuple(ends)), shape=(VERTICES, VERTICES))
    return listed + listed.T


def plain_matrix(path: Path) -> Any:
    return sparse.csr_array(pd.read_csv(path, header=None).to_numpy())


def seconds(read: Callable[[Path], Any], path: Path) -> float:
    return min(timeit.repeat(partial(read, path), timer=time.process_time, number=1, repeat=3))


def main() -> None:
    generator = np.random.default_rng(0)
    codes = generator.choice(VERTICES**2, 3 * EDGES, replace=False)
    pairs = pd.DataFrame({"source": codes // VERTICES + 1, "target": codes % VERTICES + 1})
    edges = pairs.query("source < target")[:EDGES].assign(weight=generator.integers(1, 99, EDGES))
    named = edges.assign(
        source="v" + edges.source.astype(str), target="v" + edges.target.astype(str)
    )
    gset = f"{VERTICES} {EDGES}\n" + edges.to_csv(sep=" ", header=False, index=False)
    dense = pd.DataFrame(generator.normal(size=(DENSE, DENSE)).round(6))
    cases: dict[str, tuple[str, Any, Any]] = {
        "G-set": (gset, labs_pce.maxcut, partial(plain_edges, sep=" ", header=None, skiprows=1)),
        "CSV of numbered edges": (edges.to_csv(index=False), labs_pce.maxcut, plain_edges),
        "CSV of named edges": (named.to_csv(index=False), labs_pce.maxcut, plain_edges),
        "dense QUBO": (dense.to_csv(header=False, index=False), labs_pce.qubo, plain_matrix),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.txt")
        for name, (text, read, read_plainly) in cases.items():
            path.write_text(text, encoding="utf-8")
            ours, theirs = seconds(read, path), seconds(read_plainly, path)
            print(f"{name}: {ours:.2f} s against {theirs:.2f} s, {ours / theirs:.1f} times")


if __name__ == "__main__":
    main()
