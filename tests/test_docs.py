"""The manual's examples run, its links lead somewhere, and it names the whole public API."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import pytest

import labs_pce
from labs_pce import dashboard, hardware, workbook
from labs_pce.cli import COMMANDS, _parser, _shield_sequences
from labs_pce.pce.options import OPTIONS
from labs_pce.pce.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    pattern = rf"(<!-- not run -->\n)?```{language}\n(.*?)```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL)
    return [code for skipped, code in found if not skipped]


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_have_the_flags_shown(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"(?:^|\| )labs-pce ([^|#>&\n]+)", text, re.MULTILINE):
        words = shlex.split(line)
        assert _parser(words[0]).parse_args(_shield_sequences(words)).run


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    assert links
    for file, anchor in links:
        linked = page.parent / file if file else page
        assert linked.exists(), file
        assert not anchor or anchor in anchors(linked), f"{file}#{anchor}"


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in (*labs_pce.__all__, *OPTIONS, *(f"labs-pce {command}" for command in COMMANDS)):
        assert f"`{name}" in text, name
    assert all(getattr(labs_pce, name) for name in labs_pce.__all__)


PUBLIC = {
    f"{module.__name__}.{name}": (module, name)
    for module in (labs_pce, hardware, workbook, dashboard)
    for name in module.__all__
    if name not in ("__version__", "hardware", "workbook", "PAPER_SIZES")
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_types_parameters_and_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(*PUBLIC[name])
    text = inspect.getdoc(thing)
    if not (isinstance(thing, type) and issubclass(thing, Exception)):
        for parameter in inspect.signature(thing).parameters.values():
            if parameter.name.startswith("_") or parameter.name == "params":
                continue  # Ours alone, or Panel's.
            assert parameter.annotation is not parameter.empty, parameter
            assert re.search(rf"^[\w, *]*\b{parameter.name}\b[\w, *]*( : .*)?$", text, re.M), (
                parameter
            )
    names = vars(inspect.getmodule(thing)).copy()
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried
    assert not failed


@pytest.mark.parametrize(
    "name", [n for n in PUBLIC if "\npreset : " in inspect.getdoc(getattr(*PUBLIC[n]))]
)
def test_the_defaults_that_help_states_are_those_that_run(name, tmp_path, monkeypatch):
    function, made, make = getattr(*PUBLIC[name]), [], Settings.of
    monkeypatch.setattr(Settings, "of", lambda *a, **k: made.append(make(*a, **k)) or made[-1])
    small = {"length": 7, "lengths": 7, "runs": 1, "starts": 2, "evaluations": 1}
    small |= {"setting": "alpha", "values": [6], "out": tmp_path / "out.csv"}
    function(**{n: small[n] for n in small.keys() & inspect.signature(function).parameters})
    stated = re.findall(r"^(\w+) : .*\n    .*\(default (.+?)\)", inspect.getdoc(function), re.M)
    assert len(stated) >= 5
    assert stated == [(setting, str(getattr(made[0], setting))) for setting, _ in stated]
