"""Raw results, in each format that a backend sends, as tallies."""

import re
from typing import Any

import numpy as np

from labs_pce.errors import InputError
from labs_pce.formats.documents import entry
from labs_pce.hardware.readout import Tally, sample
from labs_pce.limits import one_of, real_number

LOCAL_COUNTS = "counts"
PROBABILITIES_V1 = "ionq.result.probabilities.json.v1"
PROBABILITIES_V2 = "ionq.result.probabilities.json.v2"

# IonQ's sums may miss 1 slightly. A larger gap means that outcomes were lost.
_SUM_TOLERANCE = 0.02


def to_tally(
    result: Any, qubits: int, shots: int, generator: np.random.Generator | None = None
) -> Tally:
    """Exactly `shots` outcomes: drawn with `generator` if there is one, or else rounded."""
    formats = LOCAL_COUNTS, PROBABILITIES_V1, PROBABILITIES_V2
    form = one_of("the result's format", entry(result, "format"), formats)
    table = entry(result, "data", dict)
    if form == PROBABILITIES_V2:
        for key in ("probabilities", "registers", "output_all"):
            table = entry(table, key, dict)
    read_key = _from_decimal if form == PROBABILITIES_V1 else _from_bitstring
    outcomes = np.array([read_key(key, qubits) for key in table], np.int64)
    weights = np.array([real_number(f"outcome {key}", table[key], 0) for key in table])
    total, slack = (shots, 0.0) if form == LOCAL_COUNTS else (1, _SUM_TOLERANCE)
    if abs(weights.sum() - total) > slack:
        raise InputError(f"the outcomes add up to {weights.sum():.10g}, not {total}")
    order = np.argsort(outcomes)
    outcomes, weights = outcomes[order], weights[order]
    if generator is not None:
        return Tally(outcomes, sample(weights, shots, generator).counts)
    shares = weights * (shots / weights.sum())
    counts = shares.astype(np.int64)
    counts[np.argsort(counts - shares, kind="stable")[: shots - counts.sum()]] += 1
    return Tally(outcomes, counts)


def _from_decimal(key: str, qubits: int) -> int:
    """In these keys qubit 0 is the least significant bit."""
    if not re.fullmatch("[0-9]{1,20}", key) or int(key) >> qubits:
        raise InputError(f"{key[:60]!r} is not an outcome of {qubits} qubits")
    return int(f"{int(key):0{qubits}b}"[::-1], 2)


def _from_bitstring(key: str, qubits: int) -> int:
    if len(key) != qubits or set(key) - {"0", "1"}:
        raise InputError(f"{key[:60]!r} is not an outcome of {qubits} qubits")
    return int(key, 2)
