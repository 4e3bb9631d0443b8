"""Moran's I and Geary's c over all links."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, column_dots, orthonormal, project_off
from .._base.display import Printable, p_text
from .._base.errors import InputError, choice, listing, warn, whole
from .._base.hooks import hooked
from .._base.labels import in_order, numbers
from .._base.tables import covariate_matrix
from .._base.threads import threads_for
from .._base.types import PerRow
from .._study.arguments import columns_of
from .._study.study import Study, notes_on_ignored_design
from ..weights._core import Rule, Weights, network_of
from ..weights._default import require_weights
from .forms import QuadraticForm
from .p_values import TAILS, normal_p, permutation_p
from .permutation import permuted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SYMBOLS = {"moran": "Moran's I", "geary": "Geary's c"}
_ALTERNATIVE_WORDS = {"greater": "positive", "less": "negative", "two-sided": "either sign of"}
# Geary's c falls as autocorrelation rises.
_GEARY_TAILS = {"greater": "less", "less": "greater", "two-sided": "two-sided"}

COUNTS_AS_PATTERN = "Whatever their samples share counts here as a pattern, or as noise."
_LEAST_DF = 3  # the variance under randomisation divides by n − 3
# What rounding leaves of a sum of squares, as a share: of one projection, and of a model's fit.
_NO_RESIDUALS = 1e-26
_NO_PLACE_MEANS = 1e-20
_CONSTANT = 1e-12  # the range of a unit column that is constant but for rounding


@dataclass(frozen=True, repr=False, eq=False)
class AutocorrelationTest(Printable):
    """A global test. The numbers are floats for one variable, else one per column.

    Attributes
    ----------
    statistic, expected, variance
        The index, and its mean and variance without autocorrelation.
    p_value, alternative, method
        The p-value, its tail, and how it was found.
    between_places
        Where samples share places, the same test of the place means.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.moran("WatrCont", se.datasets.load("mite")).p_value < 0.001
    True
    """

    index: str  # "moran" or "geary"
    statistic: Any
    expected: Any
    variance: Any
    p_value: Any
    alternative: str
    method: str
    _residuals: Array
    _weights: Weights
    between_places: "AutocorrelationTest | None" = None  # where samples share places
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row per variable.

        Returns
        -------
        A DataFrame with `statistic`, `expected`, `variance` and `p_value`.

        Examples
        --------
        >>> import spatialeig as se
        >>> se.moran(["WatrCont", "SubsDens"], se.datasets.load("mite")).to_frame().shape
        (2, 4)
        """
        names = ("statistic", "expected", "variance", "p_value")
        index = self.statistic.index if isinstance(self.statistic, pd.Series) else None
        return pd.DataFrame({name: np.atleast_1d(getattr(self, name)) for name in names}, index)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each site against its neighbours; for many variables, each one's statistic.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The Axes.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> study = se.datasets.load("mite")
        >>> se.moran("WatrCont", study).plot(Figure().subplots()).get_xlabel()
        'value (standardised)'
        """
        return hooked("AutocorrelationTest.plot", self, ax)

    def _table(self) -> pd.DataFrame | None:
        return self.to_frame() if np.ndim(self.statistic) else None

    def _headline(self) -> str:
        how = f"Test for {_ALTERNATIVE_WORDS[self.alternative]} autocorrelation, by {self.method}"
        if np.ndim(self.statistic):
            return f"{_SYMBOLS[self.index]}\n{how}"
        return (
            f"{_SYMBOLS[self.index]} = {self.statistic:.4f} (expected {self.expected:.4f}), "
            f"{p_text(self.p_value)}\n{how}"
        )


class NullDistribution(NamedTuple):
    """How to get a statistic's distribution without autocorrelation."""

    moments: str = "normal"  # or "randomisation", for a plain variable
    permutations: int = 0
    rng: Seed = None
    reproject: bool = True

    def exact(self, form: QuadraticForm, residuals: Array, span: Array) -> tuple[Any, Any]:
        """The statistic's exact mean and variance."""
        if self.moments == "randomisation":
            return form.randomisation_moments(residuals)
        return form.residual_moments(span)

    def describe(self) -> str:
        if not self.permutations:
            return f"exact moments ({self.moments})"
        noun = "permutations" if self.reproject else "plain shuffles"
        return f"{self.permutations:,} {noun}"


def moran(
    values: PerRow,
    weights: Weights | Study,
    covariates: PerRow | None = None,
    permutations: int = 0,
    rng: Seed = None,
    *,
    alternative: str = "greater",
    assumption: str | None = None,
    reproject: bool = True,
) -> AutocorrelationTest:
    """Moran's I of one or many variables, or of their residuals on `covariates`.

    The statistic is Moran's (1950), and its moments are those of Cliff & Ord (1981).

    Parameters
    ----------
    values
        One variable, or several as columns.
    weights
        Or a study, for its default weights. `values` and `covariates` may then name its columns.
    covariates
        Test the residuals on these, with the null distribution that residuals have.
    permutations, rng
        If not 0, the p-value comes from this many permutations, not from the exact moments.
    alternative
        "greater" tests for positive autocorrelation, "less" for negative; or "two-sided".
    assumption
        "randomisation", the default for variables, or "normal", the only one for residuals.
    reproject
        False shuffles residuals without projecting them off the design again, as R's `ME` does.
        That test misses autocorrelation; it is here for comparison.

    Returns
    -------
    An `AutocorrelationTest`, with `.statistic`, `.expected`, `.variance` and `.p_value`.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.moran([1, 2, 3, 4, 5], se.weights.graph([0, 1, 2, 3, 4], "mst")).statistic
    0.5
    """
    null = choose_null(covariates, assumption, permutations, rng, reproject)
    return _test_values("moran", values, weights, covariates, null, alternative)


def geary(
    values: PerRow,
    weights: Weights | Study,
    covariates: PerRow | None = None,
    permutations: int = 0,
    rng: Seed = None,
    *,
    alternative: str = "greater",
    assumption: str | None = None,
    reproject: bool = True,
) -> AutocorrelationTest:
    """Geary's (1954) c of one or many variables, or of their residuals on `covariates`.

    Parameters
    ----------
    values, weights, covariates, permutations, rng, assumption, reproject
        As in `moran`.
    alternative
        "greater" still tests for positive autocorrelation, which makes c smaller than 1.

    Returns
    -------
    An `AutocorrelationTest`, with `.statistic`, `.expected`, `.variance` and `.p_value`.

    Examples
    --------
    >>> import spatialeig as se
    >>> round(se.geary([1, 2, 3, 4, 5], se.weights.graph([0, 1, 2, 3, 4], "mst")).statistic, 3)
    0.2
    """
    null = choose_null(covariates, assumption, permutations, rng, reproject)
    return _test_values("geary", values, weights, covariates, null, alternative)


def choose_null(
    covariates: Any, assumption: str | None, permutations: int, rng: Seed, reproject: bool = True
) -> NullDistribution:
    """The null distribution that a user's arguments ask for."""
    if assumption is None:
        assumption = "randomisation" if covariates is None else "normal"
    choice("assumption", assumption, ("randomisation", "normal"))
    if assumption == "randomisation" and covariates is not None:
        raise InputError(
            "Residuals are not exchangeable. Use assumption='normal', or permutations."
        )
    if not reproject and not permutations:
        raise InputError("reproject=False is a way to permute. Give a number of permutations too.")
    return NullDistribution(assumption, whole("permutations", permutations), rng, reproject)


def residualise(values: Any, covariates: Any, labels: pd.Index, by_label: bool) -> tuple[Any, ...]:
    """The values in site order, their residuals as columns, and the span projected off."""
    if not by_label and isinstance(values, pd.Series | pd.DataFrame) and len(values) == len(labels):
        values = in_order(values, labels, False, "the values")
        design = covariate_matrix(covariates, values.index, True)
    else:
        values = in_order(values, labels, by_label, "the values")
        design = covariate_matrix(covariates, labels, by_label)
    span = orthonormal(design)
    columns = numbers(values, "the values", labels).reshape(len(labels), -1)
    needed = span.shape[1] + _LEAST_DF
    if len(labels) < needed:
        raise InputError(f"{len(labels)} sites are too few for this test. It needs {needed}.")
    residuals = project_off(columns - columns.mean(axis=0), span)
    flat = column_dots(residuals, residuals) <= _NO_RESIDUALS * column_dots(columns, columns)
    if flat.any():
        names = f" in {listing(values.columns[flat])}" if isinstance(values, pd.DataFrame) else ""
        cause = "are constant" if covariates is None else "are explained exactly by the covariates"
        raise InputError(f"The values{names} {cause}, so there is no pattern. Leave them out.")
    return values, residuals, span


def _test_values(
    index: str,
    values: Any,
    weights: Weights | Study,
    covariates: Any,
    null: NullDistribution,
    alternative: str,
) -> AutocorrelationTest:
    """`moran` or `geary`, from a user's values."""
    values = columns_of(values, weights)
    covariates = columns_of(covariates, weights)
    on_design = notes_on_ignored_design("This test", weights, instead=COUNTS_AS_PATTERN)
    weights = require_weights(weights)
    choice("alternative", alternative, TAILS)
    values, residuals, span = residualise(
        values, covariates, weights.labels, network_of(weights).by_label
    )
    if values.ndim == 1:
        residuals = residuals[:, 0]
    with threads_for(weights.n):
        test = residual_test(index, residuals, span, weights, null, alternative)
    for note in test.notes:
        warn(note)
    test = replace(test, notes=(*test.notes, *on_design))
    return _labelled(test, values.columns) if isinstance(values, pd.DataFrame) else test


def _labelled(test: AutocorrelationTest, names: pd.Index) -> AutocorrelationTest:
    """The test of several variables, with its numbers as Series by their names."""
    fields: dict[str, Any] = dict(test.to_frame().set_axis(names).items())
    if test.between_places is not None:
        fields["between_places"] = _labelled(test.between_places, names)
    return replace(test, **fields)


def residual_test(
    index: str,
    residuals: Array,
    span: Array,
    weights: Weights,
    null: NullDistribution,
    alternative: str,
) -> AutocorrelationTest:
    """Test residuals that are already orthogonal to `span`."""
    network = network_of(weights)
    form = QuadraticForm(network.symmetric, index)
    columns = residuals.reshape(weights.n, -1)
    observed = form(columns)
    expected, variance = null.exact(form, columns, span)
    expected = np.broadcast_to(expected, observed.shape)
    variance = np.broadcast_to(variance, observed.shape)

    tail = _GEARY_TAILS[alternative] if index == "geary" else alternative
    if null.permutations:
        # A permuted variable stays centred, so only real covariates need projecting off.
        has_covariates = np.ptp(span, axis=0).max(initial=0) > _CONSTANT
        projected_off = span if null.reproject and has_covariates else None
        draws = permuted(form, columns, projected_off, network.order, null.permutations, null.rng)
        p_value = permutation_p(observed, draws, tail)
    else:
        p_value = normal_p(observed, expected, variance, tail)

    def reported(by_column: Array) -> float | Array:
        return float(by_column[0]) if residuals.ndim == 1 else by_column

    test = AutocorrelationTest(
        index,
        statistic=reported(observed),
        expected=reported(expected),
        variance=reported(variance),
        p_value=reported(p_value),
        alternative=alternative,
        method=null.describe(),
        _residuals=residuals,
        _weights=weights,
    )
    if network.sites is None or network.sites.n_places == weights.n:
        return test
    between_places = place_test(index, residuals, span, weights, null, alternative)
    return replace(test, between_places=between_places, notes=(_repeats_note(between_places),))


def _repeats_note(between_places: AutocorrelationTest | None) -> str:
    """The warning for samples that share places, with what the test of their means found."""
    warning = "Some samples share a place, and their likeness counts here as autocorrelation."
    if between_places is None:
        return f"{warning} There are too few places for a test between them."
    if np.ndim(between_places.statistic):
        return f"{warning} The test of the place means is in .between_places."
    return (
        f"{warning} Between the {between_places._weights.n:,} place means, "
        f"{_SYMBOLS[between_places.index]} = {between_places.statistic:.3f} "
        f"({p_text(between_places.p_value)})."
    )


def place_test(
    index: str,
    residuals: Array,
    span: Array,
    weights: Weights,
    null: NullDistribution,
    alternative: str,
) -> AutocorrelationTest | None:
    """The same test on place means; None if there is nothing to test.

    Cutting the links within a place would not do: like samples would still be counted as
    independent evidence about their neighbours.
    """
    network = network_of(weights)
    places = network.of_places
    place_span = network.span_of_means(span)
    means = project_off(network.place_means @ residuals, place_span)
    vanish = column_dots(means, means) <= _NO_PLACE_MEANS * column_dots(residuals, residuals)
    if places.n < place_span.shape[1] + _LEAST_DF or places.total <= 0 or vanish.any():
        return None
    between = Weights(places, Rule(), "places")
    return residual_test(index, means, place_span, between, null, alternative)


def lagged_scores(test: AutocorrelationTest) -> tuple[Array, Array]:
    """The tested values standardised, and their neighbours' weighted means."""
    network = network_of(test._weights)
    scores = test._residuals / test._residuals.std()
    # Scaled by n / ΣW, so that the slope of the lags on the scores is Moran's I.
    return scores, network.symmetric @ scores * network.n / network.total
