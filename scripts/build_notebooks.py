"""Run the notebooks and store their outputs, with each figure and widget as a picture.

    python -m scripts.build_notebooks          all of them
    python -m scripts.build_notebooks 04 05    those whose names begin so

It needs the dev extra, and Chromium or Chrome.
"""

import asyncio
import base64
import io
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
from labs_pce.plots.notebooks import shipped_notebooks
from labs_pce.plots.widgets.plot import PLOTLY_MIME

WIDGET_MIME = "application/vnd.jupyter.widget-view+json"
WIDTH, SCALE = 860, 1.5
METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


async def execute(path: Path) -> NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        await NotebookClient(
            notebook,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
            startup_timeout=300,
            resources={"metadata": {"path": folder}},
        ).async_execute()
    return notebook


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


async def stills(browser: kaleido.Kaleido, output: NotebookNode) -> list[NotebookNode]:
    """What stands for an output where there is neither a kernel nor JavaScript."""
    data = output.get("data", {})
    if PLOTLY_MIME not in data:
        return [output]
    shown = [await picture(browser, data[PLOTLY_MIME])]
    if WIDGET_MIME in data:
        note = f"*A still. Run the cell to get {data['text/plain']}.*"
        shown.append(nbformat.v4.new_output("display_data", {"text/markdown": note}))
    return shown


async def build(paths: list[Path]) -> None:
    # Without mathjax=False the browser would fetch MathJax from the web.
    async with kaleido.Kaleido(n=1, timeout=300, mathjax=False) as browser:
        for path in paths:
            notebook = await execute(path)
            notebook.metadata = nbformat.from_dict(METADATA)
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.metadata = {}
                    cell.outputs = [s for out in cell.outputs for s in await stills(browser, out)]
            write_atomically(path, nbformat.writes(notebook) + "\n")
            print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB", flush=True)


if __name__ == "__main__":
    beginnings = tuple(sys.argv[1:]) or ("",)
    chosen = [path for path in shipped_notebooks() if path.name.startswith(beginnings)]
    if not chosen:
        sys.exit(f"no notebook's name begins with {' or '.join(beginnings)}")
    asyncio.run(build(chosen))
