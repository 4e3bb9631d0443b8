"""Finding and reading the notebook that is served."""

import base64
import mimetypes
import os
import warnings
from pathlib import Path
from urllib.parse import unquote

import nbformat

from .addresses import CannotServe
from .editions import for_readers

_PACKAGE = Path(__file__).parents[1]


def notebooks() -> Path:
    """In a wheel they lie inside the package; in a checkout, at its top."""
    shipped = _PACKAGE / "notebooks"
    return shipped if shipped.is_dir() else _PACKAGE.parents[1] / "notebooks"


def linked_from(path: Path) -> dict[str, nbformat.NotebookNode]:
    """A lesson leads on to the other lessons. A user's notebook opens none of its neighbours."""
    if path.parent != notebooks() / "lessons":
        return {}
    return {lesson.name: read_notebook(lesson) for lesson in path.parent.glob("*.ipynb")}


def dashboard() -> Path:
    return notebooks() / "dashboards/spatialeig.ipynb"


def read_notebook(path: Path) -> nbformat.NotebookNode:
    """It is run by this Python, whichever kernel it was written with."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about cells without ids
            notebook = nbformat.reads(path.read_text("utf-8-sig"), as_version=4)
        cells = [cell for cell in notebook.cells if cell.source.strip()]
        written_in = notebook.metadata.get("kernelspec", {}).get("language")
    except Exception as error:  # nbformat has no one error for a damaged file
        raise CannotServe(
            f"{path.name} cannot be read as a notebook. Open it in JupyterLab and save it again."
        ) from error
    language = written_in or notebook.metadata.get("language_info", {}).get("name", "python")
    if not str(language).lower().startswith("python"):
        raise CannotServe(f"{path.name} is written in {language}. Only Python can be served.")
    if not cells:
        raise CannotServe(f"{path.name} is empty. Write something in it, and save it.")
    notebook.metadata.kernelspec = nbformat.from_dict(
        {"name": "python3", "display_name": "Python 3", "language": "python"}
    )
    return for_readers(notebook) if path.parent == notebooks() / "lessons" else notebook


class ImageFolder:
    """Where Voila finds the pictures of a notebook's text, to put them into the page.

    Jupyter's contents manager, whose part this plays, raises at one that lies in `../figures`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def file_exists(self, link: str) -> bool:
        kind = mimetypes.guess_type(link)[0] or ""
        return kind.startswith("image/") and os.path.isfile(self.folder / unquote(link))

    def get(self, link: str, format: str) -> dict[str, str]:
        return {"content": base64.b64encode((self.folder / unquote(link)).read_bytes()).decode()}
