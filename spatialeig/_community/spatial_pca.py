"""Spatial PCA: the combinations of species that are both variable and autocorrelated."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import Array, Matrix, Seed, column_dots, frozen
from .._base.display import Printable, p_text
from .._base.errors import InputError, choice, count, whole
from .._base.hooks import hooked
from .._base.threads import threads_for
from .._base.types import Values
from .._basis.basis import Basis, PicksVectors, as_basis
from .._diagnostics.p_values import permutation_p
from .._diagnostics.permutation import permuted
from .._samples.grouping import Grouping
from .._study.arguments import or_study
from .._study.study import Study
from ..weights._core import Weights, network_of
from .places import Places
from .tables import Community, Responses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_VARIANCE = 1e-7  # of the largest singular value; in variance, that is rounding
_PRINTED_AXES = 6


@dataclass(frozen=True, repr=False, eq=False)
class SpatialPCA(Printable):
    """Axes from the most positively to the most negatively autocorrelated.

    Only the whole table is tested: the first axis of pure noise has a high Moran's I too.
    """

    eigenvalues: Array  # each the variance of the axis's scores, times their Moran's I
    statistic: float  # the Moran's I of the whole table
    p_value: float
    _responses: Responses
    _loadings: Array
    _lagged: Array  # each site's mean of its neighbours' responses
    notes: tuple[str, ...] = ()

    @property
    def loadings(self) -> pd.DataFrame:
        """Each species' weight in each axis. A column has unit length."""
        self._responses.require_species("loadings")
        return pd.DataFrame(self._loadings, self._responses.species, self._axes)

    @property
    def table(self) -> pd.DataFrame:
        """By axis: `eigenvalue`, `variance`, its share `explained`, and `moran`."""
        data = self._responses
        scores = self.scores().to_numpy()
        squares = column_dots(scores, scores)
        columns = {
            "eigenvalue": self.eigenvalues,
            "variance": squares / data.n,
            "explained": squares / np.sum(data.real**2),
            "moran": self.eigenvalues * data.n / squares,
        }
        return pd.DataFrame(columns, self._axes)

    def scores(self, of: str = "sites") -> pd.DataFrame:
        """Scores of "sites", the "lagged" means of their neighbours, or the "species"' loadings."""
        if choice("of", of, ("sites", "lagged", "species")) == "species":
            return self.loadings
        values = self._responses.real if of == "sites" else self._lagged
        return pd.DataFrame(values @ self._loadings, self._responses.samples.labels, self._axes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the biplot."""
        return hooked("Ordination.plot", self, ax)

    @property
    def _axes(self) -> list[str]:
        return [f"sPC{axis + 1}" for axis in range(len(self.eigenvalues))]

    def _headline(self) -> str:
        return (
            f"Spatial PCA of {self._responses.size_text}\n"
            f"Moran's I of the whole table: {self.statistic:.3f}, {p_text(self.p_value)}"
        )

    def _table(self) -> pd.DataFrame:
        return self.table[:_PRINTED_AXES]


def multispati(
    responses: Community,
    weights: Weights | Basis | PicksVectors | Study | None = None,
    permutations: int = 999,
    rng: Seed = None,
    *,
    places: Places | None = None,
    blocks: Values | str | None = None,
) -> SpatialPCA:
    """Spatial principal components (Dray et al. 2008), of centred and unscaled responses.

    Parameters
    ----------
    responses
        A row per site and a column per species, a matrix of dissimilarities, or a study.
    weights
        Spatial weights, or a study for its default ones. Their rows are scaled to sum to 1.
    permutations, rng
        How many permutations the global test draws, and their seed.
    places, blocks
        As in `rda`. Samples of one place are not neighbours, and the test exchanges whole places.

    Returns
    -------
    An ordination, with `.eigenvalues`, `.scores()`, `.loadings`, `.table` and `.plot()`; and the
    global test's `.statistic` and `.p_value`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> species = se.transform(mite, "hellinger")
    >>> axes = se.multispati(species, se.weights.graph(mite, "gabriel"), rng=1)
    >>> axes.eigenvalues[:2].round(3).tolist(), axes.p_value
    ([0.136, 0.024], 0.001)
    """
    data = Responses.of(responses)
    given = as_basis(or_study(weights, responses, "weights"))
    weights = data.samples.aligned_weights(given.weights if isinstance(given, Basis) else given)
    network = network_of(weights)
    data = data.grouped(
        given if isinstance(given, Study) else None, network.sites, places=places, blocks=blocks
    )
    kind = "date" if network.sites is not None and network.sites.kind == "time" else "place"
    # A study's group may be its places under another name.
    shared = [one for one in data.exchangeability.groupings if one.name == kind]
    if not shared and network.sites is not None:
        shared = list(filter(Grouping.of(network.sites).equals, data.exchangeability.groupings))
    grouping = shared[0] if shared else None
    place = np.arange(data.n) if grouping is None else grouping.codes
    links = sparse.coo_array(network.values)
    if links.data.min(initial=0) < 0:
        raise InputError("Spatial PCA needs weights without negative entries. Choose others.")
    links.data = np.where(place[links.row] == place[links.col], 0, links.data)
    if not links.data.any():
        raise InputError(f"These weights link no two {kind}s. Widen the neighbourhood.")
    notes = list(data.all_notes)
    if islands := int((links.sum(axis=1) == 0).sum()):
        notes.append(f"{count(islands, 'site has', 'sites have')} no neighbour, and a lag of zero.")
    if data.imaginary:
        notes.append(
            "The axes leave out the dissimilarities' negative eigenvalues; the test does not."
        )
    with threads_for(data.n):
        lagged = _row_standardised(links) @ data.real
        eigenvalues, loadings = _decomposed(data, lagged)
        draws = whole("permutations", permutations)
        moran, p_value = _global_test(data, links, grouping, draws, rng)
    return SpatialPCA(frozen(eigenvalues), moran, p_value, data, loadings, lagged, tuple(notes))


def _row_standardised(links: Matrix) -> Matrix:
    sums = links.sum(axis=1)
    return sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ links


def _decomposed(data: Responses, lagged: Array) -> tuple[Array, Array]:
    """The eigenvalues, largest first, and the loadings."""
    # Work in the principal axes of Y, and only in those that have variance.
    _, singular, right = np.linalg.svd(data.real, full_matrices=False)
    axes = right[singular > _NO_VARIANCE * singular[0]].T
    # The axes maximise variance × Moran's I: they are the eigenvectors of Yᵀ(W + Wᵀ)Y / 2n.
    products = (data.real @ axes).T @ (lagged @ axes)
    eigenvalues, rotation = np.linalg.eigh((products + products.T) / (2 * data.n))
    loadings = axes @ rotation[:, ::-1]
    signs = data.orientation(data.real @ loadings, loadings)
    return eigenvalues[::-1], loadings * signs


def _global_test(
    data: Responses, links: Matrix, grouping: Grouping | None, draws: int, rng: Seed
) -> tuple[float, float]:
    """Moran's I of the whole table, and its p-value: of the place means, if places repeat."""
    none = np.zeros((data.n, 0))
    if grouping is None:
        stratum = data.exchangeability.within(none)
    else:
        stratum = data.exchangeability.between(grouping, data.real, none)
        member = sparse.csr_array((np.ones(data.n), (np.arange(data.n), grouping.codes)))
        links = member.T @ links @ member  # between two places, the sum of their samples' links
    links = _row_standardised(links)
    residuals = stratum.take(data.values)
    if not data.varies(residuals):
        return np.nan, np.nan

    def statistic(batch: Array) -> Array:
        # I = Σ yᵀWy / Σ yᵀy over the species, for a batch of (unit, permutation, species)
        lagged = (links @ batch.reshape(len(batch), -1)).reshape(batch.shape)
        return data.pooled(column_dots(batch, lagged)) / data.pooled(column_dots(batch, batch))

    observed = statistic(residuals[:, None])[0]
    if not draws:
        return float(observed), np.nan
    null = permuted(statistic, residuals, stratum.fixed, stratum.order, draws, rng, stratum.blocks)
    return float(observed), float(permutation_p(observed, null, "greater"))
