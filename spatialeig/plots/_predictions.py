"""Predicted surfaces, tuning traces, and observed against predicted."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.labels import in_order, numbers
from .._base.types import Values
from .._study.arguments import Coordinates
from .._study.earth import on_land
from .._study.sites.convert import point_sites
from .._study.sites.crs import in_plain_degrees, reprojected
from .._study.sites.times import time_sites
from ._base_maps import ELONGATED
from ._geography import with_coasts
from ._projections import aspect_at
from ._spec import (
    BLUE,
    CATEGORIES,
    GREY,
    INK,
    ORANGE,
    PALE,
    Axis,
    Layer,
    Plot,
    Scale,
    band,
    heights,
    in_units,
    line,
    point_size,
    points,
    spans,
    with_values,
)
from ._ticks import date_ticks, log_ticks

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .._predict import tuning as tunings
    from .._predict import validation as validations

_SPREADS = ("sd", "mean_sd")  # drawn from zero, lest a small change of error look large
_TITLES = {
    "sd": "SD of a new sample",
    "lower": "Lower limit of a new sample",
    "upper": "Upper limit of a new sample",
    "mean_sd": "Standard error",
    "mean_lower": "Lower limit of the mean",
    "mean_upper": "Upper limit of the mean",
}
_MOST_NAMED_DATES = 10  # more would crowd the axis
_MOST_DOTS = 5_000  # so many sites would hide the surface


def surface(
    grid: "xr.Dataset",
    variable: str = "prediction",
    title: str = "",
    coords: Coordinates | None = None,
    observed: Values | None = None,
    *,
    land: bool = False,
) -> Plot:
    """One variable of a `predict_grid` result, where it is supported, with the sites over it.

    Parameters
    ----------
    grid
        A result of `predict_grid`, with one layer.
    variable
        Which of its variables to draw.
    title
        The heading; by default, the variable in words.
    coords, observed
        The sampled sites, and their values, which share the colour scale.
    land
        Leave the sea blank, by `se.on_land`.

    Returns
    -------
    A `Plot`: a map, with coasts if the CRS is known; or along one axis a curve with its interval.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> model = se.PMEMRegressor("exponential", 1.0)
    >>> grid = model.fit(study.coords, study.table["WatrCont"]).predict_grid()
    >>> se.plots.surface(grid, coords=study.coords).title
    'Prediction'
    """
    values = grid[variable]
    if values.dims != grid["supported"].dims or values.ndim > 2:
        raise InputError(
            "A map shows one layer. Pick one first, as in grid.sel(species=…) or grid.sel(date=…)."
        )
    drawn = grid["supported"] & on_land(grid) if land else grid["supported"]
    values = values.copy(False, np.where(drawn.to_numpy(), values.to_numpy(), np.nan))
    sites = None if coords is None else point_sites(coords).as_given
    seen = None
    if sites is not None and observed is not None:
        seen = numbers(in_order(observed, sites.labels, sites.by_label, "the values"), "the values")
    title = title or _TITLES.get(variable, variable.capitalize())
    if values.ndim == 1:
        return _profile(grid, values, title, sites, seen)
    return _raster(grid, values, title, sites, seen)


def _raster(grid: Any, values: Any, title: str, sites: Any, observed: Array | None) -> Plot:
    """The cells as an image, with a dot for each site."""
    crs = grid.attrs.get("crs", "")
    cells = values.to_numpy()
    names = values.dims[::-1]  # x, then y
    axes = [grid[name].to_numpy() for name in names]
    at = np.zeros((0, 2))
    if sites is not None:
        at = np.array(reprojected(sites.points[:, :2], sites.frame, crs))

    in_degrees = _is_in_degrees(grid, names[1])
    if in_degrees:
        labels = ["longitude (°E)", "latitude (°N)"]
        west = axes[0].min()
        at[:, 0] = (at[:, 0] - west) % 360 + west
    else:
        labels = [in_units(str(name), grid.attrs.get("unit", "")) for name in names]
    turned = not in_degrees and bool(np.ptp(axes[1]) > ELONGATED * np.ptp(axes[0]))
    if turned:
        cells = cells.T
        axes = axes[::-1]
        labels = labels[::-1]
        at = at[:, ::-1]

    # The image's edges lie half a cell beyond the outermost centres.
    x, y = (along[[0, -1]] + np.diff(along[:2]) * [-0.5, 0.5] for along in axes)
    image = {"x": x, "y": y, "value": cells.ravel(), "columns": np.array([cells.shape[1]])}
    layers = [Layer("image", image)]
    if 0 < len(at) < _MOST_DOTS:
        dots = points(at[:, 0], at[:, 1], 1.2, items="site")
        if observed is not None:
            size = point_size(len(at), 32, 0.8, 4.5)
            dots = with_values(dots, observed, size=size, hollow=size > 2)
        layers.append(dots)

    scale = _surface_scale(cells[np.isfinite(cells)], observed, from_zero=values.name in _SPREADS)
    x_axis = Axis(labels[0], *sorted(x))
    y_axis = Axis(labels[1], *sorted(y, reverse=turned))
    aspect = aspect_at(y.mean()) if in_degrees else 1.0
    return with_coasts(Plot(title, x_axis, y_axis, layers, aspect, scale, crs=crs), crs)


def _is_in_degrees(grid: Any, y_name: Hashable) -> bool:
    """What the grid says of its CRS. Only if it has lost its attributes does a name decide."""
    if "crs" in grid.attrs:
        return bool(grid.attrs["crs"]) and in_plain_degrees(grid.attrs["crs"])
    return str(y_name).lower().startswith("lat")


def _surface_scale(cells: Array, observed: Array | None, from_zero: bool) -> Scale:
    """Colours for the cells and for most of the samples: a few extreme ones would flatten them."""
    shown = cells if observed is None else np.r_[cells, observed]
    if not len(shown):
        raise InputError("No cell of this grid is near a sample, or on land: the map is empty.")
    signed = bool(shown.min() < 0 < shown.max())
    if observed is not None:
        signed = signed and observed.min() < 0  # a prediction may dip below zero where no data do
        covered = np.r_[cells, np.quantile(observed, [0.05, 0.95])]
    else:
        covered = np.r_[cells, 0.0] if from_zero else cells
    return Scale.of(covered, signed).noting_beyond(shown)


def _profile(grid: Any, values: Any, title: str, sites: Any, observed: Array | None) -> Plot:
    """A curve along the grid's one axis; for the prediction, in the band of its interval."""
    along = grid[values.dims[0]].to_numpy()
    layers = []
    if values.name == "prediction":
        label = f"{grid.attrs['level']:.0%} interval"
        layers.append(
            band(along, grid["lower"].to_numpy(), grid["upper"].to_numpy(), PALE, label=label)
        )
    layers.append(line(along, values, colour=BLUE))
    if observed is not None:
        layers.append(points(sites.points[:, 0], observed, 2, items="site"))
    covered = heights(layers)
    if values.name in _SPREADS:
        covered.append(np.zeros(1))
    x = Axis.around(str(values.dims[0]), along, margin=0)
    if "calendar_date" in grid.coords:
        x = replace(x, ticks=date_ticks(grid["calendar_date"].to_numpy(), along))
    return Plot(title, x, Axis.around("value", *covered), layers)


def total(totals: "pd.DataFrame", title: str = "Total") -> Plot:
    """A field model's totals as a series, each with its interval.

    Parameters
    ----------
    totals
        A result of `total`.
    title
        The heading.

    Returns
    -------
    A `Plot`, whose axis starts at zero unless a limit is negative.

    Examples
    --------
    >>> import spatialeig as se
    >>> model = se.field_model("LRUG ~ 1", se.datasets.load("mite"), family="poisson")
    >>> se.plots.total(model.total(model.predict_grid(20))).y.label
    'total, with 95% limits'
    """
    if not {"estimate", "lower", "upper"} <= set(getattr(totals, "columns", ())):
        raise InputError("Give the result of a field model's total().")
    dates = totals.index
    is_ordered = dates.dtype.kind in "iufM" and len(dates) > 1
    along = np.arange(len(dates), dtype=float)
    if is_ordered:
        along = time_sites(dates.to_series()).points[:, 0]
    x = Axis.around(str(dates.name or ""), along if is_ordered else np.r_[-0.5, along + 0.5])
    if is_ordered and dates.dtype.kind == "M":
        x = replace(x, ticks=date_ticks(dates.to_numpy(), along))
    elif not is_ordered or len(dates) <= _MOST_NAMED_DATES:
        x = replace(x, ticks=tuple(zip(along.tolist(), map(str, dates), strict=True)))

    estimates, lower, upper = totals[["estimate", "lower", "upper"]].to_numpy().T
    layers = [line(along, estimates, colour=GREY, size=1)] if is_ordered else []
    layers.append(spans("segments", along, lower, along, upper, colour=BLUE, size=2))
    layers.append(points(along, estimates, 4, colour=BLUE))
    level = totals.attrs.get("level")
    label = "total" if level is None else f"total, with {100 * level:g}% limits"
    return Plot(title, x, Axis.around(label, lower, upper, np.zeros(1)), layers)


def observed_predicted(
    validation: "validations.Validation", species: Hashable | None = None
) -> Plot:
    """Each site's value against its prediction from the other folds.

    Parameters
    ----------
    validation
        A result of `validate`.
    species
        Which response; by default, the first.

    Returns
    -------
    A `Plot` with the line of perfect prediction.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> model = se.PMEMRegressor("exponential", 1.0)
    >>> scores = se.validate(model, study.coords, study.table["WatrCont"])
    >>> se.plots.observed_predicted(scores).y.label
    'observed'
    """
    name = validation.observed.columns[0] if species is None else species
    observed = validation.observed[name].to_numpy()
    predicted = validation.predicted[name].to_numpy()
    x = Axis.around("predicted without the site", observed, predicted)
    layers = [
        line([x.low, x.high], [x.low, x.high], colour=GREY, size=1),
        points(
            predicted,
            observed,
            3 if len(observed) < 300 else 1.5,
            colour=BLUE,
            opacity=0.7,
            items="site",
        ),
    ]
    title = f"Variance of {name} predicted: {validation.scores['p2'][name]:.0%}"
    if not validation.scores["p2"][name] >= 0.005:  # it would print as 0%, or is NaN
        title = f"{name}: no closer than the mean"
    return Plot(title, x, replace(x, label="observed"), layers)


def tuning(result: "tunings.Tuning", dwf: str | None = None) -> Plot:
    """The cross-validated error of the trials: by range, or for one function by range and shape.

    Parameters
    ----------
    result
        The `.tuning_` of a `PMEMRegressor` that searched for its range.
    dwf
        One of the functions tried; by default, all.

    Returns
    -------
    A `Plot` with the lowest error marked.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> model = se.PMEMRegressor("exponential").fit(study.coords, study.table["WatrCont"])
    >>> se.plots.tuning(model.tuning_).title
    'Error by range'
    """
    trace = result.trace if dwf is None else result.trace[lambda t: t["dwf"] == dwf]
    if trace.empty:
        raise InputError(f"{dwf!r} was not among the functions tried.")
    best = trace.loc[trace["loss"].idxmin()]
    logs = np.log10(trace["range"])
    x = Axis.around(in_units("range", result.unit), logs)
    x = replace(x, ticks=log_ticks(x, (1, 2, 5), "g"))
    # The worst tenth is cut off, lest it flatten the rest.
    ceiling = max(trace["loss"].quantile(0.9), best["loss"] * 1.001)
    if dwf is not None and trace["shape"].nunique() > 1:
        dots = points(logs, trace["shape"], 4.5)
        layers = [
            with_values(dots, trace["loss"].to_numpy()),
            points([np.log10(best["range"])], [best["shape"]], 3, colour=ORANGE, label="lowest"),
        ]
        scale = Scale.of(np.array([best["loss"], ceiling]), False)
        y = Axis.around("shape", trace["shape"])
        return Plot(f"Error of the {dwf} function", x, y, layers, scale=scale)
    layers = []
    for colour, (name, own) in zip(CATEGORIES, trace.groupby("dwf", sort=False), strict=False):
        if own["shape"].nunique() > 1:  # the best shape at each range, without the zoom's detours
            own = own.sort_values("loss").groupby(np.log(own["range"]).round(1)).head(1)
        own = own.sort_values("range")
        layers.append(
            line(np.log10(own["range"]), own["loss"].clip(upper=ceiling), colour=colour, label=name)
        )
    layers.append(points([np.log10(best["range"])], [best["loss"]], 4, colour=INK, hollow=True))
    y = Axis.around("cross-validated error", best["loss"], ceiling)
    return Plot("Error by range", x, y, layers)
