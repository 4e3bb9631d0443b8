"""`field_model`, and the result that it gives."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.display import Printable, number_text
from .._base.errors import count, probability
from .._base.hooks import hooked
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import PerRow, Progress
from .._filter.effects import Effects
from .._model.design import Formula
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights
from . import notes, summary
from .arrangement import CLUSTER, DATE, PLACE
from .changes import changes
from .checks import LeftOut, Zeros, has_zeros_to_check, zeros_notes
from .fit import FieldFit
from .kriging import Kriging, field_only
from .means import Adjusted
from .predicting import Predicting
from .scales import slopes_by_scale
from .specification import Specification
from .wald import Inference, Wald

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.gam.generalized_additive_model import GLMGamResults

FITTING = "Calibrating the p-values"  # the line of progress


@dataclass(frozen=True, repr=False, eq=False)
class FieldModel(Predicting, Printable):
    """A fitted field model. Its coefficients and SDs are on the scale of the link."""

    _specification: Specification
    _fit: FieldFit
    level: float  # the coverage of its intervals
    _fit_notes: tuple[str, ...]
    _seed: int  # of the simulated zeros
    _most_rows = 200

    @property
    def family(self) -> str:
        return self._fit.sampling.response.family.name

    @property
    def coefficients(self) -> pd.DataFrame:
        """By coefficient: `estimate`, `std_error`, `lower`, `upper`, `p_value` and its `df`.

        A curve s(x) has a row for its straight part. Its test is among the `terms`.
        """
        return summary.estimate_table(self._coefficient_tests, self.level)

    @property
    def terms(self) -> pd.DataFrame:
        """A joint test of each term: `F`, `df`, `df_residual` and `p_value`."""
        return summary.term_table(self._term_tests)

    @property
    def parts(self) -> pd.DataFrame:
        """Each random part's `sd` and `range`, with their limits.

        A range is in the unit of the coordinates, or in km for degrees. That of a part "in time"
        is in the unit of the dates. `.attrs` name the "largest" part in words, and say whether the
        fit is "exact".
        """
        return summary.parts_table(self._fit, self.level)

    @property
    def family_parameters(self) -> dict[str, float]:
        """Whichever the family has: `dispersion`, `power`, `theta` or `precision`."""
        return summary.family_parameters(self._fit.sampling)

    @property
    def llf(self) -> float:
        """The log-likelihood, by Laplace's method and without priors. A quasi-family has NaN."""
        has_likelihood = self._fit.sampling.response.family.has_likelihood
        return self._fit.log_likelihood if has_likelihood else np.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion. The last of the `notes` says what it may be compared with."""
        n_parameters = len(self._fit.coefficients) + len(self._fit.parameter_errors)
        return 2 * (n_parameters - self.llf)

    @property
    def field(self) -> pd.Series:
        """The field at each sample, on the link scale: without groups, curves and the nugget."""
        return self._by_row(self._field, "field")

    @property
    def fitted(self) -> pd.Series:
        """Each sample's mean, given all the random parts. For successes, it is a share."""
        return self._by_row(self._fit.sampling.response.family.mean(self._fit.eta), "fitted")

    @property
    def residuals(self) -> pd.Series:
        """Observed minus fitted. They are too small for checks: use `quantile_residuals`."""
        return (self._specification.setting.base.response.y - self.fitted).rename("residual")

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What a reader has to know. They are printed with the summary."""
        specification = self._specification
        return (
            *specification.setting.notes,
            notes.slope_note(specification),
            *self._fit_notes,
            *notes.widening_notes(
                specification, self._fit, self._term_tests | self._coefficient_tests
            ),
            *zeros_notes(self._zeros, self.family),
            notes.likelihood_note(specification),
        )

    def means(self, factor: Hashable) -> pd.DataFrame:
        """The adjusted mean of each level of a factor, as R's emmeans defines it.

        The levels of the other factors count equally, and so do those of a number with only two
        values. The other covariates and the offset are at their means, and the field and the
        groups' levels at zero. To compare levels use `contrasts`, not the overlap of these limits,
        which share the doubt about the overall level.

        Parameters
        ----------
        factor
            Its column or its term: "year" or "factor(year)". If it interacts, a warning says so.

        Returns
        -------
        By level, on the link scale: `estimate`, `std_error`, `lower`, `upper` and `df`. Under a log
        or logit link, `response`, `response_lower` and `response_upper` are back-transformed.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("WatrCont ~ SubsDens + Topo", se.datasets.load("mite"))
        >>> model.means("Topo").index.tolist()
        ['Blanket', 'Hummock']
        """
        with threads_for(len(self._fit.eta)):
            return self._adjusted.means(factor)

    def contrasts(self, factor: Hashable) -> pd.DataFrame:
        """The difference between each pair of a factor's adjusted means, with Holm's correction.

        Parameters
        ----------
        factor
            As in `means`.

        Returns
        -------
        By pair, on the link scale, the columns of `coefficients`. `p_value` has Holm's correction;
        `p_unadjusted` and the limits are those of each pair alone. A log link adds the `ratio` of
        the means, and a logit link the `odds_ratio`, each with its `…_lower` and `…_upper` limit.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("LRUG ~ Topo", se.datasets.load("mite"), family="poisson")
        >>> bool(model.contrasts("Topo").ratio["Blanket - Hummock"] > 1)
        True
        """
        with threads_for(len(self._fit.eta)):
            return self._adjusted.contrasts(factor)

    def changes(self) -> pd.DataFrame:
        """What each covariate does to the mean response, with all else as in `plots.effects`.

        A number goes from about its 10th percentile to its 90th; if its effect is a curve, by way
        of its median, in two rows. A factor of over two levels goes from the one with the lowest
        mean to that with the highest, and its limits hold for all its pairs at once.

        Returns
        -------
        By covariate: its `start` and `end`, the means `before` and `after`, and the `change` with
        its `lower` and `upper` limit. The change is a ratio under a log link, and otherwise a
        difference; under a logit link its limits take `before` as known. `p_value` tests all the
        covariate's terms together. `shape` is "steady", "curve", "pair" or "levels", and `given`
        has the values of the covariates that it interacts with.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> model.changes().loc["SubsDens", ["start", "end"]].tolist()
        [27.0, 57.0]
        """
        with threads_for(len(self._fit.eta)):
            effects = self._adjusted.effects(self._term_tests, self._fit.eta)
            return changes(self._adjusted, effects, self._term_tests)

    def quantile_residuals(self, rng: Seed = 0) -> pd.Series:
        """Residuals that are standard normal if the model is right (Dunn & Smyth 1996).

        The fitted field leans towards each sample, which makes `residuals` too small. These judge
        each sample by what all the others predict for it.

        Parameters
        ----------
        rng
            Counts, presences and zeros are spread at random over the share of their distribution
            that they stand for. The default seed gives the same residuals every time.

        Returns
        -------
        A Series by row. For a quasi-family, a distribution with its variance stands in.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("HMIN ~ WatrCont", se.datasets.load("mite"), family="negbin")
        >>> round(float(model.quantile_residuals().std()))
        1
        """
        return self._by_row(self._left_out.quantile_residuals(rng), "quantile_residual")

    def by_scale(self, *, progress: bool | Progress | None = None) -> pd.DataFrame:
        """Each covariate's slope at broad and at fine scales: the check for a hidden shared cause.

        A true slope is the same at every scale. If the two differ, something with a broad pattern
        may drive both the covariate and the response, and the fine slope is nearer to the truth.

        Parameters
        ----------
        progress
            As in `spatial_filter`. The model is fitted once more.

        Returns
        -------
        By covariate: the `broad` and the `fine` slope, the `p_value` of their difference, and the
        `fine_share` of the covariate's variance. With a tiny share, the fine slope is useless;
        `.attrs["too_smooth"]` names those.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> model.by_scale().columns.tolist()
        ['broad', 'fine', 'p_value', 'fine_share']
        """
        with listening(progress, "Fitting") as tell:
            check = partial(tell, "Fitting the slopes by scale")
            return slopes_by_scale(self._specification, self._fit, check)

    def to_statsmodels(self) -> "GLMGamResults":
        """A penalised GLM on the covariates and the eigenvectors of the random parts' covariance.

        Each vector, EV1, EV2, …, is shrunk by its eigenvalue. The slopes are the joint mode with
        the random parts: for normal errors they equal `coefficients`, and otherwise they are near
        them. The errors treat the covariance as known, so they are too small to report. The vectors
        exist only at the samples, so it cannot predict elsewhere.

        Returns
        -------
        statsmodels' `GLMGamResults`, whose summary has that warning. The beta family, a model with
        no random part, and a field of more than about 2,200 samples are refused.

        Examples
        --------
        >>> import spatialeig as se
        >>> model = se.field_model("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> list(model.to_statsmodels().params.index[:4])
        ['Intercept', 'SubsDens', 'EV1', 'EV2']
        """
        from .export import penalised_glm

        with threads_for(len(self._fit.eta)):
            return penalised_glm(self._specification, self._fit)

    def plot(self, ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw the field's map and `plots.effects`; on a given `ax`, the first of them alone.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The new Figure, or the given Axes. With no field and no covariate, it has the diagnostics.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> model = se.field_model("WatrCont ~ SubsDens", se.datasets.load("mite"))
        >>> model.plot(Figure().subplots()).get_title("left")
        'Field'
        """
        return hooked("FieldModel.plot", self, ax)

    @property
    def _is_calibrated(self) -> bool:
        return not self._specification.structure.is_textbook

    @cached_property
    def _adjusted(self) -> Adjusted:
        return Adjusted(self._specification, self._inference, self.level)

    @cached_property
    def _left_out(self) -> LeftOut:
        with threads_for(len(self._fit.eta)):
            return LeftOut.of(self._fit)

    @cached_property
    def _zeros(self) -> Zeros | None:
        return self._left_out.zeros(self._seed) if has_zeros_to_check(self._fit) else None

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self._fit)

    @cached_property
    def _coefficient_tests(self) -> dict[str, Wald]:
        with threads_for(len(self._fit.eta)):
            return summary.coefficient_tests(self._specification, self._inference)

    @cached_property
    def _term_tests(self) -> dict[str, Wald]:
        with threads_for(len(self._fit.eta)):
            return summary.term_tests(self._specification, self._inference)

    @cached_property
    def _field(self) -> Array:
        kriging = Kriging(self._fit)
        targets = field_only(kriging.samples, (PLACE, CLUSTER, DATE))
        with threads_for(len(targets)):
            return kriging.at(targets, np.zeros_like(self._fit.design))[0]

    def _by_row(self, values: Array, name: str) -> pd.Series:
        """From the fit's order to the table's."""
        labels = self._specification.setting.design.table.index
        return pd.Series(values[np.argsort(self._fit.field.rows)], labels, name=name)

    def _headline(self) -> str:
        structure = self._specification.structure
        kind = "Field model"
        if structure.is_textbook:
            kind = "Mixed model" if structure.groups else "Model without a field"
            kind = kind if structure.sites is None else "Exponential field model"
        link = self._fit.sampling.response.family.link
        family = [f"Family: {self.family}", f"{link} link"]
        family += [f"{name} {value:.4g}" for name, value in self.family_parameters.items()]
        fit = [count(len(self._fit.eta), "sample"), "REML" if structure.reml else "ML"]
        if not np.isnan(self.llf):
            fit += [f"log-likelihood {self.llf:.2f}", f"AIC {self.aic:.1f}"]
        title = f"{kind}: {self._specification.formula}"
        return "\n".join([title, ", ".join(family), ", ".join(fit)])

    def _further_tables(self) -> dict[str, pd.DataFrame | None]:
        terms = self.terms
        parts = self.parts.dropna(axis=1, how="all")
        sites = self._specification.structure.sites
        ranges = f", with ranges in {sites.unit}" if sites is not None and sites.unit else ""
        tables = {
            f"Coefficients, with {100 * self.level:g}% limits": self.coefficients,
            "Joint tests": terms[(terms["df"] > 1) | terms.index.isin(self._specification.curves)],
            f"Random parts{ranges}": parts.map(number_text, na_action="ignore").fillna(""),
        }
        return {title: table for title, table in tables.items() if len(table)}


def specification_of(model: FieldModel) -> Specification:
    """This and the next two are for the plots. They are no part of the API."""
    return model._specification


def effects_of(model: FieldModel) -> Effects:
    return model._adjusted.effects(model._term_tests, model._left_out.means)


def checks_of(model: FieldModel) -> tuple[Array, Zeros | None]:
    """Each row's η as the others predict it, and the simulated numbers of zeros."""
    return model._by_row(model._left_out.means, "predicted").to_numpy(), model._zeros


def field_model(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords: Coordinates | Weights | None = None,
    family: str = "gaussian",
    *,
    field: str | None = "auto",
    reml: bool = True,
    level: float = 0.95,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    places: PerRow | None = None,
    dates: PerRow | Literal[False] | None = None,
    rng: Seed = 0,
    progress: bool | Progress | None = None,
) -> FieldModel:
    """Fit a GLM with a random field: the model whose estimates and p-values are to be reported.

    The field stands for whatever makes near samples alike. Its range, smoothness, direction, trend
    and cycles come from the data, so there is nothing to tune.

    Parameters
    ----------
    formula
        As in `spatial_filter`, with two more kinds of term. (1 | farm) gives each farm a random
        level; (1 | farm/plot) nests, and (1 | farm) + (1 | year) crosses. s(depth) is a curve.
    table
        A row per sample, or a study.
    coords
        Coordinates, times, distances or a tree. Of weights, only the sites are used. Not needed if
        `table` is a study, or if there is no field.
    family
        "gaussian", "binomial", "poisson", "negative_binomial", "gamma", "tweedie" or "beta", each
        by its own likelihood; or "quasipoisson" or "quasibinomial".
    field
        "auto" is the calibrated model. "exponential" is the textbook model with one field, and None
        is a mixed model without any. Those two have no priors and no sandwiches.
    reml
        Whether the variances come from the restricted likelihood. Use False to compare the AIC of
        models with different covariates.
    level
        The coverage of the intervals.
    offset, trials, progress
        As in `spatial_filter`.
    weights
        How precise each row is: they divide a dispersion, and else multiply the log-likelihood.
        With field="auto" only their ratios count, so they cannot stand for repeated rows.
    places
        A label per row, or their column: which samples share a plot or a series, where the
        coordinates do not tell. Each place gets a level.
    dates
        When each sample was taken, or that column. What places share on a date, and patterns that
        change with time, then join the field. By default a study's `date_column`; False for none.
    rng
        For the simulations that check the number of zeros. No estimate depends on it.

    Returns
    -------
    A `FieldModel`, which prints as a summary with its notes.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> model = se.field_model("LRUG ~ s(WatrCont) + (1 | Substrate)", mite, family="poisson")
    >>> model.terms.index.tolist()
    ['s(WatrCont)']
    >>> model.parts.index.tolist()
    ['rough field', 'smooth field', 'trend', '(1 | Substrate)', 's(WatrCont)', 'nugget']
    """
    level = probability("level", level)
    specification = Specification.read(
        formula,
        table,
        coords,
        family,
        field,
        reml,
        offset=offset,
        weights=weights,
        trials=trials,
        places=places,
        dates=dates,
    )
    return fitted_model(specification, level, progress, rng)


def fitted_model(
    specification: Specification,
    level: float = 0.95,
    progress: bool | Progress | None = None,
    rng: Seed = 0,
) -> FieldModel:
    # The zeros are simulated when first asked for, by which time a caller's generator has moved on.
    seed = int(np.random.default_rng(rng).integers(2**63))
    with listening(progress, "Calibrating") as tell:
        fit = specification.fit(partial(tell, FITTING))
    return FieldModel(specification, fit, level, tuple(notes.fit_notes(specification, fit)), seed)
