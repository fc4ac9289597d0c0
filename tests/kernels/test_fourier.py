import numpy as np
import pytest

from labs_pce._kernels.fourier import FourierLoss
from labs_pce.pce.loss import TanhLoss
from labs_pce.problem.labs import Labs, expansion


@pytest.mark.parametrize(
    ("length", "skew"),
    [(3, False), (8, False), (9, True), (45, False), (1024, False), (1025, True), (10_000, False)],
)
def test_it_agrees_with_the_plain_loss(length, skew):
    problem, rng = Labs(length, skew), np.random.default_rng(length)
    quick = FourierLoss(*expansion(length, skew))
    for alpha, beta in ((30.0, 0.0), (100.0, 0.4 * length), (1e4, 1.0)):
        correlators = rng.normal(0, 0.04, problem.variables)
        loss, gradient = quick(correlators, alpha, beta)
        exact, expected = TanhLoss(problem)(correlators, alpha, beta)
        assert loss == pytest.approx(exact, abs=1e-5 * length**2)
        np.testing.assert_allclose(gradient, expected, rtol=0, atol=2e-5 * alpha * length)
