"""What Forte accepts and what it computes, written apart from the package, from IonQ's API."""

import math

import numpy as np
from ionq_core import gates

QPUS = ("qpu.forte-1", "qpu.forte-enterprise-1")
NOISE_MODELS = ("ideal", "forte-1", "forte-enterprise-1")


class Refused(Exception):
    def __init__(self, message, status=400):
        super().__init__(message)
        self.status = status


def require(condition, message):
    if not condition:
        raise Refused(message)


def only(document, required, optional=()):
    require(isinstance(document, dict), "an object is needed")
    require(set(required) <= set(document), f"needs {required}")
    require(set(document) <= {*required, *optional}, f"unknown key among {list(document)}")


def within(value, low, high, kinds=(int,)):
    return type(value) in kinds and math.isfinite(value) and low <= value <= high


def check_job(job):
    optional = ("shots", "name", "metadata", "dry_run", "session_id", "noise", "settings")
    only(job, ("type", "backend", "input"), optional)
    require(job["type"] == "ionq.circuit.v1", "unknown type")
    require(job["backend"] in ("simulator", *QPUS), "unknown backend")
    shots = job.get("shots", 100)
    require(within(shots, 1, 10_000), "shots out of range")
    require(all(isinstance(v, str) for v in job.get("metadata", {}).values()), "metadata is text")
    if "noise" in job:
        require(job["backend"] == "simulator", "noise is for the simulator")
        only(job["noise"], ("model",), ("seed",))
        require(job["noise"]["model"] in NOISE_MODELS, "unknown noise model")
        require(within(job["noise"].get("seed", 1), 1, 2**31 - 1), "seed out of range")
    only(settings := job.get("settings", {}), (), ("error_mitigation",))
    only(mitigation := settings.get("error_mitigation", {}), (), ("debiasing",))
    require(shots >= 500 or not mitigation.get("debiasing"), "debiasing needs 500 shots")
    only(circuit := job["input"], ("gateset", "circuit", "qubits"))
    require(circuit["gateset"] == "native", "only native circuits are staged")
    require(within(circuit["qubits"], 1, 36), "not enough qubits")
    require(circuit["circuit"], "the circuit is empty")
    for gate in circuit["circuit"]:
        _check_gate(gate, circuit["qubits"])


def _check_gate(gate, qubits):
    require(gate.get("gate") in ("gpi", "gpi2", "zz"), f"Forte has no gate {gate.get('gate')}")
    if gate["gate"] == "zz":
        only(gate, ("gate", "targets", "angle"))
        require(within(gate["angle"], 0, 0.25, (int, float)), "angle out of range")
        targets = gate["targets"]
        require(len(targets) == len(set(targets)) == 2, "zz needs two qubits")
    else:
        only(gate, ("gate", "target", "phase"))
        require(within(gate["phase"], -1, 1, (int, float)), "phase out of range")
        targets = [gate["target"]]
    require(all(within(target, 0, qubits - 1) for target in targets), "qubit out of range")


def amplitudes(circuit):
    """Indexed with qubit 0 as the least significant bit."""
    index = np.arange(2 ** circuit["qubits"])
    state = (index == 0).astype(complex)
    for gate in circuit["circuit"]:
        turns = gate["angle"] if gate["gate"] == "zz" else gate["phase"]
        entries = np.array(getattr(gates, f"{gate['gate']}_matrix")(turns))
        if gate["gate"] == "zz":
            first, second = (index >> target & 1 for target in gate["targets"])
            state = np.diag(entries)[2 * first + second] * state
        else:
            bit, flipped = index >> gate["target"] & 1, index ^ 1 << gate["target"]
            state = entries[bit, bit] * state + entries[bit, 1 - bit] * state[flipped]
    return state


def outcome_shares(job, seed):
    """Exact on the ideal simulator, and shares of the shots elsewhere. No gate noise is added."""
    shares = np.abs(amplitudes(job["input"])) ** 2
    if job["backend"] != "simulator" or "noise" in job:
        shots = job.get("shots", 100)
        shares = np.random.default_rng(seed).multinomial(shots, shares / shares.sum()) / shots
    return {index: round(share, 9) for index, share in enumerate(shares.tolist()) if share > 1e-9}
