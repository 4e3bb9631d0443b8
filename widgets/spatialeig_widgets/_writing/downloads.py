"""Files that the pages hand to the browser."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig.plots import Plot

from .._state.labels import plain
from .._state.settings import Settings, values_of
from .._surface.nodes import Download

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def file_name(study: se.Study, ending: str, title: str = "") -> str:
    stem = re.sub(r"[^\w.-]+", "_", f"{study.name} {title}").strip("._")
    return (stem[:60] or "study") + ending


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell, by its own sign for text.

    >>> as_text("=1+1"), as_text("-3.5"), as_text(-3.5)
    ("'=1+1", '-3.5', -3.5)
    """
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not re.fullmatch(r"-[\d.]+", cell):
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
    study: se.Study, plots: Callable[[], Sequence[Plot]]
) -> dict[str, Callable[[], Download]]:
    def figures(kind: str) -> Download:
        file = io.BytesIO()
        se.plots.save(plots(), file, kind)
        return file_name(study, f"-figures.{kind}"), file.getvalue()

    return {f"Figures ({k.upper()})": lambda k=k: figures(k) for k in ("png", "svg", "pdf")}  # type: ignore[misc]


def with_settings(settings: Settings) -> se.Study:
    values = values_of(settings) | {"excluded": plain(settings.excluded)}
    return replace(settings.study, settings=values)


def saved(settings: Settings) -> Download:
    file = io.BytesIO()
    with_settings(settings).save(file)
    return file_name(settings.study, ".spatialeig"), file.getvalue()


def netcdf(study: se.Study, ending: str, data: Any) -> Download:
    file = io.BytesIO()
    data.to_netcdf(file, engine="h5netcdf")
    return file_name(study, ending), file.getvalue()


def geopackage(study: se.Study, ending: str, values: pd.DataFrame) -> Download:
    file, layer = io.BytesIO(), study.to_geopandas(values).rename_axis("site").reset_index()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # local axes have no CRS
        layer.to_file(file, driver="GPKG", layer="sites")
    return file_name(study, ending), file.getvalue()
