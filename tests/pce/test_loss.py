import numpy as np
import pennylane as qml
import pytest

import labs_pce
from labs_pce import qubo
from labs_pce._kernels.loss import FFT_LENGTH
from labs_pce.errors import InputError
from labs_pce.pce.loss import TanhLoss
from labs_pce.problem.labs import Labs, free_elements, is_skew_symmetric
from tests.definitions import energies, whole

LENGTHS = [
    3,
    4,
    15,
    16,
    17,
    32,
    33,
    45,
    63,
    64,
    65,
    129,
    FFT_LENGTH - 1,
    FFT_LENGTH,
    FFT_LENGTH + 1,
    1025,
]
CASES = [(n, skew) for n in LENGTHS for skew in (False, True) if n % 2 or not skew]


def defined_loss(correlators, length, alpha, beta):
    y = whole(np.tanh(alpha * correlators), skew=len(correlators) < length)
    return energies(y) - beta * (y @ y)


@pytest.mark.parametrize(("length", "skew"), CASES)
def test_every_form_of_the_loss_follows_the_definition(length, skew):
    problem, rng = Labs(length, skew), np.random.default_rng(length)
    correlators, compiled = rng.uniform(-0.5, 0.5, problem.variables), problem.compiled_loss(True)
    for form in (compiled, compiled.by_fft, TanhLoss(problem)):
        loss, gradient = form(correlators, 6.0, 15.0)
        assert loss == pytest.approx(defined_loss(correlators, length, 6, 15), rel=1e-12)
        for direction in rng.normal(size=(3, len(correlators))):
            # A complex step differentiates to full precision.
            slope = defined_loss(correlators + 1e-30j * direction, length, 6, 15).imag * 1e30
            assert gradient @ direction == pytest.approx(slope, rel=1e-10)


@pytest.mark.parametrize("alpha", [1e-9, 1e-3, 1, 15, 40, 1e4])
def test_the_loss_keeps_its_precision_from_flat_to_saturated(alpha):
    correlators = np.random.default_rng(0).uniform(-1, 1, 21)
    expected = defined_loss(correlators, 21, alpha, 3)
    assert Labs(21).compiled_loss(exact=True)(correlators, alpha, 3)[0] == pytest.approx(
        expected, rel=1e-13, abs=0
    )


@pytest.mark.parametrize(("length", "skew"), [*CASES, (9999, True), (10_000, False)])
def test_score_is_the_exact_energy_of_the_signs(length, skew):
    correlators = np.random.default_rng(length).normal(size=free_elements(length, skew))
    correlators[:2] = 0.0, -0.0
    signs = whole(np.where(correlators >= 0, 1, -1), skew)
    assert is_skew_symmetric(signs) or not skew
    score = Labs(length, skew).energy_of(correlators)
    assert type(score) is int
    assert score == energies(signs)


@pytest.mark.parametrize("length", [FFT_LENGTH - 1, 9999, 10_000])
def test_score_is_exact_at_the_highest_energy(length):
    assert Labs(length).energy_of(np.ones(length)) == sum(lag**2 for lag in range(length))


def test_the_wrong_number_of_correlators_is_refused():
    with pytest.raises(InputError, match="7 correlators"):
        Labs(13, skew=True).compiled_loss(exact=True)(np.zeros(13), 1, 1)
    with pytest.raises(InputError, match="13 correlators"):
        Labs(13).energy_of(np.zeros(7))


@pytest.mark.parametrize("length", [1, 2, *LENGTHS])
def test_soft_energy_and_both_its_gradients_follow_the_definition(length):
    y, direction = np.random.default_rng(length).uniform(-1, 1, (2, length))
    energy, slopes = labs_pce.soft_energy(y, gradient=True)
    assert labs_pce.soft_energy(y.tolist()) == energy == pytest.approx(energies(y))
    assert slopes @ direction == pytest.approx(np.imag(energies(y + 1e-30j * direction)) * 1e30)
    traced = qml.grad(lambda y: 3 * labs_pce.soft_energy(y))(qml.numpy.array(y))
    np.testing.assert_allclose(traced, 3 * slopes)


@pytest.mark.parametrize("y", [[], 3.0, "+-+", [[1, 2], [3, 4]], [1j, 2]], ids=str)
def test_soft_energy_refuses_what_is_not_a_list_of_numbers(y):
    with pytest.raises(InputError, match="flat list"):
        labs_pce.soft_energy(y)


def test_the_compiled_ising_loss_is_the_plain_one():
    generator = np.random.default_rng(0)
    problem, correlators = qubo(generator.normal(size=(9, 9))), generator.uniform(-1, 1, 9)
    compiled, plain = (
        f(correlators, 2.0, -0.7) for f in (problem.compiled_loss(False), TanhLoss(problem))
    )
    np.testing.assert_allclose(np.hstack(compiled), np.hstack(plain), rtol=1e-10)
