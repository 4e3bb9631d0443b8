"""The methods by which a field model predicts."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._base.arrays import Seed
from .._base.errors import InputError, probability
from .._base.hooks import hooked
from .._base.progress import listening
from .._base.types import PerRow, Progress, Values
from .._study.arguments import Coordinates
from .._study.study import Study
from .by_formula import FormulaPredictor
from .fit import FieldFit
from .predictor import Predictor
from .specification import Specification
from .support import by_site
from .totals import cells_of, is_grid, totals

if TYPE_CHECKING:
    import xarray as xr


class Predicting:
    """The part of `FieldModel` that looks beyond the samples."""

    _specification: Specification
    _fit: FieldFit
    level: float

    def predict(
        self,
        coords: Coordinates | None,
        table: pd.DataFrame | Study | None = None,
        *,
        offset: PerRow | float | None = None,
        trials: PerRow | int | None = None,
    ) -> pd.Series:
        """The expected values at new places, on the response's scale.

        It warns of places far from all samples, of covariates far outside their sampled range,
        and of categories that it has not seen, which get the average.

        Parameters
        ----------
        coords
            The new places, in any CRS. A study, a layer, or a table with the coordinates among its
            columns serves as `table` too. None will do for a model without a field.
        table
            The covariates there; a study's rasters give those that it lacks. With the column of a
            group or of the dates, the prediction is for that group or date, and otherwise it is
            the mean over them.
        offset
            The offset there, if the model was given one. An offset(…) of the formula and a study's
            exposure are read from the table; without the exposure, predictions are per unit.
        trials
            For numbers of successes, in place of shares.

        Returns
        -------
        A Series with a mean for each place.

        Examples
        --------
        >>> import spatialeig as se
        >>> mite = se.datasets.load("mite")
        >>> model = se.field_model("LRUG ~ WatrCont", mite, family="negative_binomial")
        >>> new = pd.DataFrame({"x": [1.0, 1.0], "y": [1.0, 9.0], "WatrCont": [300, 500]})
        >>> model.predict(new).is_monotonic_increasing
        True
        """
        return self._by_formula.means(coords, table, offset, trials)

    def predict_interval(
        self,
        coords: Coordinates | None,
        table: pd.DataFrame | Study | None = None,
        *,
        level: float | None = None,
        max_distance: float | None = None,
        offset: PerRow | float | None = None,
        trials: PerRow | int | None = None,
    ) -> "xr.Dataset":
        """Predictions with their uncertainty, and whether the samples support them.

        Parameters
        ----------
        coords, table, offset, trials
            As in `predict`.
        level
            The coverage of the intervals; by default, the model's.
        max_distance
            How far from a sample a place is supported; by default, as far as the most isolated
            sample is from its neighbour.

        Returns
        -------
        An xarray Dataset by site. Beside the `prediction`, `lower`, `upper` and `sd` are for a new
        observation, and `mean_lower`, `mean_upper` and `mean_sd` for the expected value. It also
        has the `distance` to the nearest sample, and whether the place is `supported`.

        Examples
        --------
        >>> import spatialeig as se
        >>> mite = se.datasets.load("mite")
        >>> found = se.field_model("WatrCont ~ Topo", mite).predict_interval(mite)
        >>> bool((found.mean_sd < found.sd).all())
        True
        """
        model = self._by_formula
        level = self._coverage(level)
        new = model.new_samples(coords, table)
        values = model.predictor.with_limits(model.targets(new, offset, trials), level)
        return by_site(values, model.verdict(new, max_distance), new.table.index, level)

    def predict_grid(
        self,
        grid: "int | xr.DataArray | xr.Dataset | None" = None,
        covariates: Mapping[Any, object] | None = None,
        *,
        mask: object = None,
        dates: Values | None = None,
        level: float | None = None,
        progress: bool | Progress | None = None,
    ) -> "xr.Dataset":
        """`predict_interval` on a grid: a map, for each date if the model has dates.

        Parameters
        ----------
        grid
            The number of cells along the longer side, or an xarray object whose axes to use. By
            default, the cells of a covariate's raster, or else 100.
        covariates
            For each covariate's name, its source: a raster (a DataArray or a GeoTIFF file), a
            polygon layer, a fitted model without covariates, a Series by site (each cell takes
            its nearest), or one value. A study's own `rasters` serve where none is given, and a
            covariate that is one of the coordinates needs none.
        mask
            Where to predict: within polygons, or on "sea" or "land" only. By default within the
            study's `boundary`, if it has one; False for everywhere.
        dates
            Those to map; by default the sampled ones, up to 40.
        level, progress
            The coverage of the intervals, by default the model's; and as in `spatial_filter`.

        Returns
        -------
        An xarray Dataset, which is NaN outside the mask and where a covariate is missing. A model
        with an offset is mapped per unit, unless the offset's column has a source.

        Examples
        --------
        >>> import spatialeig as se
        >>> mite = se.datasets.load("mite")
        >>> model = se.field_model("LRUG ~ Topo", mite, family="poisson")
        >>> model.predict_grid(20, {"Topo": "Blanket"}).prediction.dims
        ('y', 'x')
        """
        with listening(progress, "Mapping") as tell:
            options = grid, covariates or {}, mask, dates, self._coverage(level)
            check = partial(tell, "Mapping")
            return hooked("FieldModel.predict_grid", self._by_formula, *options, check)

    def total(
        self,
        coords: "Coordinates | xr.Dataset | None",
        table: pd.DataFrame | Study | None = None,
        area: PerRow | float | None = None,
        *,
        dates: Values | None = None,
        offset: PerRow | float | None = None,
        level: float | None = None,
        rng: Seed = 0,
        progress: bool | Progress | None = None,
    ) -> pd.DataFrame:
        """The sum of the predictions times their areas, with its limits, for each date.

        The errors of near cells go together, so the limits come from joint draws of the slopes and
        the field. They are those of the expected total. For presences, it is the occupied area.

        Parameters
        ----------
        coords, table
            The cells, as in `predict`. If the table has the column of the dates, each date's rows
            are summed. Or a result of `predict_grid`: then the cells within its mask count, and
            without a mask the supported ones.
        area
            Of each cell, in the unit that the response is per: one number, a column or values. By
            default 1; for a grid, its `cell_area`, in the squared unit of distances. A DataArray
            on the grid's axes may stand for that.
        dates
            Those to sum for; by default the grid's, or the sampled ones.
        offset
            As in `predict`. Without any, the predictions are per unit.
        level, rng, progress
            The coverage, by default the model's; the seed of the draws; and as in `spatial_filter`.

        Returns
        -------
        A DataFrame of `estimate`, `lower` and `upper`, which `plots.total` draws.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("LRUG ~ 1", se.datasets.load("mite"), family="poisson")
        >>> model.total(model.predict_grid(20)).columns.tolist()
        ['estimate', 'lower', 'upper']
        """
        model = self._by_formula
        if is_grid(coords):
            if table is not None:
                raise InputError("A grid holds its own covariates. Leave out the table.")
            new, areas, own_dates = cells_of(model, coords, area)  # type: ignore[arg-type]
            dates = own_dates if dates is None else dates
        else:
            new = model.new_samples(coords, table)
            areas = new.per_row(1.0 if area is None else area, "the area")
        with listening(progress, "Summing") as tell:
            check = partial(tell, "Drawing the totals")
            return totals(model, new, areas, dates, offset, self._coverage(level), rng, check)

    def _coverage(self, level: float | None) -> float:
        return self.level if level is None else probability("level", level)

    @cached_property
    def _by_formula(self) -> FormulaPredictor:
        return FormulaPredictor(self._specification, Predictor.of(self._fit))


def formula_predictor_of(model: Predicting) -> FormulaPredictor:
    """For the maps of `_predict`. It is no part of the API."""
    return model._by_formula
