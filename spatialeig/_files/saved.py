"""The saved analysis: a zip of one JSON manifest and Parquet tables. See docs/saved-files.md."""

import io
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.errors import InputError
from .._base.hooks import provides
from .._base.writing import write_file
from .._study.account import Account, Cause, Pivot, Step, Tally
from .._study.roles import Role
from .._study.sites.convert import as_sites, holds_geometries, point_sites
from .._study.sites.crs import crs_text
from .._study.sites.matrix import Distances, Neighbours, unpack_matrix
from .._study.sites.placing import AT_FACE_VALUE
from .._study.sites.tree import Tree
from .._study.study import Study, columns_with_role, rows_as_read, time_columns
from ..weights._default import default_kind, small_study_kind
from .limits import parquet_frame
from .saved_layers import pack_layers, unpack_layers

MANIFEST = "spatialeig.json"
VERSION = 4


@provides("Study.save")
def save(study: Study, file: Any, attachments: Mapping[str, bytes]) -> None:
    write_file(file, _pack(study, attachments))


def _pack(study: Study, attachments: Mapping[str, bytes]) -> bytes:
    tables = {"table": study.table.reset_index(drop=True), "labels": _column(study.table.index)}
    tables["all_rows"] = _column(rows_as_read(study))
    if study.neighbours is not None:
        links = study.neighbours.sparse.tocoo()
        tables["neighbours"] = pd.DataFrame(
            {"from": links.row, "to": links.col, "weight": links.data}
        )
    if study.dissimilarities is not None:
        tables["dissimilarities"] = _triangle(study.dissimilarities)
    manifest = {
        "version": VERSION,
        "name": study.name,
        "credit": study.credit,
        "notes": study.notes,
        "label": study.table.index.name,
        "columns": study.table.columns.tolist(),
        "responses": study.responses,
        "covariates": study.covariates,
        "roles": [[name, *role] for name, role in study.roles.items()],
        "coords": _pack_coords(study.coords, tables),
        "settings": dict(study.settings),
        "account": study.account and astuple(study.account),
        "pivot": study.pivot,
        "response_candidates": study.response_candidates,
        "suggested": dict(study.suggested),
        **pack_layers(study, tables),
    }
    content = io.BytesIO()
    try:
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            text = json.dumps(manifest, indent=1, default=np.generic.item, allow_nan=False)
            if not all(np.isscalar(name) for name in manifest["columns"]):
                raise TypeError("a column's name is neither text nor a number")
            archive.writestr(zipfile.ZipInfo(MANIFEST), text)
            for name, table in tables.items():
                numbered = table.set_axis(list(map(str, range(table.shape[1]))), axis=1)
                numbered.attrs = {}
                archive.writestr(
                    zipfile.ZipInfo(f"{name}.parquet"), numbered.to_parquet(index=False)
                )
            for name, attachment in attachments.items():
                member = zipfile.ZipInfo(f"attached/{name}")
                archive.writestr(member, attachment, zipfile.ZIP_DEFLATED, compresslevel=1)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"The study cannot be saved: {error}. Each column must hold one kind of value: "
            "numbers, text or dates."
        ) from error
    return content.getvalue()


def _column(values: Any) -> pd.DataFrame:
    return pd.DataFrame({"values": values})


def _triangle(matrix: Distances) -> pd.DataFrame:
    return _column(matrix.to_frame().to_numpy()[np.triu_indices(len(matrix), 1)])


def _square(triangle: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    from scipy.spatial.distance import squareform

    return pd.DataFrame(squareform(triangle["0"].to_numpy()), labels, labels)


def _pack_coords(coords: Any, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    if isinstance(coords, Tree):
        fork = np.r_[coords.fork, 0]
        tables["tree"] = pd.DataFrame({"at": coords.position, "depth": coords.depth, "fork": fork})
        return {"kind": "tree", "notes": coords.notes}
    if isinstance(coords, Distances):
        tables["distances"] = _triangle(coords)
        drawn = None if coords.coords is None else _pack_coords(coords.coords, tables)
        return {"kind": "distances", "unit": coords.unit, "map": drawn}
    if hasattr(coords, "geometry") and hasattr(coords, "crs"):
        tables["geometry"] = _column(coords.geometry.to_wkb().to_numpy())
        face_value = bool(coords.attrs.get(AT_FACE_VALUE))
        return {"kind": "geometry", "crs": crs_text(coords.crs) or None, AT_FACE_VALUE: face_value}
    frame = pd.DataFrame(coords)
    tables["points"] = frame.reset_index(drop=True)
    about = {
        key: coords.attrs[key] for key in ("unit", "time", "columns", "grid") if key in coords.attrs
    }
    if crs := crs_text(coords.attrs.get("crs")):
        about["crs"] = crs
    return {"kind": "points", "columns": frame.columns.tolist(), "about": about}


def unpack(archive: zipfile.ZipFile) -> Study:
    manifest = json.loads(archive.read(MANIFEST))
    if manifest["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"This analysis was saved in format {manifest['version']!r}, and this spatialeig reads "
            f"formats 1 to {VERSION}. Update spatialeig."
        )

    def table(name: str) -> pd.DataFrame:
        return parquet_frame(archive.read(f"{name}.parquet"))

    labels, all_rows = (
        pd.Index(table(name)["0"]).rename(manifest["label"]) for name in ("labels", "all_rows")
    )
    neighbours = None
    if "neighbours.parquet" in archive.namelist():
        first, second, weight = (column.to_numpy() for _, column in table("neighbours").items())
        links = sparse.coo_array((weight, (first, second)), shape=(len(labels),) * 2)
        neighbours = Neighbours(unpack_matrix(links)[0], labels)
    data = (
        table("table").set_axis(labels).set_axis(manifest["columns"], axis=1)
        if manifest["columns"]
        else pd.DataFrame(index=labels)
    )
    coords = _unpack_coords(manifest["coords"], table, labels)
    notes = list(manifest["notes"])
    if manifest["version"] == 1:
        notes += _keep_as_in_format_1(coords)
    has_dissimilarities = "dissimilarities.parquet" in archive.namelist()
    study = Study(
        data,
        coords,
        str(manifest["name"]),
        manifest["responses"],
        manifest["covariates"],
        str(manifest["credit"]),
        tuple(map(str, notes)),
        neighbours,
        dict(manifest["settings"]),
        all_rows,
        {name: Role(str(kind), str(reason)) for name, kind, reason in manifest.get("roles", ())},
        dissimilarities=_square(table("dissimilarities"), labels) if has_dissimilarities else None,
        **_unpack_reading(manifest),
        **unpack_layers(manifest, table),
    )
    if manifest["version"] < 3:
        study = _with_dates_of_format_2(study)
    if manifest["version"] == 1:
        study = _with_settings_of_format_1(study)
    if manifest["version"] < 3 and study.settings.get("dates") is not None:
        # The setting did not reach the other pages then.
        study = replace(study, settings={**study.settings, "dates_for_community_only": True})
    return study


def _unpack_reading(manifest: dict[str, Any]) -> dict[str, Any]:
    """The fields of a study that tell how it was read. Formats before 4 have none of them."""
    found = {
        "response_candidates": _tuples(manifest.get("response_candidates", [])),
        "suggested": {name: _tuples(v) for name, v in manifest.get("suggested", {}).items()},
    }
    if manifest.get("pivot"):
        found["pivot"] = Pivot(*_tuples(manifest["pivot"]))
    if manifest.get("account"):
        opening, steps, *rest = _tuples(manifest["account"])
        found["account"] = Account(Tally(*opening), tuple(_step(*step) for step in steps), *rest)
    return found


def _step(kind: str, subject: str, before: Any, after: Any, causes: Any) -> Step:
    listed = tuple(Cause(*cause) for cause in causes)
    return Step(str(kind), str(subject), Tally(*before), Tally(*after), listed)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _with_dates_of_format_2(study: Study) -> Study:
    """The study with the dates that it had: the first complete column, if places repeat."""
    table = study.table
    sites = as_sites(study.coords)
    if sites.kind == "time":
        return study
    typed = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    times = [*typed, *columns_with_role(study, "time")]
    usable = (name for name in times if not table[name].hasnans and table[name].nunique() > 1)
    then = next(usable, None) if sites.n_places < len(sites) else None
    today = study.date_column
    if then == today and (then is not None or not time_columns(study)):
        return study
    unused = Role("unused", "it was not used when the analysis was saved")
    roles = dict(study.with_roles({}).roles) | dict.fromkeys(times, unused)
    if then is not None:
        roles[then] = Role("time", "it was the date when the analysis was saved")
    notes = study.notes
    if today is not None:
        notes += (
            f"This analysis was saved when {today!r} did not date the samples. It still does not, "
            "so that the numbers stay the same. For tests that allow for it, give it the role "
            '"time".',
        )
    return replace(study, roles=roles, notes=notes)


def _with_settings_of_format_1(study: Study) -> Study:
    """The study with the defaults of that time, where it has no setting of its own."""
    settings = {"predict_method": "lasso", "predict_family": "gaussian", **study.settings}
    if study.date_column is not None:  # time had no fraction then
        settings = {"dates": False, **settings}
    study = replace(study, settings=settings)
    # A large study did not open on broad patterns then.
    if "neighbours" not in settings and default_kind(study) == "broad":
        return replace(study, settings={**settings, "neighbours": small_study_kind(study)})
    return study


def _keep_as_in_format_1(coords: Any) -> list[str]:
    """Mark geometries that would be measured differently today, since the settings rest on that."""
    if not holds_geometries(coords):
        return []
    coords.attrs = {AT_FACE_VALUE: True}
    then = point_sites(coords)
    coords.attrs = {}
    with suppress(InputError):
        today = point_sites(coords)
        if not today.notes and np.array_equal(today.points, then.points):
            return []
    coords.attrs = {AT_FACE_VALUE: True}
    return [
        "This analysis was saved when shapes were taken at face value: in their own plane or "
        "angles, with heights, and unrepaired. They still are, so that its numbers stay the same. "
        "For true distances, read the original file again. "
        "In Python, se.read(study.to_geopandas()) does as well."
    ]


def _unpack_coords(about: dict[str, Any], table: Any, labels: pd.Index) -> Any:
    if about["kind"] == "tree":
        position, depth, fork = (column.to_numpy() for _, column in table("tree").items())
        return Tree(labels, position, depth, fork[:-1], tuple(map(str, about["notes"])))
    if about["kind"] == "distances":
        matrix = _square(table("distances"), labels)
        drawn = None if about["map"] is None else _unpack_coords(about["map"], table, labels)
        return Distances(matrix, drawn, str(about["unit"]))
    if about["kind"] == "geometry":
        import geopandas
        import pyproj

        crs = about["crs"] and pyproj.CRS.from_wkt(about["crs"])
        shapes = geopandas.GeoSeries.from_wkb(table("geometry")["0"].to_numpy(), labels, crs)
        shapes.attrs = {AT_FACE_VALUE: True} if about.get(AT_FACE_VALUE) else {}
        return shapes
    points = table("points").set_axis(labels).set_axis(about["columns"], axis=1)
    points.attrs = dict(about["about"])
    return points
