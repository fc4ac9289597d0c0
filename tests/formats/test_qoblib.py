import argparse
import csv

import pytest

from labs_pce import InputError, check
from labs_pce.cli import qoblib_flags
from labs_pce.formats.qoblib import Run, solution_text, write_submission
from labs_pce.pce.settings import Settings

# As QOBLIB's validator demands them at its commit 964ef773.
COLUMNS = (
    "Problem,Submitter,Affiliation,Date,Reference,Best Objective Value,Optimality Bound,"
    "Modeling Approach,# Decision Variables,# Binary Variables,# Integer Variables,"
    "# Continuous Variables,# Non-Zero Coefficients,Coefficients Type,Coefficients Range,Workflow,"
    "Algorithm Type,Paradigm,# Runs,# Feasible Runs,# Successful Runs,Success Threshold,"
    "Hardware Specifications,Total Runtime,Time to Solution,CPU Runtime,GPU Runtime,QPU Runtime,"
    "Other HW Runtime,Remarks"
)
TABU, EXHAUSTIVE = Settings.of(7, solver="tabu"), Settings.of(7, solver="exhaustive")
GOOD, BAD = Run("+++--+-", 2.0), Run("+++++++", 1.0)


def summary(folder):
    with (folder / "labs007" / "labs007_summary.csv").open(encoding="utf-8", newline="") as stream:
        (row,) = csv.DictReader(stream)
    return row


def test_solution_file_has_the_library_layout():
    assert solution_text("+++-+") == "# Energy: 2\n# Consecutive entries: 311\n1\n1\n1\n0\n1\n"


def test_a_submission_summarises_the_runs(tmp_path):
    runs = [Run("+++++++", 1, 0.5, 0), Run("+++--+-", 2, 1.5, 1), Run("-+--+++", 6, 1, 4)]
    home, _ = write_submission(tmp_path, TABU, runs, "=1+1", "Köln, Oslo")
    assert home == tmp_path / "labs007"
    assert len(list(tmp_path.rglob("*"))) == 3
    (score,) = check(home / "labs007_solution.sol")
    assert (score.sequence, score.disagreements) == ("+++--+-", ())
    row = summary(tmp_path)
    expected = {
        "Problem": "labs007",
        "Submitter": "'=1+1",
        "Affiliation": "Köln, Oslo",
        "Best Objective Value": "3",
        "Optimality Bound": "N/A",
        "# Binary Variables": "7",
        "Workflow": TABU.describe(),
        "Algorithm Type": "Stochastic",
        "Paradigm": "Classical",
        "# Runs": "3",
        "# Successful Runs": "2",
        "Total Runtime": "3.0",
        "Time to Solution": "2.5",
        "CPU Runtime": "1.0",
        "QPU Runtime": "N/A",
    }
    assert ",".join(row) == COLUMNS
    assert {column: row[column] for column in expected} == expected


@pytest.mark.parametrize(
    ("settings", "count", "flags", "advice"),
    [
        (TABU, 4, ["--submitter", "A", "--affiliation", "X"], "too few runs"),
        (TABU, 5, [], "give --submitter and --affiliation"),
        (TABU, 5, ["--submitter", "A, B", "--affiliation", "X"], "one affiliation for each"),
        (TABU, 5, ["--submitter", "A", "--affiliation", "X"], ""),
        (EXHAUSTIVE, 1, ["--submitter", "A", "--affiliation", "X"], ""),
    ],
)
def test_the_flags_say_what_qoblib_would_miss(tmp_path, capsys, settings, count, flags, advice):
    qoblib_flags.add_arguments(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(["--qoblib", str(tmp_path), *flags])
    assert qoblib_flags.write_requested(arguments, settings, [GOOD] * count) == tmp_path / "labs007"
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n"), advice in errors) == ("", bool(advice), True)


@pytest.mark.parametrize(
    ("settings", "earlier", "later", "reason"),
    [
        (TABU, [GOOD], [BAD] * 5, "its energy, 3, is better than 91"),
        (TABU, [GOOD, BAD], [GOOD], "from more runs (2)"),
        (EXHAUSTIVE, [GOOD._replace(exhausted=True)], [GOOD] * 5, "a proof"),
    ],
)
def test_a_better_result_is_kept(tmp_path, settings, earlier, later, reason):
    home, _ = write_submission(tmp_path, settings, earlier)
    before = {path: path.read_bytes() for path in home.iterdir()}
    written, (note,) = write_submission(tmp_path, TABU, later)
    assert written is None and reason in note
    assert {path: path.read_bytes() for path in home.iterdir()} == before


def test_a_result_that_cannot_be_read_is_not_overwritten(tmp_path):
    home, _ = write_submission(tmp_path, TABU, [BAD])
    (home / "labs007_solution.sol").write_text("1\n0\n7?\n1\n")
    with pytest.raises(InputError, match="will not replace"):
        write_submission(tmp_path, TABU, [GOOD])
    assert summary(tmp_path)["Best Objective Value"] == "91"


@pytest.mark.parametrize("words", ["solve 101", "bench --lengths 7,101 --runs 1 --out study.csv"])
def test_a_length_that_qoblib_lacks_is_refused_before_the_search(cli, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    code, output, errors = cli(*words.split(), "--seconds", 1, "--qoblib", "submission")
    assert (code, output) == (2, "")
    assert "up to 100, not 101" in errors
    assert not list(tmp_path.iterdir())


def fill_in(folder, cells):
    row = summary(folder) | cells
    with (folder / "labs007" / "labs007_summary.csv").open(
        "w", encoding="utf-8", newline=""
    ) as out:
        csv.writer(out).writerows([row, row.values()])


def test_cells_that_the_user_filled_in_stay(tmp_path):
    theirs = {
        "Reference": "https://example.org/paper, Köln",
        "Hardware Specifications": "AMD EPYC 7763, 2 logical cores, Linux",
        "Optimality Bound": "1",
        "Workflow": "Tabu search from random starts",
        "Submitter": "A",
        "GPU Runtime": "0",
        "Remarks": 'See "Methods"',
    }
    write_submission(tmp_path, TABU, [BAD])
    fill_in(tmp_path, theirs)
    for runs in ([GOOD], [GOOD, GOOD]):
        write_submission(tmp_path, TABU, runs)
        row = summary(tmp_path)
        assert (row["Best Objective Value"], row["# Runs"]) == ("3", str(len(runs)))
        assert {column: row[column] for column in theirs} == theirs
    assert not list(tmp_path.rglob("*.bak"))


def test_our_own_cells_describe_the_new_runs(tmp_path):
    write_submission(tmp_path / "fresh", TABU, [GOOD])
    write_submission(tmp_path, Settings.of(7), [BAD])
    assert summary(tmp_path)["Paradigm"] == "Quantum Simulator"
    elsewhere = "Intel64 Family 6 Model 85, GenuineIntel, 96 logical cores, Windows"
    fill_in(tmp_path, {"Reference": "labs-pce 0.0.1", "Hardware Specifications": elsewhere})
    write_submission(tmp_path, TABU, [GOOD])
    assert summary(tmp_path) == summary(tmp_path / "fresh")


def test_a_summary_that_says_more_is_backed_up_each_time(tmp_path):
    home, _ = write_submission(tmp_path, TABU, [GOOD])
    originals = []
    for cells in ({"Cost": "3 EUR"}, {"Workflow": "tabu, tuned by hand"}):
        fill_in(tmp_path, cells)
        originals.append((home / "labs007_summary.csv").read_bytes())
        write_submission(tmp_path, TABU, [GOOD])
    backups = [tmp_path / f"labs007_summary.csv{ending}" for ending in (".bak", ".2.bak")]
    assert [backup.read_bytes() for backup in backups] == originals
    assert ",".join(summary(tmp_path)) == COLUMNS
