"""A lesson as each reader gets it. The shipped notebook is the teacher's, and has every cell.

Two tags mark cells that not everybody sees: "solution", on an answer in words or in code, and
"teacher", on a note about teaching.
"""

from copy import deepcopy

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

_TO_FILL_IN = {"code": "# Your code", "markdown": "*Your answer (double-click to write):*"}


def _is_tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def _without_notes(lesson: NotebookNode) -> NotebookNode:
    copy = deepcopy(lesson)
    copy.cells = [cell for cell in copy.cells if not _is_tagged(cell, "teacher")]
    return copy


def for_students(lesson: NotebookNode) -> NotebookNode:
    """Each solution is replaced by a cell to work in."""
    copy = _without_notes(lesson)
    for cell in copy.cells:
        if _is_tagged(cell, "solution"):
            cell.source = _TO_FILL_IN[cell.cell_type]
            cell.metadata = {}
    return copy


def for_readers(lesson: NotebookNode) -> NotebookNode:
    """For a served page: a solution's code is folded away like the answers, and is not run."""
    copy = _without_notes(lesson)
    for at, cell in enumerate(copy.cells):
        if cell.cell_type == "code" and _is_tagged(cell, "solution"):
            code = f"```python\n{cell.source}\n```"
            folded = f"<details><summary>The code</summary>\n\n{code}\n\n</details>"
            copy.cells[at] = new_markdown_cell(folded, id=cell.id)
    return copy
