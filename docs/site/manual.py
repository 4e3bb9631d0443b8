"""What Sphinx needs in order to make a site of plain Markdown and of notebooks without outputs."""

import re
import shutil
from pathlib import Path

import nbformat
from docutils.nodes import SkipNode
from latex2mathml.converter import convert
from nbformat.v4 import new_output

from executing import as_notebook, code_cells, fill_outputs, store
from spatialeig_widgets._server.editions import for_readers

HERE = Path(__file__).resolve().parent
LIVE_PAGE = "mites.html"  # the example of docs/live.md writes it
# These are appended to their pages, which so stay plain Markdown.
ADDITIONS = {"README": "contents.md", "docs/live": "frame.md"}
# What a drawing call returns says nothing beside the figure that it draws.
DRAWING = re.compile(r"(array\()?[\[(]*<(Axes|Figure|matplotlib)")
WIDGET = "application/vnd.jupyter.widget-view+json"
STILL = '<p class="still">This panel is live in JupyterLab, and when its notebook is served.</p>'


def read_page(text):
    return with_outputs(as_notebook(text))


def read_notebook(text):
    """The whole notebook is run, as in the tests. It is shown as a served lesson is."""
    return for_readers(with_outputs(nbformat.reads(text, 4)))


def with_outputs(notebook):
    fill_outputs(notebook)
    for cell in code_cells(notebook):
        if any(output.output_type == "display_data" for output in cell.outputs):
            cell.outputs = [output for output in cell.outputs if not is_drawing(output)]
        if any(WIDGET in output.get("data", ()) for output in cell.outputs):
            cell.outputs.append(new_output("display_data", {"text/html": STILL}))
    return notebook


def is_drawing(output):
    return output.output_type == "execute_result" and DRAWING.match(output.data["text/plain"])


def adapt_page(app, name, source):
    # A dashboard is there to be copied, and MyST makes a download of a link to a "path:".
    source[0] = source[0].replace("](../notebooks/dashboards/", "](path:../notebooks/dashboards/")
    if name in ADDITIONS:
        source[0] += "\n" + (HERE / ADDITIONS[name]).read_text("utf-8")


def copy_live_page(app, error):
    if error is None:
        shutil.copy(store() / LIVE_PAGE, app.outdir / "docs")


# Browsers draw MathML themselves, whereas MathJax would come from the network.
def inline_math(writer, node):
    writer.body.append(convert(node.astext()))
    raise SkipNode


def block_math(writer, node):
    writer.body.append(convert(node.astext(), display="block"))
    raise SkipNode


def setup(app):
    app.connect("source-read", adapt_page)
    app.connect("build-finished", copy_live_page)
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
