"""Autocorrelation by distance class."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._base.arrays import Array, Seed, column_dots, threads_for
from .._base.errors import InputError, choice, probability
from .._base.types import PerRow, Values
from .._study.arguments import Coordinates, columns_of
from .._study.sites.base import Sites, separation_name
from .._study.sites.convert import as_sites
from .classes import Classes, class_edges, distance_classes
from .forms import Form
from .global_tests import Null, choose_null, residualise
from .permutation import corrected_p, holm, normal_p, permutation_p, permuted

if TYPE_CHECKING:
    from .dataset import Correlogram

STATISTICS = ("moran", "geary", "semivariance")


@dataclass(frozen=True, eq=False)
class ByDistance:
    """A correlogram as plain arrays; live views skip the cost of building a Dataset."""

    classes: Classes
    columns: dict[str, Array]
    attrs: dict[str, Any]

    def span(self, number: int) -> str:
        """One class's limits as text, such as "1.5–3 km"."""
        edges = self.classes.edges[number : number + 2]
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
    values, covariates = columns_of(values, coords), columns_of(covariates, coords)
    null = choose_null(covariates, None, permutations, rng)
    values, residuals, span = residualise(values, covariates, sites.labels, sites.by_label)
    if residuals.shape[1] != 1:
        raise InputError("A correlogram is of one variable. Pass one column at a time.")
    edges = class_edges(sites, edges, classes, spacing, max_distance)
    return by_distance(residuals[:, 0], span, sites, edges, null, statistic, level).to_dataset()


def by_distance(
    residuals: Array,
    span: Array,
    sites: Sites,
    edges: Array,
    null: Null,
    statistic: str = "moran",
    level: float = 0.95,
) -> ByDistance:
    choice("statistic", statistic, STATISTICS)
    tail = (1 - probability("level", level)) / 2
    classes = distance_classes(sites, edges)
    forms = [form for form in classes.forms if form is not None]
    tested = forms if statistic == "moran" else [Form(form.links, "geary") for form in forms]
    n, squares = len(sites), residuals @ residuals
    with threads_for(n):
        moran = np.array([form(residuals) for form in forms])
        # Geary's numerator is the sites' own squares less Moran's cross products.
        own = np.array([form.degrees @ residuals**2 / form.total for form in forms])
        semivariance = own - moran * squares / n
        geary = semivariance * (n - 1) / squares
        observed = moran if statistic == "moran" else geary
        expected, variance = np.array([null.exact(form, residuals, span) for form in tested]).T
        if null.permutations:

            def all_classes(batch: Array) -> Array:
                batch = batch[:, :, 0]
                products = [form.scale * form.products(batch) for form in tested]
                return (np.array(products) / column_dots(batch, batch)).T

            draws = permuted(
                all_classes, residuals[:, None], span, sites.order, null.permutations, null.rng
            )
            low, high = np.quantile(draws, [tail, 1 - tail], axis=0)
            p_value = permutation_p(observed, draws, "two-sided")
            p_holm = corrected_p(observed, draws, "two-sided")
        else:
            margin = -special.ndtri(tail) * np.sqrt(variance)
            low, high = expected - margin, expected + margin
            p_value = normal_p(observed, expected, variance, "two-sided")
            p_holm = holm(p_value)
    units = squares / (n - 1) if statistic == "semivariance" else 1
    filled = {
        "moran": moran,
        "geary": geary,
        "semivariance": semivariance,
        "expected": expected * units,
        "envelope_low": low * units,
        "envelope_high": high * units,
        "p_value": p_value,
        "p_holm": p_holm,
    }
    columns = {"pairs": classes.pairs}
    for name, column in filled.items():
        columns[name] = np.full(len(classes.pairs), np.nan)
        columns[name][classes.pairs > 0] = column
    attrs = {"statistic": statistic, "level": level, "null": null.describe(), "unit": sites.unit}
    attrs["separation"] = separation_name(sites)
    if sites.n_places < n:
        attrs["note"] = (
            "Pairs within a place are left out. Like samples at one place still count as "
            "independent, so the envelope is too narrow."
        )
    return ByDistance(classes, columns, attrs)
