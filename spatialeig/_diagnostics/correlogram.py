"""Autocorrelation by distance class."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import Array, Seed, column_dots
from .._base.errors import InputError, choice, probability
from .._base.threads import threads_for
from .._base.types import PerRow, Values
from .._study.arguments import Coordinates, columns_of
from .._study.sites.base import Sites, separation_name
from .._study.sites.convert import as_sites
from .._study.study import notes_on_ignored_design
from .classes import DistanceClasses, class_edges, distance_classes
from .forms import QuadraticForm
from .global_tests import COUNTS_AS_PATTERN, NullDistribution, choose_null, residualise
from .p_values import corrected_p, holm, normal_p, permutation_p
from .permutation import permuted

if TYPE_CHECKING:
    from .dataset import Correlogram

STATISTICS = ("moran", "geary", "semivariance")


@dataclass(frozen=True, eq=False)
class ByDistance:
    """A correlogram as plain arrays; live views skip the cost of building a Dataset."""

    classes: DistanceClasses
    columns: dict[str, Array]
    attrs: dict[str, Any]

    def span(self, number: int) -> str:
        """One class's limits as text, such as "1.5–3 km"."""
        edges = self.classes.edges[number : number + 2]
        # Three digits, and never an exponent: 12,300 and not 1.23e+04.
        lower, upper = (f"{float(f'{edge:.3g}'):,.12g}" for edge in edges)
        return f"{lower}–{upper} {self.attrs['unit']}".strip()

    def to_dataset(self) -> "Correlogram":
        from .dataset import Correlogram

        edges = self.classes.edges
        coords = {"distance": self.classes.distance, "lower": edges[:-1], "upper": edges[1:]}
        return Correlogram(
            {name: ("distance", column) for name, column in self.columns.items()},
            {name: ("distance", values) for name, values in coords.items()},
            self.attrs,
        )


def correlogram(
    values: PerRow,
    coords: Coordinates,
    edges: Values | None = None,
    *,
    statistic: str = "moran",
    classes: int | None = None,
    spacing: str = "width",
    max_distance: float | None = None,
    covariates: PerRow | None = None,
    permutations: int = 0,
    level: float = 0.95,
    rng: Seed = None,
) -> "Correlogram":
    """Moran's I, Geary's c and the semivariance of one variable, by distance class.

    The moments are those of Cliff & Ord (1981), and the correction is Holm's (1979).

    Parameters
    ----------
    values
        One variable. Beside a study, the name of its column.
    coords
        Where the samples are.
    edges
        The limits of the classes, each (lower, upper].
    statistic
        Which of "moran", "geary" and "semivariance" is tested and plotted.
    classes, spacing, max_distance
        Without edges, there are `classes` classes up to `max_distance` (half the largest distance),
        of equal "width" or equal pair "count".
    covariates
        Use the residuals on these, with the null distribution that residuals have.
    permutations, rng
        If not 0, the envelope and the p-values come from permutations, not from exact moments.
    level
        The share of the null distribution that the envelope holds.

    Returns
    -------
    An xarray Dataset along `distance` with `pairs`, the three statistics, and for the tested one
    `expected`, `envelope_low`, `envelope_high` (pointwise), `p_value` (two-sided) and `p_holm`.

    Examples
    --------
    >>> import spatialeig as se
    >>> found = se.correlogram("WatrCont", se.datasets.load("mite"), [0, 1, 2])
    >>> bool(found["p_holm"][0] < 0.05)
    True
    """
    sites = as_sites(coords)
    values = columns_of(values, coords)
    covariates = columns_of(covariates, coords)
    null = choose_null(covariates, None, permutations, rng)
    values, residuals, span = residualise(values, covariates, sites.labels, sites.by_label)
    if residuals.shape[1] != 1:
        raise InputError("A correlogram is of one variable. Pass one column at a time.")
    edges = class_edges(sites, edges, classes, spacing, max_distance)
    found = by_distance(residuals[:, 0], span, sites, edges, null, statistic, level).to_dataset()
    if notes := notes_on_ignored_design("The correlogram", coords, instead=COUNTS_AS_PATTERN):
        found.attrs["notes"] = list(notes)
    return found


def by_distance(
    residuals: Array,
    span: Array,
    sites: Sites,
    edges: Array,
    null: NullDistribution,
    statistic: str = "moran",
    level: float = 0.95,
) -> ByDistance:
    """The correlogram of residuals that are already orthogonal to `span`."""
    choice("statistic", statistic, STATISTICS)
    level = probability("level", level)
    classes = distance_classes(sites, edges)
    forms = [form for form in classes.forms if form is not None]
    n = len(sites)
    squares = residuals @ residuals

    with threads_for(n):
        moran = np.array([form(residuals) for form in forms])
        # γ = Σ wᵢⱼ (rᵢ − rⱼ)² / 2Σw = Σ degreeᵢ rᵢ² / Σw − I · rᵀr / n, and c = γ / variance
        own_squares = np.array([form.degrees @ residuals**2 / form.total for form in forms])
        semivariance = own_squares - moran * squares / n
        geary = semivariance * (n - 1) / squares

        # The semivariance is tested as Geary's c.
        observed = moran if statistic == "moran" else geary
        tested = (
            forms
            if statistic == "moran"
            else [QuadraticForm(form.links, "geary") for form in forms]
        )
        expected, variance = np.array([null.exact(form, residuals, span) for form in tested]).T
        if null.permutations:
            draws = _permuted_classes(tested, residuals, span, sites.order, null)
            tests = _permutation_tests(observed, draws, level)
        else:
            tests = _normal_tests(observed, expected, variance, level)

    scale = squares / (n - 1) if statistic == "semivariance" else 1
    of_filled_classes = {
        "moran": moran,
        "geary": geary,
        "semivariance": semivariance,
        "expected": expected * scale,
        "envelope_low": tests.low * scale,
        "envelope_high": tests.high * scale,
        "p_value": tests.p_value,
        "p_holm": tests.p_corrected,
    }
    columns = {"pairs": classes.pairs}
    for name, column in of_filled_classes.items():
        columns[name] = np.full(len(classes.pairs), np.nan)
        columns[name][classes.pairs > 0] = column

    attrs = {
        "statistic": statistic,
        "level": level,
        "null": null.describe(),
        "unit": sites.unit,
        "separation": separation_name(sites),
    }
    if sites.n_places < n:
        attrs["note"] = (
            "Pairs within a place are left out. Like samples at one place still count as "
            "independent, so the envelope is too narrow."
        )
    return ByDistance(classes, columns, attrs)


class _ClassTests(NamedTuple):
    """By class: the null envelope, and two-sided p-values."""

    low: Array
    high: Array
    p_value: Array
    p_corrected: Array  # for the number of classes


def _normal_tests(observed: Array, expected: Array, variance: Array, level: float) -> _ClassTests:
    margin = -special.ndtri((1 - level) / 2) * np.sqrt(variance)
    p_value = normal_p(observed, expected, variance, "two-sided")
    return _ClassTests(expected - margin, expected + margin, p_value, holm(p_value))


def _permutation_tests(observed: Array, draws: Array, level: float) -> _ClassTests:
    tail = (1 - level) / 2
    low, high = np.quantile(draws, [tail, 1 - tail], axis=0)
    p_value = permutation_p(observed, draws, "two-sided")
    return _ClassTests(low, high, p_value, corrected_p(observed, draws, "two-sided"))


def _permuted_classes(
    forms: list[QuadraticForm], residuals: Array, span: Array, order: Array, null: NullDistribution
) -> Array:
    """The statistics (permutation, class) of the permuted residuals."""

    def statistics(batch: Array) -> Array:
        shuffled = batch[:, :, 0]
        products = np.array([form.scale * form.products(shuffled) for form in forms])
        return (products / column_dots(shuffled, shuffled)).T

    return permuted(statistics, residuals[:, None], span, order, null.permutations, null.rng)
