import math

import numpy as np
import pytest

import labs_pce
from labs_pce._package import bundled
from labs_pce.paper import counterdiabatic, qaoa, sector
from tests.definitions import all_signs, energies

PUBLISHED = np.loadtxt(bundled("data", "published", "qaoa_p12.csv"), delimiter=",", skiprows=1)


@pytest.mark.parametrize(("length", "published"), PUBLISHED[PUBLISHED[:, 0] <= 20].tolist())
def test_qaoa_matches_the_published_probabilities(length, published):
    assert qaoa.ground_state_probability(int(length)) == pytest.approx(published, rel=1e-6)


def trotter_probabilities(length, steps):
    """The circuit gate by gate, on the whole state, with lam = sin^2(pi t / 2)."""
    signs, index = all_signs(length), np.arange(2**length)
    gates = [
        (2 * len(term), signs[:, term].prod(axis=1), index ^ 1 << (length - 1 - wire))
        for term in sorted(sector.terms(length), key=len)
        for wire in term
    ]
    first, at_start, at_end = counterdiabatic.commutator_norms(length)
    state = np.full(2**length, 2 ** (-length / 2))
    for time in np.arange(1, steps + 1) / steps:
        lam, speed = math.sin(math.pi * time / 2) ** 2, math.pi / 2 * math.sin(math.pi * time)
        theta = speed / steps * first / ((1 - lam) ** 2 * at_start + lam**2 * at_end)
        for weight, parity, flipped in gates:
            turn = weight * theta
            state = math.cos(turn) * state - math.sin(turn) * parity * state[flipped]
    return state**2


def mean_and_optimum(energies, probabilities):
    return energies @ probabilities, probabilities[energies == energies.min()].sum()


def test_the_counterdiabatic_reference_values_at_length_12():
    first, _, fourth_moment = counterdiabatic.commutator_norms(12)
    assert (first, fourth_moment) == (25280, 349826048)
    mean, optimum = mean_and_optimum(energies(all_signs(12)), trotter_probabilities(12, 100))
    assert (round(mean, 2), round(optimum, 4)) == (43.99, 0.0164)
    limit = mean_and_optimum(*counterdiabatic.distribution(12))
    assert limit == pytest.approx((mean, optimum), rel=5e-3)


@pytest.mark.parametrize("length", [3, 4, 7])
def test_the_commutator_norms_match_dense_matrices(length):
    cost, index = np.diag(energies(all_signs(length))).astype(float), np.arange(2**length)
    mixer = -1.0 * (np.bitwise_count(index[:, None] ^ index) == 1)
    lam = 0.3
    path = (1 - lam) * mixer + lam * cost
    once = path @ (cost - mixer) - (cost - mixer) @ path
    twice = path @ once - once @ path
    first, at_start, at_end = counterdiabatic.commutator_norms(length)
    assert np.sum(once**2) / 2**length == pytest.approx(first)
    assert np.sum(twice**2) / 2**length == pytest.approx(
        (1 - lam) ** 2 * at_start + lam**2 * at_end
    )


def test_shots_follow_the_circuit_over_all_sequences():
    shots = counterdiabatic.sample(6, 400_000, seed=1)
    np.testing.assert_array_equal(shots.signs(), all_signs(6)[shots.patterns])
    np.testing.assert_array_equal(shots.energies, energies(shots.signs().astype(int)))
    expected = trotter_probabilities(6, 1000) * 400_000
    assert np.all(
        np.abs(np.bincount(shots.patterns, minlength=64) - expected) < 5 * expected**0.5 + 5
    )


def test_the_largest_circuit_lowers_the_energy_and_obeys_its_seed():
    shots, again, other = (counterdiabatic.sample(20, 2000, seed) for seed in (0, 0, 1))
    assert shots.energies.mean() < 0.8 * 190
    assert labs_pce.energy(shots.signs(7)) == shots.energies[7]
    assert shots.patterns.tolist() == again.patterns.tolist() != other.patterns.tolist()
