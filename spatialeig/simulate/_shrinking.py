"""An experiment that goes by steps from the filter to the field model.

Both are one weighted regression. Take the covariate and the response apart into eigenvector maps,
and regress the response's amounts on the covariate's. A vector of which the model keeps the share
s has the weight 1 − s: the filter's shares are 0 or 1, and the field model's lie between.

The field model here is the plainest one (Murakami & Griffith 2015): its covariance has the
filter's own eigenvectors. That is what lets one slider join the two, and makes a fit instant.
"""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

from .._base.arrays import Array, Seed
from .._base.errors import InputError, quiet, whole
from .._base.progress import listening
from .._base.threads import threads_for
from .._base.types import Progress
from .._basis.basis import Basis
from .._basis.mem import mem
from .._field.priors import BROAD_SHARE
from .._filter.fitting import spatial_filter
from ..weights._kernels import kernel

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS, _ROWS = 12, 8  # no square, whose vectors would come in tied pairs
_PATCH = 3.0  # cells; a few patches fit into the grid
_REACH = 2.0  # cells: the range of the weights, which are not told the truth
_NOISE = 0.4  # the SD of each variable's own scatter, beside patches of SD 1
_STEPS = np.linspace(0, 1, 11)
_ALPHA = 0.05
# The field's variance on the smoothest vector, in units of the noise's; and how fast it falls.
_STRENGTHS = np.geomspace(0.1, 3_000, 24)
_DECAYS = np.linspace(0.5, 4, 8)


class _Grid(NamedTuple):
    cells: pd.DataFrame
    candidates: Basis  # the filter's: those with positive Moran's I
    vectors: Array  # all of them
    eigenvalues: Array  # as shares of the largest
    patches: Array  # a root of the covariance of a patchy map


def shrinking(
    hidden: float = 0.0, runs: int = 200, rng: Seed = None, *, progress: Progress | None = None
) -> "xr.Dataset":
    """Test a covariate that has no effect, by the filter, the field model, and steps between them.

    Each run is a study of 12 × 8 cells. The covariate and the response are each a patchy map of
    its own plus noise. The field model is a plain one, without the safeguards of `field_model`.

    Parameters
    ----------
    hidden
        The effect on the response of what makes the covariate patchy: a hidden shared cause.
    runs
        The number of studies.
    rng
        A seed or a generator. One seed gives the same maps whatever is `hidden`.
    progress
        A function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    An xarray Dataset, whose `step` goes from 0, the filter, to 1, the field model. By step and run:
    the slope's `estimate`, `lower`, `upper` and `p_value`, and the `share` kept of each vector. By
    step: the rate of `false_alarms` at 5%, the intervals' mean `width`, and the `mean_slope`. By
    run: the field model's slope `by_scale`, and whether the two scales `differ` at 5%, with
    `mean_by_scale` and the rate `flagged` over all runs. By run and site: the `covariate` and the
    `response`, at the coordinates `x` and `y`.

    Examples
    --------
    >>> found = shrinking(runs=20, rng=0)
    >>> bool(found["width"].sel(step=0) < found["width"].sel(step=1))
    True
    """
    import xarray as xr

    if not np.isfinite(hidden):
        raise InputError(f"hidden must be a finite number, not {hidden!r}.")
    grid = _grid()
    n = len(grid.cells)
    with threads_for(n):
        draws = np.random.default_rng(rng).standard_normal((whole("runs", runs, 1), 4, n))
        cause = draws[:, 0] @ grid.patches
        covariate = cause + _NOISE * draws[:, 1]
        response = hidden * cause + draws[:, 2] @ grid.patches + _NOISE * draws[:, 3]
        is_picked = _picked(grid, covariate, response, progress)

        # The amounts of each vector. None holds the mean, so there is no intercept to fit.
        x = covariate @ grid.vectors
        y = response @ grid.vectors
        # An unpicked vector's weight falls by the same factor at each step; a picked one's rises.
        of_field = _field_weights(x[..., None], y)
        step = _STEPS[:, None, None]
        weights = np.where(is_picked, step * of_field, of_field**step)
        df = n - 2 - (1 - step[..., 0]) * is_picked.sum(axis=1)
        slope = _last_slope(x[..., None], y, weights, df)
        by_scale, differ = _by_scale(x, y)

    each = ("step", "run")
    return xr.Dataset(
        {
            **{name: (each, values) for name, values in slope._asdict().items()},
            "share": ((*each, "vector"), 1 - weights),
            "false_alarms": ("step", np.mean(slope.p_value <= _ALPHA, axis=1)),
            "width": ("step", np.mean(slope.upper - slope.lower, axis=1)),
            "mean_slope": ("step", slope.estimate.mean(axis=1)),
            "by_scale": (("scale", "run"), by_scale),
            "differ": ("run", differ),
            "mean_by_scale": ("scale", by_scale.mean(axis=1)),
            "flagged": differ.mean(),
            "covariate": (("run", "site"), covariate),
            "response": (("run", "site"), response),
        },
        {
            "step": _STEPS.round(1),
            "scale": ["broad", "fine"],
            **{axis: ("site", grid.cells[axis].to_numpy()) for axis in ("x", "y")},
        },
    )


@cache
def _grid() -> _Grid:
    row, column = np.divmod(np.arange(_COLUMNS * _ROWS), _COLUMNS)
    cells = pd.DataFrame({"x": column + 1.0, "y": row + 1.0})
    weights = kernel(cells, "exponential", _REACH)
    # Cov = exp(−(d / patch)²), and its symmetric root
    values, vectors = np.linalg.eigh(np.exp(-((cdist(cells, cells) / _PATCH) ** 2)))
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    every = mem(weights, autocorrelation="all")
    eigenvalues = np.asarray(every.eigenvalues)
    return _Grid(cells, mem(weights), every.to_numpy(), eigenvalues / eigenvalues[0], root)


def _picked(grid: _Grid, covariate: Array, response: Array, progress: Progress | None) -> Array:
    """By run and vector: whether `spatial_filter` picks it."""
    is_picked = np.zeros((len(response), grid.vectors.shape[1]), bool)
    with listening(progress, "Simulating") as tell, quiet():
        for run, row in enumerate(is_picked):
            tell(f"Simulating study {run + 1} of {len(response)}")
            table = pd.DataFrame({"covariate": covariate[run], "response": response[run]})
            fit = spatial_filter("response ~ covariate", table, grid.candidates)
            row[np.array(fit.selected, int) - 1] = True
    return is_picked


def _solve(design: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Weighted least squares, for a stack of problems: b, XᵀWX and the weighted sum of squares."""
    weighted = (design * weights[..., None]).swapaxes(-1, -2)
    information = weighted @ design
    slopes = np.linalg.solve(information, weighted @ y[..., None])
    residuals = y - (design @ slopes)[..., 0]
    return slopes[..., 0], information, np.sum(weights * residuals**2, axis=-1)


def _field_weights(design: Array, y: Array) -> Array:
    """By run and vector: 1 / (1 + strength · λ^decay), at the best restricted likelihood."""
    n_vectors, n_columns = design.shape[1:]
    eigenvalues = _grid().eigenvalues
    best = np.empty_like(y)
    least = np.full(len(y), np.inf)
    for decay in _DECAYS:
        for strength in _STRENGTHS:
            weights = 1 / (1 + strength * eigenvalues**decay)
            _, information, squares = _solve(design, y, weights)
            # −2 log L = (n − p) log(rᵀWr) − log|W| + log|XᵀWX|, up to a constant
            deviance = (n_vectors - n_columns) * np.log(squares) - np.log(weights).sum()
            deviance += np.linalg.slogdet(information)[1]
            best[deviance < least] = weights
            least = np.minimum(least, deviance)
    return best


class _Slope(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array
    p_value: Array


def _last_slope(design: Array, y: Array, weights: Array, df: Array | int) -> _Slope:
    """The t test and the 95% interval of the design's last column."""
    slopes, information, squares = _solve(design, y, weights)
    estimate = slopes[..., -1]
    # Var b = σ² (XᵀWX)⁻¹
    error = np.sqrt(squares / df * np.linalg.inv(information)[..., -1, -1])
    reach = special.stdtrit(df, 1 - _ALPHA / 2) * error
    p_value = 2 * special.stdtr(df, -np.abs(estimate) / error)
    return _Slope(estimate, estimate - reach, estimate + reach, p_value)


def _by_scale(x: Array, y: Array) -> tuple[Array, Array]:
    """The broad and the fine slope of each run, and whether they differ."""
    n_vectors = x.shape[1]
    is_broad = np.arange(n_vectors) < BROAD_SHARE * n_vectors
    # With its broad part beside it, x has the fine slope, and that part has the difference.
    design = np.stack([x, x * is_broad], axis=-1)
    weights = _field_weights(design, y)
    fine = _solve(design, y, weights)[0][:, 0]
    difference = _last_slope(design, y, weights, n_vectors - 2)
    return np.stack([fine + difference.estimate, fine]), difference.p_value <= _ALPHA
