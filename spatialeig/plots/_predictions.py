"""Predicted surfaces, tuning traces, and observed against predicted."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError
from .._base.labels import in_order, numbers
from .._base.types import Values
from .._study.arguments import Coordinates
from .._study.earth import on_land
from .._study.sites.convert import point_sites
from .._study.sites.crs import in_plain_degrees, reprojected
from ._geography import with_coasts
from ._layouts import ELONGATED, date_ticks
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
    in_units,
    line,
    points,
)

if TYPE_CHECKING:
    import xarray as xr

    from .._predict import tuning as tunings
    from .._predict import validation as validations

_SPREADS = ("sd", "mean_sd")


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
        The heading; by default, the variable's name.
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
        raise InputError("A map shows one layer. Pick one first, as in grid.sel(species=…).")
    drawn = grid["supported"] & on_land(grid) if land else grid["supported"]
    values = values.copy(False, np.where(drawn.to_numpy(), values.to_numpy(), np.nan))
    sites = None if coords is None else point_sites(coords).as_given
    seen = None
    if sites is not None and observed is not None:
        seen = numbers(in_order(observed, sites.labels, sites.by_label, "the values"), "the values")
    title, unit = title or variable.capitalize(), grid.attrs.get("unit", "")
    if values.ndim == 1:
        return _profile(grid, values, title, sites, seen)
    cells, axes = values.to_numpy(), [grid[dim].to_numpy() for dim in values.dims[::-1]]
    crs = grid.attrs.get("crs", "")
    sphere = in_plain_degrees(crs) if crs else str(values.dims[0]).lower().startswith("lat")
    labels = (
        ["longitude (°E)", "latitude (°N)"]
        if sphere
        else [in_units(str(d), unit) for d in values.dims[::-1]]
    )
    at = (
        np.zeros((0, 2))
        if sites is None
        else np.array(reprojected(sites.points[:, :2], sites.frame, crs))
    )
    if sphere:
        at[:, 0] = (at[:, 0] - axes[0].min()) % 360 + axes[0].min()
    turned = not sphere and np.ptp(axes[1]) > ELONGATED * np.ptp(axes[0])
    if turned:
        cells, axes, labels, at = cells.T, axes[::-1], labels[::-1], at[:, ::-1]
    x, y = (along[[0, -1]] + np.diff(along[:2]) * [-0.5, 0.5] for along in axes)
    shown = np.r_[cells.ravel(), () if seen is None else seen]
    if not len(shown := shown[np.isfinite(shown)]):
        raise InputError("No cell of this grid is near a sample, or on land: the map is empty.")
    signed = bool(shown.min() < 0 < shown.max()) and (seen is None or seen.min() < 0)
    image = {"x": x, "y": y, "value": cells.ravel(), "columns": np.array([cells.shape[1]])}
    dots = points(at[:, 0], at[:, 1], 1.2, items="site")
    if seen is not None:
        size = float(np.clip(32 / np.sqrt(len(at)), 0.8, 4.5))
        dots = replace(dots, data={**dots.data, "value": seen}, size=size, hollow=size > 2)
    down = Axis(labels[1], *sorted(y, reverse=bool(turned)))
    aspect = 1 / max(np.cos(np.radians(y.mean())), 0.05) if sphere else 1.0
    layers = [Layer("image", image), dots][: 1 + (len(at) > 0 and len(at) < 5_000)]
    # A few extreme samples must not flatten the colours, nor a small change of error look large.
    ends = [0.0] * (variable in _SPREADS) if seen is None else np.quantile(seen, [0.05, 0.95])
    scale = Scale.of(np.r_[cells[np.isfinite(cells)], ends], signed)
    scale = replace(scale, exceeded=(bool(shown.min() < scale.low), bool(shown.max() > scale.high)))
    plot = Plot(title, Axis(labels[0], *sorted(x)), down, layers, aspect, scale)
    return with_coasts(plot, crs)


def _profile(grid: Any, values: Any, title: str, sites: Any, observed: Any) -> Plot:
    along, layers = grid[values.dims[0]].to_numpy(), []
    if values.name == "prediction":
        limits = {"x": along, "y": grid["lower"].to_numpy(), "y2": grid["upper"].to_numpy()}
        layers.append(Layer("band", limits, PALE, label=f"{grid.attrs['level']:.0%} interval"))
    layers.append(line(along, values, colour=BLUE))
    if observed is not None:
        layers.append(points(sites.points[:, 0], observed, 2, items="site"))
    heights = [layer.data[key] for layer in layers for key in ("y", "y2") if key in layer.data]
    heights += [np.zeros(1)] * (values.name in _SPREADS)
    x = Axis.around(str(values.dims[0]), along, margin=0)
    if "calendar_date" in grid.coords:
        x = replace(x, ticks=date_ticks(grid["calendar_date"].to_numpy(), along))
    return Plot(title, x, Axis.around("value", *heights), layers)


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
    if not validation.scores["p2"][name] >= 0.005:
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
    logs, best = np.log10(trace["range"]), trace.loc[trace["loss"].idxmin()]
    rounds = np.outer(10.0 ** np.arange(np.floor(logs.min()), logs.max() + 1), [1, 2, 5]).ravel()
    x = Axis.around(in_units("range", result.unit), logs)
    x = replace(
        x,
        ticks=tuple(
            (float(np.log10(r)), f"{r:g}") for r in rounds if x.low <= np.log10(r) <= x.high
        ),
    )
    ceiling = max(trace["loss"].quantile(0.9), best["loss"] * 1.001)
    if dwf is not None and trace["shape"].nunique() > 1:
        dots = points(logs, trace["shape"], 4.5)
        layers = [
            replace(dots, data={**dots.data, "value": trace["loss"].to_numpy()}),
            points([np.log10(best["range"])], [best["shape"]], 3, colour=ORANGE, label="lowest"),
        ]
        scale = Scale.of(np.array([best["loss"], ceiling]), False)
        return Plot(
            f"Error of the {dwf} function",
            x,
            Axis.around("shape", trace["shape"]),
            layers,
            None,
            scale,
        )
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
