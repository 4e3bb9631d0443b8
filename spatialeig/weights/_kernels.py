"""Distance-weighting functions, after Guénard & Legendre (2024). Below, h = distance / range."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import TIE, Array
from .._base.errors import InputError, choice, positive, warn, whole
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from ._core import Rule, Weights, on_sites, with_unit
from ._network import fastest_form, link_matrix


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
_EXACT_SITES, _NEAR = 4_000, 12
SHAPED = ("power", "hyperbolic")
BOUNDED = ("linear", "power", "hyperbolic", "spherical")  # zero beyond the range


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
        if positive("ratio", self.ratio) > 1 or not np.isfinite(self.angle):
            raise InputError(
                "ratio is the shorter range over the longer, so at most 1; angle is in degrees."
            )

    def suited_to(self, sites: Sites) -> "Kernel":
        if self.ratio != 1 and (
            sites.kind != "plane" or np.shape(getattr(sites, "points", ()))[1:] != (2,)
        ):
            raise InputError("Anisotropy needs two planar coordinates. Project degrees first.")
        return self

    def stretched(self, points: Array) -> Array:
        """Points in a plane where the kernel is round."""
        if self.ratio == 1:
            return points
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        return points @ np.array([[cos, -sin / self.ratio], [sin, cos / self.ratio]])

    def __call__(self, distances: Array) -> Array:
        return _FUNCTIONS[self.dwf](distances / self.range, self.shape)

    def describe(self, sites: Sites) -> str:
        shape = f", shape {self.shape:.3g}" if self.dwf in SHAPED else ""
        turn = f", along {self.angle:g}° with ratio {self.ratio:g}" * (self.ratio != 1)
        return f"{self.dwf} kernel, range {with_unit(self.range, sites)}{shape}{turn}"


def sites_for_ratio(sites: Sites, ratio: float) -> Sites:
    """Directions need a plane, so anisotropy keeps even a projection that distorts lengths."""
    if ratio == 1 or not isinstance(sites, PointSites) or sites.projected is None:
        return sites
    note = "For the anisotropy the projection is used as it is, though it distorts lengths."
    return replace(sites.projected, notes=(warn(note),))


def default_range(sites: Sites, dwf: str) -> float:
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
    reach = default_range(sites, dwf) if range is None else range
    curve = Kernel(dwf, reach, shape, angle, ratio).suited_to(sites)
    spaced = sites
    if ratio != 1 and isinstance(sites, PointSites):
        spaced = replace(sites, points=curve.stretched(sites.points))
    given, landmarks = landmarks, _landmarks_for(spaced, curve, landmarks)
    notes: tuple[str, ...] = ()
    if landmarks:
        links = spaced.nearest(min(_NEAR, len(sites) - 1))
        values = link_matrix(len(sites), links, curve(spaced.between(*links)))
        notes = (
            f"The kernel is approximated: its vectors come from {landmarks:,} landmarks, and "
            f"Moran's I uses each site's {_NEAR} nearest neighbours.",
        )
    elif dwf in BOUNDED:
        if reach <= sites.gaps[0]:
            raise InputError(
                f"A range of {with_unit(reach, sites)} links nothing: the closest two places are "
                f"{with_unit(sites.gaps[0], sites)} apart. Raise it; just over "
                f"{with_unit(sites.connecting, sites)} connects every site."
            )
        # Just inside the range: a pair exactly at it has weight zero, whatever the rounding.
        links = spaced.within(reach * (1 - 2 * TIE))
        values = link_matrix(len(sites), links, curve(spaced.between(*links)))
    else:
        values = curve(spaced.distances)
        np.fill_diagonal(values, 0)
        values = fastest_form(values)
    rebuild = partial(
        kernel, dwf=dwf, range=range, shape=shape, angle=angle, ratio=ratio, landmarks=given
    )
    rule = Rule(
        rebuild, curve, continuous=True, self_weight=1.0, positive_from=1.0, landmarks=landmarks
    )
    return on_sites(sites, values, curve.describe(sites), rule, notes=notes)


def default_landmarks(n: int) -> int:
    return 1_000 if n <= 20_000 else 500


def _landmarks_for(sites: Sites, curve: Kernel, given: int | None) -> int:
    if not isinstance(sites, PointSites):
        if given:
            raise InputError("Landmarks need coordinates, and these sites have distances only.")
        return 0
    if given is not None:
        return whole("landmarks", given)
    few_pairs = len(sites) <= _EXACT_SITES or (
        curve.dwf in BOUNDED and sites.pairs_within(curve.range) < 50 * len(sites)
    )
    return 0 if few_pairs else default_landmarks(len(sites))
