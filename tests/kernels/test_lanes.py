"""The float32 lanes against the float64 model, which PennyLane vouches for in turn."""

import numpy as np
import pytest

from labs_pce import energy
from labs_pce._kernels.compiler import kernel
from labs_pce._kernels.lanes import evaluate
from labs_pce._kernels.lanes.correlators import assign_words
from labs_pce._kernels.lanes.loss import exact_energy
from labs_pce._kernels.pauli_draws import draw_set
from labs_pce._kernels.randomness import new_stream
from labs_pce._kernels.simd.floats import LANES, aligned_zeros, rows
from labs_pce.pce.parts import loss_of, new_encoding, space_of
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import set_rule
from labs_pce.problem.base import decode
from labs_pce.search.lanes import new_evaluator


@kernel
def evaluate_lanes(work, codes, parameters, loss, gradient, energies):
    for lane in range(LANES):
        assign_words(work.correlators, lane, codes[lane])
    evaluate(work, rows(parameters), rows(loss), rows(gradient))
    for lane in range(LANES):
        energies[lane] = exact_energy(work.loss, lane)


def compare(settings, work, parameters, seed):
    rule, codes = set_rule(settings.paulis, settings.variables, settings.qubits, settings.k)
    codes = np.tile(codes, (LANES, 1))
    for lane in range(LANES):
        draw_set(rule, settings.qubits, new_stream(seed, lane), codes[lane])
    loss, gradient = aligned_zeros(1), aligned_zeros(len(parameters))
    energies = np.zeros(LANES, np.int64)
    evaluate_lanes(work, codes, parameters, loss, gradient, energies)

    for lane in range(LANES):
        encoding = new_encoding(settings, codes[lane])
        correlators = encoding.correlators(parameters[:, lane].astype(np.float64))
        exact, slopes = loss_of(settings)(correlators, settings.alpha, settings.beta)
        expected = encoding.pullback(slopes)
        np.testing.assert_allclose(work.values[:, lane], correlators, atol=1e-5)
        assert loss[0, lane] == pytest.approx(exact, rel=2e-4, abs=0.01)
        tolerance = 5e-4 * np.abs(expected).max() + 0.01
        np.testing.assert_allclose(gradient[:, lane], expected, atol=tolerance)
        assert energies[lane] == energy(settings.problem.expand(decode(work.values[:, lane])))


@pytest.mark.parametrize(
    ("length", "given"),
    [
        (45, {}),
        (3, {"qubits": 2, "depth": 3}),
        (17, {"qubits": 3, "depth": 7, "alpha": 2.0, "beta": 0.0}),
        (40, {"qubits": 5, "depth": 11, "paulis": "mostly-commuting"}),
        (33, {"paulis": "commuting", "depth": 4}),
        (60, {"paulis": "k-body", "depth": 5}),
        (4, {"paulis": ["XYZ", "IIY", "YYY", "ZZI"]}),
        (3, {"skew": True}),
        (71, {"skew": True}),
        (73, {"skew": True}),
        (449, {}),
        (45, {"ansatz": "native"}),
        *((17, {"ansatz": "native", "qubits": 3, "depth": depth}) for depth in range(1, 6)),
        (3, {"ansatz": "native", "qubits": 2, "depth": 3}),
        (45, {"ansatz": "statevector"}),
        (45, {"solver": "relaxation"}),
        (27, {"solver": "relaxation", "skew": True}),
    ],
)
def test_each_lane_matches_the_float64_model(length, given):
    settings = Settings.of(length, **given)
    space, work = space_of(settings), new_evaluator(settings)
    parameters = aligned_zeros(space.parameters)
    # Twice, since a lane must forget its last Pauli set.
    for seed in (1, 2):
        generator = np.random.default_rng(seed)
        parameters[:] = generator.uniform(-1, 1, parameters.shape) * space.spread * seed**2
        compare(settings, work, parameters, seed)


def test_half_turns_where_the_tangent_is_infinite():
    settings = Settings.of(30)
    parameters = aligned_zeros(150)
    generator = np.random.default_rng(0)
    parameters[:] = generator.uniform(-np.pi, np.pi, parameters.shape)
    parameters[generator.random(parameters.shape) < np.linspace(0.1, 1, LANES)] = np.pi
    compare(settings, new_evaluator(settings), parameters, 0)


def test_energies_too_large_for_float32_are_exact():
    settings = Settings.of(1001, solver="relaxation")
    parameters = aligned_zeros(1001) + np.float32(0.1)
    parameters[np.arange(LANES), np.arange(LANES)] *= -1
    compare(settings, new_evaluator(settings), parameters, 0)
