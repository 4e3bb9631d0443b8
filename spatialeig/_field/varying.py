"""`varying_coefficients`: a GLM whose slopes may differ from place to place."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from .._base.display import Printable
from .._base.errors import count, listing, probability
from .._base.hooks import hooked
from .._base.progress import listening, silent
from .._base.threads import threads_for
from .._base.types import PerRow, Progress
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights
from . import notes
from .arrangement import CLUSTER, PLACE
from .blocks import Check
from .by_formula import FormulaPredictor, new_sites
from .kriging import field_only
from .placing import new_positions
from .positions import Positions
from .predictor import Predictor
from .slope_models import SlopeModels, Surfaces
from .specification import Specification
from .wald import Inference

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
    _specification: Specification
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
        sites = new_sites(self._specification, coords)
        no_columns = pd.DataFrame(index=sites.labels)
        places = new_positions(self._surfaces.kriging.fit, sites.embedded, no_columns)
        return _coefficients(self._surfaces, places, sites.labels, self.varies)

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
            The covariates there, and perhaps the groups and dates, as for a field model.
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
        return self._by_formula.means(coords, table, offset, None)

    def plot(self, ax: "Axes | None" = None) -> "Axes | Figure":
        """Map each slope that varies, with where it is clear; on `ax`, the likeliest to vary."""
        return hooked("VaryingCoefficients.plot", self, ax)

    def _sides(self, values: pd.DataFrame) -> pd.DataFrame:
        margins = _REACH * self.std_errors
        return (values > margins).astype(int) - (values < -margins).astype(int)

    @cached_property
    def _by_formula(self) -> FormulaPredictor:
        predictor = Predictor.of(self._surfaces.kriging.fit)
        return FormulaPredictor(self._specification, predictor, self._surfaces.to_loadings)

    def _headline(self) -> str:
        names = self.varies.index[1:][self.varies.iloc[1:]]
        verdict = f"Slopes that vary: {listing(names)}" if len(names) else "No slope clearly varies"
        sites = count(len(self.coefficients), "site")
        return f"Varying coefficients of {setting_of(self).design.formula}, at {sites}\n{verdict}"

    def _table(self) -> pd.DataFrame:
        return self.table


def setting_of(fit: VaryingCoefficients) -> Setting:
    return fit._specification.setting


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
    places: PerRow | None = None,
    dates: PerRow | Literal[False] | None = None,
) -> VaryingCoefficients:
    """Does an effect differ from place to place, and where?

    The model is that of `field_model`, in which a slope may be a random field too (Gelfand
    et al. 2003). A slope stays constant unless a score test (Lin 1997) speaks against that.

    Parameters
    ----------
    formula, table, family
        As in `field_model`, but without s(x). The model needs an intercept and a covariate.
    coords
        Coordinates, times, distances or a tree. Not needed if `table` is a study.
    vary
        The terms whose slopes are to vary, whatever the tests say. By default the tests decide.
    alpha
        The chance that any constant slope is called varying. The p-values allow for the number
        of terms, and the columns of a factor are tested together.
    offset, weights, trials, progress, places, dates
        As in `field_model`. With dates, the intercept's map is that of the lasting field.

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
    specification = Specification.read(
        formula,
        table,
        coords,
        family,
        offset=offset,
        weights=weights,
        trials=trials,
        places=places,
        dates=dates,
    )
    setting = specification.setting
    design = setting.design
    terms = [term for term, at in design.terms.items() for _ in design.names[at]]
    owner = pd.Series(terms, pd.Index(design.names, name="term"))  # of each coefficient
    with threads_for(len(setting.sites)), listening(progress, "Fitting") as tell:
        check = partial(tell, "Letting the slopes vary")
        models = SlopeModels(specification, check)
        varying = models.chosen(alpha) if vary is None else models.named(vary)
        p_values = {term: models.p_value(term, varying) for term in models.columns}
        curved = [term for term in varying if models.is_curve(term, varying, alpha)]
        surfaces = models.surfaces(varying)
        kriging = surfaces.kriging
        samples = replace(kriging.samples[np.argsort(kriging.fit.field.rows)], times=None)
        lasting = field_only(samples, (PLACE, CLUSTER))
        varies = owner.isin(["Intercept", *varying]).rename("varies")
        estimates, errors = _coefficients(surfaces, lasting, design.table.index, varies, check)
    told = [*setting.notes, *notes.fit_notes(specification, kriging.fit)]
    told += [
        f"The effect of {term} may be curved rather than different from place to place: a curve "
        "that is the same everywhere fits too. Add its square, and look again."
        for term in curved
    ]
    return VaryingCoefficients(
        estimates,
        errors,
        varies,
        owner.map(p_values).rename("p_value"),
        owner.isin(curved).rename("may_be_curved"),
        specification,
        surfaces,
        tuple(told),
    )


def _coefficients(
    surfaces: Surfaces,
    places: Positions,
    labels: pd.Index,
    varies: pd.Series,
    check: Check = silent,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimates and standard errors, by place and coefficient."""
    fit = surfaces.kriging.fit
    with threads_for(len(fit.eta)):
        constant_errors = [test.std_error for test in Inference(fit).each_coefficient()]
        estimates = np.tile(fit.coefficients, (len(labels), 1))
        errors = np.tile(constant_errors, (len(labels), 1))
        for column in np.flatnonzero(varies):
            rows = np.zeros(estimates.shape)
            rows[:, column] = 1
            estimates[:, column], variances = surfaces.at(places, rows, check)
            errors[:, column] = np.sqrt(variances)
    return pd.DataFrame(estimates, labels, varies.index), pd.DataFrame(errors, labels, varies.index)
