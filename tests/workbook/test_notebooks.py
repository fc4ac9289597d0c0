import ast
import asyncio
import itertools
import re
import symtable
from pathlib import Path

import nbformat
import pytest

import labs_pce
from labs_pce import hardware, workbook
from labs_pce.workbook.board import PLOTLY_MIME
from labs_pce.workbook.copies import STAMP, fingerprint, shipped_notebooks
from labs_pce.workbook.exercises import EXERCISES
from scripts.build_notebooks import SOLUTION, execute

PATHS = shipped_notebooks()
each_notebook = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
PAPER_MAP = (Path(__file__).parents[2] / "docs" / "workbook.md").read_text(encoding="utf-8")
CHECK = re.compile(r'wb\.check_answer\("(\w+)"\)')

# Run before the first cell: no connection can be opened, and no picture exported.
OFFLINE = """
import sys

def refuse(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] == "127.0.0.1":
        return  # The dashboard, about to listen there.
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError(f"the notebook reached for the network: {arguments}")

sys.addaudithook(refuse)
sys.modules["kaleido"] = None
"""


def read(path):
    return nbformat.read(path, as_version=4)


def source(path, kind):
    return "\n".join(cell.source for cell in read(path).cells if cell.cell_type == kind)


def showing(cells, mime):
    outputs = ((cell.id, output) for cell in cells for output in cell.get("outputs", ()))
    return [name for name, output in outputs if mime in output.get("data", ())]


@each_notebook
def test_runs_alone_and_offline_and_says_only_what_is_true(path, private_jupyter):
    notebook, faults = asyncio.run(execute(path, OFFLINE))
    assert not faults
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    # What `nbconvert --execute` shows of each figure and widget.
    assert all("text/html" in out.data for out in outputs if PLOTLY_MIME in out.get("data", ()))
    assert showing(notebook.cells, PLOTLY_MIME) == showing(read(path).cells, "image/png")
    checks = [cell for cell in notebook.cells if "wb.check_answer(" in cell.source]
    assert all(cell.outputs[-1].text.startswith("Nothing to check yet") for cell in checks)


def test_the_build_finds_a_false_claim_and_a_wrong_solution(tmp_path, private_jupyter):
    code, text = nbformat.v4.new_code_cell, nbformat.v4.new_markdown_cell
    cells = [
        code("from labs_pce import workbook as wb"),
        code("wb.check_answer({'answer': 4})"),
        text("<details>\n\n```python\nanswer = 5\n```\n</details>"),
        text("It is known.\n<!-- check\nassert 'answer' in globals()\n-->"),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "false.ipynb")
    claim, solution = asyncio.run(execute(tmp_path / "false.ipynb"))[1]
    assert claim == "AssertionError: 'answer' in globals()" and "gives 5" in solution


@each_notebook
def test_stored_outputs_suit_a_viewer_with_no_kernel(path):
    notebook, text = read(path), path.read_text(encoding="utf-8")
    nbformat.validate(notebook)
    assert path.stat().st_size < 1_500_000
    assert set(notebook.metadata) == {"kernelspec", "language_info", STAMP}
    assert notebook.metadata[STAMP] == fingerprint(notebook), "run scripts.build_notebooks"
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    for output in (output for cell in code for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        assert set(output.get("data", ())) <= {
            "image/png",
            "text/plain",
            "text/html",
            "text/markdown",
        }
    words = re.sub(r'"image/png": "[^"]*"', "", text)
    assert not re.search(
        r"<script|site-packages|/(tmp|home|root|Users)/|\d\d:\d\d:\d\d|at 0x|http://127", words
    )


@each_notebook
def test_uses_only_the_public_names(path):
    modules = {"labs_pce": labs_pce, "wb": workbook, "hardware": hardware}
    allowed_imports = {
        "import labs_pce",
        "from labs_pce import hardware",
        "from labs_pce import workbook as wb",
        "from labs_pce.dashboard import launch",
    }
    code = "\n".join([source(path, "code"), *SOLUTION.findall(source(path, "markdown"))])
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom) and "labs_pce" in ast.unparse(node):
            assert ast.unparse(node) in allowed_imports
        if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) in modules:
            assert node.attr in modules[owner].__all__


def test_every_name_of_the_facade_is_documented():
    for name in workbook.__all__:
        assert getattr(workbook, name) and re.search(rf"`{name}[(`]", PAPER_MAP)


@each_notebook
def test_asks_a_question_sets_exercises_and_leads_on(path):
    cells, prose = read(path).cells, source(path, "markdown")
    assert re.search(r"^> \*\*.+\?\*\*$", cells[0].source, re.MULTILINE)
    assert "minutes to read" in cells[0].source and "## What we learned" in cells[-1].source
    assert "assert" not in source(path, "code")
    asked = [index for index, cell in enumerate(cells) if "### Exercise" in cell.source]
    assert len(asked) == 3
    for index in asked:
        answer, check, solution = (cell.source for cell in cells[index + 1 : index + 4])
        assert not answer and CHECK.fullmatch(check) and SOLUTION.match(solution)
    # Each stands by its idea, and none waits in a heap at the end.
    assert min(later - earlier for earlier, later in itertools.pairwise(asked)) > 3
    assert asked[0] < len(cells) / 2
    following = PATHS[(PATHS.index(path) + 1) % len(PATHS)]
    assert f"]({following.name})" in read(path).cells[-1].source
    for file in re.findall(r"\]\((?!https://)([^)#]+)", prose):
        # A reader's folder holds the notebooks and the manual.
        assert re.fullmatch(r"\w+\.ipynb|\.\./docs/\w+\.md", file)
        assert (path.parent / file).is_file()


def test_each_check_belongs_to_one_exercise():
    asked = [name for path in PATHS for name in CHECK.findall(source(path, "code"))]
    assert sorted(asked) == sorted(EXERCISES)


def defined(code):
    table = symtable.symtable(code, "cell", "exec")
    return {name.get_name() for name in table.get_symbols() if name.is_assigned()}


@each_notebook
def test_a_solution_and_the_cells_around_it_overwrite_none_of_each_others_names(path):
    solutions = "\n".join(SOLUTION.findall(source(path, "markdown")))
    assert not defined(solutions) & defined(source(path, "code"))


def test_the_map_places_every_figure_and_table_of_the_paper():
    rows = re.findall(r"^\| ((?:Figure|Table) \w+).*?\| .+? \| (.+?) \| `(.+?)`", PAPER_MAP, re.M)
    figures = {f"Figure {number}" for number in range(1, 9)}
    assert {row[0] for row in rows} == figures | {f"Table {n}" for n in ("I", "II", "III", "IV")}
    for _, place, call in rows:
        if in_notebook := re.fullmatch(r"notebook (\d), (.+)", place):
            text = "\n".join(cell.source for cell in read(PATHS[int(in_notebook[1]) - 1]).cells)
            assert call in text.partition(f"## {in_notebook[2]}\n")[2].partition("\n## ")[0]
        else:
            assert eval(call, {"wb": workbook}).data
