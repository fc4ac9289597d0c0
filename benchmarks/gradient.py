"""One loss and gradient: Model against Qulacs and lightning.qubit, on one core.

python -m benchmarks.gradient [--qubits 4 10 16 20]
"""

import argparse
import functools
from typing import Any

from benchmarks.peers import lightning_evaluation, lightning_qnode_evaluation, qulacs_evaluation
from benchmarks.timing import format_seconds, print_machine, seconds_per_call
from labs_pce.pce.model import Model

CASES: list[dict[str, Any]] = [
    {"length": 45, "qubits": 4, "depth": 15, "paulis": "noncommuting"},
    {"length": 120, "qubits": 10, "depth": 10, "paulis": "k-body"},
    {"length": 120, "qubits": 10, "depth": 10, "paulis": "k-body", "ansatz": "native"},
    {"length": 120, "qubits": 10, "depth": 10, "paulis": "noncommuting"},
    {"length": 360, "qubits": 16, "depth": 15, "paulis": "k-body"},
    {"length": 360, "qubits": 16, "depth": 15, "paulis": "noncommuting"},
    {"length": 570, "qubits": 20, "depth": 15, "paulis": "k-body"},
]


def compare(model: Model) -> None:
    angles = model.random_angles(1)
    rivals = {
        "labs_pce": model.loss_and_gradient,
        "Qulacs": qulacs_evaluation(model),
        "lightning.qubit": lightning_evaluation(model),
    }
    # On more qubits a QNode's overhead no longer shows.
    if model.qubits <= 10:
        rivals["lightning, QNode"] = lightning_qnode_evaluation(model)
    times = seconds_per_call(
        {name: functools.partial(evaluate, angles) for name, evaluate in rivals.items()},
        rounds=9 if model.qubits <= 10 else 3,
    )
    print(model)
    for name, seconds in times.items():
        ratio = seconds / times["labs_pce"]
        print(f"  {name:18}{format_seconds(seconds):>9}{ratio:9.1f} times ours", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--qubits", type=int, nargs="+", default=[4, 10, 16],
        choices=sorted({case["qubits"] for case in CASES}),
        help="the cases to run; 20 takes minutes, and is left out unless given",
    )  # fmt: skip
    chosen = parser.parse_args().qubits
    print_machine()
    for case in CASES:
        if case["qubits"] in chosen:
            compare(Model(**case))


if __name__ == "__main__":
    main()
