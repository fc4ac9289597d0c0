"""The fast path for short LABS sequences: what `Trainer` does, for many restarts at once.

Each restart has one lane of the processor's float32 vectors, and the whole loop is compiled. The
lanes draw the same words and starting points as `Trainer`, and tests hold the two to each other.
"""

import numpy as np
from numpy.typing import NDArray

from labs_pce._kernels.flips import new_sequence
from labs_pce._kernels.lanes import (
    CIRCUIT,
    FREE,
    IDLE,
    STATE_VECTOR,
    Evaluator,
    Plan,
    new_lanes,
    search,
)
from labs_pce._kernels.lanes.adam import new_adam
from labs_pce._kernels.lanes.brickwork import compile_brickwork
from labs_pce._kernels.lanes.correlators import new_correlators
from labs_pce._kernels.lanes.loss import new_loss
from labs_pce._kernels.lbfgs import new_lbfgs
from labs_pce._kernels.loss import LabsLoss
from labs_pce._kernels.simd.floats import LANES, aligned_zeros
from labs_pce._kernels.tallies import ENERGY, EVALUATIONS, NO_ENERGY, NUMBER, Counter
from labs_pce.pce.circuit import Circuit
from labs_pce.pce.parts import PATIENCE, adams_rate, loss_of, space_of
from labs_pce.pce.paulis import RANDOM_SETS
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import set_rule
from labs_pce.search.native_bricks import as_brickwork
from labs_pce.search.restarts import Report, Worker
from labs_pce.search.stepper import Counts, Improvement, Task
from labs_pce.search.trainer import LONGEST_DESCENT

# Past these, `Trainer` with its FFT and its small memory is the faster one.
_MAX_LENGTH = 1023
_MAX_QUBITS = 10
_MAX_TABLE = 4**8
_MAX_STATE_ROWS = 2**18


def fits_in_lanes(settings: Settings) -> bool:
    """The one place that chooses the lanes."""
    return (
        settings.optimizer in ("lbfgs", "adam")
        and not settings.steps
        and settings.ansatz in ("brickwork", "native", "statevector")
        and settings.backend is None
        and settings.length <= _MAX_LENGTH
        and settings.qubits <= _MAX_QUBITS
        and settings.depth << (settings.qubits + 1) <= _MAX_STATE_ROWS
        and len(_x_masks(settings)) << settings.qubits <= _MAX_TABLE
        and isinstance(loss_of(settings), LabsLoss)
    )


def _x_masks(settings: Settings) -> NDArray[np.int64]:
    if settings.paulis in RANDOM_SETS:
        return np.arange(1 << settings.qubits)
    _, codes = set_rule(settings.paulis, settings.variables, settings.qubits, settings.k)
    return np.unique(codes >> settings.qubits)


def new_evaluator(settings: Settings) -> Evaluator:
    qubits, count = settings.qubits, settings.variables
    control = FREE if settings.solver == "relaxation" else STATE_VECTOR
    circuit = settings.circuit if settings.has_circuit else Circuit(qubits, ())
    if settings.has_circuit and settings.ansatz == "native":
        circuit = as_brickwork(circuit)
    return Evaluator(
        CIRCUIT if settings.has_circuit else control,
        float(settings.alpha),
        float(settings.beta),
        compile_brickwork(circuit),
        new_correlators(qubits, count, _x_masks(settings)),
        new_loss(count, settings.problem.expand(np.ones(count, np.int8))),
        aligned_zeros(count),
        aligned_zeros(count),
        aligned_zeros(2 << qubits),
    )


class LanesWorker(Worker):
    """Keeps `lanes` restarts going, and refills a lane as soon as its restart ends."""

    def __init__(self, task: Task, lanes: int = LANES) -> None:
        settings, space = task.settings, space_of(task.settings)
        rule, codes = set_rule(settings.paulis, settings.variables, settings.qubits, settings.k)
        self._settings = settings
        self._plan = Plan(
            task.seed,
            int(max(task.target, 0)),
            task.restarts,
            rule,
            space.parameters,
            space.spread,
            settings.tolerance,
            settings.kicks,
            settings.kick_size,
            settings.slides,
            LONGEST_DESCENT,
        )
        self._lanes = new_lanes(lanes, settings.qubits, codes, space.parameters)
        rate, is_adam = adams_rate(settings), settings.optimizer == "adam"
        self._parts = (
            new_evaluator(settings),
            new_lbfgs(space.parameters, np.float32),
            new_adam(space.parameters, rate, float(PATIENCE)) if is_adam else None,
            new_sequence(settings.length, settings.variables) if settings.polish else None,
        )

    def run(self, next_restart: Counter, budget: Counter, threshold: float) -> Report:
        lanes, lowest = self._lanes, int(min(threshold, NO_ENERGY))
        finished, sighted = search(self._plan, lanes, *self._parts, next_restart, budget, lowest)
        # A restart's last evaluation is told once, with its polished signs.
        sightings = {seen.counts: seen for seen in map(self._sighting, range(sighted))}
        running = lanes.tallies[lanes.tallies[:, NUMBER] != IDLE]
        return Report(lanes.finished[:finished].copy(), running, list(sightings.values()))

    def _sighting(self, row: int) -> Improvement:
        lanes, settings = self._lanes, self._settings
        tally, point = lanes.sighted[row].tolist(), lanes.sighted_points[row]
        raw_energy = int(lanes.raw_energies[row])
        return Improvement(
            tally[ENERGY],
            settings.problem.sequence_of(point[: settings.variables]),
            Counts(*tally[EVALUATIONS:ENERGY])._replace(restarts=tally[NUMBER] + 1),
            point[settings.variables : -1].astype(np.float64),
            int(point[-1]),
            settings.alpha,
            settings.beta,
            None if raw_energy == NO_ENERGY else raw_energy,
        )
