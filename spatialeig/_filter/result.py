"""A fitted spatial filter, as the user meets it. The arrays behind it are in `workings`."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.display import Printable, p_text
from .._base.errors import count
from .._base.hooks import hooked
from .._base.labels import site_coordinate
from .._base.types import PerRow, Values
from .._basis.basis import Basis, vector_names
from .._diagnostics.global_tests import AutocorrelationTest
from .._model.design import new_offset, new_rows
from .._study.arguments import Coordinates, own_table, table_of
from .._study.sites.base import coords_of
from .._study.study import Study
from . import checks, verdicts
from .beside import Beside, FittedModel
from .workings import Workings

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.genmod.generalized_linear_model import GLMResults

CAVEAT = (
    "A filter clears the residuals, but does not make the p-value of a spatially smooth covariate "
    "right: it is usually too small, often by more than without the filter. Use the calibrated "
    "test."
)


def _names(*names: str) -> pd.Index:
    """An Index of column or term names, remembered because a slider asks at every step."""
    return _index_of(names).view()


_index_of = lru_cache(maxsize=32)(pd.Index)


@dataclass(frozen=True, repr=False, eq=False)
class SpatialFilter(Printable):
    """A GLM without and with selected eigenvectors. Rows are in the order of the table.

    Attributes
    ----------
    basis, method, alpha
        The candidates, how they were selected, and the level of the residual test.
    stopped
        Why the selection ended.
    notes
        What a reader must know about this fit.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> fit.stopped
    'the residual test has p > 0.05'
    """

    basis: Basis
    method: str
    alpha: float
    stopped: str
    notes: tuple[str, ...]
    _workings: Workings
    _given_rows: pd.Index  # with those that were dropped

    caveat = CAVEAT

    @property
    def selected(self) -> list[int]:
        """The vector numbers, in order of entry."""
        return [candidate + 1 for candidate in self._workings.chosen]

    @property
    def family(self) -> str:
        return self._workings.fit.response.family.name

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, in variance = μ + μ²/θ."""
        return getattr(self._workings.fit.response.family, "theta", None)

    @property
    def power(self) -> float | None:
        """Tweedie's power, in variance = φ μ^power."""
        return getattr(self._workings.fit.response.family, "power", None)

    @property
    def precision(self) -> float | None:
        """The beta's precision, in variance = μ(1 − μ) / (1 + precision)."""
        return getattr(self._workings.fit.response.family, "precision", None)

    @property
    def deviance(self) -> float:
        return self._workings.fit.deviance

    @property
    def aic(self) -> float:
        """As in R: a dispersion, θ, a power and a precision count as parameters."""
        return self._workings.fit.aic

    @property
    def dropped(self) -> pd.Index:
        """The rows left out for missing values."""
        return self._given_rows.difference(self._rows, sort=False)

    @property
    def fitted(self) -> pd.Series:
        """Fitted means; for the binomial family, probabilities."""
        return self._by_row(self._workings.fit.mu, "fitted")

    @property
    def residuals(self) -> pd.Series:
        """Pearson residuals; in an unweighted Gaussian model, observed minus fitted."""
        return self._by_row(self._workings.fit.pearson, "residual")

    @property
    def filter(self) -> pd.Series:
        """The selected vectors times their coefficients, on the link scale."""
        return self._by_row(self._workings.filter, "filter")

    @cached_property
    def before(self) -> AutocorrelationTest:
        """The Moran test of the residuals without the filter."""
        return self._workings.moran_test(filtered=False)

    @cached_property
    def after(self) -> AutocorrelationTest:
        """The Moran test of the residuals with the filter."""
        return self._workings.moran_test(filtered=True) if self.selected else self.before

    @property
    def verdict(self) -> str:
        """What the residual tests and the correlogram say, and what to do about a remainder."""
        return verdicts.verdict(self._workings, self.before, self.after, self.alpha)

    @property
    def clean(self) -> bool:
        """Whether the verdict is an all-clear: no test or class fails, and no site dominates."""
        fails = (self.after.between_places or self.after).p_value <= self.alpha
        if fails or self._workings.influential:
            return False
        return not verdicts.significant_classes(self._workings.default_correlogram, self.alpha)

    @property
    def vif(self) -> pd.Series:
        """Variance inflation by term, vectors included; for a factor, Fox & Monette's (1992)."""
        design = self._workings.design
        blocks = {term: design.matrix[:, at] for term, at in design.terms.items()}
        blocks.pop("Intercept", None)
        for name, vector in zip(vector_names(self.selected), self._workings.vectors.T, strict=True):
            blocks[name] = vector[:, None]
        terms = pd.Index(list(blocks), name="term")
        return pd.Series(checks.variance_inflation(list(blocks.values())), terms, float, "vif")

    @property
    def influence(self) -> pd.DataFrame:
        """By row: `leverage`, `cooks_distance`, and whether the notes call it `influential`."""
        fit = self._workings.fit
        columns = {
            "leverage": checks.leverage(fit),
            "cooks_distance": checks.cooks_distance(fit, fit.scale or np.nan),
            "influential": np.isin(np.arange(len(self._rows)), self._workings.influential),
        }
        frame = self._on_given_rows(pd.DataFrame(columns, self._rows))
        # A dropped row is missing there, and counts as not influential.
        return frame.assign(influential=frame["influential"].eq(True))

    def quantile_residuals(self, rng: Seed = 0, *, filtered: bool = True) -> pd.Series:
        """Residuals that are standard normal if the model is right (Dunn & Smyth 1996).

        Parameters
        ----------
        rng
            Counts and presences are spread at random over the share of their distribution that
            they stand for. The default seed gives the same residuals every time.
        filtered
            False gives the model without the vectors.

        Returns
        -------
        A Series by row.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.spatial_filter("HMIN ~ WatrCont", se.datasets.load("mite"), family="negbin")
        >>> round(float(fit.quantile_residuals().std()))
        1
        """
        return self._by_row(self._workings.quantile_residuals(rng, filtered), "quantile_residual")

    @property
    def path(self) -> pd.DataFrame:
        """A row per step; step 0 is the model without a vector."""
        in_one_step = self.method == "all" and self.selected
        entered = [None] if in_one_step else self.selected
        numbers = pd.RangeIndex(len(entered) + 1, name="step")
        steps = pd.DataFrame(self._workings.steps, index=numbers)
        steps.insert(0, "vector", pd.array([None, *entered], dtype="Int64"))
        return steps[["vector", "moran", "p_value", "deviance", "aic", "df"]]

    @property
    def coefficients(self) -> pd.DataFrame:
        """Estimates, standard errors and p-values with the filter, and `…_without` it."""
        names = ("estimate", "std_error", "p_value")
        plain = self._workings.base.estimates(self._workings.design.matrix)
        blank_for_vectors = np.full(len(self.selected), np.nan)
        without = [np.concatenate([column, blank_for_vectors]) for column in plain]
        return pd.DataFrame(
            np.column_stack([*self._workings.estimates, *without]),
            _names(*self._term_names).rename("term"),
            _names(*names, *(f"{name}_without" for name in names)),
            copy=False,
        )

    def beside(self, calibrated: pd.DataFrame | FittedModel) -> Beside:
        """This model beside the estimates, intervals and p-values of the field model.

        Parameters
        ----------
        calibrated
            A result of `field_model` or of `calibrated_test`, with the same fixed terms. A model
            whose `field` is not "auto" is called "textbook" in the tables, not "calibrated".

        Returns
        -------
        A result with the `.summary` of both, the `.table` of their p-values, whether they
        `.agree`, and a `.verdict`.

        Examples
        --------
        >>> import spatialeig as se
        >>> study = se.datasets.load("mite")
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", study)
        >>> list(fit.beside(se.calibrated_test("WatrCont ~ SubsDens", study)).table)
        ['filtered', 'calibrated']
        """
        estimates, _, p_values = self._workings.estimates
        pairs = zip(estimates.tolist(), p_values.tolist(), strict=True)
        own = dict(zip(self._term_names, pairs, strict=True))
        return Beside.of(own, calibrated)

    def correlogram(self, edges: Values | None = None, *, filtered: bool = True) -> "xr.Dataset":
        """The correlogram of the residuals, with the filter or without it.

        Parameters
        ----------
        edges
            The limits of the distance classes. By default they are those of
            `spatialeig.correlogram`.
        filtered
            False gives the model without the vectors.

        Returns
        -------
        An xarray Dataset, as from `spatialeig.correlogram`.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> fit.correlogram([0, 1, 2]).sizes["distance"]
        2
        """
        return self._workings.by_distance(edges, filtered).to_dataset()

    def to_statsmodels(self) -> "GLMResults":
        """The same model as statsmodels' own fitted GLM, with terms MEM1, MEM7, …

        Returns
        -------
        statsmodels' `GLMResults`, whose `predict` finds the covariates and vectors by column name.
        For the beta family it is `BetaResults`, whose last parameter is the log of the precision.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> list(fit.to_statsmodels().params.index[:2])
        ['Intercept', 'SubsDens']
        """
        from .statsmodels_export import refit

        vectors = self.basis.to_frame(self.selected)
        return refit(self._workings.design, self._workings.fit, vectors, self.coefficients)

    def predict(
        self,
        coords: Coordinates,
        table: pd.DataFrame | Study | None = None,
        offset: PerRow | float | None = None,
    ) -> pd.Series:
        """Means at new places. The weights must be a kernel.

        The vectors are carried to the new places as in Guénard & Legendre (2024).

        Parameters
        ----------
        coords
            The new places. A study serves as both `coords` and `table`.
        table
            The covariates there.
        offset
            The offset there, if the model was given one.

        Returns
        -------
        A Series with a mean for each place.

        Examples
        --------
        >>> import spatialeig as se
        >>> study = se.datasets.load("mite")
        >>> basis = se.mem(se.weights.kernel(study, "exponential", 1.0))
        >>> fit = se.spatial_filter("WatrCont ~ 1", study, basis)
        >>> len(fit.predict([[1.0, 2.0], [1.5, 8.0]]))
        2
        """
        table = own_table(coords) if table is None else table_of(table)
        coords = coords_of(coords)
        vectors = self.basis.at(coords).to_pandas()[self.selected]
        by_label = hasattr(coords, "iloc")
        design = self._workings.design
        matrix, own_offset = new_rows(design, table, vectors.index, by_label)
        coefficients, _, _ = self._workings.estimates
        eta = np.hstack([matrix, vectors]) @ coefficients + own_offset
        eta += new_offset(design, offset, table, vectors.index, by_label)
        means = self._workings.fit.response.family.mean(eta)
        return pd.Series(means, vectors.index, name="prediction")

    def to_frame(self) -> pd.DataFrame:
        """A row per row of the table: response, fitted values, filter, residuals and vectors.

        Returns
        -------
        A DataFrame. Rows that were dropped are empty.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> list(fit.to_frame())[:4]
        ['observed', 'fitted', 'filter', 'residual']
        """
        workings = self._workings
        by_row = {
            "observed": workings.fit.response.y,
            "fitted": workings.fit.mu,
            "filter": workings.filter,
            "residual": workings.fit.pearson,
            "residual_without": workings.base.pearson,
        }
        values = np.column_stack([*by_row.values(), workings.vectors])
        columns = _names(*by_row, *vector_names(self.selected))
        frame = pd.DataFrame(values, self._rows, columns, copy=False)
        return self._on_given_rows(frame)

    def to_xarray(self) -> "xr.Dataset":
        """The values by site, the vectors by (site, mem) and the coefficients by term.

        Returns
        -------
        An xarray Dataset.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> fit.to_xarray()["vectors"].dims
        ('site', 'mem')
        """
        import xarray as xr

        frame = self.to_frame()
        names = vector_names(self.selected)
        variables: dict[Any, Any] = {"vectors": (("site", "mem"), frame[names].to_numpy(float))}
        for dimension, table in (("site", frame.drop(columns=names)), ("term", self.coefficients)):
            variables |= {name: (dimension, column.to_numpy()) for name, column in table.items()}
        coords = {
            "site": site_coordinate(frame.index),
            "mem": np.array(self.selected, dtype=int),
            "term": self._term_names,
        }
        about = {
            "model": str(self._workings.design.formula),
            "family": self.family,
            "caveat": CAVEAT,
        }
        return xr.Dataset(variables, coords, {**about, "weights": self.basis.weights.description})

    def plot(self, ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw `plots.panels`, as a figure for a paper; on a given `ax`, the path alone.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The new Figure, or the given Axes.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> fit.plot(Figure().subplots()).get_xlabel()
        'vectors in the filter'
        """
        return hooked("SpatialFilter.plot", self, ax)

    @property
    def _term_names(self) -> list[str]:
        return [*self._workings.design.names, *vector_names(self.selected)]

    @property
    def _rows(self) -> pd.Index:
        """The labels of the rows that were used."""
        return self._workings.design.table.index

    def _by_row(self, values: Array, name: str) -> pd.Series:
        series = pd.Series(values, self._rows, name=name, copy=True)
        return self._on_given_rows(series)

    def _on_given_rows(self, values: Any) -> Any:
        """The same Series or table, with an empty row for each that was dropped."""
        return values if len(values) == len(self._given_rows) else values.reindex(self._given_rows)

    def _table(self) -> pd.DataFrame:
        return self.coefficients

    def _headline(self) -> str:
        tests = (f"{t.statistic:.3f} ({p_text(t.p_value)})" for t in (self.before, self.after))
        return "\n".join(
            [
                f"Spatial filter: {self._workings.design.formula} ({self.family}), "
                f"{count(len(self.selected), 'vector')} of {len(self.basis)}",
                f"Residual Moran's I {' → '.join(tests)}. {self.verdict}",
                *self.after.notes,
                CAVEAT,
            ]
        )


def workings_of(fit: SpatialFilter) -> Workings:
    """What lies behind a filter, for the engine's other packages. It is no part of the API."""
    return fit._workings
