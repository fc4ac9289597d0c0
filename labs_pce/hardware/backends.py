"""Where circuits can run."""

from dataclasses import dataclass

from labs_pce.limits import one_of, whole_number

MAX_LOCAL_SHOTS = 10**9
# What qiskit-ionq declares for one job on a QPU. IonQ publishes no cap for Forte.
MAX_IONQ_SHOTS = 10_000


@dataclass(frozen=True)
class Backend:
    """`target` is IonQ's name for it, and `noise_model` the noise that a simulator adds."""

    summary: str
    target: str | None = None
    noise_model: str | None = None

    @property
    def remote(self) -> bool:
        return self.target is not None

    @property
    def simulated(self) -> bool:
        return self.target in (None, "simulator")

    @property
    def has_gate_noise(self) -> bool:
        return self.noise_model is not None or not self.simulated

    def checked_shots(self, shots: object) -> int:
        if self.remote:
            return whole_number("shots", shots, 1, MAX_IONQ_SHOTS, " (the limit of one IonQ job)")
        return whole_number("shots", shots, 1, MAX_LOCAL_SHOTS)


BACKENDS = {
    "local": Backend("shot noise"),
    "local-forte-1": Backend("shot noise and Forte-like gate noise", None, "forte-1"),
    "ionq-simulator": Backend("IonQ's ideal simulator, sampled here", "simulator"),
    "ionq-simulator-forte-1": Backend("IonQ's simulator of Forte 1", "simulator", "forte-1"),
    "ionq-simulator-forte-enterprise-1": Backend(
        "IonQ's simulator of Forte Enterprise 1", "simulator", "forte-enterprise-1"
    ),
    "qpu.forte-1": Backend("IonQ Forte 1", "qpu.forte-1"),
    "qpu.forte-enterprise-1": Backend("IonQ Forte Enterprise 1", "qpu.forte-enterprise-1"),
}


def backend_named(name: object) -> Backend:
    return BACKENDS[one_of("backend", name, BACKENDS)]
