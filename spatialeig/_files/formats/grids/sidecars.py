"""The small files beside a GeoTIFF, in which a GIS keeps what it did not write into the picture."""

import re
from pathlib import PurePath
from xml.etree.ElementTree import Element, tostring

from ...._base.errors import InputError

_TIFF_ENDINGS = (".tif", ".tiff")
# What GDAL is shown of an .aux.xml. The rest is statistics, or can name other files.
_OF_DATASET = ("SRS", "GeoTransform", "PAMRasterBand")
_OF_BAND = ("NoDataValue", "Scale", "Offset", "Description", "ColorInterp", "ColorTable")
# The `Usage` of a column in GDAL's attribute table.
_CLASS_NAME = "2"
_CLASS_VALUE = "5"


def sidecar_names(path: PurePath) -> dict[str, str]:
    """For a GeoTIFF, the names that its sidecars would have, by their ending."""
    if path.suffix.lower() not in _TIFF_ENDINGS:
        return {}
    return {".aux.xml": f"{path.name}.aux.xml", ".tfw": f"{path.stem}.tfw"}


def is_sidecar(path: PurePath) -> bool:
    return path.name.lower().endswith((".aux.xml", ".tfw"))


def _parsed(content: bytes) -> Element:
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        return fromstring(content)
    except ParseError as error:
        raise InputError(
            f"Its .aux.xml file is damaged ({error}). Export the raster again, or remove that file."
        ) from error


def for_gdal(sidecars: dict[str, bytes]) -> dict[str, bytes]:
    """The sidecars, with nothing left in them that could make GDAL open another file."""
    if ".aux.xml" not in sidecars:
        return sidecars
    dataset = _parsed(sidecars[".aux.xml"])
    dataset[:] = [part for part in dataset if part.tag in _OF_DATASET]
    for band in dataset.findall("PAMRasterBand"):
        band[:] = [part for part in band if part.tag in _OF_BAND]
    for crs in dataset.findall("SRS"):
        if not re.match(r"\s*(EPSG:\d+\s*$|\w+\[)", crs.text or ""):  # a code, or WKT
            dataset.remove(crs)
    return sidecars | {".aux.xml": tostring(dataset)}


def class_names(sidecars: dict[str, bytes]) -> dict[int, dict[float, str]]:
    """By the number of the band, the name of each code, where the .aux.xml has names."""
    found = {}
    bands = _parsed(sidecars.get(".aux.xml", b"<none/>")).findall("PAMRasterBand")
    for band in bands:
        listed = enumerate(band.findall("CategoryNames/Category"))
        names = {float(code): name.text for code, name in listed if name.text}
        if names := names or _names_in_attribute_table(band):
            found[int(band.get("band", 1))] = names
    return found


def _names_in_attribute_table(band: Element) -> dict[float, str]:
    usages = [field.findtext("Usage") for field in band.findall("*/FieldDefn")]
    if _CLASS_NAME not in usages or _CLASS_VALUE not in usages:
        return {}
    code = usages.index(_CLASS_VALUE)
    name = usages.index(_CLASS_NAME)
    rows = ([cell.text or "" for cell in row] for row in band.findall("*/Row"))
    return {float(row[code]): row[name] for row in rows}
