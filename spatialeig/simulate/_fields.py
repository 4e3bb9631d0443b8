"""Studies in which both a covariate and a response may be autocorrelated."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

from .._base.arrays import Array, Seed
from .._base.errors import InputError, choice, whole
from .._study.sites.convert import as_sites
from .._study.sites.times import as_times
from .._study.sites.tree import Tree
from .._study.study import Study

_JITTER = 1e-10  # lets Cholesky through where two samples are all but perfectly correlated
_PATCHES = 10


def random_tree(n: int = 50, rng: Seed = None) -> Tree:
    """A pure-birth tree of depth 1, for the `coords` of a study.

    Parameters
    ----------
    n
        The number of tips.
    rng
        A seed or a generator.

    Returns
    -------
    The tree.

    Examples
    --------
    >>> random_tree(8, rng=0)
    Tree of 8 tips, 1 deep
    """
    generator = np.random.default_rng(rng)
    # With k lineages, the wait for the next split is exponential with the rate k.
    lineages = np.arange(2, whole("n", n, 3) + 1)
    waits = generator.exponential(1 / lineages)
    split_times = np.cumsum(waits) - waits
    # In such a tree, the forks between neighbouring tips are its splitting times in random order.
    forks = generator.permutation(split_times) / waits.sum()
    return Tree(
        pd.Index([f"sp{tip + 1}" for tip in range(n)], name="species"),
        np.arange(n),
        np.ones(n),
        forks,
    )


def traits(tree: Tree | int = 50, pull: float = 0.0, rng: Seed = None) -> Study:
    """Two traits, `predictor` and `response`, that evolved independently (Peres-Neto 2006).

    Parameters
    ----------
    tree
        A tree, or the number of tips of a random one.
    pull
        The Ornstein–Uhlenbeck pull towards an optimum; 0 is Brownian motion.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study` on the tree.

    Examples
    --------
    >>> traits(8, rng=0).table.shape
    (8, 2)
    """
    generator = np.random.default_rng(rng)
    tree = tree if isinstance(tree, Tree) else random_tree(tree, generator)
    if not pull >= 0:
        raise InputError(f"pull must be 0 or more, not {pull!r}.")
    covariance = tree.shared  # under Brownian motion: the time s that two tips evolved as one
    if pull:
        # Cov = exp(−αd) (1 − exp(−2αs)) / 2α, for the pull α and the distance d (Hansen 1997)
        decay = np.exp(-pull * as_sites(tree).distances)
        covariance = decay * -np.expm1(-2 * pull * tree.shared) / (2 * pull)
    predictor = _draw(covariance, generator)
    response = _draw(covariance, generator)
    return _study(tree, predictor, response, "traits")


def pair(
    kind: str = "space",
    n: int = 100,
    autocorrelation: tuple[float, float] = (0.8, 0.8),
    effect: float = 0.0,
    family: str = "gaussian",
    rng: Seed = None,
) -> Study:
    """A `predictor`, and a `response` that is `effect` times it plus an error of variance 1.

    Parameters
    ----------
    kind
        "space" (scattered sites), "clusters" (ten patches of sites), "time" (AR(1)) or "tree".
    n
        The number of samples.
    autocorrelation
        Of the predictor and of the error, from 0 to below 1. In space and time, it is the
        correlation at the mean spacing; on a tree, the Brownian share of the variance, up to 1.
    effect
        The true slope.
    family
        "poisson" and "binomial" turn the response into counts or presences.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study`.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.weights.scales(pair("time", 20, rng=0).coords).kind
    'time'
    """
    generator = np.random.default_rng(rng)
    n = whole("n", n, 10)
    choice("kind", kind, ("space", "clusters", "time", "tree"))
    for strength in autocorrelation:
        if not (0 <= strength < 1 or (strength == 1 and kind == "tree")):
            raise InputError("Each autocorrelation must lie from 0 to just below 1.")

    coords: Tree | pd.DataFrame
    if kind == "tree":
        coords = random_tree(n, generator)
        covariances = [share * coords.shared + (1 - share) * np.eye(n) for share in autocorrelation]
    else:
        coords = _places(kind, n, generator)
        covariances = [strength ** cdist(coords, coords) for strength in autocorrelation]
    predictor, error = (_draw(covariance, generator) for covariance in covariances)

    response: Array = effect * predictor + error
    if choice("family", family, ("gaussian", "poisson", "binomial")) == "poisson":
        response = generator.poisson(np.exp(1.5 + 0.5 * response))  # counts of about five
    elif family == "binomial":
        response = generator.binomial(1, special.expit(response))
    study = _study(coords, predictor, response, f"simulated {kind}")
    return replace(study, settings={"family": family})


def _places(kind: str, n: int, generator: np.random.Generator) -> pd.DataFrame:
    """Coordinates with a mean spacing of 1: in a square of area n, or the times 1 to n."""
    side = np.sqrt(n)
    points = generator.uniform(0, side, (n, 2))  # also for times, or a seed's series would change
    if kind == "time":
        return as_times(np.arange(1, n + 1))
    if kind == "clusters":  # tight patches around the first points
        points = points[np.arange(n) % _PATCHES] + generator.normal(0, side / 30, (n, 2))
    return pd.DataFrame(points, columns=["x", "y"])


def _draw(covariance: Array, generator: np.random.Generator) -> Array:
    """One draw from N(0, covariance)."""
    root = np.linalg.cholesky(covariance + _JITTER * np.eye(len(covariance)))
    return root @ generator.standard_normal(len(covariance))


def _study(coords: Tree | pd.DataFrame, predictor: Array, response: Array, name: str) -> Study:
    table = pd.DataFrame({"predictor": predictor, "response": response}, coords.index)
    return Study(table, coords, name, responses=("response",), covariates=("predictor",))
