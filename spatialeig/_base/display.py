"""Results print the same facts in a terminal and in a notebook."""

import sys
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

# A Windows code page has none of these, and text also goes to files that were opened with one.
_SPELLED = str.maketrans({"→": "->", "−": "-", "≤": "<=", "≥": ">="})
_MOST_DATASET_ROWS = 40  # enough for all the classes of a correlogram, or steps of a slider


def for_terminal(text: str) -> str:
    """Text that `print` can write. Letters that the output lacks, as in a name, become escapes.

    >>> for_terminal("0.3 → −0.1")
    '0.3 -> -0.1'
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.translate(_SPELLED).encode(encoding, "backslashreplace").decode(encoding)


def p_text(p: float) -> str:
    """A p-value as it is read aloud.

    >>> p_text(0.0312), p_text(1e-9)
    ('p = 0.031', 'p < 0.001')
    """
    if np.isnan(p):
        return "no test"
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def number_text(value: float) -> str:
    return f"{value:.4g}"


class Printable:
    """Subclasses give a headline, lines of notes, and perhaps a table."""

    notes: tuple[str, ...]
    _most_rows = 20  # of a printed table

    def _headline(self) -> str:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame | None:
        return None

    def _further_tables(self) -> dict[str, pd.DataFrame | None]:
        """Tables to show after the first, by heading. One that is None is left out."""
        return {}

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"": self._table(), **self._further_tables()}
        return {heading: table for heading, table in tables.items() if table is not None}

    def __repr__(self) -> str:
        body = []
        for heading, table in self._tables().items():
            if heading:
                body.append(f"\n{heading}")
            body.append(table.to_string(max_rows=self._most_rows, float_format=number_text))
        notes = [f"Note: {note}" for note in self.notes]
        return for_terminal("\n".join([self._headline(), *body, *notes]))

    def _repr_html_(self) -> str:
        return result_html(self._headline(), self._tables(), self.notes, self._most_rows)


def result_html(
    headline: str, tables: Mapping[str, pd.DataFrame], notes: Iterable[str], most_rows: int
) -> str:
    """A result as a notebook shows it. The tables are given by their headings."""
    title, *lines = escape(headline).split("\n")
    parts = [f"<p><b>{title}</b>{''.join(f'<br>{line}' for line in lines)}</p>"]
    for heading, table in tables.items():
        if heading:
            parts.append(f"<p>{escape(heading)}</p>")
        parts.append(table.to_html(max_rows=most_rows, float_format=number_text))
    parts += [f"<p><i>Note:</i> {escape(note)}</p>" for note in notes]
    # The classes keep MathJax from reading a dollar sign in a column name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def dataset_html(name: str, dataset: Any) -> str:
    """An xarray Dataset as one table for each set of dimensions, with its notes."""
    by_dimensions: dict[tuple[str, ...], list[str]] = {}
    for variable, values in dataset.data_vars.items():
        by_dimensions.setdefault(values.dims, []).append(variable)
    tables = {}
    for dimensions, variables in by_dimensions.items():
        part = dataset[variables]
        if dimensions:
            tables[f"By {' and '.join(dimensions)}"] = part.to_dataframe(list(dimensions))
        else:
            tables[""] = part.expand_dims("row").to_dataframe().reset_index(drop=True)
    notes = dataset.attrs.get("notes") or ()
    notes = [notes] if isinstance(notes, str) else notes
    return result_html(f"{name} (an xarray Dataset)", tables, notes, _MOST_DATASET_ROWS)
