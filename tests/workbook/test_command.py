import errno
from pathlib import Path

import pytest

from labs_pce.cli import workbook

SHIPPED = {path.name: path.read_bytes() for path in workbook.shipped_notebooks()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Each test has an empty current folder and an empty home."""
    for name in ("here", "home"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def read_only_here(monkeypatch):
    """Permission bits would not stop root."""
    mkdir = Path.mkdir

    def refusing(path, *arguments, **keywords):
        if not path.is_absolute():
            raise OSError(errno.EROFS, "Read-only file system")
        mkdir(path, *arguments, **keywords)

    monkeypatch.setattr(Path, "mkdir", refusing)


@pytest.mark.parametrize("given", [(), ("my notes/über",)])
def test_copies_the_five_notebooks(cli, given):
    code, out, _ = cli("workbook", *given, "--no-launch")
    folder = Path(*given or ["labs-pce-workbook"]).resolve()
    assert code == 0 and str(folder) in out
    assert contents(folder) == SHIPPED and len(SHIPPED) == 5


def test_keeps_edits_and_restores_only_what_is_missing(cli):
    cli("workbook", "mine", "--no-launch")
    edits = {"01_problem.ipynb": b"my edits", "notes.txt": b"mine"}
    for name, content in edits.items():
        Path("mine", name).write_bytes(content)
    Path("mine", "02_encoding.ipynb").unlink()
    code, out, _ = cli("workbook", "mine", "--no-launch")
    assert code == 0 and "1 newly copied" in out and "left them: 01_problem.ipynb\n" in out
    assert contents(Path("mine")) == SHIPPED | edits


def test_falls_back_on_the_home_folder(cli, home, read_only_here):
    code, _, err = cli("workbook", "--no-launch")
    assert code == 0 and "Read-only" in err and "home folder" in err
    assert contents(home / "labs-pce-workbook") == SHIPPED


def test_a_named_folder_is_never_swapped_for_another(cli, home, read_only_here):
    code, _, err = cli("workbook", "mine", "--no-launch")
    assert code == 2 and "mine: Read-only" in err and not contents(home)


def test_refuses_a_file_and_a_bad_port(cli):
    Path("taken").write_bytes(b"mine")
    code, _, err = cli("workbook", "taken", "--no-launch")
    assert code == 2 and "not a folder" in err
    code, _, err = cli("workbook", "--port", "70000", "--no-launch")
    assert code == 2 and "port" in err
    assert contents(Path()) == {"taken": b"mine"}


def test_reports_a_jupyterlab_that_fails(cli, monkeypatch):
    monkeypatch.setattr(workbook, "open_jupyterlab", lambda *_, **__: 3)
    code, _, err = cli("workbook")
    assert code == 1 and "exit code 3" in err
