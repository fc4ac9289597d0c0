"""A study file survives kills, editors and a second writer."""

import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import labs_pce
from labs_pce import limits
from labs_pce.formats.store import Layout, Store
from labs_pce.pce.settings import Settings
from labs_pce.studies.run import rows

SAMPLE = Path(__file__).parents[1] / "formats" / "study-1.csv"
STUDY = "bench", "--solver", "tabu", "--lengths", "10,12", "--runs", 2, "--seed", 2**63 - 1


@pytest.fixture
def whole(cli, out):
    assert cli(*STUDY, "--out", out)[0] == 0
    return out.read_bytes()


def counts(content):
    frame = pd.read_csv(io.BytesIO(content))
    return sorted(zip(frame.length, frame.run, frame.seed, frame.evaluations, strict=True))


def test_a_file_cut_anywhere_keeps_its_whole_rows(out, whole):
    lines = whole.splitlines(keepends=True)
    last = len(whole) - len(lines[-1])
    for end in [
        *range(0, len(lines[0]), 50),
        *range(last - 3, last + 3),
        *range(last, len(whole), 9),
        *range(len(whole) - 4, len(whole)),
    ]:
        out.write_bytes(whole[:end])
        Store(out, rows.STUDY)
        kept = max(1, whole[: end + 1].count(b"\n"))
        assert out.read_bytes() == b"".join(lines[:kept])
    assert not out.with_suffix(".csv.bak").exists()


def test_a_line_torn_inside_a_character_garbles_no_other(cli, out):
    cli(*STUDY, "--label", "très", "--out", out)
    content = out.read_bytes()
    out.write_bytes(content[: content.rindex("è".encode()) + 1])
    assert [row["label"] for row in Store(out, rows.STUDY).rows] == ["très"] * 3


@pytest.mark.parametrize("tail", [b"", b"\n", b"\0" * 40])
def test_a_torn_line_is_redone(cli, out, whole, tail):
    out.write_bytes(whole[:-30] + tail)
    assert cli("fit", out)[0] == 0
    assert "1 of them new" in cli(*STUDY, "--out", out)[1]
    assert counts(out.read_bytes()) == counts(whole)


@pytest.mark.parametrize(
    "dialect",
    [
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"encoding": "cp1252", "sep": ";", "decimal": ","},
        {"encoding": "utf-16", "sep": "\t"},
    ],
)
def test_a_trip_through_a_spreadsheet(cli, out, whole, dialect):
    frame = pd.read_csv(out).sort_values("evaluations").iloc[:, ::-1]
    assert frame.key.str.match("k").all()
    assert (frame.seed < 10**11).all()
    frame["study_seed"] = "9.22337E+18"
    frame["sequence"] = frame.sequence.str.lstrip("'")
    frame["remark"] = "très bien, =1+1"
    frame.to_csv(out, index=False, **dialect)
    assert "6 runs, 2 of them new" in cli(*STUDY, "--runs", 3, "--out", out)[1]
    after = pd.read_csv(out)
    assert list(after.remark.dropna()) == ["très bien, =1+1"] * 4
    assert list(after.seconds[:4]) == list(frame.seconds)
    assert set(counts(whole)) < set(counts(out.read_bytes()))


def test_joined_files_count_each_run_once(out, whole):
    out.write_bytes(whole + whole)
    assert {fit.runs for fit in labs_pce.fit(out)} == {4}


@pytest.mark.parametrize(
    "content",
    [
        b"my thesis",
        b"s",
        b"PK\x03\x04\0\0",
        b"solver,length,run,evaluations,seconds,solved\ntabu,10,0,5,1,true\n",
    ],
)
def test_another_kind_of_file_is_left_alone(cli, out, content):
    out.write_bytes(content)
    code, _, errors = cli(*STUDY, "--out", out)
    assert code == 2
    assert "left alone" in errors
    assert out.read_bytes() == content
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b",3\n", b",4\n", "upgrade labs-pce"),
        (b"tabu,10,", b"tabu,1e400,", "line 2: length"),
    ],
)
def test_a_damaged_or_newer_row_is_named(cli, out, whole, old, new, cause):
    out.write_bytes(content := whole.replace(old, new, 1))
    for words in ((*STUDY, "--out", out), ("fit", out)):
        code, _, errors = cli(*words)
        assert code == 2
        assert cause in errors
    assert out.read_bytes() == content


@pytest.mark.parametrize("huge", ["9" * 25, "1e99", "1e308", "1e999"])
def test_a_huge_number_in_any_column_gives_no_traceback(cli, out, whole, huge):
    frame = pd.read_csv(io.BytesIO(whole), dtype=str)
    for column in frame.columns.drop(list(rows.TEXT_COLUMNS), errors="ignore"):
        frame.assign(**{column: [huge, *frame[column][1:]]}).to_csv(out, index=False)
        code, _, errors = cli("fit", out, "--parity", "all", "--level", 0, "--json")
        assert code == 0 or (code == 2 and "line 2" in errors), column
        try:
            labs_pce.bench("tabu", lengths="10,12", runs=2, seed=2**63 - 1, out=out)
        except labs_pce.InputError as error:
            assert "line 2" in str(error)


def test_totals_and_titles_are_backed_up_each_time(cli, out, whole):
    edits = {".bak": whole + b"Total,44" + b"," * 31 + b"5\n", ".2.bak": b"# title\n" + whole}
    for content in edits.values():
        out.write_bytes(content)
        assert "0 of them new" in cli(*STUDY, "--out", out)[1]
        assert out.read_bytes() == whole
    assert {end: out.with_suffix(f".csv{end}").read_bytes() for end in edits} == edits


def test_rows_of_one_piece_go_in_together_and_once(out):
    layout = Layout("test", {"version": int, "a": int, "b": float}, ("a",), 1, "version")
    first, second = Store(out, layout), Store(out, layout)
    first.add({"a": 1, "b": 0.125}, {"a": 2, "b": 1e-9})
    second.add({"a": 2, "b": 7}, {"a": 3, "b": 2.5})
    assert out.read_text("utf-8") == "version,a,b\n1,1,0.125\n1,2,1e-09\n1,3,2.5\n"
    assert first.rows == second.rows == layout.read(out)


def test_the_frozen_sample_of_format_1_still_resumes(cli, out):
    shutil.copy(SAMPLE, out)
    words = "bench", "--lengths", "10,12,14", "--runs", 2, "--out", out
    assert "0 of them new" in cli(*words, "--depth", 10)[1]
    assert "0 of them new" in cli(*words, "--solver", "tabu", "--max-evaluations", 100)[1]
    assert {fit.level for fit in labs_pce.fit(SAMPLE)} == {0, 1, 2}


def test_the_defaults_that_format_1_leaves_unsaid_have_not_changed():
    meant = {
        "skew": False,
        "alpha": 6,
        "beta": 15,
        "depth": 15,
        "paulis": "noncommuting",
        "k": 2,
        "qubits": 4,
        "ansatz": "brickwork",
        "optimizer": "lbfgs",
        "tolerance": 1e-3,
        "kicks": 0,
        "slides": 0,
    }
    assert meant.items() <= Settings.of(45).as_dict().items()


@pytest.fixture
def launch(out):
    started = []

    def start(*words):
        command = [sys.executable, "-m", "labs_pce", *map(str, words), "--out", str(out)]
        pipe = {"stderr": subprocess.PIPE, "encoding": "utf-8"}
        started.append(subprocess.Popen(command, start_new_session=True, **pipe))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def await_rows(process, path, count):
    while not path.exists() or path.read_bytes().count(b"\n") <= count:
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


def test_two_writers_and_a_kill(cli, launch, out, tmp_path):
    words = "bench", "--solver", "tabu", "--lengths", "20,24", "--runs", 25
    victim, survivor = launch(*words, "--runs", 1000), launch(*words, "--workers", 2)
    await_rows(victim, out, 20)
    victim.kill()
    assert survivor.wait() == 0
    assert "0 of them new" in cli(*words, "--out", out)[1]
    cli(*words, "--out", tmp_path / "calm.csv")
    shared = [row for row in counts(out.read_bytes()) if row[1] < 25]
    assert shared == counts((tmp_path / "calm.csv").read_bytes())
    assert out.read_text(encoding="utf-8").count("solver,length") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="a child cannot be sent signals there")
@pytest.mark.parametrize(
    ("name", "solver"),
    [("SIGINT", "--solver=tabu"), ("SIGHUP", "--solver=tabu"), ("SIGTERM", "--preset=paper")],
)
def test_a_signal_to_the_job_keeps_the_runs_that_ended_and_no_others(launch, out, name, solver):
    process = launch("bench", solver, "--lengths", "5,66", "--runs", 2, "--workers", 2)
    await_rows(process, out, 2)
    os.killpg(process.pid, getattr(signal, name))
    _, errors = process.communicate(timeout=120)
    assert process.returncode > 128
    assert "Traceback" not in errors
    assert list(pd.read_csv(out).length) == [5, 5]


def test_a_study_never_outgrows_what_is_read_back(cli, out, whole, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", most := len(whole) + 1000)
    code, _, errors = cli(*STUDY, "--runs", 50, "--out", out)
    assert (code, "would grow past" in errors, out.read_bytes()) == (2, True, whole)
    for more in (["--minutes", 9], ["--runs", 2, "--label", "x" * 60]):
        assert "would grow past" in cli(*STUDY, "--runs", 50, *more, "--out", out)[2]
        assert len(whole) < out.stat().st_size <= most
    assert labs_pce.fit(out)[0].runs > 4
