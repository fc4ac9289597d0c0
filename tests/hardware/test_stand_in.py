"""The stand-in is only worth trusting if it is strict, and right."""

import httpx
import numpy as np
import pytest
from ionq_core import gates

from tests.hardware.forte_rules import Refused, check_job, matrix, outcome_shares
from tests.hardware.stand_in import KEY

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


@pytest.mark.parametrize(
    "bad",
    [
        job(),
        job(FLIP, qubits=37),
        job(FLIP, target="qpu.forte-1"),
        job(FLIP, backend="qpu.aria-1"),
        job(FLIP, metadata={"tag": 1}),
        job(FLIP, noise={"model": "forte-1"}),
        job(FLIP, shots=0),
        job(FLIP, shots=10_001),
        job(FLIP, shots=499, settings={"error_mitigation": {"debiasing": True}}),
        job({"gate": "ms", "targets": [0, 1], "phases": [0, 0]}),
        job({"gate": "h", "target": 0}),
        job({"gate": "zz", "targets": [0, 1], "phase": 0.1}),
        job({"gate": "zz", "targets": [0, 1], "angle": 0.3}),
        job({"gate": "zz", "targets": [0, 1], "angle": -0.1}),
        job({"gate": "zz", "targets": [1, 1], "angle": 0.1}),
        job({**FLIP, "phase": 3.14}),
        job({**FLIP, "phase": float("nan")}),
        job({**FLIP, "target": 3}),
    ],
)
def test_refuses_what_forte_refuses(bad):
    check_job(job(FLIP))
    with pytest.raises(Refused):
        check_job(bad)


def test_refuses_over_http(service):
    with httpx.Client(base_url=service.url, trust_env=False) as http:
        assert http.get("/jobs", headers={"Authorization": f"Bearer {KEY}"}).status_code == 401
        http.headers["Authorization"] = f"apiKey {KEY}"
        assert http.post("/jobs", json=job()).status_code == 400
        assert http.post("/jobs", json=job(FLIP, name="x" * 10**7)).status_code == 413
        assert http.get("/jobs/nothing").status_code == 404
        created = http.post("/jobs", json=job(FLIP)).json()
        assert http.get(f"/jobs/{created['id']}/results/probabilities").status_code == 404
        assert http.delete(f"/jobs/{created['id']}").json()["status"] == "deleted"
        assert http.get(f"/jobs/{created['id']}").status_code == 404
        assert http.get("/jobs").json()["jobs"] == []
    assert len(service.jobs) == 1
