"""Choosing a circuit to hold a result, so that a noisy device gives its signs back."""

import itertools
import math
import sys
import time
from collections.abc import Iterator

import numpy as np

from labs_pce.errors import InputError
from labs_pce.formats.models import Trained
from labs_pce.hardware.noise import MAX_EXACT_QUBITS
from labs_pce.hardware.precision import Repetitions
from labs_pce.hardware.readout import measurement_bases
from labs_pce.hardware.record import BACKENDS
from labs_pce.hardware.sharpening import Sharpener, deadline_after, progress_bar
from labs_pce.pce.model import Model
from labs_pce.pce.paulis import k_body_words
from labs_pce.pce.words import MIN_DEFAULT_QUBITS
from labs_pce.problem.base import BaseProblem
from labs_pce.search.result import Result

# A state has 2^(n+1) real numbers, and each sign needs one of its own.
MOST_SIGNS = 2 ** (MAX_EXACT_QUBITS + 1) - 2

# Depth widens the margin, and its gates' noise narrows it. The best lies among these.
_ANGLES_A_SIGN = (0.6, 0.8, 1.0, 1.3, 1.7, 2.2, 3.0)
_ANGLES_A_PAIR = 5
_SHALLOWEST = 2
_LIKELY, _SAFE = 0.5, 0.9


def prepare(
    result: Result, *, total_shots: int, seconds: float | None = None, progress: bool = True
) -> Trained:
    """A model and sharpened angles that hold a result's signs, chosen to be read on a device.

    The Pauli words and the qubits follow from the number of signs alone, so the answer cannot hide
    in them. The depth is the one that misreads least under Forte-like noise. It says on standard
    error what it chose, and the `read_chance`. If that is under a half, it adds the budget
    that would do. Ctrl-C ends it early, with the best circuit so far.

    Parameters
    ----------
    result : Result
        From `solve`, with any problem and solver. Its `sequence` is loaded, not found again.
    total_shots : int
        The budget of one read, as for `measure`.
    seconds : float, optional
        A time limit for the training. Simulating the noise may take some seconds more.
    progress : bool
        Show a progress bar, once it has taken two seconds.

    Examples
    --------
    >>> import labs_pce
    >>> from labs_pce import hardware
    >>> result = labs_pce.solve(27, solver="tabu", seed=1)
    >>> model, angles = hardware.prepare(result, total_shots=3000)
    >>> read = hardware.measure(model, angles, backend="local-forte-1", total_shots=3000)
    >>> read.sequence == result.sequence
    True
    """
    if not isinstance(result, Result):
        raise InputError(
            f"prepare needs a result of solve, not {result!r:.60}; "
            "sharpen loads a sequence into a model of your own"
        )
    deadline = deadline_after(seconds)
    problem = result.settings.problem
    bases = len(measurement_bases(light_words(problem.variables)))
    shots = math.prod(BACKENDS["local-forte-1"].shared_out(total_shots, bases))
    tried: list[Repetitions] = []
    try:
        for reads in loaded_circuits(problem, result.sequence, shots, deadline, progress):
            tried.append(reads)
    except KeyboardInterrupt:
        if not tried:
            raise
    if not tried:
        cause = "in the time given" if time.monotonic() >= deadline else "at any depth tried"
        raise InputError(f"no circuit was found to hold these signs {cause}")
    _report(tried[-1], shots, total_shots)
    return tried[-1].model, tried[-1].angles


def light_words(count: int) -> list[str]:
    """Words of one letter on one wire, then on two, and so on, on about log2(count) qubits.

    Three bases measure them all, and noise harms short words least.
    """
    if count > MOST_SIGNS:
        raise InputError(
            f"prepare takes at most {MOST_SIGNS} signs, not {count}, since gate noise is simulated "
            f"exactly only on {MAX_EXACT_QUBITS} qubits"
        )
    qubits = min(max(round(math.log2(count)), MIN_DEFAULT_QUBITS), MAX_EXACT_QUBITS)
    by_weight = (k_body_words(qubits, k, count) for k in range(1, qubits + 1))
    return list(itertools.islice(itertools.chain.from_iterable(by_weight), count))


def loaded_circuits(
    problem: BaseProblem,
    sequence: str,
    shots: int,
    deadline: float = math.inf,
    progress: bool = False,
) -> Iterator[Repetitions]:
    """Ever deeper circuits that hold the sequence, each misread less often than the last."""
    skew = getattr(problem, "skew", False)
    words, fewest_wrong, misses = light_words(problem.variables), math.inf, 0
    angles_a_layer = _ANGLES_A_PAIR * (len(words[0]) // 2)
    layers = (share * len(words) / angles_a_layer for share in _ANGLES_A_SIGN)
    depths = sorted({round(count) + _SHALLOWEST for count in layers})
    with progress_bar("preparing", len(depths), progress) as bar:
        for depth in depths:
            left = deadline - time.monotonic()
            if left <= 0 or misses == 2:
                return
            model = Model(problem, paulis=words, depth=depth, ansatz="brickwork", skew=skew)
            sharpener = Sharpener(model, model.random_angles(), sequence)
            sharpener.run(seconds=left / 2 if left < math.inf else None)
            if not sharpener.wrong:
                reads = Repetitions(model, sharpener.angles, gate_noise=True)
                misses += 1
                if (wrong := reads.log_wrong_signs(shots)) < fewest_wrong:
                    fewest_wrong, misses = wrong, 0
                    yield reads
            bar.update()


def _report(reads: Repetitions, shots: int, total_shots: int) -> None:
    model, chance = reads.model, reads.read_chance(shots, np.random.default_rng(0))
    # Simulated reads cannot show that something is certain, or impossible.
    shown = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    print(
        f"Chose {model.qubits} qubits, depth {model.settings.depth} "
        f"({model.circuit.two_qubit_gates} two-qubit gates) and the shortest words of one letter, "
        f"in {reads.bases} {'basis' if reads.bases == 1 else 'bases'}.\n"
        f"With {total_shots:,} shots in all, the chance of an exact read is {shown} "
        "(simulated, with Forte-like noise).",
        file=sys.stderr,
    )
    if chance < _LIKELY:
        enough = reads.shots_for_signs(-math.log(_SAFE))
        remedy = "Gate noise turns some signs, so no budget would do."
        if enough:
            remedy = f"About {enough * reads.bases:,} shots would give {_SAFE:.0%}."
        print(remedy, file=sys.stderr)
