"""What Sphinx needs in order to make a site of plain Markdown and of notebooks without outputs."""

import re
import shutil
from pathlib import Path

import nbformat
from docutils.nodes import SkipNode
from latex2mathml.converter import convert

from executing import as_notebook, code_cells, fill_outputs, store

HERE = Path(__file__).resolve().parent
LIVE_PAGE = "mites.html"  # the example of docs/live.md writes it
# These are appended to their pages, which so stay plain Markdown.
ADDITIONS = {"README": "contents.md", "docs/live": "frame.md"}
# What a drawing call returns says nothing beside the figure that it draws.
DRAWING = re.compile(r"(array\()?[\[(]*<(Axes|Figure|matplotlib)")


def read_page(text):
    return with_outputs(as_notebook(text))


def read_notebook(text):
    return with_outputs(nbformat.reads(text, 4))


def with_outputs(notebook):
    fill_outputs(notebook)
    for cell in code_cells(notebook):
        if any(output.output_type == "display_data" for output in cell.outputs):
            cell.outputs = [output for output in cell.outputs if not is_drawing(output)]
    return notebook


def is_drawing(output):
    return output.output_type == "execute_result" and DRAWING.match(output.data["text/plain"])


def add_to_page(app, name, source):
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
    app.connect("source-read", add_to_page)
    app.connect("build-finished", copy_live_page)
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
