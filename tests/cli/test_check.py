import io
import json
import sys

import pytest


@pytest.mark.parametrize(
    ("words", "sequence"),
    [
        (["--++-+"], "--++-+"),
        (["---"], "---"),
        (["-1,1,1"], "-++"),
        (["-1.0;1.0;1.0"], "-++"),
        (["-1", "1", "1"], "-++"),
        (["[-1,", "1,", "1]"], "-++"),
        (["3", "2", "1", "1"], "+++--+-"),
        (["--length", "5", "-++"], "-++--"),
        (["--notation", "runs", "111"], "+-+"),
    ],
)
def test_sequences_as_arguments(cli, words, sequence):
    code, output, _ = cli("check", *words, "--json")
    assert (code, [item["sequence"] for item in json.loads(output)]) == (0, [sequence])


def test_json_has_the_fixed_keys(cli):
    (item,) = json.loads(cli("check", "1F35", "--length", 13, "--json")[1])
    assert (item["length"], item["energy"], item["merit_factor"]) == (13, 6, 169 / 12)


@pytest.mark.parametrize("flags", [[], ["--json"], ["--to", "list"]])
def test_its_own_output_reads_back_from_standard_input(cli, monkeypatch, flags):
    output = cli("check", "5221111", *flags)[1]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(output.encode("utf-16"))))
    assert cli("check", "-", "--to", "hex-left") == (0, "1F35\n", "")


def test_several_sources_make_a_table(cli, tmp_path):
    (tmp_path / "two.txt").write_text("++-\n++++\n", encoding="utf-8")
    lines = cli("check", tmp_path / "two.txt", "3211")[1].splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [["3", "1"], ["4", "14"], ["7", "3"]]


def test_a_wrong_stated_energy_is_reported_beside_the_true_one(cli):
    code, output, errors = cli("check", "# Energy: 2\n+++--+-", "--json")
    assert (code, json.loads(output)[0]["energy"]) == (1, 3)
    assert "the stated energy is 2" in errors


@pytest.mark.parametrize(
    "words",
    [
        ["absent.csv"],
        ["1F35"],
        ["+++", "--to", "skew-half"],
        ["++-", "--notation", "morse"],
        ["1F35", "--length", 10**12],
    ],
)
def test_bad_input_gives_one_message(cli, words):
    code, output, errors = cli("check", *words)
    assert (code, output, errors.count("\n")) == (2, "", 1)
