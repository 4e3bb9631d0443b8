"""Principal components and redundancy analysis, with vegan's scalings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, frozen, project_off
from .._base.display import Printable
from .._base.errors import InputError, choice, whole
from .._base.hooks import hooked
from .._base.labels import numbers
from .._base.threads import threads_for
from .._base.types import Values
from .._study.study import Study
from .places import Places
from .predictors import Explanatory, Predictors, beyond
from .tables import Community, Responses
from .testing import pseudo_f_test, tests_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_VARIANCE = 1e-12  # an axis with less than this share of the total is rounding
_PRINTED_AXES = 6


@dataclass(frozen=True, repr=False, eq=False)
class Ordination(Printable):
    """A PCA, or the canonical axes of an RDA. An axis's main species scores positive on it.

    Of dissimilarities, some eigenvalues may be negative. Those come last, and have no scores.
    """

    eigenvalues: Array  # variances; of dissimilarities, sums of squares
    r2: float | None  # the share of all variance that the predictors explain; None for a PCA
    adjusted_r2: float | None
    _responses: Responses
    _predictors: Predictors | None
    _given: Array  # an orthonormal basis of the covariates
    _tested: Array  # and of what the predictors add to them
    _site_axes: Array  # U and V of the fitted responses' SVD, with columns of unit length
    _species_axes: Array
    notes: tuple[str, ...] = ()

    @property
    def explained(self) -> pd.Series:
        """Each axis's share of the total variance."""
        variance = self._responses.total / self._responses.divisor
        return pd.Series(
            self.eigenvalues[: len(self._axes)] / variance, self._axes, name="explained"
        )

    @property
    def contributions(self) -> pd.Series:
        """Each site's share of the total, or of beta diversity (Legendre & De Cáceres 2013)."""
        data = self._responses
        return pd.Series(
            data.pooled(data.values**2) / data.total, data.samples.labels, name="contribution"
        )

    def scores(self, of: str = "sites", scaling: int = 2) -> pd.DataFrame:
        """Scores of "sites", "fitted" sites, "species" or "predictors".

        Scaling 1 keeps the distances between sites; scaling 2, the correlations between species.
        """
        choice("of", of, ("sites", "fitted", "species", "predictors"))
        if scaling not in (1, 2):
            raise InputError(f"scaling is 1 or 2, not {scaling!r}.")
        data = self._responses
        # Each axis is stretched by the root of its share: on the sites' side in scaling 1, and
        # on the species' in scaling 2.
        stretch = np.sqrt(self.explained.to_numpy())
        site_stretch = stretch if scaling == 1 else 1
        species_stretch = 1 if scaling == 1 else stretch
        if of == "species":
            data.require_species("species scores")
            scores = self._species_axes * self._scaling_constant * species_stretch
            return pd.DataFrame(scores, data.species, self._axes)
        if of == "predictors":
            if self._predictors is None:
                raise InputError("A PCA has no predictors. Use se.rda.")
            columns = self._predictors.columns
            norms = np.linalg.norm(columns, axis=0)
            correlations = (columns / np.where(norms > 0, norms, 1)).T @ self._site_axes
            return pd.DataFrame(correlations * site_stretch, self._predictors.names, self._axes)
        if of == "fitted":
            unit_scores = self._site_axes
        else:
            unit_scores = self._unit_scores(project_off(data.values, self._given))
        scores = unit_scores * self._scaling_constant * site_stretch
        return pd.DataFrame(scores, data.samples.labels, self._axes)

    def project(self, values: Values) -> Array:
        """The scores, in scaling 1, that other rows of the same species would have."""
        self._responses.require_species("scores for other rows")
        centred = numbers(values, "the values") - self._responses.means
        stretch = np.sqrt(self.explained.to_numpy())
        return self._unit_scores(centred) * self._scaling_constant * stretch

    def test(
        self,
        by: str = "model",
        permutations: int = 999,
        rng: Seed = None,
        *,
        places: Places | None = None,
        blocks: Values | str | None = None,
    ) -> pd.DataFrame:
        """Permutation tests of the "model", of each of its "axes", or of its "terms".

        Axes and terms are tested in order, each given those before it (Legendre et al. 2011).
        "margins" tests each term given all the others, but for its own interactions. `places` and
        `blocks` are as in `rda`.
        These tests take the places to be independent; `community_test` does not.
        """
        choice("by", by, ("model", "axes", "terms", "margins"))
        if self._predictors is None:
            raise InputError("A PCA has nothing to test. Use se.rda.")
        data = self._responses.grouped(places=places, blocks=blocks)
        draws = whole("permutations", permutations)
        generator = np.random.default_rng(rng)
        rows: dict[str, Any] = {}
        with threads_for(data.n):
            for name, tested, given in self._hypotheses(by, self._predictors):
                others = beyond(self._tested, np.hstack([given, tested]))
                first_axis = by == "axes"
                test = pseudo_f_test(data, tested, given, draws, generator, others, first_axis)
                if first_axis:
                    size = {"df": 1, "variance": self.eigenvalues[len(rows)]}
                else:
                    size = {"df": tested.shape[1], "variance": data.along(tested) / data.divisor}
                rows[name] = size, test
        table = tests_table(rows, data)
        # An axis cannot be surer than the one before it.
        return table.assign(p_value=table["p_value"].cummax()) if by == "axes" else table

    def plot(self, ax: "Axes | None" = None, scaling: int = 2) -> "Axes":
        """Draw the biplot."""
        return hooked("Ordination.plot", self, ax, scaling)

    def _hypotheses(self, by: str, predictors: Predictors) -> Iterator[tuple[str, Array, Array]]:
        """For each test: its name, the span that is tested, and the span that is given."""
        given = self._given
        columns = predictors.columns
        if by == "model":
            yield "model", self._tested, given
        elif by == "axes":
            for axis, name in enumerate(self._axes):
                before = np.hstack([given, self._site_axes[:, :axis]])
                yield name, beyond(self._tested, before), before
        else:
            for name, at in predictors.terms.items():
                rest = columns[:, : at.start] if by == "terms" else predictors.beside(name)
                before = np.hstack([given, beyond(rest, given)])
                yield name, beyond(columns[:, at], before), before

    @property
    def _scaling_constant(self) -> float:
        """vegan's factor for all scores, the fourth root of the total sum of squares."""
        return self._responses.total**0.25

    def _unit_scores(self, centred: Array) -> Array:
        """Rows of responses on the scale of U = YV / (singular values)."""
        variances = self.eigenvalues[: len(self._axes)]
        return centred @ self._species_axes / np.sqrt(variances * self._responses.divisor)

    @property
    def _axes(self) -> list[str]:
        of_dissimilarities = self._responses.species.empty
        if self._predictors is None:
            prefix = "PCo" if of_dissimilarities else "PC"
        else:
            prefix = "dbRDA" if of_dissimilarities else "RDA"
        return [f"{prefix}{axis + 1}" for axis in range(self._site_axes.shape[1])]

    def _headline(self) -> str:
        size = self._responses.size_text
        if self._predictors is None:
            kind = "Principal coordinates" if self._responses.species.empty else "PCA"
            return f"{kind} of {size}"
        kind = "Partial RDA" if self._given.shape[1] else "RDA"
        return f"{kind} of {size}: R² = {self.r2:.3f}, adjusted {self.adjusted_r2:.3f}"

    def _table(self) -> pd.DataFrame:
        shares = self.explained[:_PRINTED_AXES]
        return pd.DataFrame({"eigenvalue": self.eigenvalues[: len(shares)], "explained": shares})


def _decomposed(data: Responses, span: Array | None) -> tuple[Array, Array, Array]:
    """The eigenvalues of what a span explains; the sites' and the columns' unit scores."""
    # The fitted responses are span · values, so it is enough to decompose the smaller `values`.
    values = data.values if span is None else span.T @ data.values
    if data.imaginary:  # an SVD cannot give negative eigenvalues
        squares, left = np.linalg.eigh(values * data.signs @ values.T)
        squares = squares[::-1]
        left = left[:, ::-1]
    else:
        left, singular, _ = np.linalg.svd(values, full_matrices=False)
        squares = singular**2
    least = _NO_VARIANCE * data.total
    eigenvalues = frozen(squares[np.abs(squares) > least] / data.divisor)

    # Only the positive ones have scores. V = YᵀU / (singular values)
    is_positive = squares > least
    left = left[:, is_positive]
    species_axes = (values * data.signs).T @ left / np.sqrt(squares[is_positive])
    site_axes = left if span is None else span @ left
    signs = data.orientation(site_axes, species_axes)
    return eigenvalues, site_axes * signs, species_axes * signs


def pca(responses: Community) -> Ordination:
    """Principal components of the covariances. Standardise first for those of the correlations.

    Of dissimilarities, these are the principal coordinates (Gower 1966).

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.

    Returns
    -------
    An ordination, with `.eigenvalues`, `.explained`, `.scores()`, `.contributions` and `.plot()`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> se.pca(species).explained[:2].round(2).tolist()
    [0.43, 0.13]
    """
    data = Responses.of(responses)
    eigenvalues, site_axes, species_axes = _decomposed(data, None)
    none = np.zeros((data.n, 0))
    return Ordination(
        eigenvalues,
        r2=None,
        adjusted_r2=None,
        _responses=data,
        _predictors=None,
        _given=none,
        _tested=none,
        _site_axes=site_axes,
        _species_axes=species_axes,
        notes=data.notes,
    )


def rda(
    responses: Community,
    predictors: Explanatory,
    given: Explanatory | Study | None = None,
    *,
    data: pd.DataFrame | Study | None = None,
    places: Places | None = None,
    blocks: Values | str | None = None,
) -> Ordination:
    """Redundancy analysis (Rao 1964); with `given`, of what those covariates leave.

    A partial RDA's R² is a share of the whole variance, as in vegan, and equals the predictors'
    own fraction in `varpart`. Of dissimilarities, it is distance-based (McArdle & Anderson 2001).

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    predictors, given
        Tables, arrays, bases, selections, or one-sided formulas such as "~ a + log(b)". Text
        columns are factors.
    data
        The table or study that a formula reads. A study's groups and dates are used in the tests.
        It may also stand third, as in `community_test`.
    places, blocks
        Which samples share a place (labels or coordinates), if no basis or study says so; and
        labels of blocks to permute within.

    Returns
    -------
    An ordination, with `.r2`, `.adjusted_r2`, `.scores()`, `.test()` and `.plot()`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> round(se.rda(species, "~ SubsDens + WatrCont", data=mite).r2, 3)
    0.327
    """
    if isinstance(given, Study) and data is None and isinstance(predictors, str | list):
        data = given
        given = None
    community = Responses.of(responses).with_data(data)
    community = community.grouped(predictors, given, places=places, blocks=blocks)
    return _constrained(community, predictors, given)


def _constrained(data: Responses, predictors: Any, given: Any) -> Ordination:
    coded = data.predictors(predictors, "the predictors")
    held = data.predictors(given, "given").span
    with threads_for(data.n):
        tested = beyond(coded.columns, held)
        if not tested.shape[1]:
            raise InputError(
                "The predictors are constant, or add nothing to those given. Use others."
            )
        full_r2, full_adjusted = data.adjusted_r2(np.hstack([held, tested]))
        given_r2, given_adjusted = data.adjusted_r2(held)
        eigenvalues, site_axes, species_axes = _decomposed(data, tested)
    notes = data.all_notes
    if redundant := len(coded.names) - tested.shape[1]:
        notes += (f"{redundant} of the predictors' columns are collinear with the others.",)
    return Ordination(
        eigenvalues,
        r2=full_r2 - given_r2,
        adjusted_r2=full_adjusted - given_adjusted,
        _responses=data,
        _predictors=coded,
        _given=held,
        _tested=tested,
        _site_axes=site_axes,
        _species_axes=species_axes,
        notes=notes,
    )
