"""A kernel's range and shape to start from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.errors import InputError, choice, quiet
from .._base.progress import listening
from .._base.types import PerRow, Progress
from .._basis.mem import mem
from .._model.design import Formula
from .._study.arguments import Coordinates, or_study
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.study import Study
from ..weights import kernel
from ..weights._kernels import BOUNDED, DWFS, SHAPED, default_range
from .fitting import spatial_filter
from .result import SpatialFilter, workings_of
from .verdicts import significant_classes

_MOST_USED = 2 / 3  # of the candidates, so that a slider can move before they run out
_BUDGET = 1_600**3  # the tries together may cost what one decomposition of this many sites does
# Times the default range, in the order of trying. Shorter ones give more and finer vectors.
_RANGES = (1, 0.7, 0.5, 0.85, 0.6, 0.35, 0.25, 1.4, 2, 0.18, 0.12, 0.08)
_SHAPES = (1.0, 0.5)  # the default first


class KernelStart(NamedTuple):
    range: float
    shape: float


class _Faults(NamedTuple):
    """What speaks against a fit, the gravest first. All are zero if nothing does."""

    moran_left: float  # beyond its expectation, if the test fails
    n_islands: int
    n_failed_classes: int
    crowding: float  # the share of the candidates that was used beyond `_MOST_USED`


def suggest_kernel(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords: Coordinates | None = None,
    dwf: str = "exponential",
    family: str = "gaussian",
    *,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    progress: bool | Progress | None = None,
) -> KernelStart:
    """A range and a shape at which `spatial_filter` clears this model's residuals.

    Ranges are tried from the default of `weights.kernel`, mostly downwards. The first is taken
    that passes the test and each class of the correlogram with a third of its vectors to spare;
    failing that, the one that comes nearest. Large studies get fewer tries, and above about 1,250
    sites the range follows from their spacing alone. It is a start, and estimates nothing.

    Parameters
    ----------
    formula, table, family, offset, weights, trials
        The model, as in `spatial_filter`.
    coords
        Where the samples are. A study serves as both `table` and `coords`.
    dwf
        One of `weights.DWFS`.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    The pair (`range`, `shape`), for `weights.kernel`.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> start = se.suggest_kernel("WatrCont ~ SubsDens", study, dwf="power")
    >>> basis = se.mem(se.weights.kernel(study, "power", *start))
    >>> se.spatial_filter("WatrCont ~ SubsDens", study, basis).clean
    True
    """
    sites = as_sites(or_study(coords, table, "the coordinates"))
    starts = list(_starts(sites, choice("dwf", dwf, DWFS)))
    tries = _BUDGET // len(sites) ** 3
    if tries < 2:
        return _from_spacing(sites, dwf)
    faults = {}
    refusals = []
    with listening(progress, "Trying ranges") as tell:
        for start in starts[:tries]:
            tell(f"Trying the range {start.range:g}")
            try:
                with quiet():
                    basis = mem(kernel(sites, dwf, *start))
                    fit = spatial_filter(
                        formula, table, basis, family, offset=offset, weights=weights, trials=trials
                    )
            except InputError as refusal:
                # This range links nothing, or the model itself is at fault.
                refusals.append(refusal)
                continue
            faults[start] = _faults(fit)
            if not any(faults[start]):
                break
    if not faults:
        raise refusals[0]
    return min(faults, key=lambda start: faults[start])


def _from_spacing(sites: Sites, dwf: str) -> KernelStart:
    """A start that needs no fit."""
    spacing = float(np.median(sites.gaps))
    if dwf not in BOUNDED:  # such a kernel still has weight at a few times its range
        return KernelStart(_rounded(0.7 * spacing), 1.0)
    # Just enough to link all sites; but at least two rings of neighbours, and at most six.
    linking = float(np.clip(1.05 * sites.connecting, 2 * spacing, 6 * spacing))
    return KernelStart(_rounded(linking), 1.0)


def _starts(sites: Sites, dwf: str) -> Iterator[KernelStart]:
    """The ranges and shapes to try, in order."""
    # Any shorter, and most sites would have no neighbour that counts.
    least = np.median(sites.gaps) * (1.3 if dwf in BOUNDED else 0.45)
    for share in _RANGES:
        reach = default_range(sites, dwf) * share
        if reach >= least:
            for shape in _SHAPES if dwf in SHAPED else _SHAPES[:1]:
                yield KernelStart(_rounded(reach), shape)


def _rounded(length: float) -> float:
    return float(f"{length:.3g}")


def _faults(fit: SpatialFilter) -> _Faults:
    test = fit.after.between_places or fit.after
    left = abs(test.statistic - test.expected) if test.p_value <= fit.alpha else 0
    classes = significant_classes(workings_of(fit).by_distance(None, filtered=True), fit.alpha)
    crowding = max(len(fit.selected) / len(fit.basis) - _MOST_USED, 0) if len(fit.basis) else 1
    return _Faults(left, len(fit.basis.weights.islands), len(classes), crowding)
