"""From weights to their Moran eigenvector maps."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, frozen, require_memory
from .._base.errors import InputError, choice, count, warn, whole
from .._base.labels import alignment
from .._base.progress import listening
from .._base.tables import covariate_matrix
from .._base.threads import one_thread, threads_for
from .._base.types import Progress, Values
from .._study.arguments import as_study
from .._study.sites.points import PointSites
from .._study.study import Study
from ..weights._core import (
    ALL_VECTORS_SITES,
    DEFAULT_VECTORS,
    Weights,
    network_of,
    rule_of,
)
from ..weights._default import require_weights
from ..weights._kernels import Kernel
from .basis import Basis, as_basis, vectors_of
from .broad import MOST_BROAD, broad_vectors
from .canonical import TIED, canonical, tie_numbers
from .dense import FINDING, Spectrum
from .landmarks import landmark_functions, pick_landmarks
from .localised import localisation_notes
from .solving import SOLVERS, near_spectrum, solve

_ORTHOGONAL = "The vectors are orthogonal to the covariates."
_GUESSES_PER_VECTOR = 4  # a preview mixes so many earlier vectors: they change places as weights do
_PREVIEW_VECTORS = 10  # where no k is given: about a page of maps


def mem(
    weights: Weights | Study,
    k: int | None = None,
    autocorrelation: str = "positive",
    *,
    covariates: Values | None = None,
    solver: str = "auto",
    near: Basis | None = None,
    progress: bool | Progress | None = None,
) -> Basis:
    """Moran eigenvector maps (Dray et al. 2006): the eigenvectors of the doubly centred weights.

    Parameters
    ----------
    weights
        Or a study, for the weights that `weights.default_kind` names. Those of a large study are
        `weights.broad`, which give 100 smooth patterns, and more when `spatial_filter` needs them.
    k
        Keep the leading k only: the most negative ones for `autocorrelation="negative"`.
    autocorrelation
        "positive" or "negative" keeps the vectors whose Moran's I has that sign; "all" keeps all.
    covariates
        Make the vectors orthogonal to these columns as well as to the constant.
    solver
        "dense" finds all vectors, "sparse" the leading k, both exactly. By default the size
        decides.
    near
        A basis of similar weights on the same sites. The result is then a quick, rough preview.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels,
        except while the dense solver runs.

    Returns
    -------
    A `Basis` of orthonormal vectors, with their eigenvalues and their Moran's I.

    Examples
    --------
    >>> import spatialeig as se
    >>> mem(se.weights.graph([0, 1, 2, 3, 4], "mst"), k=1).vectors.values.round(2).ravel() + 0
    array([ 0.5,  0.5,  0. , -0.5, -0.5])
    """
    is_study = isinstance(as_study(weights), Study)
    weights = require_weights(weights)
    network = network_of(weights)
    rule = rule_of(weights)
    choice("autocorrelation", autocorrelation, ("positive", "negative", "all"))
    k = _default_k(weights, autocorrelation, is_study) if k is None else whole("k", k, 1)
    design = covariate_matrix(covariates, weights.labels, network.by_label)
    is_partial = covariates is not None
    mem_again = partial(_mem_again, autocorrelation, design if is_partial else None, weights.labels)

    with listening(progress, FINDING) as tell:
        tell(FINDING)
        if near is not None:
            guesses = _guesses(require_basis(near), weights.labels, k)
            with one_thread():
                spectrum = near_spectrum(network, guesses, design)
            basis = _from_spectrum(weights, spectrum, "preview", k, autocorrelation, is_partial)
        elif rule.broad and autocorrelation == "positive":
            if choice("solver", solver, SOLVERS) != "auto":
                raise InputError("Broad patterns have their own solver. Leave `solver` out.")
            with one_thread():  # its products are small, and alternate between NumPy and SciPy
                basis = _from_broad_patterns(weights, design, k, is_partial)
            if k is None:
                basis = replace(basis, _wider=mem_again)
        elif rule.landmarks:
            if autocorrelation != "positive" or is_partial:
                raise InputError("Landmarks give only positive vectors, and without covariates.")
            with threads_for(weights.n):
                basis = _from_landmarks(weights, k)
        else:
            choice("solver", solver, SOLVERS)
            spectrum, solver = solve(network, design, k, autocorrelation == "negative", solver)
            basis = _from_spectrum(weights, spectrum, solver, k, autocorrelation, is_partial)
    return replace(basis, _rebuild=partial(mem_again, k))


def _default_k(weights: Weights, autocorrelation: str, is_study: bool) -> int | None:
    """A limit for many sites, unless the user chose the weights or asked for all vectors."""
    is_broad = rule_of(weights).broad
    if weights.n <= ALL_VECTORS_SITES:
        return None
    if is_broad and autocorrelation == "positive":  # these grow as needed
        return None
    if is_study:
        return None if autocorrelation == "all" else DEFAULT_VECTORS
    return DEFAULT_VECTORS if is_broad else None


def _guesses(near: Basis, labels: pd.Index, k: int | None) -> Array:
    """The leading vectors of `near`, with their rows in the order of `labels`."""
    guesses = vectors_of(near)[:, : _GUESSES_PER_VECTOR * (k or _PREVIEW_VECTORS)]
    by_label = network_of(near.weights).by_label
    rows = alignment(labels, near.weights.labels, by_label, ("the weights", "near"))
    return guesses if rows is None else guesses[rows]


def _from_spectrum(
    weights: Weights,
    spectrum: Spectrum,
    solver: str,
    k: int | None,
    autocorrelation: str,
    is_partial: bool,
) -> Basis:
    """The first k vectors of the wanted sign, in their canonical form."""
    network = network_of(weights)
    rule = rule_of(weights)
    values, vectors = spectrum
    scale = np.abs(values).max(initial=0)
    if autocorrelation == "positive":
        n_kept = int(np.sum(values + rule.self_weight - rule.positive_from > TIED * scale))
    elif autocorrelation == "negative":
        values = values[::-1]
        vectors = vectors[:, ::-1]
        n_kept = int(np.sum(values < -TIED * scale))
    else:
        n_kept = len(values)

    ties = tie_numbers(values[:n_kept], scale)
    is_cut = False
    if k is not None and k < n_kept:
        is_cut = True
        ties = ties[ties <= ties[k - 1]]  # a tie is rotated whole, and only then cut
    vectors = vectors[:, : len(ties)]
    if len(vectors) == weights.n:
        vectors = canonical(vectors, ties, network.order)[:, :k]
    else:  # a row for each place
        assert network.sites is not None
        place = network.sites.place
        vectors = canonical(vectors, ties, pd.unique(place[network.order]))[:, :k]
        # Three times: the vectors, and the copies that a model takes of them.
        require_memory(3 * weights.n * vectors.shape[1], "This basis", "Ask for fewer, with k.")
        vectors = vectors.take(place, axis=0)
    values = values[: vectors.shape[1]]

    notes = list(weights.notes)
    if k is not None and len(values) < k and k != weights.default_k:
        notes.append(warn(f"Only {len(values)} of the {k} vectors asked for exist."))
    if not len(values):
        notes.append(f"No vector has {autocorrelation} autocorrelation at this neighbourhood.")
    if is_partial:
        notes.append(_ORTHOGONAL)
    if is_cut and solver != "preview":
        notes += localisation_notes(weights, vectors, autocorrelation)

    # I = λ n / ΣW, for the eigenvalue λ of the weights without their diagonal
    moran = values * weights.n / network.total
    return Basis(
        weights,
        autocorrelation,
        eigenvalues=frozen(values + rule.self_weight),
        moran=frozen(moran),
        _columns=frozen(vectors),
        notes=tuple(notes),
        solver=solver,
        _partial=is_partial,
        _truncated=is_cut,
    )


def _mem_again(
    autocorrelation: str, design: Array | None, labels: pd.Index, k: int | None, weights: Weights
) -> Basis:
    """`mem` as before, for weights on some of the sites. The design has a row per label."""
    if design is not None:
        design = design[labels.get_indexer(weights.labels)]
    return mem(weights, k, autocorrelation, covariates=design)


def _from_broad_patterns(weights: Weights, design: Array, k: int | None, is_partial: bool) -> Basis:
    """Those of the first k smooth patterns that have a positive Moran's I on the links."""
    network = network_of(weights)
    assert network.sites is not None
    wanted = k or DEFAULT_VECTORS
    require_memory(weights.n * min(wanted, MOST_BROAD), "This basis", "Ask for fewer vectors.")
    vectors = broad_vectors(network.sites, design, wanted)
    moran = network.moran_of(vectors)
    is_cut = len(moran) == wanted and bool(moran[-1] > 0)
    is_positive = moran > 0
    if not is_positive.all():  # otherwise a large copy is saved
        vectors = vectors[:, is_positive]
        moran = moran[is_positive]

    notes = list(weights.notes)
    if is_partial:
        notes.append(_ORTHOGONAL)
    if k is not None and len(moran) < k:
        notes.append(f"These sites have {count(len(moran), 'broad pattern')}, and not {k:,}.")

    # λ = I ΣW / n, the eigenvalue that a vector with this I would have
    eigenvalues = moran * network.total / weights.n
    return Basis(
        weights,
        "positive",
        eigenvalues=frozen(eigenvalues),
        moran=frozen(moran),
        _columns=frozen(vectors),
        notes=tuple(notes),
        solver="broad",
        _partial=is_partial,
        _truncated=is_cut,
    )


def _from_landmarks(weights: Weights, k: int | None) -> Basis:
    """The first k positive eigenfunctions of an approximated kernel, at the sites."""
    network = network_of(weights)
    rule = rule_of(weights)
    sites = network.sites
    assert isinstance(sites, PointSites) and isinstance(rule.curve, Kernel)
    landmarks = pick_landmarks(sites, rule.landmarks)
    positive = landmark_functions(sites, rule.curve, landmarks).positive()
    functions = positive.leading(k)
    n_vectors = len(functions.eigenvalues)
    # Twice: the vectors, and the copy that a model takes of them.
    require_memory(2 * weights.n * n_vectors, "This basis", "Ask for fewer vectors, with k.")
    vectors = frozen(functions.at(sites.points))
    moran = network.moran_of(vectors)  # measured, since the eigenvalue only estimates it
    return Basis(
        weights,
        "positive",
        eigenvalues=frozen(functions.eigenvalues),
        moran=frozen(moran),
        _columns=vectors,
        notes=(*weights.notes, *localisation_notes(weights, vectors, "positive")),
        solver="landmarks",
        _known=functions,
        _truncated=n_vectors < len(positive.eigenvalues),
    )


def require_basis(basis: Any) -> Basis:
    """The basis itself, that of a selection's vectors, or a study's default one."""
    basis = as_basis(basis)
    if isinstance(as_study(basis), Study):
        return mem(basis)
    if not isinstance(basis, Basis):
        raise InputError(
            f"Expected an eigenvector basis, not a {type(basis).__name__}. Make one with "
            "se.mem(weights)."
        )
    return basis
