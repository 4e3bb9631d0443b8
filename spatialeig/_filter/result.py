"""A fitted spatial filter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, threads_for
from .._base.display import Printable, p_text
from .._base.errors import InputError, count
from .._base.hooks import hooked
from .._base.labels import site_coordinate
from .._base.types import PerRow, Values
from .._basis.basis import Basis, vector_names, vectors_of
from .._diagnostics.classes import class_edges
from .._diagnostics.correlogram import ByDistance, by_distance
from .._diagnostics.global_tests import AutocorrelationTest, residual_test
from .._model.design import Design
from .._model.glm import Fit
from .._study.arguments import Coordinates, table_of
from .._study.study import Study
from ..weights._core import network_of
from . import checks, verdicts
from .beside import Beside
from .effects import Effects
from .target import Target
from .walks import Standing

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
    """Column or term names. A live view asks for the same ones again and again."""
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
    stopped: str  # why the selection ended
    notes: tuple[str, ...]
    _design: Design
    _base: Fit
    _fit: Fit
    _chosen: tuple[int, ...]
    _standings: tuple[Standing, ...]
    _target: Target
    _given_rows: pd.Index
    _influential: tuple[int, ...]  # by position

    caveat = CAVEAT

    @property
    def selected(self) -> list[int]:
        """The vector numbers, in order of entry."""
        return [candidate + 1 for candidate in self._chosen]

    @property
    def family(self) -> str:
        return self._fit.response.family.name

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, in variance = μ + μ²/θ."""
        return getattr(self._fit.response.family, "theta", None)

    @property
    def deviance(self) -> float:
        return self._fit.deviance

    @property
    def aic(self) -> float:
        """As in R: the Gaussian variance and θ count as parameters."""
        return self._fit.aic

    @property
    def dropped(self) -> pd.Index:
        """The rows left out for missing values."""
        return self._given_rows.difference(self._design.table.index, sort=False)

    @property
    def fitted(self) -> pd.Series:
        """Fitted means; for the binomial family, probabilities."""
        return self._by_row(self._fit.mu, "fitted")

    @property
    def residuals(self) -> pd.Series:
        """Pearson residuals; in an unweighted Gaussian model, observed minus fitted."""
        return self._by_row(self._fit.pearson, "residual")

    @property
    def filter(self) -> pd.Series:
        """The selected vectors times their coefficients, on the link scale."""
        return self._by_row(self._filter, "filter")

    @cached_property
    def before(self) -> AutocorrelationTest:
        """The Moran test of the residuals without the filter."""
        return self._test(self._base)

    @cached_property
    def after(self) -> AutocorrelationTest:
        """The Moran test of the residuals with the filter."""
        return self._test(self._fit) if self._chosen else self.before

    @property
    def verdict(self) -> str:
        """What the residual tests and the correlogram say, and what to do about a remainder."""
        tests = self.before, self.after, self._classes
        outliers = self._design.table.index[list(self._influential)]
        return verdicts.verdict(*tests, self.alpha, self.stopped, self.basis, outliers)

    @property
    def clean(self) -> bool:
        """Whether the verdict is an all-clear: no test or class fails, and no site dominates."""
        fails = (self.after.between_places or self.after).p_value <= self.alpha
        if fails or self._influential:
            return False
        return not verdicts.significant_classes(self._classes, self.alpha)

    @property
    def vif(self) -> pd.Series:
        """Variance inflation by term, vectors included; for a factor, Fox & Monette's (1992)."""
        design = self._design
        blocks = {term: design.matrix[:, at] for term, at in design.terms.items()}
        blocks.pop("Intercept", None)
        blocks |= zip(vector_names(self.selected), self._vectors.T[:, :, None], strict=True)
        terms = pd.Index(list(blocks), name="term")
        return pd.Series(checks.inflation(list(blocks.values())), terms, float, "vif")

    @property
    def influence(self) -> pd.DataFrame:
        """By row: `leverage`, `cooks_distance`, and whether the notes call it `influential`."""
        fit, index = self._fit, self._design.table.index
        columns = {
            "leverage": checks.leverage(fit),
            "cooks_distance": checks.cooks_distance(fit, fit.scale or np.nan),
            "influential": np.isin(np.arange(len(index)), self._influential),
        }
        frame = self._on_given_rows(pd.DataFrame(columns, index))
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
        return self._by_row(self._quantile_residuals(rng, filtered), "quantile_residual")

    @property
    def path(self) -> pd.DataFrame:
        """A row per step; step 0 is the model without a vector."""
        entered = [None] if self.method == "all" and self._chosen else self.selected
        steps = pd.DataFrame(self._standings, index=pd.RangeIndex(len(entered) + 1, name="step"))
        steps.insert(0, "vector", pd.array([None, *entered], dtype="Int64"))
        return steps[["vector", "moran", "p_value", "deviance", "aic", "df"]]

    @property
    def coefficients(self) -> pd.DataFrame:
        """Estimates, standard errors and p-values with the filter, and `…_without` it."""
        names, vectors = ("estimate", "std_error", "p_value"), np.full(len(self._chosen), np.nan)
        without = [np.r_[column, vectors] for column in self._base.estimates(self._design.matrix)]
        return pd.DataFrame(
            np.column_stack([*self._estimates, *without]),
            _names(*self._term_names).rename("term"),
            _names(*names, *(f"{name}_without" for name in names)),
            copy=False,
        )

    def beside(self, calibrated: pd.DataFrame) -> Beside:
        """This model beside the estimates, intervals and p-values of `calibrated_test`.

        Parameters
        ----------
        calibrated
            A result of `calibrated_test` for the same formula.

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
        estimates, _, p_values = (column.tolist() for column in self._estimates)
        own = dict(zip(self._term_names, zip(estimates, p_values, strict=True), strict=True))
        if "F" in calibrated or not set(calibrated.index) <= set(own):
            raise InputError(
                "The calibrated test is of another model. Give both the same formula, and test by "
                "coefficient."
            )
        filtered = {term: own[term] for term in calibrated.index}
        return Beside(filtered, calibrated.copy(), tuple(calibrated.attrs.get("notes", ())))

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
        return self._correlate(edges, filtered).to_dataset()

    def to_statsmodels(self) -> "GLMResults":
        """The same model as statsmodels' own fitted GLM, with terms MEM1, MEM7, …

        Returns
        -------
        statsmodels' `GLMResults`, whose `predict` finds the covariates and vectors by column name.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> list(fit.to_statsmodels().params.index[:2])
        ['Intercept', 'SubsDens']
        """
        from .statsmodels_export import refit

        return refit(self._design, self._fit, self.basis.to_frame(self.selected), self.coefficients)

    def predict(
        self,
        coords: Coordinates,
        table: pd.DataFrame | Study | None = None,
        offset: PerRow | float | None = None,
    ) -> pd.Series:
        """Means at new places, by the statsmodels model. The weights must be a kernel.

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
        from .statsmodels_export import predict

        if isinstance(coords, Study):
            coords, table = coords.coords, coords if table is None else table
        vectors = self.basis.at(coords).to_pandas()[self.selected]
        vectors = vectors.set_axis(vector_names(self.selected), axis=1)
        table = table_of(table)
        return predict(
            self.to_statsmodels(), self._design, vectors, table, offset, hasattr(coords, "iloc")
        )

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
        names = ("observed", "fitted", "filter", "residual", "residual_without")
        fit, index = self._fit, self._design.table.index
        values = [fit.response.y, fit.mu, self._filter, fit.pearson, self._base.pearson]
        columns = _names(*names, *vector_names(self.selected))
        frame = pd.DataFrame(np.column_stack([*values, self._vectors]), index, columns, copy=False)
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
        about = {"model": str(self._design.formula), "family": self.family, "caveat": CAVEAT}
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
        return [*self._design.names, *vector_names(self.selected)]

    @property
    def _vectors(self) -> Array:
        return vectors_of(self.basis)[:, list(self._chosen)]

    @cached_property
    def _estimates(self) -> tuple[Array, Array, Array]:
        return self._fit.estimates(np.hstack([self._design.matrix, self._vectors]))

    @property
    def _filter(self) -> Array:
        return self._vectors @ self._estimates[0][len(self._design.names) :]

    def _by_row(self, values: Array, name: str) -> pd.Series:
        return self._on_given_rows(
            pd.Series(values, self._design.table.index, name=name, copy=True)
        )

    def _on_given_rows(self, values: Any) -> Any:
        return values if len(values) == len(self._given_rows) else values.reindex(self._given_rows)

    def _test(self, fit: Fit) -> AutocorrelationTest:
        target = self._target
        with threads_for(target.weights.n):
            return residual_test(
                "moran", fit.pearson, fit.span, target.weights, target.null, target.alternative
            )

    def _quantile_residuals(self, rng: Seed, filtered: bool) -> Array:
        rank = np.argsort(network_of(self.basis.weights).order)  # whatever the order of the rows
        uniform = np.random.default_rng(rng).random(len(rank))[rank]
        return checks.quantile_residuals(self._fit if filtered else self._base, uniform)

    @cached_property
    def _classes(self) -> ByDistance | None:
        """The default correlogram, which the verdict and the figure share, if there can be one."""
        try:
            return self._correlate(None, True)
        except InputError:
            return None

    def _by_distance(self, edges: Any, filtered: bool) -> ByDistance:
        known = self._classes if edges is None and filtered else None
        return known or self._correlate(edges, filtered)

    def _correlate(self, edges: Any, filtered: bool) -> ByDistance:
        sites, fit = network_of(self.basis.weights).sites, self._fit if filtered else self._base
        if sites is None:
            raise InputError("A correlogram needs coordinates: use from_matrix(m, coords).")
        return by_distance(
            fit.pearson, fit.span, sites, class_edges(sites, edges), self._target.null
        )

    def _table(self) -> pd.DataFrame:
        return self.coefficients

    def _headline(self) -> str:
        tests = (f"{t.statistic:.3f} ({p_text(t.p_value)})" for t in (self.before, self.after))
        return "\n".join(
            [
                f"Spatial filter: {self._design.formula} ({self.family}), "
                f"{count(len(self._chosen), 'vector')} of {len(self.basis)}",
                f"Residual Moran's I {' → '.join(tests)}. {self.verdict}",
                *self.after.notes,
                CAVEAT,
            ]
        )


class Workings(NamedTuple):
    """What lies behind a filter, on the rows that it used."""

    design: Design
    base: Fit  # without the vectors
    fit: Fit
    filter: Array
    standings: tuple[Standing, ...]  # after each step of the selection
    by_distance: Callable[[Any, bool], ByDistance]  # given the edges, and whether filtered
    quantile_residuals: Callable[[Seed, bool], Array]
    effects: Effects
    influential: tuple[int, ...]


def workings_of(fit: SpatialFilter) -> Workings:
    models = fit._design, fit._base, fit._fit, fit._filter, fit._standings
    effects = Effects(fit._design, fit._fit, fit._vectors)
    return Workings(*models, fit._by_distance, fit._quantile_residuals, effects, fit._influential)
