"""Files that the pages hand to the browser."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig.plots import Plot

from .._recipe.saving import save
from .._state.labels import plain
from .._state.settings import Settings, values_of
from .._surface.nodes import Download

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")  # a spreadsheet would run such a cell
_NEGATIVE_NUMBER = re.compile(r"-[\d.]+")
_LONGEST_STEM = 60  # characters, well within any file system's limit


def as_stem(text: str) -> str:
    """The text as part of a file's name."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._")[:_LONGEST_STEM]


def file_name(study: se.Study, ending: str, title: str = "") -> str:
    return (as_stem(f"{study.name} {title}") or "study") + ending


def file_of(study: se.Study, ending: str, content: bytes | str) -> Download:
    """A download that is named after the study."""
    return file_name(study, ending), content.encode() if isinstance(content, str) else content


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell, by its own sign for text.

    >>> as_text("=1+1"), as_text("-3.5"), as_text(-3.5)
    ("'=1+1", '-3.5', -3.5)
    """
    if (
        isinstance(cell, str)
        and _FORMULA_START.match(cell)
        and not _NEGATIVE_NUMBER.fullmatch(cell)
    ):
        return "'" + cell
    return cell


def csv(study: se.Study, ending: str, table: pd.DataFrame) -> Download:
    table = table.rename(index=as_text, columns=as_text).rename_axis(as_text(table.index.name))
    for position, kind in enumerate(table.dtypes):
        if kind.kind not in "iufb":
            table.isetitem(position, table.iloc[:, position].astype(object).map(as_text))
    # With the byte-order mark, Excel reads accents correctly.
    return file_name(study, ending), table.to_csv().encode("utf-8-sig")


def figure_entries(
    study: se.Study, plots: Callable[[], Sequence[Plot]], label: str = "Figures"
) -> dict[str, Callable[[], Download]]:
    def figures(kind: str) -> Download:
        file = io.BytesIO()
        se.plots.save(plots(), file, kind)
        return file_name(study, f"-{as_stem(label.lower())}.{kind}"), file.getvalue()

    return {f"{label} ({kind.upper()})": partial(figures, kind) for kind in ("png", "svg", "pdf")}


def save_analysis(settings: Settings, file: Any) -> None:
    save(settings.study, values_of(settings) | {"excluded": plain(settings.excluded)}, file)


def saved(settings: Settings) -> Download:
    file = io.BytesIO()
    save_analysis(settings, file)
    return file_name(settings.study, ".spatialeig"), file.getvalue()


def netcdf(study: se.Study, ending: str, data: Any) -> Download:
    file = io.BytesIO()
    data.to_netcdf(file, engine="h5netcdf")
    return file_name(study, ending), file.getvalue()


def geopackage(study: se.Study, ending: str, values: pd.DataFrame) -> Download:
    file = io.BytesIO()
    layer = study.to_geopandas(values).rename_axis("site").reset_index()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # local axes have no CRS
        layer.to_file(file, driver="GPKG", layer="sites")
    return file_name(study, ending), file.getvalue()
