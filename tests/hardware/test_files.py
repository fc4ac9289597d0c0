"""Model files and job records: frozen samples, edited files and broken ones."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labs_pce import InputError, Model, Problem, hardware
from labs_pce.hardware.record import load_record
from tests.hardware.examples import assert_agrees

FORMATS = Path(__file__).parents[1] / "formats"
MODEL, RECORD = FORMATS / "model-v1.json", FORMATS / "job-record-v1.json"
GRAPH_MODEL, OWN_MODEL = FORMATS / "model-v2-maxcut.json", FORMATS / "model-v2-own.json"
QUBO_RECORD = FORMATS / "job-record-v2.json"
READERS = [(sample, hardware.load_model) for sample in (MODEL, GRAPH_MODEL, OWN_MODEL)]
READERS += [(sample, hardware.analyse) for sample in (RECORD, QUBO_RECORD)]


def edited(sample, change):
    document = json.loads(sample.read_text(encoding="utf-8"))
    change(document)
    Path("edited.json").write_text(json.dumps(document), encoding="utf-8")
    return "edited.json"


def test_the_frozen_samples_open():
    model, angles = hardware.load_model(MODEL)
    assert model.sequence(angles) == json.loads(MODEL.read_text(encoding="utf-8"))["sequence"]
    measurement = hardware.analyse(RECORD)
    assert_agrees(measurement)
    assert np.array_equal(measurement.angles, angles)
    assert measurement.simulated


@pytest.mark.parametrize("name", ["model-v1-idle-k.json", "model-v2-real.json"])
def test_a_model_opens_with_a_setting_or_words_that_had_no_effect(name):
    stored = json.loads((FORMATS / name).read_text(encoding="utf-8"))
    model, angles = hardware.load_model(FORMATS / name)
    assert (model.paulis, angles.tolist()) == (stored["paulis"], stored["angles"])


def test_the_frozen_record_of_version_3_opens():
    assert load_record(FORMATS / "job-record-v3.json").command["length"] == 5
    assert hardware.analyse(FORMATS / "job-record-v3.json").energy == 2


def test_a_model_replaces_only_a_model():
    model, angles = hardware.load_model(MODEL)
    for text in "1 2\n2 3\n", "[]", RECORD.read_text(encoding="utf-8"):
        Path("other").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match="not a saved model"):
            hardware.save_model("other", model, angles)
        assert Path("other").read_text(encoding="utf-8") == text
    for saved in model.random_angles(), angles:
        hardware.save_model("model.json", model, saved)
    assert np.array_equal(hardware.load_model("model.json")[1], angles)


def test_the_frozen_samples_of_version_2_open():
    model, angles = hardware.load_model(GRAPH_MODEL)
    assert model.problem.names == ("Ayr", "Ely", 7, ("row", 1))
    assert model.problem.adjacency.toarray()[1].tolist() == [2, 0, -1.5, 3]
    assert (model.settings.ansatz.name, angles.tolist()) == ("ladder", [0.4, 2.0])
    assert model.expectations(angles)[0] == pytest.approx(np.cos(0.4))

    model, angles = hardware.load_model(OWN_MODEL, problem=Problem(3, lambda x: x[0] * x[1] - x[2]))
    y = np.tanh(3 * model.expectations(angles))
    assert model.loss(angles) == pytest.approx(y[0] * y[1] - y[2])

    measurement = hardware.analyse(QUBO_RECORD)
    assert_agrees(measurement, sigmas=7)
    bits = np.array([sign == "+" for sign in measurement.sequence], int)
    assert measurement.energy == bits @ [[-1, 2, 0], [0, -3, 4], [1, 0, 5]] @ bits + 10


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"entries": [[0, 4, 1]]}, "indices must be from 0 to 3"),
        ({"entries": [[1, 0, 1]]}, "the smaller first"),
        ({"entries": [[0, 1, "x"]]}, r"`float`.*entries\[0\]\[2\]"),
        ({"entries": [[0, 1, float("nan")]]}, r"entries\[0\]\[2\]"),
        ({"entries": [[0, 1, 9], [1, 2, 9], [2, 3, 9]]}, 'but the file states .* remove "energy"'),
        ({"names": ["a", "a", "b", "c"]}, "4 different names"),
        ({"kind": "python"}, "'python' - at `problem.kind`"),
    ],
)
def test_a_damaged_problem_names_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        hardware.load_model(edited(GRAPH_MODEL, lambda model: model["problem"].update(changes)))


@pytest.mark.parametrize(
    "settings",
    [
        {"seed": 7},
        {"ansatz": "native", "paulis": "k-body", "k": 3, "alpha": 2.5},
        {"skew": True, "paulis": ["XY", "ZI", "IY", "YY"], "beta": 0},
    ],
)
def test_a_model_comes_back_as_it_was(settings):
    model = Model(7, depth=2, **settings)
    hardware.save_model("model.json", model, model.random_angles())
    loaded, angles = hardware.load_model("model.json")
    assert (loaded.settings, loaded.paulis) == (model.settings, model.paulis)
    assert np.array_equal(angles, model.random_angles())


def test_the_words_in_the_file_outrank_the_name_of_their_set():
    changed = hardware.load_model(edited(MODEL, lambda model: model.update(set="noncommuting")))
    assert changed[0].paulis == hardware.load_model(MODEL)[0].paulis


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_saved_by_an_editor_loads_the_same(encoding):
    text = MODEL.read_text(encoding="utf-8").replace('"depth": 2', '"note": "é", "depth": 2.0')
    Path("model.json").write_text(text, encoding=encoding, newline="\r\n")
    assert np.array_equal(hardware.load_model("model.json")[1], hardware.load_model(MODEL)[1])


@pytest.mark.parametrize(("sample", "read"), READERS)
def test_a_newer_version_is_refused(sample, read):
    with pytest.raises(InputError, match=r"edited\.json: version 4 is newer"):
        read(edited(sample, lambda document: document.update(version=4)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"depth": 2', '"depth": 2,,', "not valid JSON.*line 7 column 13"),
        ('"depth": 2', '"depth": 2, "depth": 3', "'depth' is given twice"),
        ('"depth": 2', '"depth": 2.5', "Expected `int.*at `depth`"),
        ('"depth": 2', '"depth": 3', "21 angles.*not 14"),
        ('"depth": 2,', "", "missing required field `depth`"),
        ('"angles": [', '"angles": [NaN,', r"at `angles\[0\]`"),
        ('"sequence": "-', '"sequence": "+', "do not give the sequence"),
        ("{", "[" * 100_000, "not valid JSON"),
    ],
    ids=range(8),
)
def test_a_damaged_model_names_the_cause(old, new, cause):
    text = MODEL.read_text(encoding="utf-8").replace(old, new)
    Path("model.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"model\.json: .*{cause}"):
        hardware.load_model("model.json")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"id": "../estimate"}, "not a job id"),
        ({"status": "planned", "result": None}, "does not fit"),
        ({"status": "submitted", "id": None, "result": None}, "does not fit"),
        ({"basis": "XX"}, "3 letters"),
        ({"status": "lost"}, "at `status`"),
    ],
)
def test_a_record_that_could_send_the_wrong_request_is_refused(changes, cause):
    with pytest.raises(InputError, match=f"job 2: .*{cause}"):
        load_record(edited(RECORD, lambda record: record["jobs"][1].update(changes)))


@pytest.mark.parametrize(("data", "cause"), [({"0": 0.5}, "add up to 0.5"), ({"8": 1}, "3 qubits")])
def test_a_damaged_result_is_refused(data, cause):
    with pytest.raises(InputError, match=f"job 1: .*{cause}"):
        hardware.analyse(edited(RECORD, lambda r: r["jobs"][0]["result"].update(data=data)))


ODD_VALUES = [None, True, -1, 0, 3, 0.5, 1e308, 10**400, "", "X", [], [[]], [1, 1], {}, {"a": 1}]


@pytest.mark.parametrize(("sample", "read"), READERS)
@given(data=st.data())
def test_any_one_wrong_value_is_read_or_refused_but_never_crashes(sample, read, data):
    def spoil(node):
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 4)):
            spoil(node[key])
        else:
            node[key] = data.draw(st.sampled_from(ODD_VALUES))

    with contextlib.suppress(InputError):
        repr(read(edited(sample, spoil)))
