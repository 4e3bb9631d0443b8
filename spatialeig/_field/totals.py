"""Totals over an area, by date."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.errors import InputError, warn
from .._base.tables import require_complete
from .._study.sites.crs import reprojected
from .blocks import Check
from .by_formula import FormulaPredictor, NewSamples

if TYPE_CHECKING:
    import xarray as xr

_MUCH = 0.1  # of a total; a larger share from unsupported places gets a warning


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
    name = None if model.calendar is None else model.calendar.name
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
    elif calendar.name in new.table:
        if asked is not None:
            raise InputError(f"The table has its own {calendar.name!r}. Leave out that or dates=.")
        require_complete(new.table[[calendar.name]])
        by_date = new.table.groupby(calendar.name, observed=True).indices
        for date, rows in sorted(by_date.items()):
            yield date, rows, new.take(rows)
    else:
        dates, on_dates = calendar.dates(asked)
        notes += on_dates
        for date in dates:
            yield date, every, new.with_column(calendar.name, date)


def require_no_dates(asked: Any) -> None:
    if asked is not None:
        raise InputError("The model has no dates. Fit it with dates=, or leave them out here.")


def _notes_on_repeats(cells: NewSamples) -> Iterator[str]:
    if cells.points is not None and pd.DataFrame(cells.points).duplicated().any():
        yield (
            "Some places occur more than once, and each of their rows was added to the total. If "
            "the rows are of different times, fit the model with dates=."
        )


def cells_of(model: FormulaPredictor, grid: "xr.Dataset") -> tuple[NewSamples, Array, Any]:
    """A map's cells, their areas, and its dates: all within a mask, or else the supported ones."""
    if "cell_area" not in grid.coords or "prediction" not in grid or model.sites is None:
        raise InputError("Give a grid that this model's predict_grid made, or places and a table.")
    axes = grid["cell_area"].dims
    is_counted = grid["prediction"].notnull()
    if not grid.attrs.get("is_masked"):
        is_counted &= grid["supported"] == 1
    is_counted = is_counted.any([dim for dim in is_counted.dims if dim not in axes])
    cells = grid["cell_area"].reset_coords().drop_vars("date", errors="ignore").to_dataframe(axes)
    cells = cells[is_counted.transpose(*axes).to_numpy().ravel()]
    if not len(cells):
        raise InputError("No cell of this grid is supported, so it has no total.")
    points = cells.index.to_frame().to_numpy(float)[:, ::-1]
    points = reprojected(points, grid.attrs.get("crs", ""), model.sites.frame)

    table = pd.DataFrame(index=pd.RangeIndex(len(cells)))
    sampled = model.design.table
    for name in (*model.term_inputs, *model.optional_inputs):
        if (key := covariate_key(name)) in cells:
            values = cells[key].to_numpy()
            if values.dtype.kind in "OU" and name in sampled:  # a grid holds categories as text
                levels = {str(level): level for level in sampled[name].unique()}
                values = [levels.get(text, text) for text in values]
            table[name] = values
    dates = np.atleast_1d(grid["date"].to_numpy()) if "date" in grid.coords else None
    return NewSamples(table, points), cells["cell_area"].to_numpy(), dates


def covariate_key(name: Any) -> str:
    """What a covariate is called among a grid's coordinates. NetCDF has no slash in a name."""
    return f"covariate_{name}".replace("/", "_").strip()
