"""What a descent moves through: circuit angles, a bare state vector, or free variables."""

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from labs_pce._kernels.compiler import kernel
from labs_pce.pce.circuit import ansatz_circuit
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import decode, skew_expand, to_text

CIRCUIT, STATE_VECTOR, FREE = range(3)

# A descent that has not stalled by now is treated as if it had.
LONGEST_DESCENT = 10_000


class Space(NamedTuple):
    """A restart draws each of its `parameters` uniformly from (-spread, spread)."""

    kind: int
    parameters: int
    spread: float


def space_of(settings: Settings) -> Space:
    amplitudes = 2**settings.qubits
    if settings.solver == "relaxation":
        # The variance of a random state's correlators, so the control starts where PCE does.
        return Space(FREE, settings.variables, math.sqrt(3 / (amplitudes + 1)))
    if settings.ansatz == "statevector":
        # Real and imaginary parts in turn, with a norm near 1.
        return Space(STATE_VECTOR, 2 * amplitudes, math.sqrt(3 / (2 * amplitudes)))
    circuit = ansatz_circuit(settings.ansatz, settings.qubits, settings.depth)
    return Space(CIRCUIT, circuit.n_parameters, math.pi)


@kernel
def starting_scale(spread: float, mean_square: float) -> float:
    """The factor that gives free variables the size that they start with.

    A state's norm bounds its correlators. Free variables would instead drift outwards from slide to
    slide, until tanh was flat and no sign could change.
    """
    return spread / math.sqrt(3 * mean_square + 1e-30)


def full_sequence(settings: Settings, correlators: ArrayLike) -> str:
    """The N signs that these correlators hold."""
    signs = decode(correlators)
    return to_text(skew_expand(signs) if settings.skew else signs)
