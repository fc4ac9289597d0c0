"""`solve` destroys no file, and keeps its result however it is asked to stop."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest

from labs_pce import check, hardware
from labs_pce.search import loop

posix = pytest.mark.skipif(os.name == "nt", reason="needs signals and terminals")
# The command, with a line on the given descriptor once its search has a result.
ANNOUNCING = """
import os, sys
from labs_pce.cli import main
from labs_pce.search import loop

run = loop.run

def announcing(task, on_progress):
    def progress(snapshot, seconds):
        if snapshot.best and len(sys.argv) > 1:
            os.write(int(sys.argv[1]), b"searching")
            sys.argv.clear()
        return on_progress and on_progress(snapshot, seconds)

    return run(task, progress)

loop.run = announcing
sys.exit(main(sys.argv[2:]))
"""


@contextlib.contextmanager
def searching(folder, *before, **streams):
    reader, writer = os.pipe()
    words = "solve 40 --target 0 --seconds 600 --json --save-model model.json --qoblib ."
    command = [*before, sys.executable, "-c", ANNOUNCING, str(writer), *words.split()]
    with subprocess.Popen(command, cwd=folder, pass_fds=[writer], **streams) as process:
        os.close(writer)
        try:
            assert os.read(reader, 9) == b"searching"
            yield process
        finally:
            os.close(reader)
            process.kill()


def saved_energy(folder):
    model, angles = hardware.load_model(folder / "model.json")
    (score,) = check(folder / "labs040" / "labs040_solution.sol")
    assert model.problem.energy(model.sequence(angles)) == score.energy
    return score.energy


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_keeps_the_result(tmp_path, name):
    with searching(tmp_path, stdout=subprocess.PIPE) as process:
        process.send_signal(getattr(signal, name))
        printed = json.loads(process.communicate(timeout=120)[0])
    assert (printed["stopped"], printed["energy"]) == ("interrupted", saved_energy(tmp_path))


@posix
@pytest.mark.parametrize("connect", ["openpty", "pipe"])
def test_a_hangup_keeps_the_files_though_nothing_can_be_printed(tmp_path, connect):
    ours, theirs = getattr(os, connect)()
    with searching(tmp_path, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(120) == 1
    assert saved_energy(tmp_path) > 0


@posix
def test_signals_are_as_they_were_afterwards_and_nohup_is_obeyed(cli, monkeypatch):
    seen, solve = [], loop.solve

    def noting(*arguments, **keywords):
        seen.extend(map(signal.getsignal, (signal.SIGHUP, signal.SIGTERM)))
        return solve(*arguments, **keywords)

    monkeypatch.setattr(loop, "solve", noting)
    hangup, before = signal.signal(signal.SIGHUP, signal.SIG_IGN), signal.getsignal(signal.SIGTERM)
    try:
        assert cli("solve", 7, "--solver", "exhaustive")[0] == 0
    finally:
        signal.signal(signal.SIGHUP, hangup)
    assert seen == [signal.SIG_IGN, signal.default_int_handler]
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--maxcut graph.txt --save-model graph.txt", "will not replace graph.txt"),
        ("13 --save-model graph.txt/model.json", "graph.txt is a file"),
        ("13 --save-model labs013", "it is a folder"),
        ("13 --qoblib graph.txt", "graph.txt is a file"),
        ("13 --qoblib .", "not a QOBLIB summary"),
        ("14 --qoblib .", "not a solution of length 14"),
        ("13 --submitter A", "go with --qoblib"),
        ("13 --notation bits", "goes with --start"),
    ],
)
def test_what_could_not_be_done_is_refused_before_the_search(
    cli, tmp_path, monkeypatch, words, cause
):
    files = {
        "graph.txt": "4 4\n1 2 1\n2 3 1\n3 4 1\n1 4 1\n",
        "labs013/labs013_summary.csv": "problem,remark\nmine,keep\n",
        "labs014/labs014_solution.sol": "+++--+-\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loop, "solve", lambda *_, **__: pytest.fail("the search began"))
    code, output, errors = cli("solve", *words.split())
    assert (code, output) == (2, "")
    assert cause in errors
    assert {name: (tmp_path / name).read_text() for name in files} == files
