"""Run the notebooks and store their outputs, with each figure and widget as a picture.

    python -m scripts.build_notebooks          all of them
    python -m scripts.build_notebooks 04 05    those whose names begin so

It needs the dev extra, and Chromium or Chrome. It exits with an error if a notebook's text is
untrue: if a `<!-- check` comment in a Markdown cell fails, or a solution fails its exercise.
"""

import ast
import asyncio
import base64
import io
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import kaleido
import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

from labs_pce.formats.files import write_atomically
from labs_pce.workbook.board import PLOTLY_MIME
from labs_pce.workbook.copies import STAMP, fingerprint, shipped_notebooks

WIDTH = 860
SCALE = 1.5
METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
CLAIM = re.compile(r"<!-- check\n(.*?)-->", re.DOTALL)
SOLUTION = re.compile(r"<details>.*?```python\n(.*?)```", re.DOTALL)


def aside(*sources: str) -> NotebookNode:
    """A cell that runs code on a copy of the notebook's names, so that no other cell can use it."""
    tree = ast.parse("\n".join(sources))
    for node in ast.walk(tree):
        if isinstance(node, ast.Assert):
            node.msg = node.msg or ast.Constant(ast.unparse(node.test))
    code = f"exec({ast.unparse(tree)!r}, dict(globals()))"
    return nbformat.v4.new_code_cell(code, metadata={"tags": ["raises-exception"]})


async def execute(path: Path, setup: str = "") -> tuple[NotebookNode, list[str]]:
    """Run the notebook in an empty folder; return it, and what is untrue in its text.

    The reader's cells run as under Run All, with every exercise left undone. Each claim and each
    solution is tested aside, where it stands.
    """
    notebook = nbformat.read(path, as_version=4)
    own = notebook.cells
    notebook.cells = [aside(setup)]
    solutions = []
    for index, cell in enumerate(own):
        notebook.cells.append(cell)
        claims = CLAIM.findall(cell.source)
        if solution := SOLUTION.search(cell.source):
            # The exercise's check is the cell before its solution.
            solutions.append(aside(solution[1], own[index - 1].source, *claims))
            notebook.cells.append(solutions[-1])
        else:
            notebook.cells += map(aside, claims)
    with tempfile.TemporaryDirectory() as folder:
        await NotebookClient(
            notebook,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
            timeout=1800,
            startup_timeout=300,
            resources={"metadata": {"path": folder}},
        ).async_execute()
        faults = [f"it leaves the file {file.name}" for file in Path(folder).iterdir()]

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    faults += [f"{out.ename}: {out.evalue}" for out in outputs if out.output_type == "error"]
    for cell in solutions:
        said = "".join(output.get("text", "") for output in cell.outputs)
        if "Right!" not in said:
            faults.append(f"a solution does not pass: {said}")

    notebook.cells = own
    # Jupyter does not run an empty cell, and gives it no number.
    run = [cell for cell in own if cell.cell_type == "code" and cell.source]
    for count, cell in enumerate(run, 1):
        for numbered in (cell, *(out for out in cell.outputs if "execution_count" in out)):
            numbered.execution_count = count
    return notebook, faults


async def picture(browser: kaleido.Kaleido, figure: dict[str, Any]) -> NotebookNode:
    layout = figure["layout"]
    size = {"width": layout.get("width", WIDTH), "height": layout.get("height", 400)}
    drawn = await browser.calc_fig(figure, opts={"format": "png", "scale": SCALE, **size})
    # A palette makes the file a third of the size.
    image = Image.open(io.BytesIO(drawn)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(png := io.BytesIO(), "PNG", optimize=True)
    title = layout.get("title", {}).get("text") or "A figure"
    data = {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": title}
    metadata = {"image/png": {"width": size["width"]}}
    return nbformat.v4.new_output("display_data", data, metadata=metadata)


def remark(text: str) -> NotebookNode:
    return nbformat.v4.new_output("display_data", {"text/markdown": f"*{text}*"})


async def stills(browser: kaleido.Kaleido, output: NotebookNode) -> list[NotebookNode]:
    """What stands for an output where there is neither a kernel nor JavaScript."""
    data = output.get("data", {})
    if PLOTLY_MIME not in data and re.match(r"\s*<(style>|script)", data.get("text/html", "")):
        return []  # Those of `use_style`, which are for live figures.
    if "http://127.0.0.1:" in data.get("text/markdown", ""):
        return [remark("For a link, run the cells down to here.")]  # It dies with the kernel.
    if PLOTLY_MIME not in data:
        return [output]
    shown = [await picture(browser, data[PLOTLY_MIME])]
    if "text/plain" in data:  # Only a widget has it.
        shown.append(remark(f"A still. Run the cells down to here to get {data['text/plain']}."))
    return shown


async def build(paths: list[Path]) -> list[str]:
    untrue = []
    # Without mathjax=False the browser would fetch MathJax from the web.
    async with kaleido.Kaleido(n=1, timeout=300, mathjax=False) as browser:
        for path in paths:
            notebook, faults = await execute(path)
            untrue += [f"{path.name}: {fault}" for fault in faults]
            notebook.metadata = nbformat.from_dict(METADATA | {STAMP: fingerprint(notebook)})
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.metadata = {}
                    cell.outputs = [s for out in cell.outputs for s in await stills(browser, out)]
            write_atomically(path, nbformat.writes(notebook) + "\n")
            print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB", flush=True)
    return untrue


if __name__ == "__main__":
    beginnings = tuple(sys.argv[1:]) or ("",)
    chosen = [path for path in shipped_notebooks() if path.name.startswith(beginnings)]
    if not chosen:
        sys.exit(f"no notebook's name begins with {' or '.join(beginnings)}")
    sys.exit("\n".join(asyncio.run(build(chosen))) or None)
