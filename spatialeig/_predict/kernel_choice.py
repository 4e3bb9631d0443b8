"""Choosing one kernel by cross-validation, and fitting the LASSO, ranked or ridge model on it."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._base.errors import choice
from .._base.progress import reporting
from .._basis.landmarks import thinned
from ..weights._kernels import DWFS, Kernel
from . import tuning
from .kernel_model import KernelModel, fit_kernel, tuning_loss
from .training import Training
from .tuning import ScoredKernel, Tuning

# A quick search takes a rough, a smooth and a shaped function. The ridge's kernel is a covariance,
# so it gets two that are valid as such.
_QUICK_DWFS = ("exponential", "gaussian", "power")
_QUICK_RIDGE_DWFS = ("exponential", "spherical")
_TUNING_SITES = 10_000  # a sample of this size ranks the kernels; the final fit has all sites


def fit_best_kernel(
    options: Any, data: Training, progress: Any
) -> tuple[KernelModel, Tuning, ScoredKernel]:
    """The model, the kernels that were tried, and the best of them. `options` is the estimator."""
    tried = _tune(options, data, progress)
    best = min(tried, key=lambda kernel: kernel.loss)
    model = fit_kernel(data, _kernel(options, best.dwf, best.range, best.shape), options.penalty)
    notes = []
    lowest, highest = _range_limits(options, data, best.dwf)
    if lowest < highest and best.range in (lowest, highest):
        notes.append("The best range is at a limit of the search.")

    # Where the final fit chose its penalty, it has a loss of its own, from all the sites.
    was_scored = not np.isnan(best.loss)
    if not np.isnan(model.fit.loss):
        best = best._replace(loss=model.fit.loss)
    if not was_scored:
        tried = [best]
    return model, Tuning(tuple(tried), data.sites.unit, tuple(notes)), best


def _kernel(options: Any, dwf: str, kernel_range: float, shape: float) -> Kernel:
    return Kernel(dwf, kernel_range, shape, options.angle, options.ratio)


def _range_limits(options: Any, data: Training, dwf: str) -> tuple[float, float]:
    """The lowest and the highest range to try."""
    default = tuning.default_ranges(data.landmarks or data.sites, dwf)
    return tuning.limits("range", options.range, default)


def _dwfs_to_try(options: Any, method: str) -> list[str]:
    if options.dwf:
        given = [options.dwf] if isinstance(options.dwf, str) else options.dwf
        return [choice("dwf", dwf, DWFS) for dwf in given]
    if options.search != "quick":
        return list(DWFS)
    return list(_QUICK_RIDGE_DWFS if method == "ridge" else _QUICK_DWFS)


def _tune(options: Any, data: Training, progress: Any) -> list[ScoredKernel]:
    """Every kernel that was tried. If the options leave only one, its loss is NaN."""
    how = choice("search", options.search, tuning.SEARCHES)
    dwfs = _dwfs_to_try(options, data.method)
    shapes = tuning.limits("shape", options.shape, tuning.SHAPES)
    ranges = {dwf: _range_limits(options, data, dwf) for dwf in dwfs}
    _kernel(options, dwfs[0], 1, 1).suited_to(data.sites)  # checks the angle and the ratio
    if data.landmarks is not None and len(data.y) > _TUNING_SITES:
        data = data.take(thinned(data.sites, _TUNING_SITES))
    seed = int(np.random.default_rng(options.rng).integers(2**31))

    def search(dwf: str, loss: tuning.Loss) -> list[ScoredKernel]:
        return tuning.search(loss, dwf, ranges[dwf], shapes, how, seed)

    def loss(dwf: str, kernel_range: float, shape: float) -> float:
        return tuning_loss(data, _kernel(options, dwf, kernel_range, shape), options.penalty)

    one_range = np.ptp(ranges[dwfs[0]]) == 0
    one_shape = dwfs[0] not in tuning.SHAPED or np.ptp(shapes) == 0
    if len(dwfs) == 1 and one_range and one_shape:
        return search(dwfs[0], lambda *_: np.nan)
    with reporting(progress, len(dwfs), "Tuning") as report:
        return list(_searches(dwfs, search, loss, report, options.n_jobs))


def _searches(
    dwfs: list[str], search: Callable[..., Any], loss: tuning.Loss, report: Any, n_jobs: int | None
) -> Iterator[ScoredKernel]:
    """The kernels of each function's search. Workers can report only when they have finished."""
    from joblib import Parallel, delayed, effective_n_jobs

    if effective_n_jobs(n_jobs) > 1:
        searches = Parallel(n_jobs, return_as="generator")(
            delayed(search)(dwf, loss) for dwf in dwfs
        )
        with contextlib.closing(searches):
            for done, found in enumerate(searches, 1):
                report(done, found[0].dwf)
                yield from found
        return
    for done, dwf in enumerate(dwfs):

        def reported(*kernel: Any, done: int = done) -> float:
            report(done, kernel[0])
            return loss(*kernel)

        yield from search(dwf, reported)
