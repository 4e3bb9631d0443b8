"""A study's rasters and boundary in a saved analysis. See docs/saved-files.md."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._study.sites.cf import as_raster, declared_crs, raster_axes
from .._study.sites.crs import crs_text
from .._study.study import Study
from .limits import check_unpacked

_KEPT_ATTRIBUTES = ("units", "class_codes", "class_names")


def pack_layers(study: Study, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """The manifest's entries. The cells and the polygons are added to `tables`."""
    rasters = []
    for number, (name, raster) in enumerate(study.rasters.items()):
        if raster.ndim != 2:
            raise InputError(f"The raster of {name!r} cannot be saved. Give it two dimensions.")
        data = raster.to_dataset(name="(values)")
        axes = raster_axes(data)
        tables[f"raster_{number}"] = pd.DataFrame(raster.transpose(*axes).to_numpy().ravel())
        about = {key: raster.attrs[key] for key in _KEPT_ATTRIBUTES if key in raster.attrs}
        rasters.append(
            {
                "column": name,
                "axes": {axis: centres.tolist() for axis, centres in axes.items()},
                "crs": declared_crs(data),
                "about": about,
            }
        )
    boundary = None
    if study.boundary is not None:
        tables["boundary"] = pd.DataFrame(study.boundary.to_wkb().to_numpy())
        boundary = {"crs": crs_text(study.boundary.crs)}
    return {"rasters": rasters, "boundary": boundary}


def unpack_layers(manifest: dict[str, Any], table: Callable[[str], pd.DataFrame]) -> dict[str, Any]:
    """The study's `rasters` and `boundary`, of which formats before 4 have none."""
    rasters = {}
    size = 0
    for number, entry in enumerate(manifest.get("rasters", ())):
        axes = {axis: np.array(centres, float) for axis, centres in entry["axes"].items()}
        cells = table(f"raster_{number}")["0"].to_numpy().reshape(*map(len, axes.values()))
        check_unpacked(size := size + cells.nbytes)
        about = {key: entry["about"][key] for key in _KEPT_ATTRIBUTES if key in entry["about"]}
        rasters[entry["column"]] = as_raster(cells, axes, _checked(entry["crs"]), about)
    boundary = None
    if manifest.get("boundary") is not None:
        import geopandas

        crs = _checked(manifest["boundary"]["crs"]) or None
        boundary = geopandas.GeoSeries.from_wkb(table("boundary")["0"].to_numpy(), crs=crs)
    return {"rasters": rasters, "boundary": boundary}


def _checked(crs: str) -> str:
    """The CRS, which must be WKT, since a PROJ string can name files."""
    import pyproj

    return crs and pyproj.CRS.from_wkt(crs).to_wkt()
