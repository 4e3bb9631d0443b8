"""Studies in which both a covariate and a response may be autocorrelated."""

from dataclasses import replace
from functools import cache, lru_cache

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
from ._island import responses, terrain

_terrain = cache(terrain)


@lru_cache(maxsize=4)
def _island_root(decay: float) -> Array:
    cells = _terrain()[["x", "y"]].to_numpy()
    return np.linalg.cholesky(np.exp(-decay * cdist(cells, cells)))


def island(decay: float = 0.3, effect: float = 1.0, rng: Seed = None) -> Study:
    """The virtual island of Dormann et al. (2007), with errors correlated by exp(−decay × d).

    Parameters
    ----------
    decay
        A larger one gives less autocorrelation, and `np.inf` none.
    effect
        Scales the slopes of `rain`; 0 makes it a true null, as `djungle` always is.
    rng
        A seed or a generator.

    Returns
    -------
    A `Study` with the responses `normal`, `presence` and `count`.

    Examples
    --------
    >>> island(rng=0).covariates
    ('rain', 'djungle')
    """
    if not decay > 0:
        raise InputError(
            f"decay must be above zero, not {decay!r}; np.inf gives independent errors."
        )
    table = _terrain()
    errors = np.random.default_rng(rng).standard_normal((len(table), 3))
    errors = errors if np.isinf(decay) else _island_root(float(decay)) @ errors
    rain = table["rain"].to_numpy()
    table = table.assign(**responses(rain.mean() + effect * (rain - rain.mean()), errors))
    return Study(
        table,
        table[["x", "y"]],
        "simulated island",
        ("normal", "presence", "count"),
        ("rain", "djungle"),
    )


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
    waits = generator.exponential(1 / np.arange(2, whole("n", n, 3) + 1))
    # In such a tree, the forks between neighbouring tips are its splitting times in random order.
    forks = generator.permutation(np.cumsum(waits) - waits) / waits.sum()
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
    covariance = tree.shared
    if pull:
        covariance = (
            np.exp(-pull * as_sites(tree).distances)
            * -np.expm1(-2 * pull * covariance)
            / (2 * pull)
        )
    return _pair(
        tree, tree.index, _draw(covariance, generator), _draw(covariance, generator), "traits"
    )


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
    generator, n = np.random.default_rng(rng), whole("n", n, 10)
    choice("kind", kind, ("space", "clusters", "time", "tree"))
    if not all(
        0 <= strength < 1 or (strength == 1 and kind == "tree") for strength in autocorrelation
    ):
        raise InputError("Each autocorrelation must lie from 0 to just below 1.")
    coords: Tree | pd.DataFrame
    if kind == "tree":
        coords = random_tree(n, generator)
        covariances = [share * coords.shared + (1 - share) * np.eye(n) for share in autocorrelation]
    else:
        points = generator.uniform(0, np.sqrt(n), (n, 2))
        if kind == "clusters":
            points = points[np.arange(n) % 10] + generator.normal(0, np.sqrt(n) / 30, (n, 2))
        coords = (
            as_times(np.arange(1, n + 1))
            if kind == "time"
            else pd.DataFrame(points, columns=["x", "y"])
        )
        covariances = [strength ** cdist(coords, coords) for strength in autocorrelation]
    predictor, error = (_draw(covariance, generator) for covariance in covariances)
    response: Array = effect * predictor + error
    if choice("family", family, ("gaussian", "poisson", "binomial")) == "poisson":
        response = generator.poisson(np.exp(1.5 + 0.5 * response))
    elif family == "binomial":
        response = generator.binomial(1, special.expit(response))
    study = _pair(coords, coords.index, predictor, response, f"simulated {kind}")
    return replace(study, settings={"family": family})


def _draw(covariance: Array, generator: np.random.Generator) -> Array:
    root = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(covariance)))
    return root @ generator.standard_normal(len(covariance))


def _pair(coords: object, labels: pd.Index, predictor: Array, response: Array, name: str) -> Study:
    table = pd.DataFrame({"predictor": predictor, "response": response}, labels)
    return Study(table, coords, name, ("response",), ("predictor",))
