"""A budget of shots: how it is spent, the circuit chosen, and the chance of an exact read."""

import dataclasses
import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import labs_pce
from labs_pce import InputError, Model, hardware
from labs_pce.hardware.precision import Repetitions
from tests.hardware.examples import paying, small
from tests.hardware.test_sharpening import interrupt_after


def found(length, seed=0, **settings):
    return labs_pce.solve(length, solver="tabu", seed=seed, max_evaluations=2000, **settings)


def exact_share(trained, reads, **options):
    runs = (hardware.measure(*trained, seed=seed, **options) for seed in range(reads))
    return np.mean([run.bit_error_rate == 0 for run in runs])


@pytest.mark.parametrize("mitigation", ["none", "zne"])
@pytest.mark.parametrize("paulis", ["k-body", "noncommuting"])
def test_a_budget_is_spent_and_not_passed(paulis, mitigation):
    read = hardware.measure(*small(paulis=paulis), total_shots=10_001, mitigation=mitigation)
    assert 10_001 - read.circuits < read.total_shots <= 10_001
    assert {sum(counts.values()) for counts in read.counts.values()} == {read.shots}


@pytest.mark.parametrize("backend", ["qpu.forte-1", "ionq-simulator-forte-1"])
def test_a_large_budget_is_split_into_jobs_that_ionq_takes(service, backend):
    prices = []
    ionq = paying(confirm=lambda estimate: prices.append(estimate) or True)
    options = {"backend": backend, "total_shots": 75_000, "record": "run.json", "ionq": ionq}
    read = hardware.measure(*small(), **options)
    assert [job.request["shots"] for job in service.jobs] == [8333] * 9
    assert [sum(counts.values()) for counts in read.counts.values()] == [24_999] * 3
    assert read.standard_errors.max() == pytest.approx(25_000**-0.5, rel=0.02)
    assert abs(read.correlators - read.ideal_correlators).max() < 0.05
    if read.simulated:
        assert len({job.request["noise"]["seed"] for job in service.jobs}) == 9
    else:
        assert [(price.jobs, price.shots) for price in prices] == [(9, 8333)]
    assert hardware.measure(*small(), **options).counts == hardware.analyse("run.json").counts
    assert len(service.jobs) == 9


def test_the_frozen_record_of_a_split_budget_keeps_every_shot():
    read = hardware.analyse(Path(__file__).parents[1] / "formats" / "job-record-v1-split.json")
    assert (read.circuits, read.total_shots) == (4, 4 * 10**9)
    assert [sum(counts.values()) for counts in read.counts.values()] == [2 * 10**9] * 2
    assert read.correlators == pytest.approx(read.ideal_correlators, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"total_shots": 2}, "3 circuits"),
        ({"total_shots": 10**30}, "total_shots"),
        ({"total_shots": 2.5}, "total_shots"),
        ({"total_shots": 30, "shots": 10}, "not both"),
    ],
)
def test_a_budget_that_cannot_be_spent_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        hardware.measure(*small(), **options)


@pytest.mark.parametrize(
    "result",
    [
        lambda: found(3),
        lambda: found(41, skew=True),
        lambda: found(360),
        lambda: labs_pce.solve(labs_pce.maxcut(nx.karate_club_graph()), max_evaluations=50, seed=1),
        lambda: labs_pce.solve(labs_pce.maxcut(nx.cycle_graph(30), choose=5), max_evaluations=50),
        lambda: dataclasses.replace(found(64), sequence="-" * 64),
    ],
)
def test_a_prepared_result_is_read_back_exactly(result, capsys):
    result = result()
    hardware.save_model("model.json", *hardware.prepare(result, total_shots=100_000))
    trained = hardware.load_model("model.json")
    read = hardware.measure(*trained, backend="local-forte-1", total_shots=100_000)
    assert read.sequence == result.sequence
    said = capsys.readouterr()
    assert f"{trained[0].qubits} qubits, depth {trained[0].settings.depth}" in said.err
    assert "over 99%" in said.err and not said.out


def test_the_words_do_not_depend_on_the_signs():
    results = [found(50, seed) for seed in range(3)]
    assert len({result.sequence for result in results}) == 3
    assert len({tuple(hardware.prepare(r, total_shots=9000)[0].paulis) for r in results}) == 1


@pytest.mark.parametrize(("length", "budget"), [(13, 45), (30, 150), (45, 600)])
def test_the_chance_that_prepare_states_is_calibrated(length, budget, capsys):
    trained = hardware.prepare(found(length), total_shots=budget)
    stated = int(re.search(r"exact read is (\d+)%", capsys.readouterr().err)[1]) / 100
    assert 0.1 < stated < 0.95
    assert hardware.read_chance(*trained, total_shots=budget) == pytest.approx(stated, abs=0.006)
    seen = exact_share(trained, 250, backend="local-forte-1", total_shots=budget)
    assert seen == pytest.approx(stated, abs=3.5 * (stated * (1 - stated) / 220) ** 0.5)


def test_the_budget_that_prepare_names_is_enough(capsys):
    trained = hardware.prepare(found(100), total_shots=300)
    enough = int(re.search(r"About ([\d,]+)", capsys.readouterr().err)[1].replace(",", ""))
    assert hardware.read_chance(*trained, total_shots=enough) == pytest.approx(0.9, abs=0.04)


def test_prepare_refuses_what_it_cannot_do():
    for result, budget, cause in [
        ("++-", 100, "a result of solve"),
        (found(30), 2, "3 circuits"),
        (found(5000), 10**6, "at most 4094 signs"),
    ]:
        with pytest.raises(InputError, match=cause):
            hardware.prepare(result, total_shots=budget)


def test_ctrl_c_keeps_the_best_circuit_so_far(monkeypatch):
    result, judge = found(60), Repetitions.log_wrong_signs

    def then_interrupt(*arguments):
        interrupt_after(monkeypatch, 0)
        return judge(*arguments)

    monkeypatch.setattr(Repetitions, "log_wrong_signs", then_interrupt)
    assert Model.sequence(*hardware.prepare(result, total_shots=10**7)) == result.sequence


@pytest.mark.parametrize("own", ["cost", "loss"])
def test_the_shots_for_the_signs_need_none_of_the_users_code(cli, own):
    if own == "cost":
        trained = hardware.train(labs_pce.Problem(9, lambda y: y[1:] @ y[:-1]), steps=50)
    else:
        trained = hardware.train(9, depth=3, loss=lambda c, alpha, beta: c[1:] @ c[:-1])
    hardware.save_model("own.json", *trained)
    told = json.loads(cli("shots", "--model", "own.json", "--json")[1])
    assert told["sign_shots"] == Repetitions(*trained).shots_for_signs(0.05)
    assert told["simulated_shots"] is None
    assert "cannot hold your code" in cli("shots", "--model", "own.json")[1]


def test_the_shots_for_the_signs_come_first_and_suffice(cli):
    text = cli("shots", 18)[1]
    assert text.index("every sign") < text.index("the loss")
    told = json.loads(cli("shots", 18, "--delta", 0.2, "--json")[1])
    model, angles = hardware.train(18)
    sharp = hardware.sharpen(model, angles)
    for name, trained in (("sign_shots", angles), ("sharpened_sign_shots", sharp)):
        assert 0.7 < exact_share((model, trained), 200, shots=told[name]) < 0.95
