"""`varying_coefficients`: a GLM whose slopes may differ from place to place."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.display import Printable
from .._base.errors import InputError, count, listing, probability
from .._base.hooks import hooked
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import PerRow, Progress
from .._model.design import Formula, new_offset, new_rows
from .._model.setting import Setting
from .._study.arguments import Coordinates, own_table, table_of
from .._study.sites.convert import points_like
from .._study.sites.points import PointSites
from .._study.study import Study
from ..weights._core import Weights
from .calibrated import field_notes
from .slope_models import SlopeModels
from .surfaces import Surfaces
from .wald import each_coefficient

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_REACH = 1.96  # of a 95% interval, in standard errors


@dataclass(frozen=True, repr=False, eq=False)
class VaryingCoefficients(Printable):
    """A coefficient for each site and term. The intercept always varies."""

    coefficients: pd.DataFrame
    std_errors: pd.DataFrame
    varies: pd.Series
    p_values: pd.Series  # of the hypothesis that a slope is the same everywhere
    may_be_curved: pd.Series  # whether a curve, the same everywhere, would do as well
    _setting: Setting
    _surfaces: Surfaces
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """By term: `varies`, its `p_value`, and the `lowest`, `mean` and `highest` coefficient."""
        spread = self.coefficients.agg(["min", "mean", "max"]).T
        tests = pd.DataFrame({"varies": self.varies, "p_value": self.p_values})
        return tests.join(spread.set_axis(["lowest", "mean", "highest"], axis=1))

    @property
    def signs(self) -> pd.DataFrame:
        """By site and term: 1 where the 95% interval lies above zero, −1 below it, else 0."""
        return self._sides(self.coefficients)

    @property
    def departures(self) -> pd.DataFrame:
        """The same against the term's mean over the sites: where it is clearly higher or lower."""
        return self._sides(self.coefficients - self.coefficients.mean())

    def at(self, coords: Coordinates) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The coefficients at new places.

        Parameters
        ----------
        coords
            The new places.

        Returns
        -------
        The coefficients and their standard errors, each by place and term.

        Examples
        --------
        >>> import spatialeig as se
        >>> fit = se.varying_coefficients("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> slopes, errors = fit.at([[1.0, 2.0], [1.5, 8.0], [2.0, 5.0]])
        >>> slopes.shape
        (3, 2)
        """
        new = self._new_places(coords)
        return _coefficients(self._surfaces, new.embedded, new.labels, self.varies)

    def predict(
        self,
        coords: Coordinates,
        table: pd.DataFrame | Study | None = None,
        offset: PerRow | float | None = None,
    ) -> pd.Series:
        """Means at new places, each with the slopes that hold there.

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
        >>> len(se.varying_coefficients("WatrCont ~ SubsDens", study).predict(study))
        70
        """
        table = own_table(coords) if table is None else table_of(table)
        new, design, surfaces = self._new_places(coords), self._setting.design, self._surfaces
        rows, shift = new_rows(design, table, new.labels, new.by_label)
        shift = shift + new_offset(design, offset, table, new.labels, new.by_label)
        with threads_for(len(surfaces.design)):
            eta, variance = surfaces.at(surfaces.places(new.embedded), rows[:, None])
        field = surfaces.fit.field
        spread = np.sqrt(variance + field.unit**2 * field.covariance.sizes.get("nugget", 0.0))
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        means = self._setting.base.response.family.mean(eta + shift[:, None] + spread * nodes)
        return pd.Series(means @ weights / weights.sum(), new.labels, name="prediction")

    def plot(self, ax: "Axes | None" = None) -> "Axes | Figure":
        """Map each slope that varies, with where it is clear; on `ax`, the likeliest to vary."""
        return hooked("VaryingCoefficients.plot", self, ax)

    def _sides(self, values: pd.DataFrame) -> pd.DataFrame:
        margins = _REACH * self.std_errors
        return (values > margins).astype(int) - (values < -margins).astype(int)

    def _new_places(self, coords: Coordinates) -> PointSites:
        sites = self._setting.sites
        if not isinstance(sites, PointSites):
            raise InputError(
                "New places need coordinates or dates; a tree or a matrix has no places between. "
                "Use .coefficients for the sites themselves."
            )
        return points_like(coords, sites)

    def _headline(self) -> str:
        names = self.varies.index[1:][self.varies.iloc[1:]]
        verdict = f"Slopes that vary: {listing(names)}" if len(names) else "No slope clearly varies"
        sites = count(len(self.coefficients), "site")
        return f"Varying coefficients of {self._setting.design.formula}, at {sites}\n{verdict}"

    def _table(self) -> pd.DataFrame:
        return self.table


def setting_of(fit: VaryingCoefficients) -> Setting:
    return fit._setting


def varying_coefficients(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords: Coordinates | Weights | None = None,
    family: str = "gaussian",
    *,
    vary: str | Iterable[str] | None = None,
    alpha: float = 0.05,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    progress: bool | Progress | None = None,
) -> VaryingCoefficients:
    """Does an effect differ from place to place, and where?

    The model is that of `calibrated_test`, in which a slope may be a random field too (Gelfand
    et al. 2003). A slope stays constant unless a score test (Lin 1997) speaks against that.

    Parameters
    ----------
    formula, table, family
        As in `spatial_filter`. The model needs an intercept and a covariate.
    coords
        Coordinates, times, distances or a tree. Not needed if `table` is a study.
    vary
        The terms whose slopes are to vary, whatever the tests say. By default the tests decide.
    alpha
        The chance that any constant slope is called varying. The p-values allow for the number
        of terms, and the columns of a factor are tested together.
    offset, weights, trials, progress
        As in `spatial_filter`.

    Returns
    -------
    A result with `.coefficients` and `.std_errors` by site and term, on the link scale; `.varies`,
    `.p_values` and `.may_be_curved` by term; `.signs` and `.departures`, which say where a
    coefficient clearly differs from zero and from its mean; `.table`, `.at()`, `.predict()` and
    `.plot()`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, spatialeig as se
    >>> rng = np.random.default_rng(1)
    >>> coords, table = rng.random((150, 2)), pd.DataFrame(rng.normal(size=(150, 3)))
    >>> table.columns = ["rain", "soil", "growth"]
    >>> table["growth"] += 4 * coords[:, 0] * table["rain"] + table["soil"]
    >>> se.varying_coefficients("growth ~ rain + soil", table, coords).varies.to_dict()
    {'Intercept': True, 'rain': True, 'soil': False}
    """
    alpha = probability("alpha", alpha)
    extras = {"offset": offset, "weights": weights, "trials": trials}
    setting = Setting.of(formula, table, coords, None, family, **extras)
    with threads_for(len(setting.sites)), listening(progress, "Fitting") as tell:
        report = partial(tell, "Letting the slopes vary")
        models = SlopeModels(setting, report)
        varying = models.chosen(alpha) if vary is None else models.named(vary)
        p_values = {term: models.p_value(term, varying) for term in models.columns}
        curved = [term for term in varying if models.is_curve(term, varying, alpha)]
        surfaces = models.surfaces(varying)
    design = setting.design
    terms = [term for term, at in design.terms.items() for _ in design.names[at]]
    owner = pd.Series(terms, pd.Index(design.names, name="term"))
    varies = owner.isin(["Intercept", *varying]).rename("varies")
    notes = [*setting.notes, *field_notes(setting, surfaces.fit)[1:]]
    notes += [
        f"The effect of {term} may be curved rather than different from place to place: a curve "
        "that is the same everywhere fits too. Add its square, and look again."
        for term in curved
    ]
    return VaryingCoefficients(
        *_coefficients(surfaces, None, design.table.index, varies, report),
        varies,
        owner.map(p_values).rename("p_value"),
        owner.isin(curved).rename("may_be_curved"),
        setting,
        surfaces,
        tuple(notes),
    )


def _coefficients(
    surfaces: Surfaces,
    embedded: Array | None,
    labels: pd.Index,
    varies: pd.Series,
    report: Callable[[], object] = lambda: None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimates and standard errors at new places, or else at the samples."""
    fit, mapped = surfaces.fit, varies.to_numpy()
    places = (
        fit.field.layout.positions[np.argsort(fit.field.rows)]
        if embedded is None
        else surfaces.places(embedded)
    )
    estimates = np.tile(fit.coefficients, (len(labels), 1))
    errors = np.tile(each_coefficient(fit)[0], (len(labels), 1))
    rows = np.broadcast_to(np.eye(len(mapped))[mapped], (len(labels), mapped.sum(), len(mapped)))
    with threads_for(len(surfaces.design)):
        estimates[:, mapped], variances = surfaces.at(places, rows, report)
    errors[:, mapped] = np.sqrt(variances)
    return pd.DataFrame(estimates, labels, varies.index), pd.DataFrame(errors, labels, varies.index)
