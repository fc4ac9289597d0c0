import json

import pytest


def test_maximise_and_weight(cli, tmp_path):
    (tmp_path / "q").write_text(",a,b\na,3,-9\nb,0,2\n", encoding="utf-8")
    (tmp_path / "g").write_text("from,to,year,cost\n1,2,1999,3\n2,3,2001,4\n", encoding="utf-8")
    words = "solve", "--solver", "exhaustive", "--json"
    found = json.loads(cli(*words, "--qubo", tmp_path / "q", "--maximise")[1])
    assert (found["energy"], found["objective"], found["partition"]) == (-3, 3, [["a"], ["b"]])
    assert json.loads(cli(*words, "--maxcut", tmp_path / "g", "--weight", "cost")[1])["cut"] == 7


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([13, "--maximise"], "--maximise goes with --qubo"),
        (["--maxcut", "g", "--maximise"], "--maximise goes with --qubo"),
        (["--qubo", "q", "--weight", "w"], "--weight goes with --maxcut"),
        (["--qubo", "q", "--maxcut", "g"], "give one problem"),
    ],
)
def test_a_flag_needs_its_kind_of_problem(cli, words, cause):
    code, _, errors = cli("solve", *words)
    assert code == 2 and cause in errors
