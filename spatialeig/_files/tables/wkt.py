"""Shapes that a table holds as well-known text (WKT)."""

import re
from dataclasses import replace

from ..._base.errors import InputError, listing
from ..clues.values import text_columns
from ..parts import Table

_WKT = re.compile(r"\s*(SRID=\d+;)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*[ZM]*\s*(\(|EMPTY)", re.I)


def with_wkt_geometry(table: Table, notes: list[str]) -> Table:
    """The table with its column of well-known text, if it has one, turned into its shapes."""
    names = [] if table.geometry is not None else text_columns(table.frame, _WKT.match)
    if not names:
        return table
    import geopandas
    import shapely

    cells = table.frame[names[0]].astype("string")
    codes = cells.str.extract(r"(?i)^\s*SRID=(\d{1,6});")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"{names[0]!r} mixes the systems {listing(codes)}. Convert it to one.")
    texts = cells.str.replace(r"(?i)^\s*SRID=\d+;", "", regex=True)
    # A collection can nest without end, and the parser follows it on the stack.
    texts = texts.where(texts.str.match(_WKT.pattern, case=False)).to_numpy(object, na_value=None)
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    if len(broken := cells[shapely.is_missing(shapes) & cells.notna()]):
        raise InputError(
            f"Rows {listing(broken.index + 1)} of {names[0]!r} are not well-known text, such as "
            f"{broken.iloc[0][:30]!r}. A spreadsheet cuts long cells short: export the layer again."
        )
    notes.append(f"The shapes were read from the text in {names[0]!r}.")
    geometry = geopandas.GeoSeries(shapes, table.frame.index, int(codes[0]) if len(codes) else None)
    return replace(table, frame=table.frame.drop(columns=names[0]), geometry=geometry)
