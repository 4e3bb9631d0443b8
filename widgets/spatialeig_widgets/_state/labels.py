"""Row labels, which files, links and scripts hold as text unless they are numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import spatialeig as se


def plain(labels: Iterable[Any]) -> tuple[Any, ...]:
    """Labels as JSON can hold them.

    >>> plain([np.int64(3), "a", np.datetime64("2024-05-01")])
    (3, 'a', '2024-05-01')
    """
    values = (label.item() if isinstance(label, np.generic) else label for label in labels)
    return tuple(map(_plain, values))


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return plain(label)
    return label if label is None or type(label) in (str, int, float, bool) else str(label)


def own_labels(study: se.Study, given: tuple[Any, ...]) -> tuple[Any, ...]:
    """The study's labels that these stand for, in the order of its rows."""
    index = study.table.index
    if not given:
        return ()
    by_text: dict[str, int] = {}
    rows = set()
    unknown = []
    for label in given:
        row = index.get_loc(label) if label in index else None
        if not isinstance(row, int | np.integer):
            # A file or a link holds a date or a pair as text. The lookup is made on first need.
            by_text = by_text or {str(own): at for at, own in enumerate(plain(index))}
            row = by_text.get(str(label))
        if row is None:
            unknown.append(label)
        else:
            rows.add(row)
    if unknown:
        raise se.InputError(
            f"The study has no rows {unknown[:5]}. Use labels from its table's index, such as "
            f"{list(plain(index[:3]))}."
        )
    return tuple(index[sorted(rows)].tolist())
