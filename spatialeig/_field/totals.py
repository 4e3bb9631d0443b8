"""Totals over an area, by date."""

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.errors import InputError, warn
from .._study.sites.crs import reprojected
from .blocks import Check
from .by_formula import FormulaPredictor, NewSamples
from .calendar import Calendar

if TYPE_CHECKING:
    import xarray as xr

_MUCH = 0.1  # of a total; a larger share from unsupported places gets a warning
_AXIS_ORDER = {None: 0, "Y": 1, "X": 2}  # as a grid was made; a user may have transposed it


def totals(
    model: FormulaPredictor,
    new: NewSamples,
    areas: Array,
    dates: Any,
    offset: Any,
    level: float,
    rng: Seed,
    check: Check,
) -> pd.DataFrame:
    """Σ area × mean, with its limits. Each date has the same draws, whichever others are asked."""
    if (areas < 0).any():
        raise InputError("An area cannot be negative.")
    if offset is not None:
        offset = new.per_row(offset, "the offset")
    seed = int(np.random.default_rng(rng).integers(2**63))
    notes: list[str] = []
    found = {}
    unsupported = 0.0
    for date, rows, cells in _by_date(model, new, dates, notes):
        targets = model.targets(cells, None if offset is None else offset[rows], per_unit=True)
        verdict = model.verdict(cells)
        shares, limits = model.predictor.total(targets, areas[rows], level, seed, check)
        found[date] = shares.sum(), *limits
        notes += [*verdict.notes, *_notes_on_repeats(cells)]
        sizes = np.abs(shares)
        unsupported = max(unsupported, sizes[~verdict.is_supported].sum() / (sizes.sum() or 1))
    if unsupported > _MUCH:
        notes.append(
            f"{'Up to ' if len(found) > 1 else ''}{unsupported:.0%} of the total comes from places "
            "that are not supported, where it rests on the model alone."
        )
    notes += _notes_on_scale(model)
    name = None if model.calendar is None else _dating_column(model.calendar, new.table, dates)
    index = pd.Index(list(found), name=name)
    table = pd.DataFrame(list(found.values()), index, ["estimate", "lower", "upper"])
    table.attrs = {"level": level, "notes": tuple(map(warn, dict.fromkeys(notes)))}
    return table


def _by_date(
    model: FormulaPredictor, new: NewSamples, asked: Any, notes: list[str]
) -> Iterator[tuple[Any, Array, NewSamples]]:
    """Each date, with the numbers of its rows, and those rows."""
    every = np.arange(len(new.table))
    calendar = model.calendar
    if calendar is None:
        require_no_dates(asked)
        yield "total", every, new
    elif (name := _dating_column(calendar, new.table, asked)) in new.table:
        if asked is not None:
            raise InputError(f"The table has its own {name!r}. Leave out that or dates=.")
        by_date = new.table.groupby(name, observed=True).indices
        for date, rows in sorted(by_date.items()):
            yield date, rows, new.take(rows)
    else:
        dates, on_dates = calendar.dates(asked)
        notes += on_dates
        for date in dates:
            yield date, every, model.on_date(new, date)


def _dating_column(calendar: Calendar, table: pd.DataFrame, asked: Any) -> Hashable:
    """That of the dates; or of their years, if a table has only those and no dates are asked."""
    if asked is not None:
        return calendar.name
    names = [calendar.name, *(period.name for period in calendar.periods)]
    return next((name for name in names if name in table), calendar.name)


def require_no_dates(asked: Any) -> None:
    if asked is not None:
        raise InputError("The model has no dates. Fit it with dates=, or leave them out here.")


def _notes_on_repeats(cells: NewSamples) -> Iterator[str]:
    if cells.points is not None and pd.DataFrame(cells.points).duplicated().any():
        yield (
            "Some places occur more than once, and each of their rows was added to the total. If "
            "the rows are of different times, fit the model with dates=."
        )


def _notes_on_scale(model: FormulaPredictor) -> Iterator[str]:
    """A sum of logarithms or of roots is no amount of anything."""
    design = model.design
    if design.recipe is None or len(design.response_inputs) != 1 or design.response.ndim != 1:
        return
    (name,) = design.response_inputs
    column = design.recipe.data[name]
    if model.predictor.fit.sampling.is_normal and column.dtype.kind in "iuf":
        values = column.to_numpy(float)
        multiple = design.response @ values / (values @ values)
        if not np.allclose(design.response, multiple * values, atol=0):
            yield (
                f"This is the total of {design.response_name}, which does not give that of "
                f"{name!r}. For that, fit {name!r} itself, in the gamma or the Tweedie family."
            )


def cells_of(
    model: FormulaPredictor, grid: "xr.Dataset | xr.DataArray", area: Any
) -> tuple[NewSamples, Array, Any]:
    """A map's cells, their areas, and its dates: all within a mask, or else the supported ones."""
    is_whole = {"prediction", "supported"} <= set(getattr(grid, "data_vars", ()))
    if not is_whole or "cell_area" not in grid.coords or model.sites is None:
        raise InputError(
            "Give the whole grid that this model's predict_grid made, or places and a table."
        )
    axes = sorted(
        grid["cell_area"].dims, key=lambda axis: _AXIS_ORDER[grid[axis].attrs.get("axis")]
    )
    if hasattr(area, "dims"):
        grid = grid.assign_coords(
            cell_area=area.reset_coords(drop=True).broadcast_like(grid.cell_area)
        )
        area = None
    is_counted = grid["prediction"].notnull()
    if not grid.attrs.get("is_masked"):
        is_counted &= grid["supported"] == 1
    is_counted = is_counted.any([dim for dim in is_counted.dims if dim not in axes])
    cells = grid["cell_area"].reset_coords().to_dataframe(axes)
    cells = cells[is_counted.transpose(*axes).to_numpy().ravel()]
    if not len(cells):
        raise InputError("No cell of this grid is supported, so it has no total.")
    points = cells.index.to_frame().to_numpy(float)[:, ::-1]
    points = reprojected(points, grid.attrs.get("crs", ""), model.sites.frame)

    table = pd.DataFrame(index=pd.RangeIndex(len(cells)))
    for name in (*model.term_inputs, *model.optional_inputs):
        if (key := covariate_key(name)) in cells:
            table[name] = cells[key].to_numpy()
    areas = NewSamples(cells, points).per_row("cell_area" if area is None else area, "the area")
    is_dated = "date" in grid.coords and "date" not in axes  # a series may have an axis so named
    dates = np.atleast_1d(grid["date"].to_numpy()) if is_dated else None
    return NewSamples(model.spelled(table), points), areas, dates


def is_grid(given: Any) -> bool:
    """Whether it is a Dataset, or one variable of a map, and so no coordinates."""
    return hasattr(given, "data_vars") or (hasattr(given, "dims") and "cell_area" in given.coords)


def covariate_key(name: Any) -> str:
    """What a covariate is called among a grid's coordinates. NetCDF has no slash in a name."""
    return f"covariate_{name}".replace("/", "_").strip()
