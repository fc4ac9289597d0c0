"""Choosing a circuit to hold a result, so that a noisy device gives its signs back."""

import itertools
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from labs_pce.errors import InputError
from labs_pce.formats.models import Trained
from labs_pce.hardware.measurement import DEFAULT_SHOTS
from labs_pce.hardware.native import to_native
from labs_pce.hardware.noise import MAX_EXACT_QUBITS, damping
from labs_pce.hardware.precision import Repetitions
from labs_pce.hardware.readout import measurement_bases
from labs_pce.hardware.record import BACKENDS, Backend
from labs_pce.hardware.sharpening import (
    Sharpener,
    deadline_after,
    encoded_signs,
    margins,
    progress_line,
)
from labs_pce.pce.model import Model
from labs_pce.pce.paulis import k_body_words
from labs_pce.pce.words import MIN_DEFAULT_QUBITS, to_codes
from labs_pce.problem.base import BaseProblem, Floats
from labs_pce.search.result import Result

# Noise is simulated on few qubits. A state has 2^(n+1) real numbers, and each sign needs one.
MOST_SIGNS = 2 ** (MAX_EXACT_QUBITS + 1) - 2

# Depth widens the margin, and its gates' noise narrows it. The best lies among these.
_ANGLES_A_SIGN = (0.6, 0.8, 1.0, 1.3, 1.7, 2.2, 3.0)
_ANGLES_A_PAIR = 5
_SHALLOWEST = 2
_LIKELY, _SAFE = 0.5, 0.9
_FEW_WRONG = 0.01  # Signs misread, on average, by a read that counts as safe.
_MOST_UNASKED_SHOTS = 10**6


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
        Show progress, once it has taken two seconds.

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
    best = None
    try:
        for reads in loaded_circuits(problem, result.sequence, shots, deadline, progress):
            best = reads
    except KeyboardInterrupt:
        if best is None:
            raise
    if best is None:
        raise InputError("no circuit was found to hold these signs, in the depths and time tried")
    _report(best, shots, total_shots)
    return best.model, best.angles


def light_words(count: int) -> list[str]:
    """Words of one letter on one wire, then on two, and so on, on about log2(count) qubits.

    Three bases measure them all, and noise harms short words least.
    """
    if count > MOST_SIGNS:
        raise InputError(
            f"a readable circuit can be prepared for at most {MOST_SIGNS} signs, not {count}; "
            "hardware run --no-sharpen runs the paper's experiment at any length"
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
    with progress_line("preparing", progress) as bar:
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
    lines = [
        f"Chose {_size(model)}.",
        f"With {total_shots:,} shots in all, the chance of an exact read is {shown} "
        "(simulated, with Forte-like noise).",
    ]
    if chance < _LIKELY and (enough := reads.shots_for_signs(-math.log(_SAFE))):
        lines.append(f"About {enough * reads.bases:,} shots would give {_SAFE:.0%}.")
    elif chance < _LIKELY:
        lines.append("Gate noise turns some signs, so no budget would do.")
    print(*lines, sep="\n", file=sys.stderr)


def _size(model: Model) -> str:
    gates = model.circuit.two_qubit_gates
    return f"{model.qubits} qubits, depth {model.settings.depth} ({gates} two-qubit gates)"


@dataclass
class Reading:
    """Keeps the most readable `model` and `angles` so far, and says what was `done` to get them.

    The budget is `shots` for each basis, or `total_shots` for all bases at each of so many noise
    `scales`. With neither, `settle_budget` may set `total_shots`.
    """

    model: Model
    angles: Floats
    backend: Backend
    shots: int | None
    total_shots: int | None
    scales: int
    done: str = "measuring the circuit as trained"

    def sharpen(self, seconds: float) -> None:
        sharpener = Sharpener(self.model, self.angles)
        before = sharpener.margin
        try:
            sharpener.run(seconds=seconds, progress=True)
        finally:
            self.angles = sharpener.angles
            self.done = f"sharpened the margin from {before:.2g} to {sharpener.margin:.2g}"

    def prepare_if_unreadable(self) -> None:
        wrong = self._wrong_signs(self.model, self.angles)
        if wrong > _FEW_WRONG and self.model.problem.variables <= MOST_SIGNS:
            self.prepare(to_beat=wrong)

    def prepare(self, to_beat: float = math.inf) -> None:
        trained = self.model
        sequence = trained.sequence(self.angles)
        for reads in loaded_circuits(trained.problem, sequence, self._each(3), progress=True):
            if self._wrong_signs(reads.model, reads.angles) < to_beat:
                self.model, self.angles = reads.model, reads.angles
                self.done = f"prepared a more readable circuit of these signs: {_size(self.model)}"
        if self.model is trained and to_beat == math.inf:
            raise InputError("no circuit was found to hold these signs at any depth tried")

    def settle_budget(self) -> None:
        """With no budget given, spend more than the default if that makes the read safe."""
        if self.shots or self.total_shots or self.model.qubits > MAX_EXACT_QUBITS:
            return
        reads = Repetitions(self.model, self.angles, gate_noise=self.backend.has_gate_noise)
        enough = reads.shots_for_signs(_FEW_WRONG)
        if enough and DEFAULT_SHOTS < enough <= _MOST_UNASKED_SHOTS:
            self.total_shots = enough * reads.bases * self.scales

    def _each(self, bases: int) -> int:
        if self.total_shots is None:
            return self.shots or DEFAULT_SHOTS
        return max(self.total_shots // (bases * self.scales), 1)

    def _wrong_signs(self, model: Model, angles: Floats) -> float:
        """About how many signs a read gets wrong, by the quick model of noise."""
        correlators = model.expectations(angles)
        each = margins(model.problem, correlators, encoded_signs(model.problem, correlators))
        if self.backend.has_gate_noise:
            (circuit,) = to_native(model.circuit, angles, ["Z" * model.qubits])
            each = each * damping(circuit, to_codes(model.paulis))
        shots = self._each(len(measurement_bases(model.paulis)))
        return float(np.sum(ndtr(-each * math.sqrt(shots))))
