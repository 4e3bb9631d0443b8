"""Runs the manual's pages and the notebooks, once for both the tests and the site.

A cell's output follows from the product and from the code up to that cell. It is kept under a
digest of those, so the site can show what the tests have just run, and never anything older.
"""

import hashlib
import json
import re
import shutil
import tempfile
import tomllib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).resolve().parents[1]
# A block of text right under an example quotes its output, for those who read the Markdown.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.M)


def as_notebook(markdown):
    """A page of the manual, with a code cell for each Python example."""
    cells = []
    position = 0
    for example in EXAMPLE.finditer(markdown):
        cells.append(new_markdown_cell(markdown[position : example.start()]))
        cells.append(new_code_cell(example[1].rstrip(), metadata={"quoted": example[2]}))
        position = example.end()
    cells.append(new_markdown_cell(markdown[position:]))
    return new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@cache
def store():
    """The folder for the outputs of this very product, with these very libraries."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    # Not the extras: installing Sphinx after the tests must not void their outputs.
    libraries = [re.match(r"[\w-]+", line)[0] for line in project["dependencies"]]
    digest = hashlib.sha256(" ".join(map(version, libraries)).encode())
    for package in ("spatialeig", "widgets"):
        for path in sorted((ROOT / package).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    folder = ROOT / "build/executed" / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    for outdated in set(folder.parent.iterdir()) - {folder}:
        shutil.rmtree(outdated, ignore_errors=True)
    return folder


def output_files(notebook):
    """Each code cell, with the file for its outputs."""
    digest = hashlib.sha256()
    for cell in code_cells(notebook):
        digest.update(cell.source.encode() + b"\0")
        yield cell, store() / f"{digest.hexdigest()[:24]}.json"


def execute(notebook):
    """Run the cells in an empty folder. Keep their outputs, and any web page that they write."""
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(notebook, resources=place).execute()
        for page in Path(folder).glob("*.html"):
            shutil.copy(page, store())
    # An Output widget needs this state while it runs. A site with it would load scripts from a CDN.
    notebook.metadata.pop("widgets", None)
    for cell, file in output_files(notebook):
        file.write_text(json.dumps(cell.outputs), "utf-8")


def fill_outputs(notebook):
    """Give the cells the outputs that were kept, and run them only if some are missing."""
    if not all(file.exists() for _, file in output_files(notebook)):
        execute(notebook)
    for cell, file in output_files(notebook):
        cell.outputs = nbformat.from_dict(json.loads(file.read_text("utf-8")))


def printed(cells, stream):
    """All that the cells wrote to "stdout" or to "stderr"."""
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    return "".join(output.text for output in outputs if output.get("name") == stream)
