"""Choosing one kernel by cross-validation, and fitting the LASSO, ranked or ridge model on it."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import choice
from .._base.progress import reporting
from .._basis.landmarks import thinned
from ..weights._kernels import DWFS, Kernel
from . import tuning
from .model import Model, Training

_QUICK_DWFS = {"ridge": ("exponential", "spherical"), "": ("exponential", "gaussian", "power")}
_TUNING_SITES = 10_000


def fit_best_kernel(
    options: Any, data: Training, progress: Any
) -> tuple[Model, tuning.Tuning, tuning.Trial]:
    """The model, the search, and its best trial. `options` is the estimator."""
    search = _tune(options, data, progress)
    dwf, reach, shape, loss = min(search._trials, key=lambda trial: trial[3])
    model = data.fit(_kernel(options, dwf, reach, shape), options.penalty)
    best = dwf, reach, shape, loss if np.isnan(model.chosen.loss) else model.chosen.loss
    if options.penalty is None and np.isnan(loss):
        search = replace(search, _trials=(best,))
    return model, search, best


def _kernel(options: Any, dwf: str, reach: float, shape: float) -> Kernel:
    return Kernel(dwf, reach, shape, options.angle, options.ratio)


def _tune(options: Any, data: Training, progress: Any) -> tuning.Tuning:
    how = choice("search", options.search, tuning.SEARCHES)
    dwfs = options.dwf or (
        _QUICK_DWFS.get(data.method, _QUICK_DWFS[""]) if how == "quick" else DWFS
    )
    dwfs = [choice("dwf", dwf, DWFS) for dwf in ([dwfs] if isinstance(dwfs, str) else dwfs)]
    shapes = tuning.limits("shape", options.shape, tuning.SHAPES)
    ranges = {
        d: tuning.limits(
            "range", options.range, tuning.default_ranges(data.landmarks or data.sites, d)
        )
        for d in dwfs
    }
    _kernel(options, dwfs[0], 1, 1).suited_to(data.sites)
    if data.landmarks is not None and len(data.y) > _TUNING_SITES:
        data = data.take(thinned(data.sites, _TUNING_SITES))
    seed = int(np.random.default_rng(options.rng).integers(2**31))

    def trials(dwf: str, loss: tuning.Loss) -> list[tuning.Trial]:
        return tuning.search(loss, dwf, ranges[dwf], shapes, how, seed)

    def loss(dwf: str, reach: float, shape: float) -> float:
        return data.loss(_kernel(options, dwf, reach, shape), options.penalty)

    fixed = len(dwfs) == 1 and np.ptp(ranges[dwfs[0]]) == 0
    if fixed and (dwfs[0] not in tuning.SHAPED or np.ptp(shapes) == 0):
        found = trials(dwfs[0], lambda *_: np.nan)  # nothing to compare
    else:
        with reporting(progress, len(dwfs), "Tuning") as report:
            found = list(_searches(dwfs, trials, loss, report, options.n_jobs))
    best = min(found, key=lambda trial: trial[3])
    at_limit = np.ptp(ranges[best[0]]) > 0 and best[1] in ranges[best[0]]
    notes = ("The best range is at a limit of the search.",) * bool(at_limit)
    return tuning.Tuning(tuple(found), data.sites.unit, notes)


def _searches(
    dwfs: list[str], trials: Callable[..., Any], loss: tuning.Loss, report: Any, n_jobs: int | None
) -> Iterator[tuning.Trial]:
    from joblib import Parallel, delayed, effective_n_jobs

    if effective_n_jobs(n_jobs) > 1:
        searches = Parallel(n_jobs, return_as="generator")(
            delayed(trials)(dwf, loss) for dwf in dwfs
        )
        with contextlib.closing(searches):
            for done, found in enumerate(searches, 1):
                report(done, found[0][0])
                yield from found
        return
    for done, dwf in enumerate(dwfs):

        def reported(*kernel: Any, done: int = done) -> float:
            report(done, kernel[0])
            return loss(*kernel)

        yield from trials(dwf, reported)
