"""QAOA for LABS at p = 12, with the fixed schedule of Shaydulin et al. (arXiv:2308.02342).

From |+>^N, each layer applies exp(-i (gamma / N) H) with H = (E - N(N-1)/2) / 2, and then
exp(-i beta sum_j X_j).
"""

import numpy as np

from labs_pce._package import bundled
from labs_pce.paper import sector


def ground_state_probability(length: int) -> float:
    """The simulated chance that one shot is optimal. Time to solution is its inverse."""
    energies = sector.energies(length).astype(np.int16)
    mixer = sector.mixer_eigenvalues(length) + length
    state = np.full(len(energies), len(energies) ** -0.5, np.complex128)
    # Both operators take few values, so phases are looked up. Their constants are global phases.
    levels = np.arange(int(energies.max()) + 2 * length)
    schedule = bundled("data", "published", "qaoa_schedule_p12.csv")  # The same for every N.
    for _, gamma, beta in np.loadtxt(schedule, delimiter=",", skiprows=1):
        state *= np.exp(-0.5j * gamma / length * levels)[energies]
        sector.multiply_in_x_basis(state, np.exp(-1j * beta * levels)[mixer])
    return float(np.sum(np.abs(state[energies == energies.min()]) ** 2))
