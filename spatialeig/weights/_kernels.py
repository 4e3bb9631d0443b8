"""Distance-weighting functions, after Guénard & Legendre (2024). Below, h = distance / range."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import BLOCK, TIE, Array, require_dense, row_blocks
from .._base.errors import InputError, choice, degrees, positive, warn, whole
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from ._core import Rule, Weights, on_sites, with_unit
from ._network import among_samples, fastest_form, link_matrix


def _linear(h: Array, shape: float) -> Array:
    """1 − h"""
    return 1 - np.minimum(h, 1)


def _power(h: Array, shape: float) -> Array:
    """1 − h^α"""
    return 1 - np.minimum(h, 1) ** shape


def _hyperbolic(h: Array, shape: float) -> Array:
    """((1 + h)^−α − 2^−α) / (1 − 2^−α)"""
    return np.where(h < 1, ((1 + h) ** -shape - 2**-shape) / (1 - 2**-shape), 0.0)


def _spherical(h: Array, shape: float) -> Array:
    """1 − 1.5 h + 0.5 h³"""
    h = np.minimum(h, 1)
    return 1 - h * (1.5 - 0.5 * h * h)


def _exponential(h: Array, shape: float) -> Array:
    """exp(−h)"""
    return np.exp(-h)


def _gaussian(h: Array, shape: float) -> Array:
    """exp(−h²)"""
    return np.exp(-h * h)


def _hole_effect(h: Array, shape: float) -> Array:
    """sin(πh) / (πh)"""
    return np.sinc(h)


_FUNCTIONS: dict[str, Callable[[Array, float], Array]] = {
    "linear": _linear,
    "power": _power,
    "hyperbolic": _hyperbolic,
    "spherical": _spherical,
    "exponential": _exponential,
    "gaussian": _gaussian,
    "hole_effect": _hole_effect,
}
DWFS = tuple(_FUNCTIONS)
SHAPED = ("power", "hyperbolic")  # those that use the shape
BOUNDED = ("linear", "power", "hyperbolic", "spherical")  # zero beyond the range

_EXACT_SITES = 4_000  # up to here a full kernel is decomposed in seconds
_SPARSE_PAIRS = 50  # per site: a bounded kernel with fewer is sparse enough to stay exact
_NEAR = 12  # the neighbours kept for Moran's I beside landmarks


@dataclass(frozen=True)
class Kernel:
    """A distance-weighting function with its parameters.

    >>> Kernel("power", range=2.0, shape=2.0)(np.array([0.0, 1.0, 3.0]))
    array([1.  , 0.75, 0.  ])
    """

    dwf: str
    range: float
    shape: float = 1.0
    angle: float = 0.0
    ratio: float = 1.0

    def __post_init__(self) -> None:
        choice("dwf", self.dwf, DWFS)
        positive("range", self.range)
        positive("shape", self.shape)
        if positive("ratio", self.ratio) > 1:
            raise InputError("ratio is the shorter range over the longer, so at most 1.")
        degrees("angle", self.angle)

    def suited_to(self, sites: Sites) -> "Kernel":
        """The kernel itself, unless it is anisotropic and the sites are not on a plane."""
        is_planar = (
            isinstance(sites, PointSites) and sites.kind == "plane" and sites.points.shape[1] == 2
        )
        if self.ratio != 1 and not is_planar:
            raise InputError("Anisotropy needs two planar coordinates. Project degrees first.")
        return self

    def stretched(self, points: Array) -> Array:
        """Points in a plane where the kernel is round."""
        if self.ratio == 1:
            return points
        # Turn `angle` onto the x axis, and divide the y axis by `ratio`.
        cos = np.cos(np.radians(self.angle))
        sin = np.sin(np.radians(self.angle))
        return points @ np.array([[cos, -sin / self.ratio], [sin, cos / self.ratio]])

    def __call__(self, distances: Array) -> Array:
        return _FUNCTIONS[self.dwf](distances / self.range, self.shape)

    def describe(self, sites: Sites) -> str:
        parts = [f"{self.dwf} kernel", f"range {with_unit(self.range, sites)}"]
        if self.dwf in SHAPED:
            parts.append(f"shape {self.shape:.8g}")
        if self.ratio != 1:
            parts.append(f"along {self.angle:.8g}° with ratio {self.ratio:.8g}")
        return ", ".join(parts)


def sites_for_ratio(sites: Sites, ratio: float) -> Sites:
    """The sites that a kernel with this ratio works on.

    Directions need a plane, so anisotropy keeps even a projection that distorts lengths.
    """
    if ratio == 1 or not isinstance(sites, PointSites) or sites.projected is None:
        return sites
    note = "For the anisotropy the projection is used as it is, though it distorts lengths."
    return replace(sites.projected, notes=(warn(note),))


def default_range(sites: Sites, dwf: str) -> float:
    """A range at which the longest link of the spanning tree still has a fair weight."""
    return sites.connecting * (2 if dwf in BOUNDED else 1)


def kernel(
    coords: Coordinates,
    dwf: str = "exponential",
    range: float | None = None,
    shape: float = 1.0,
    *,
    angle: float = 0.0,
    ratio: float = 1.0,
    landmarks: int | None = None,
) -> Weights:
    """Weights that fall continuously with distance (Guénard & Legendre 2024); 1 on the diagonal.

    Parameters
    ----------
    coords
        Points, geometries, times, distances, a tree or a study.
    dwf
        One of `DWFS`. The first four reach zero at the range.
    range
        By default the connecting threshold, or twice that for a function that ends there.
    shape
        The exponent of "power" and "hyperbolic". The other functions have none.
    angle, ratio
        Anisotropy: the range holds along `angle`, in degrees anticlockwise from the x axis, and is
        `ratio` times that across it.
    landmarks
        Take the eigenvectors from this many landmarks, and keep only near pairs for Moran tests.
        By default that happens where the full kernel would be too large; 0 forbids it.

    Returns
    -------
    `Weights`, whose eigenvectors also have values between the sites.

    Examples
    --------
    >>> kernel([0.0, 1.0, 2.0], "linear", range=4).matrix.toarray()[0]
    array([1.  , 0.75, 0.5 ])
    """
    sites = sites_for_ratio(as_sites(coords), ratio)
    kernel_range = default_range(sites, dwf) if range is None else range
    curve = Kernel(dwf, kernel_range, shape, angle, ratio).suited_to(sites)
    places = sites.places
    if ratio != 1 and isinstance(places, PointSites):
        places = replace(places, points=curve.stretched(places.points))
    n_landmarks = _landmark_count(places, curve, landmarks)

    notes = []
    if n_landmarks:
        links = places.nearest(min(_NEAR, len(places) - 1))
        values = link_matrix(len(places), links, curve(places.between(*links)))
        notes.append(
            f"The kernel is approximated: its vectors come from {n_landmarks:,} landmarks, and "
            f"Moran's I uses each place's {_NEAR} nearest neighbours."
        )
    elif dwf in BOUNDED:
        if kernel_range <= sites.closest:
            raise InputError(
                f"A range of {with_unit(kernel_range, sites)} links nothing: the closest two "
                f"places are {with_unit(sites.closest, sites)} apart. Raise it; just over "
                f"{with_unit(sites.connecting, sites)} connects every site."
            )
        # Just inside the range: a pair exactly at it has weight zero, whatever the rounding.
        links = places.within(kernel_range * (1 - 2 * TIE))
        values = link_matrix(len(places), links, curve(places.between(*links)))
    else:
        require_dense(len(places), "An exact kernel")
        values = np.empty((len(places), len(places)))
        for rows in row_blocks(len(places), BLOCK // len(places)):
            values[rows] = curve(places.from_sites(rows))
        np.fill_diagonal(values, 0)
        values = fastest_form(values)

    rebuild = partial(
        kernel, dwf=dwf, range=range, shape=shape, angle=angle, ratio=ratio, landmarks=landmarks
    )
    rule = Rule(
        rebuild, curve, continuous=True, self_weight=1.0, positive_from=1.0, landmarks=n_landmarks
    )
    values = among_samples(values, 1.0, sites.place)
    return on_sites(sites, values, curve.describe(sites), rule, notes=tuple(notes))


def default_landmarks(n: int) -> int:
    """Fewer for very many sites, since the work grows as sites × landmarks²."""
    return 1_000 if n <= 20_000 else 500


def _landmark_count(sites: Sites, curve: Kernel, given: int | None) -> int:
    """The number of landmarks to use; 0 for the exact kernel."""
    if not isinstance(sites, PointSites):
        if given:
            raise InputError("Landmarks need coordinates, and these sites have distances only.")
        return 0
    if given is not None:
        return whole("landmarks", given)
    n = len(sites)
    if n <= _EXACT_SITES:
        return 0
    if curve.dwf in BOUNDED and sites.pairs_within(curve.range) < _SPARSE_PAIRS * n:
        return 0
    return default_landmarks(n)
