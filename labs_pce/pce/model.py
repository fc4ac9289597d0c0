"""One PCE model: a circuit, a set of Pauli words and the loss, as functions of the angles."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labs_pce import limits
from labs_pce._kernels.arrays import Floats, finite_angles
from labs_pce._kernels.pauli_draws import draw_set, set_rule
from labs_pce._kernels.randomness import new_stream
from labs_pce._kernels.simulator import Simulator
from labs_pce.errors import InputError
from labs_pce.pce.circuit import LAYERS, ansatz_circuit
from labs_pce.pce.loss import Loss
from labs_pce.pce.paulis import to_words
from labs_pce.pce.settings import Settings
from labs_pce.problem.labs import decode, to_text


class Model:
    """Holds `length` signs in the correlators of a circuit. Keywords are as for `solve`.

    `seed` picks the Pauli set, if that is a random one. A Model never changes: threads may share
    it, and it pickles.
    """

    def __init__(
        self,
        length: int,
        *,
        qubits: int | None = None,
        depth: int | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        paulis: str | Sequence[str] | None = None,
        k: int | None = None,
        ansatz: str | None = None,
        skew: bool = False,
        seed: int = 0,
    ) -> None:
        self.settings = settings = Settings.of(
            length, qubits=qubits, depth=depth, alpha=alpha, beta=beta, paulis=paulis, k=k,
            ansatz=ansatz, skew=skew,
        )  # fmt: skip
        if settings.ansatz not in LAYERS:
            raise InputError(
                f"a Model needs a circuit, and the {settings.ansatz} ansatz has none; "
                f"choose {' or '.join(LAYERS)}, or give this ansatz to solve"
            )
        self.seed = limits.whole_number("seed", seed, 0, limits.MAX_SEED)
        self.circuit = ansatz_circuit(settings.ansatz, settings.qubits, settings.depth)
        rule, self._codes = set_rule(settings.paulis, settings.variables, self.qubits, settings.k)
        draw_set(rule, self.qubits, new_stream(self.seed, 0), self._codes)
        self._loss = Loss(settings.length, settings.skew)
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
        return to_text(self._loss.expand(decode(self.expectations(angles))))

    def loss(self, angles: ArrayLike) -> float:
        return self._loss(self.expectations(angles), self.settings.alpha, self.settings.beta)[0]

    def loss_and_gradient(self, angles: ArrayLike) -> tuple[float, Floats]:
        """The loss and its exact gradient in the angles, by the adjoint method."""
        alpha, beta = self.settings.alpha, self.settings.beta
        return self._simulator().loss_and_gradient(angles, self._loss, alpha, beta)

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
        names = ["qubits", "depth", "alpha", "beta", "paulis", "ansatz"]
        names += ["k"] * (settings.paulis == "k-body") + ["skew"] * settings.skew
        shown = {name: repr(getattr(settings, name)) for name in names}
        if not isinstance(settings.paulis, str):
            shown["paulis"] = f"<{len(settings.paulis)} words>"
        keywords = ", ".join(f"{name}={text}" for name, text in shown.items())
        return f"Model({self.length}, {keywords}, seed={self.seed})"
