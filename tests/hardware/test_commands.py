import json
from pathlib import Path

import pytest

from labs_pce import hardware
from tests.hardware.examples import small
from tests.hardware.forte_rules import check_job

RUN = ("hardware", "run", 13, "--depth", 3, "--backend", "local-forte-1")


def test_a_run_repeats_with_its_seed_and_is_labelled(cli):
    assert cli(*RUN) == cli(*RUN, "--seed", 0) != cli(*RUN, "--seed", 1)
    assert "simulated" in cli(*RUN)[1]
    assert list(Path().iterdir()) == []


def test_a_saved_model_and_a_record_give_the_same_again(cli):
    first = cli(*RUN, "--json", "--save-model", "model.json", "--record", "run.json")[1]
    again = cli("hardware", "run", "--model", "model.json", *RUN[-2:], "--json", "--no-sharpen")[1]
    assert json.loads(again) == {**json.loads(first), "record": None}
    assert cli("hardware", "analyse", "run.json", "--json")[1] == first
    assert cli("hardware", "resume", "run.json", "--json")[1] == first
    assert "no jobs at IonQ" in cli("hardware", "cancel", "run.json")[2]


def test_the_shortest_length_and_a_single_shot(cli):
    assert len(json.loads(cli("hardware", "run", 3, "--shots", 1, "--json")[1])["sequence"]) == 3


def test_export(cli):
    trained = small(ansatz="brickwork")
    hardware.save_model("model.json", *trained)
    for basis in "ZX":
        assert cli("hardware", "export", "model.json", "--basis", basis, "--out", "x.qasm")[0] == 0
    assert Path("x.qasm").read_text(encoding="utf-8") == hardware.to_qasm(*trained, basis="X")
    circuit = json.loads(cli("hardware", "export", "model.json", "--format", "ionq")[1])
    check_job({"type": "ionq.circuit.v1", "backend": "qpu.forte-1", "input": circuit})


def test_cancel_and_resubmit(service, cli):
    remote = ("--backend", "ionq-simulator", "--record", "run.json", "--wait", 0)
    assert cli(*RUN, *remote)[0] == 1
    assert cli("hardware", "cancel", "run.json")[1].count("canceled") == 3
    assert "was cancelled" in cli("hardware", "resume", "run.json")[2]
    assert cli("hardware", "resume", "run.json", "--resubmit")[0] == 0
    assert len(service.jobs) == 6


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hardware", "SUBCOMMAND"),
        ("hardware run", "give the number of signs"),
        ("hardware run 2", "length must be"),
        ("hardware run 13 --backend forte", "local-forte-1"),
        ("hardware run 13 --shots 0", "shots must be"),
        ("hardware run 13 --seed -1", "seed must be"),
        ("hardware run 13 --mitigation rescale", "has none"),
        ("hardware run 13 --debiasing", "needs a QPU"),
        ("hardware run 13 --backend qpu.forte-1", "IONQ_API_KEY"),
        ("hardware run 13 --model model.json", "holds 18 signs"),
        ("hardware run --model model.json --depth 2", "trained already"),
        ("hardware run --model model.json --seconds 2 --no-sharpen", "trained already"),
        ("hardware run 13 --seconds 0", "seconds must be"),
        ("hardware run 5000", "at most 4094 signs"),
        ("hardware run 13 --record a.json --save-model ./a.json", "the same file"),
        ("hardware run 13 --record model.json", "not a job record"),
        ("hardware export model.json --out model.json", "not an OpenQASM program"),
        ("hardware export model.json --format ionq --out model.json", "not the input"),
        ("hardware analyse model.json", "is 'labs-pce model'"),
        ("hardware resume nothing.json", "cannot read"),
        ("hardware experiment --starts 3", "needs --out"),
        ("hardware experiment --out here --length 500", "memory"),
        ("hardware crossover --pce 1 0.5", "b must be"),
        ("hardware crossover --level 3", "level must be"),
        ("shots 18 --epsilon 0", "epsilon must be"),
        ("shots 18 --delta 1", "below 1"),
        ("shots 18 --alpha nan", "alpha must be"),
        ("shots 18 --epsilon 1e-300", "above 1e308"),
        ("shots -4", "length must be"),
        ("shots 18 --model model.json --alpha 2", "alpha is 6"),
    ],
)
def test_bad_input_gets_one_line(cli, words, cause):
    hardware.save_model("model.json", *small())
    code, output, errors = cli(*words.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
