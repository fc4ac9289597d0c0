"""One PCE model: a circuit, a set of Pauli words and the loss, as functions of the angles."""

import threading
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce import limits
from labs_pce._kernels.arrays import finite_angles
from labs_pce._kernels.loss import LabsLoss
from labs_pce._kernels.randomness import new_stream
from labs_pce._kernels.simulator import Simulator
from labs_pce.errors import InputError
from labs_pce.pce.circuit import LAYERS
from labs_pce.pce.devices import new_qnode
from labs_pce.pce.options import ModelKeywords, takes_settings
from labs_pce.pce.parts import draw_words, loss_of
from labs_pce.pce.paulis import RANDOM_SETS
from labs_pce.pce.settings import Settings
from labs_pce.pce.words import to_words
from labs_pce.problem.base import BaseProblem, Floats


@takes_settings
class Model:
    """A circuit, one set of Pauli words and a loss, as functions of the angles, in float64.

    For LABS it has the paper's values at every length, unless it is given a preset. For another
    problem it has those with which `solve` begins. It never changes: threads may share it, and it
    pickles.

    Parameters
    ----------
    length : int or Problem
        The length of a LABS sequence, or another problem.
    seed : int, optional
        Picks the Pauli words, if the set is a random one.
    **settings

    Examples
    --------
    >>> model = Model(45, qubits=4, depth=15, alpha=6.0, beta=15.0)
    >>> angles = model.random_angles(seed=0)
    >>> loss, gradient = model.loss_and_gradient(angles)
    >>> gradient.shape, len(model.sequence(angles))
    ((150,), 45)
    """

    def __init__(
        self, length: int | BaseProblem, *, seed: int = 0, **given: Unpack[ModelKeywords]
    ) -> None:
        if stray := given.keys() - ModelKeywords.__annotations__.keys():
            raise InputError(f"{min(stray)} is no setting of a Model; see solve")
        self.settings = settings = Settings.of_descent(length, **given)
        if not settings.has_circuit:
            raise InputError(
                f"a Model needs a circuit, and the {settings.ansatz} ansatz has none; "
                f"choose {' or '.join(LAYERS)}, or give this ansatz to solve"
            )
        self.seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
        self.problem, self.circuit = settings.problem, settings.circuit
        self._codes = _restart_codes(settings, self.seed, 0)
        self._loss = loss_of(settings)
        self._per_thread = threading.local()

    @property
    def length(self) -> int:
        return self.settings.length

    @property
    def qubits(self) -> int:
        return self.settings.qubits

    @property
    def n_parameters(self) -> int:
        return self.circuit.n_parameters

    @property
    def paulis(self) -> list[str]:
        """One word a sign, or a free sign with skew symmetry. Letter i acts on wire i."""
        return to_words(self._codes, self.qubits)

    def random_angles(self, seed: int = 0) -> Floats:
        """Angles uniform on [-pi, pi)."""
        generator = np.random.default_rng(limits.whole_number("seed", seed, 0, limits.MAX_SEED))
        return generator.uniform(-np.pi, np.pi, self.n_parameters)

    def state(self, angles: ArrayLike) -> NDArray[np.complex128]:
        """The state vector, with wire 0 as the most significant bit of the index."""
        return self._simulator().state(angles)

    def expectations(self, angles: ArrayLike) -> Floats:
        """The correlator <P_i> of each word."""
        return self._simulator().correlators(angles)

    def sequence(self, angles: ArrayLike) -> str:
        """The signs of the correlators, as N characters + and -."""
        return self.problem.sequence_of(self.expectations(angles))

    def loss(self, angles: ArrayLike) -> float:
        """Your own loss, or else the problem's, of tanh(alpha <P_i>). `qml.grad` follows it."""
        if hasattr(angles, "_trace"):  # Autograd is differentiating.
            from labs_pce.problem.functions import traced

            return traced(angles, self.loss_and_gradient)
        return self._loss(self.expectations(angles), self.settings.alpha, self.settings.beta)[0]

    def loss_and_gradient(self, angles: ArrayLike) -> tuple[float, Floats]:
        """The loss and its exact gradient in the angles, by the adjoint method."""
        alpha, beta = self.settings.alpha, self.settings.beta
        simulator = self._simulator()
        if isinstance(self._loss, LabsLoss):
            # The three steps below in one compiled call, which matters on a few qubits.
            return simulator.loss_and_gradient(angles, self._loss, alpha, beta)
        loss, slopes = self._loss(simulator.correlators(angles), alpha, beta)
        return loss, simulator.pullback(slopes)

    def tape(self, angles: Any) -> Any:
        """A PennyLane QuantumScript: the gates, then one expectation value a word.

        `angles` may be a tensor that PennyLane differentiates.
        """
        import pennylane as qml

        from labs_pce.pce.tape import measured_tape

        if qml.math.get_interface(angles) == "numpy":
            angles = finite_angles(angles, self.n_parameters)
        elif qml.math.is_abstract(angles):
            finite_angles(np.zeros(qml.math.shape(angles)), self.n_parameters)
        else:
            finite_angles(qml.math.to_numpy(angles), self.n_parameters)
        return measured_tape(self.circuit, angles, self.paulis)

    def qnode(self, device: Any, shots: int | None = None) -> Any:
        """A QNode on a PennyLane device, from the angles to the N correlators."""
        return new_qnode(self.circuit, self.paulis, device, shots)

    def _simulator(self) -> Simulator:
        """This thread's own, made when first needed, since it holds state vectors."""
        try:
            return self._per_thread.simulator
        except AttributeError:
            self._per_thread.simulator = Simulator(self.circuit, self._codes)
            return self._per_thread.simulator

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_per_thread"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _per_thread=threading.local())

    def __repr__(self) -> str:
        settings = self.settings
        names = ["qubits", "depth", "alpha", "beta", "paulis", "ansatz", "k"]
        names = list(filter(settings.applies, names))
        if settings.skew:
            names.append("skew")
        shown = {name: repr(getattr(settings, name)) for name in names}
        if not isinstance(settings.paulis, str):
            shown["paulis"] = f"<{len(settings.paulis)} words>"
        if settings.loss:
            shown["loss"] = str(settings.loss)
        keywords = ", ".join(f"{name}={text}" for name, text in shown.items())
        return f"Model({self.problem.argument}, {keywords}, seed={self.seed})"


def restart_model(
    settings: Settings,
    seed: int,
    restart: int,
    slides: int = 0,
    alpha: float | None = None,
    beta: float | None = None,
) -> Model:
    """The model that a restart trains: the Pauli words that it drew, after so many slides."""
    paulis: str | Sequence[str] = settings.paulis
    if paulis in RANDOM_SETS or slides:
        paulis = to_words(
            np.roll(_restart_codes(settings, seed, restart), -slides), settings.qubits
        )
    given = {n: v for n, v in settings.in_effect().items() if n in ModelKeywords.__annotations__}
    if paulis != "k-body":
        given.pop("k", None)
    moved = {name: value for name, value in (("alpha", alpha), ("beta", beta)) if value is not None}
    given |= moved | {"paulis": paulis}
    return Model(settings.problem, **given)


def _restart_codes(settings: Settings, seed: int, restart: int) -> NDArray[np.int64]:
    return draw_words(settings, new_stream(seed, restart))
