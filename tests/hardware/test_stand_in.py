"""The stand-in is only worth trusting if it is right."""

import numpy as np
from ionq_core import gates

from tests.hardware.forte_rules import matrix, outcome_shares

FLIP = {"gate": "gpi", "target": 0, "phase": 0}


def job(*circuit, qubits=3, **changes):
    native = {"gateset": "native", "qubits": qubits, "circuit": list(circuit)}
    return {"type": "ionq.circuit.v1", "backend": "qpu.forte-1", "input": native, **changes}


def test_matrices_are_ionq_s():
    assert np.allclose(matrix({"gate": "gpi", "phase": 0.13}), gates.gpi_matrix(0.13))
    assert np.allclose(matrix({"gate": "gpi2", "phase": 0.13}), gates.gpi2_matrix(0.13))
    assert np.allclose(matrix({"gate": "zz", "angle": 0.13}), gates.zz_matrix(0.13))


def test_qubit_0_is_the_least_significant_bit():
    assert outcome_shares(job(FLIP, qubits=10), seed=0) == {1: 1.0}
