"""Principal components and redundancy analysis, with vegan's scalings."""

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
from .places import Places
from .tables import Community, Explanatory, Predictors, Responses, beyond
from .testing import f_test, tests_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    _given: Array
    _tested: Array
    _left: Array
    _right: Array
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
        return pd.Series(data.pooled(data.values**2) / data.total, data.sites, name="contribution")

    def scores(self, of: str = "sites", scaling: int = 2) -> pd.DataFrame:
        """Scores of "sites", "fitted" sites, "species" or "predictors".

        Scaling 1 keeps the distances between sites; scaling 2, the correlations between species.
        """
        choice("of", of, ("sites", "fitted", "species", "predictors"))
        data, share = self._responses, np.sqrt(self.explained.to_numpy())
        if scaling not in (1, 2):
            raise InputError(f"scaling is 1 or 2, not {scaling!r}.")
        by_site, size = share if scaling == 1 else 1, data.total**0.25
        if of == "species":
            data.require_species("species scores")
            return pd.DataFrame(self._right * size * share / by_site, data.species, self._axes)
        if of == "predictors":
            if self._predictors is None:
                raise InputError("A PCA has no predictors. Use se.rda.")
            columns = self._predictors.columns
            norms = np.linalg.norm(columns, axis=0)
            correlations = (columns / np.where(norms > 0, norms, 1)).T @ self._left
            return pd.DataFrame(correlations * by_site, self._predictors.names, self._axes)
        unit = self._left if of == "fitted" else self._unit(project_off(data.values, self._given))
        return pd.DataFrame(unit * size * by_site, data.sites, self._axes)

    def project(self, values: Values) -> Array:
        """The scores, in scaling 1, that other rows of the same species would have."""
        self._responses.require_species("scores for other rows")
        centred = numbers(values, "the values") - self._responses.means
        return (
            self._unit(centred) * self._responses.total**0.25 * np.sqrt(self.explained.to_numpy())
        )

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
        "margins" tests each term given all the others. `places` and `blocks` are as in `rda`.
        These tests take the places to be independent; `community_test` does not.
        """
        choice("by", by, ("model", "axes", "terms", "margins"))
        if self._predictors is None:
            raise InputError("A PCA has nothing to test. Use se.rda.")
        data = self._responses.grouped(places=places, blocks=blocks)
        draws, generator = whole("permutations", permutations), np.random.default_rng(rng)
        rows: dict[str, Any] = {}
        with threads_for(data.n):
            for name, tested, given in self._hypotheses(by, self._predictors):
                others = beyond(self._tested, np.hstack([given, tested]))
                test = f_test(data, tested, given, draws, generator, others, by == "axes")
                size = {"df": tested.shape[1], "variance": data.along(tested) / data.divisor}
                if by == "axes":
                    size = {"df": 1, "variance": self.eigenvalues[len(rows)]}
                rows[name] = size, test
        table = tests_table(rows, data)
        # An axis cannot be surer than the one before it.
        return table.assign(p_value=table["p_value"].cummax()) if by == "axes" else table

    def plot(self, ax: "Axes | None" = None, scaling: int = 2) -> "Axes":
        """Draw the biplot."""
        return hooked("Ordination.plot", self, ax, scaling)

    def _hypotheses(self, by: str, predictors: Predictors) -> Any:
        given, columns = self._given, predictors.columns
        if by == "model":
            yield "model", self._tested, given
        elif by == "axes":
            for axis, name in enumerate(self._axes):
                before = np.hstack([given, self._left[:, :axis]])
                yield name, beyond(self._tested, before), before
        else:
            for name, at in predictors.terms.items():
                rest = columns[:, : at.start] if by == "terms" else np.delete(columns, at, axis=1)
                before = np.hstack([given, beyond(rest, given)])
                yield name, beyond(columns[:, at], before), before

    def _unit(self, centred: Array) -> Array:
        variances = self.eigenvalues[: len(self._axes)]
        return centred @ self._right / np.sqrt(variances * self._responses.divisor)

    @property
    def _axes(self) -> list[str]:
        names = ("PCo", "dbRDA") if self._responses.species.empty else ("PC", "RDA")
        prefix = names[self._predictors is not None]
        return [f"{prefix}{axis + 1}" for axis in range(self._left.shape[1])]

    def _headline(self) -> str:
        size = self._responses.size_text
        if self._predictors is None:
            return (
                f"{'Principal coordinates' if self._responses.species.empty else 'PCA'} of {size}"
            )
        kind = "Partial RDA" if self._given.shape[1] else "RDA"
        return f"{kind} of {size}: R² = {self.r2:.3f}, adjusted {self.adjusted_r2:.3f}"

    def _table(self) -> pd.DataFrame:
        shares = self.explained[:6]
        return pd.DataFrame({"eigenvalue": self.eigenvalues[: len(shares)], "explained": shares})


def _decomposed(data: Responses, span: Array | None) -> tuple[Array, Array, Array]:
    """The eigenvalues of what a span explains; the sites' and the columns' unit scores."""
    values = data.values if span is None else span.T @ data.values
    if data.imaginary:
        squares, left = (one[..., ::-1] for one in np.linalg.eigh(values * data.signs @ values.T))
    else:
        left, singular, _ = np.linalg.svd(values, full_matrices=False)
        squares = singular**2
    is_real = squares > 1e-12 * data.total
    left = left[:, is_real]
    right = (values * data.signs).T @ left / np.sqrt(squares[is_real])
    left = left if span is None else span @ left
    sign = data.orientation(left, right)
    eigenvalues = frozen(squares[np.abs(squares) > 1e-12 * data.total] / data.divisor)
    return eigenvalues, left * sign, right * sign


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
    (eigenvalues, left, right), none = _decomposed(data, None), np.zeros((data.n, 0))
    return Ordination(eigenvalues, None, None, data, None, none, none, left, right, data.notes)


def rda(
    responses: Community,
    predictors: Explanatory,
    given: Explanatory | None = None,
    *,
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
        Tables, arrays or bases. Text columns are factors.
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
    >>> round(se.rda(species, mite.table[["SubsDens", "WatrCont"]]).r2, 3)
    0.327
    """
    data = Responses.of(responses)
    coded = data.predictors(predictors, "the predictors")
    held = data.predictors(given, "given").span
    data = data.grouped(predictors, given, places=places, blocks=blocks)
    with threads_for(data.n):
        tested = beyond(coded.columns, held)
        if not tested.shape[1]:
            raise InputError(
                "The predictors are constant, or add nothing to those given. Use others."
            )
        full, reduced = (data.adjusted_r2(span) for span in (np.hstack([held, tested]), held))
        eigenvalues, left, right = _decomposed(data, tested)
    notes = data.all_notes
    if redundant := len(coded.names) - tested.shape[1]:
        notes += (f"{redundant} of the predictors' columns are collinear with the others.",)
    r2, adjusted = (a - b for a, b in zip(full, reduced, strict=True))
    return Ordination(eigenvalues, r2, adjusted, data, coded, held, tested, left, right, notes)
