"""The counterdiabatic circuit that seeds QE-MTS (Cadavid et al., arXiv:2511.04553), simulated.

On the path H = -(1 - lam) sum_j X_j + lam E, only the first-order counterdiabatic term acts on
|+>^N. Every Trotter step then turns about the same operator, the commutator of E and sum_j X_j, by
d(lam) G_1 / G_2(lam). In the limit of many steps the circuit is one exponential, whatever the
schedule, and that limit is what is computed here, with no Trotter error.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labs_pce.paper import sector
from labs_pce.problem.base import Floats


@dataclass(frozen=True)
class Shots:
    """Measured sequences. Bit N-1-i of a pattern is set when element i is -1."""

    length: int
    patterns: NDArray[np.int64]
    energies: NDArray[np.int64]

    def signs(self, which: int | slice = slice(None)) -> NDArray[np.int8]:
        """One shot, or a row for each, as +1 and -1."""
        bits = self.patterns[which, None] >> np.arange(self.length - 1, -1, -1) & 1
        return (1 - 2 * bits).astype(np.int8)


def sample(length: int, shots: int, seed: int) -> Shots:
    """Measure the circuit `shots` times."""
    energies, probabilities = distribution(length)
    generator = np.random.default_rng(seed)
    stored = generator.choice(len(energies), shots, p=probabilities)
    even, odd = sector.alternate_bits(length)
    images = generator.choice(np.array([0, even, odd, even ^ odd], np.int64), shots)
    return Shots(length, stored ^ images, energies[stored])


def commutator_norms(length: int) -> tuple[float, float, float]:
    """(G_1, a, Q), where G_2 = (1 - lam)^2 a + lam^2 Q.

    G_k is the squared Frobenius norm, over 2^N, of the k-fold commutator of H with dH/d(lam).
    """
    sizes = [len(term) for term in sector.terms(length)]
    pairs, quadruples = sizes.count(2), sizes.count(4)
    energies = sector.energies(length)
    patterns = np.arange(len(energies))
    # Flipping one of the first two elements is the same as flipping all the others of its parity.
    flips = [1 << bit for bit in range(length - 2)] + list(sector.alternate_bits(length - 2))
    changes = (energies - energies[patterns ^ flip] for flip in flips)
    fourth_moment = sum(float(np.mean(np.square(change**2))) for change in changes)
    return 32 * pairs + 256 * quadruples, 512 * pairs + 10240 * quadruples, fourth_moment


@functools.cache
def distribution(length: int) -> tuple[NDArray[np.int64], Floats]:
    """For each sequence that begins with ++, its energy and the chance of it or of its 3 images."""
    first, at_start, at_end = commutator_norms(length)
    # The integral of G_1 / G_2 from lam = 0 to 1.
    angle = first * math.pi / (2 * math.sqrt(at_start * at_end))
    energies, mixer = sector.energies(length), sector.mixer_eigenvalues(length)
    state = np.ones(len(energies))
    term = state.copy()
    for order in itertools.count(1):
        weighted = energies * term
        sector.multiply_in_x_basis(weighted, mixer)
        sector.multiply_in_x_basis(term, mixer)
        term = (weighted - energies * term) * (angle / order)
        state += term
        if np.abs(term).max() < 1e-13:
            break
    tables = energies.astype(np.int64), state**2 / np.sum(state**2)
    for table in tables:
        table.flags.writeable = False
    return tables
