import csv

import pytest

from labs_pce import InputError, check
from labs_pce.formats.qoblib import Run, solution_text, write_submission


def test_solution_file_has_the_library_layout():
    assert solution_text("+++-+") == "# Energy: 2\n# Consecutive entries: 311\n1\n1\n1\n0\n1\n"


def test_a_submission_summarises_the_runs(tmp_path):
    runs = [Run("+++++++", 1.0, 0.5), Run("+++--+-", 2.0, 1.5), Run("-+--+++", 6.0, 1.0)]
    home = write_submission(tmp_path, runs, workflow="tabu, restarted", submitter="=1+1")
    assert home == tmp_path / "labs007"
    (score,) = check(home / "labs007_solution.sol")
    assert (score.sequence, score.disagreements) == ("+++--+-", ())
    lines = (home / "labs007_summary.csv").read_text(encoding="utf-8").splitlines()
    (row,) = csv.DictReader(lines)
    expected = {
        "Problem": "labs007",
        "Submitter": "'=1+1",
        "Best Objective Value": "3",
        "Optimality Bound": "N/A",
        "# Binary Variables": "7",
        "Workflow": "tabu, restarted",
        "Algorithm Type": "Stochastic",
        "# Runs": "3",
        "# Successful Runs": "2",
        "Total Runtime": "3.0",
        "CPU Runtime": "1.0",
        "QPU Runtime": "N/A",
    }
    assert len(row) == 27
    assert {column: row[column] for column in expected} == expected


@pytest.mark.parametrize("runs", [[], [Run("++-", 1.0), Run("+++-", 1.0)]])
def test_a_submission_is_for_one_length(tmp_path, runs):
    with pytest.raises(InputError, match="one length"):
        write_submission(tmp_path, runs, workflow="tabu")
    assert not list(tmp_path.iterdir())
