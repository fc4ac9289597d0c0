"""`hardware run`: a good sequence as read, and never paid for twice."""

import hashlib
import json
from pathlib import Path

import pennylane as qml
import pytest

import labs_pce
from labs_pce import hardware
from tests.hardware.examples import paying
from tests.hardware.test_sharpening import interrupt_after

FORMATS = Path(__file__).parents[1] / "formats"
PAID = "--backend qpu.forte-1 --yes --max-cost 1e9"


@pytest.fixture
def run(cli):
    def run(words):
        code, output, errors = cli("hardware", "run", *words.split(), "--json")
        return code, json.loads(output or "null"), errors

    return run


def test_a_long_sequence_is_read_at_a_good_merit_factor(run):
    _, read, said = run("307 --backend local-forte-1 --total-shots 100000")
    assert labs_pce.merit_factor(read["sequence"]) > 4.5
    assert read["total_shots"] <= 100_000
    assert "preset annealed" in said and "prepared" in said


def test_a_short_search_is_that_of_solve_and_its_own_circuit_is_read(run):
    _, read, said = run("20 --seed 3")
    assert read["sequence"] == labs_pce.solve(20, seed=3).sequence
    assert "sharpened" in said
    assert run("20 --seed 3 --sharpen")[1] == read


def test_a_circuit_shaped_by_flags_is_the_one_measured(run):
    read = run("20 --depth 4 --qubits 6 --starts 2 --total-shots 30")[1]
    assert (read["qubits"], read["two_qubit_gates"]) == (6, 12)


def test_a_saved_circuit_too_deep_to_read_gives_way_to_a_prepared_one(run):
    found = labs_pce.solve(40, depth=400, seed=1, max_evaluations=20)
    hardware.save_model("deep.json", found.model, found.angles)
    _, read, said = run("--model deep.json --backend local-forte-1")
    assert read["sequence"] == found.sequence and "prepared" in said
    assert run("--model deep.json --no-sharpen")[1]["two_qubit_gates"] == 800


def test_with_no_budget_a_prepared_circuit_gets_the_shots_that_it_needs(run, monkeypatch):
    for module in ("preparing", "measurement"):
        monkeypatch.setattr(f"labs_pce.hardware.{module}.DEFAULT_SHOTS", 20)
    read = run("30 --preset annealed --backend local-forte-1 --starts 1")[1]
    assert read["bit_error_rate"] == 0 and read["shots"] > 20


@pytest.mark.parametrize("record", ["", "--record run.json"])
def test_a_timed_command_run_again_trains_and_pays_nothing(run, service, record):
    words = f"50 --seconds 0.1 {PAID} {record}"
    assert run(f"{words} --wait 0")[0] == 1
    code, read, said = run(f"{words} --save-model paid.json")
    assert "resuming" in said and "trained" not in said
    assert (code, len(service.jobs)) == (0, 3)
    assert labs_pce.Model.sequence(*hardware.load_model("paid.json")) == read["ideal_sequence"]
    assert run(f"{words} --mitigation rescale")[1]["mitigation"] == "rescale"
    assert len(service.jobs) == 3


def test_another_command_is_another_run(run, service):
    first, second = (run(f"13 {PAID} --seed {seed}")[1] for seed in (0, 1))
    assert first["record"] != second["record"]
    assert "another run" in run(f"14 {PAID} --record {first['record']}")[2]


def test_the_model_that_a_run_saved_is_not_paid_for_again(run, service):
    first = run(f"13 --save-model model.json {PAID}")[1]
    assert run(f"--model model.json {PAID}")[1] == first
    assert len(service.jobs) == first["circuits"]


def test_a_model_saved_over_itself_is_not_paid_for_again(run, service):
    hardware.save_model("model.json", *hardware.train(13, depth=3))
    first, again = (run(f"--model model.json --save-model model.json {PAID}")[1] for _ in range(2))
    assert first == again and len(service.jobs) == first["circuits"]


@pytest.mark.parametrize("flags", ["", "--sharpen", "--no-sharpen", "--record ionq-jobs/old.json"])
def test_a_command_stops_at_its_record_of_version_1(run, cli, service, flags):
    old = json.loads((FORMATS / "job-record-v1-run.json").read_text(encoding="utf-8"))
    Path("ionq-jobs").mkdir()
    Path("ionq-jobs/old.json").write_text(json.dumps(old | {"service": service.url}), "utf-8")
    code, _, said = run(f"5 --depth 1 {PAID} {flags}")
    assert (code, service.jobs) == (2, [])
    way_on = said.partition("with: labs-pce ")[2].partition(";")[0]
    assert cli(*way_on.split())[0] == 0
    for other in "--record new.json", "--seed 1":
        assert run(f"5 --depth 1 {PAID} --no-sharpen {other}")[0] == 0


def test_a_script_finds_its_record_of_version_1_and_sends_only_what_is_missing(service):
    old = json.loads((FORMATS / "job-record-v1-run.json").read_text(encoding="utf-8"))
    old["jobs"][0] |= {"status": "planned", "id": None, "result": None}
    Path("model.json").write_text(json.dumps(old["model"]), "utf-8")
    path = Path("ionq-jobs/0123456789ab.json")
    path.parent.mkdir()
    path.write_text(json.dumps(old | {"service": service.url}), "utf-8")
    for _ in range(2):
        trained = hardware.load_model("model.json")
        assert hardware.measure(*trained, backend="qpu.forte-1", ionq=paying()).record == path
        assert [job.request["input"] for job in service.jobs] == [old["jobs"][0]["circuit"]]
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 3


@pytest.mark.parametrize("name", ["model-v1.json", "model-v2-maxcut.json", "model-v3-qubo.json"])
def test_a_command_that_names_its_model_in_an_older_version_is_not_paid_again(run, service, name):
    text = (FORMATS / name).read_text(encoding="utf-8")
    Path("model.json").write_text(text, "utf-8")
    first = run(f"--model model.json {PAID}")[1]
    record = json.loads(Path(first["record"]).read_text(encoding="utf-8"))
    as_written = json.dumps(json.loads(text), sort_keys=True).encode()
    record["command"]["model"] = hashlib.sha256(as_written).hexdigest()[:12]
    Path(first["record"]).write_text(json.dumps(record), "utf-8")
    assert "resuming" in run(f"--model model.json {PAID}")[2]
    assert len(service.jobs) == first["circuits"]


def test_a_device_draws_the_shots_of_release_0_1_0():
    """Their seed is the name of the request. Under another, a script would pay again."""
    tape = qml.tape.QuantumScript([hardware.GPI2(0.1, wires=0)], [qml.counts()], shots=10**6)
    (counts,) = qml.execute([tape], hardware.ForteDevice(1, backend="local"))
    assert counts["0"] == 499813


@pytest.mark.parametrize("shape", ["", "--depth 3"])
def test_ctrl_c_keeps_the_model_and_sends_no_job(run, service, monkeypatch, shape):
    interrupt_after(monkeypatch, 40)
    assert run(f"13 {shape} {PAID} --save-model kept.json")[0] == 130
    assert not service.jobs
    assert labs_pce.energy(labs_pce.Model.sequence(*hardware.load_model("kept.json"))) == 6


def test_a_path_is_checked_before_the_training(run):
    Path("graph.txt").write_text("1 2\n", encoding="utf-8")
    for flag in ("--save-model", "--record"):
        # Training would refuse this length, with another message.
        assert "will not replace" in run(f"5000 {flag} graph.txt")[2]
    assert Path("graph.txt").read_text(encoding="utf-8") == "1 2\n"
