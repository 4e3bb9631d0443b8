"""The user's own lines, polygons and images, behind a map."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._study.sites.crs import crs_text, in_plain_degrees, reprojected
from ._projections import near
from ._spec import INK, Axis, Layer, Plot, line, points

if TYPE_CHECKING:
    import geopandas
    import shapely

_IMAGE_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg")
_PIXELS = 320  # along the map's longer side; every frame of a live map carries them
_DETAIL = 1_500  # lines are true to one part in this many: a pixel on a large screen
_IMAGE_OPACITY = 0.6  # so that the data stand out
_COVER_OPACITY = 0.75  # of cells and polygons, so that the image shows through
_FILLED = ("image", "boxes", "polygons")


class _View(NamedTuple):
    """The ground that a map covers. A falling y axis means that it lies on its side."""

    crs: str
    x: Axis
    y: Axis

    @property
    def axis_order(self) -> slice:
        return slice(None, None, -1 if self.y.low > self.y.high else 1)

    def on_page(self, places: Array, crs: str) -> Array:
        moved = np.array(reprojected(places, crs, self.crs))
        if self.crs and in_plain_degrees(self.crs):
            moved[:, 0] = near(moved[:, 0], (self.x.low + self.x.high) / 2)
        return moved[:, self.axis_order]


class Backdrop:
    """Landmarks for maps: roads, rivers, compartments or an aerial picture.

    Parameters
    ----------
    *sources
        Each is a GeoDataFrame, a GeoSeries, a shapely geometry, or the path of a vector file or of
        an image that knows its place, such as a GeoTIFF. Where both it and the map have a CRS it is
        converted, and otherwise it must be in the map's coordinates. Polygons are outlined.

    Examples
    --------
    >>> import shapely
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> path = se.plots.Backdrop(shapely.LineString([(0, 1), (2.5, 8)]))
    >>> path.behind(se.plots.site_map(study.table["WatrCont"], study)).layers[0].mark
    'line'
    """

    def __init__(
        self,
        *sources: "geopandas.GeoDataFrame | geopandas.GeoSeries | shapely.Geometry | str | Path",
    ) -> None:
        self._images: list[Path] = []
        self._shapes: list[Any] = []
        self._drawn: dict[_View, tuple[list[Layer], list[Layer]]] = {}
        for source in sources:
            if _is_path(source) and _existing(source).suffix.lower() in _IMAGE_ENDINGS:
                _opened(_existing(source)).close()
                self._images.append(_existing(source))
            else:
                self._shapes.append(_as_shapes(source))

    def behind(self, plot: Plot) -> Plot:
        """The map with the backdrop. Any other plot comes back as it is.

        Parameters
        ----------
        plot
            A map of sites or of a prediction.

        Returns
        -------
        A `Plot` with the images lowest, and the lines over any cells but under the dots.

        Examples
        --------
        >>> import spatialeig as se
        >>> bars = se.plots.histogram([1, 2, 2, 5])
        >>> se.plots.Backdrop().behind(bars) is bars
        True
        """
        if plot.crs is None:
            return plot
        images, lines = self._layers(_View(plot.crs, plot.x, plot.y))
        filled = [layer for layer in plot.layers if layer.mark in _FILLED]
        others = [layer for layer in plot.layers if layer.mark not in _FILLED]
        if images:
            filled = [replace(layer, opacity=_COVER_OPACITY) for layer in filled]
        return replace(plot, layers=[*images, *filled, *lines, *others])

    def _layers(self, view: _View) -> tuple[list[Layer], list[Layer]]:
        """The images and the lines. Maps of one view share them, so they are sent once."""
        if view not in self._drawn:
            images = [_image(path, view) for path in self._images]
            lines = [_outlines(shapes, view) for shapes in self._shapes]
            if any(found is None for found in [*images, *lines]):
                raise InputError(
                    "The backdrop lies outside the map. Give both it and the sites their CRS, or "
                    "give it in the sites' coordinates."
                )
            self._drawn[view] = (
                [layer for found in images for layer in found or ()],
                [layer for found in lines for layer in found or ()],
            )
        return self._drawn[view]


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _existing(source: Any) -> Path:
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r} for the backdrop. Check its path.")
    return path


def _as_shapes(source: Any) -> Any:
    """A GeoSeries."""
    import geopandas
    import shapely

    if _is_path(source):
        path = _existing(source)
        try:
            source = geopandas.read_file(path)
        except RuntimeError as error:  # all of pyogrio's are
            raise InputError(
                f"{path.name!r} cannot be read as a backdrop. Use a GeoPackage, a shapefile, "
                "GeoJSON or a GeoTIFF."
            ) from error
    if isinstance(source, shapely.Geometry):
        return geopandas.GeoSeries([source])
    if isinstance(source, geopandas.GeoDataFrame | geopandas.GeoSeries):
        return source.geometry
    raise InputError(
        f"A {type(source).__name__} cannot be a backdrop. Give a GeoDataFrame, a shapely geometry, "
        "or the path of a vector file or a GeoTIFF."
    )


def _outlines(shapes: Any, view: _View) -> list[Layer] | None:
    """The lines and the points that are in view; None if the shapes lie outside the map."""
    import shapely

    crs = crs_text(shapes.crs)
    parts = shapely.get_parts(shapely.get_parts(shapes.to_numpy()))  # a collection may nest
    parts = shapely.transform(parts, lambda places: view.on_page(places, crs))
    left, right = sorted([view.x.low, view.x.high])
    bottom, top = sorted([view.y.low, view.y.high])
    # A boundary around the whole map is in the right place, though none of its line is in view.
    if not shapely.intersects(parts, shapely.box(left, bottom, right, top)).any():
        return None
    is_area = shapely.get_dimensions(parts) == 2
    parts = np.r_[shapely.get_parts(shapely.boundary(parts[is_area])), parts[~is_area]]
    parts = shapely.get_parts(shapely.clip_by_rect(parts, left, bottom, right, top))
    parts = parts[~shapely.is_empty(parts)]
    is_line = shapely.get_dimensions(parts) == 1

    layers = []
    if is_line.any():
        lines = shapely.simplify(parts[is_line], max(right - left, top - bottom) / _DETAIL)
        ends = np.cumsum(shapely.get_num_coordinates(lines))
        path = np.insert(shapely.get_coordinates(lines), ends[:-1], np.nan, axis=0)
        ink = line(*path.T, colour=INK, size=1)
        # The white edge shows the line on the darkest colours of a scale.
        layers += [replace(ink, colour="#ffffff", size=2.6, opacity=0.7), ink]
    if not is_line.all():
        x, y = shapely.get_coordinates(parts[~is_line]).T
        layers.append(points(x, y, 2, hollow=True))
    return layers


def _opened(path: Path) -> Any:
    """The image as a rasterio data set."""
    import warnings

    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            image = rasterio.open(path)
        except rasterio.errors.RasterioIOError as error:
            raise InputError(f"{path.name!r} cannot be read as an image. Use a GeoTIFF.") from error
    if image.transform.is_identity:
        image.close()
        raise InputError(
            f"{path.name!r} does not say where it lies. Use a GeoTIFF, or put its world file "
            "beside it."
        )
    return image


def _image(path: Path, view: _View) -> list[Layer] | None:
    """The image on the map's own axes, each pixel taken from the nearest; None if out of view."""
    from rasterio.windows import Window

    x = np.array(sorted([view.x.low, view.x.high]))
    y = np.array(sorted([view.y.low, view.y.high]))
    sides = np.r_[np.ptp(x), np.ptp(y)]
    width, height = np.ceil(_PIXELS * sides / sides.max()).astype(int)
    across = x[0] + sides[0] * (np.arange(width) + 0.5) / width
    up = y[0] + sides[1] * (np.arange(height) + 0.5) / height
    centres = np.column_stack([np.tile(across, height), np.repeat(up, width)])[:, view.axis_order]

    with _opened(path) as image:
        places = reprojected(centres, view.crs, image.crs.to_wkt() if image.crs else "")
        inverse = np.reshape(tuple(~image.transform), (3, 3))[:2]
        cells = np.floor(places @ inverse[:, :2].T + inverse[:, 2])  # columns and rows
        inside = ((cells >= 0) & (cells < [image.width, image.height])).all(axis=1)
        if not inside.any():
            return None
        # Only the part in view is read, and no finer than the map can show.
        cells = cells[inside].astype(int)
        corner = cells.min(axis=0)
        size = cells.max(axis=0) + 1 - corner
        kept = np.minimum(size, 2 * _PIXELS)
        bands = [1, 2, 3] if image.count >= 3 else [1]
        shape = (len(bands), kept[1], kept[0])
        block = image.read(bands, window=Window(*corner, *size), out_shape=shape, masked=True)
        columns, rows = ((cells - corner) * kept // size).T
        values = block[:, rows, columns].astype(float).filled(np.nan)
        if not np.isfinite(values).any():
            return None
        colours = _colours(values, image)

    packed = np.full(width * height, np.nan)
    packed[inside] = np.array([65_536, 256, 1]) @ colours
    data = {"x": x, "y": y, "rgb": packed, "columns": np.array([width])}
    return [Layer("image", data, opacity=_IMAGE_OPACITY)]


def _colours(values: Array, image: Any) -> Array:
    """Red, green and blue from 0 to 255, as rows. One band is grey, unless it has a palette."""
    if image.colorinterp[0].name == "palette":
        palette = image.colormap(1)
        return np.array([palette.get(value, [np.nan] * 3)[:3] for value in values[0].tolist()]).T
    if image.dtypes[0] != "uint8" or len(values) == 1:
        low, high = np.nanquantile(values, [0.02, 0.98])  # a few wild pixels would flatten the rest
        values = np.round(255 * np.clip((values - low) / (high - low or 1), 0, 1))
    return np.broadcast_to(values, (3, values.shape[1]))
