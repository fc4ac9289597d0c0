import errno
import json
import re
from pathlib import Path

import pytest

from labs_pce.workbook import copies

SHIPPED = {
    path.name: path.read_bytes().replace(b"](../docs/", b"](docs/")
    for path in copies.shipped_notebooks()
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "docs"}


@pytest.fixture(autouse=True)
def empty_folders(home, monkeypatch):
    for folder in (home, home.with_name("here")):
        folder.mkdir()
    monkeypatch.chdir("here")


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
def test_copies_the_six_notebooks(cli, given):
    code, out, _ = cli("workbook", *given, "--no-launch")
    folder = Path(*given or ["labs-pce-workbook"]).resolve()
    assert code == 0 and str(folder) in out
    assert contents(folder) == SHIPPED and len(SHIPPED) == 6


def test_keeps_edits_and_restores_only_what_is_missing(cli):
    cli("workbook", "mine", "--no-launch")
    edits = {"01_problem.ipynb": b"my edits", "notes.txt": b"mine"}
    for name, content in edits.items():
        Path("mine", name).write_bytes(content)
    Path("mine", "02_encoding.ipynb").unlink()
    code, out, _ = cli("workbook", "mine", "--no-launch")
    assert code == 0 and "1 newly copied" in out and "left them: 01_problem.ipynb\n" in out
    assert contents(Path("mine")) == SHIPPED | edits


def copy_of(name, *, older=False, edited=False):
    """A reader's copy, which they have run and saved."""
    notebook = json.loads(SHIPPED[name])
    if older:
        del notebook["cells"][3:]
        notebook["metadata"][copies.STAMP] = copies.fingerprint(notebook)
    notebook["cells"][1] |= {"outputs": [], "execution_count": 99}
    notebook["cells"].append({"cell_type": "code", "source": ["mine = 1"] * edited})
    return json.dumps(notebook).encode()


def test_tells_an_older_copy_from_an_edited_one_and_updates_only_that(cli):
    run, edited, older, both, *missing = SHIPPED
    mine = {
        run: copy_of(run),
        edited: copy_of(edited, edited=True),
        older: copy_of(older, older=True),
        both: copy_of(both, older=True, edited=True),
    }
    Path("mine").mkdir()
    for name, content in mine.items():
        Path("mine", name).write_bytes(content)

    _, out, _ = cli("workbook", "mine", "--no-launch")
    notes = {line.split(": ")[1]: line for line in out.splitlines()[1:]}
    assert f"{len(missing)} newly copied" in out and set(notes) == {edited, older, both}
    assert notes[edited].startswith("Edited") and "not edited (--update" in notes[older]
    assert notes[both].startswith("Older versions with your edits")
    assert contents(Path("mine")) == SHIPPED | mine

    cli("workbook", "mine", "--no-launch", "--update")
    (beside,) = Path("mine").glob("*.new-*.ipynb")
    updated = SHIPPED | mine | {older: SHIPPED[older], beside.name: SHIPPED[both]}
    assert contents(Path("mine")) == updated

    beside.write_bytes(b"more edits")
    _, out, _ = cli("workbook", "mine", "--no-launch", "--update")
    assert contents(Path("mine")) == updated | {beside.name: b"more edits"} and "beside" in out


def test_every_link_in_a_readers_folder_leads_somewhere(cli):
    cli("workbook", ".", "--no-launch")
    texts = {page: page.read_text(encoding="utf-8") for page in Path("docs").glob("*.md")}
    for name in SHIPPED:
        cells = json.loads(Path(name).read_bytes())["cells"]
        prose = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
        texts[Path(name)] = "".join(prose)
    links = {
        ((path.parent / file if file else path).resolve(), heading)
        for path, text in texts.items()
        for file, heading in re.findall(r"\]\((?!https?:)([\w./-]+\.\w+|(?=#))#?([^)]*)\)", text)
    }
    targets = {target for target, _ in links}
    assert {Path("docs/results.md").resolve(), Path("03_training.ipynb").resolve()} <= targets
    assert any(target.suffix == ".png" for target in targets)
    for target, heading in links:
        assert target.is_file()
        assert not heading or f'<a id="{heading}">' in target.read_text(encoding="utf-8")


@pytest.fixture
def release(tmp_path, monkeypatch):
    """A small release, whose one notebook links to the manual."""
    root = tmp_path / "release"
    monkeypatch.setattr(copies, "bundled", root.joinpath)
    for folder in ("notebooks", "docs"):
        (root / folder).mkdir(parents=True)

    def ship(version):
        notebook = {"cells": [{"source": [f"[{version}](../docs/a.md)"]}]}
        notebook["metadata"] = {copies.STAMP: copies.fingerprint(notebook)}
        (root / "notebooks/01_a.ipynb").write_text(json.dumps(notebook))
        for name in "abc":
            (root / f"docs/{name}.md").write_text(version)

    return ship


def test_a_rewritten_link_is_no_edit(cli, release):
    release("old")
    cli("workbook", ".", "--no-launch")
    assert len(cli("workbook", ".", "--no-launch")[1].splitlines()) == 1
    release("new")
    assert "Replaced" in cli("workbook", ".", "--no-launch", "--update")[1]
    assert "[new](docs/a.md)" in Path("01_a.ipynb").read_text()


def test_the_manual_follows_the_package_but_spares_the_readers_files(cli, release):
    Path("docs").mkdir()
    Path("docs/b.md").write_text("mine")
    release("old")
    cli("workbook", ".", "--no-launch")
    Path("docs/c.md").write_text("edited")
    release("new")
    assert "left them: b.md, c.md" in cli("workbook", ".", "--no-launch", "--update")[1]
    assert [Path(f"docs/{name}.md").read_text() for name in "abc"] == ["new", "mine", "edited"]


def test_a_file_named_docs_does_not_stop_the_reader(cli):
    Path("docs").write_text("mine")
    code, out, _ = cli("workbook", ".", "--no-launch")
    assert code == 0 and "manual could not be copied" in out
    assert contents(Path()) == SHIPPED and Path("docs").read_text() == "mine"


def test_the_folder_may_begin_with_a_tilde(cli, home):
    cli("workbook", "~/mine", "--no-launch")
    assert contents(home / "mine") == SHIPPED and not contents(Path())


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
    assert code == 2 and "cannot put the notebooks in taken" in err
    code, _, err = cli("workbook", "--port", "70000", "--no-launch")
    assert code == 2 and "port" in err
    assert contents(Path()) == {"taken": b"mine"}


def test_reports_a_jupyterlab_that_fails(cli, monkeypatch):
    Path("jupyterlab.py").write_text("raise SystemExit(3)")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    code, _, err = cli("workbook")
    assert code == 1 and "exit code 3" in err
