"""Crossing scenarios with methods."""

import json
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._base.arrays import Array
from .._base.errors import InputError, choice, probability, quiet, whole
from .._base.progress import reporting
from .._base.threads import one_thread
from .._base.types import Progress
from ._methods import BUILT_IN

if TYPE_CHECKING:
    import xarray as xr

_OUTPUTS = ("p_value", "estimate", "lower", "upper", "p2")

# By scenario, method and run: the values of `_OUTPUTS`, or the message of an InputError.
Outcomes = dict[tuple[str, str, int], list[float] | str]


def run(
    scenarios: Mapping[str, Callable[..., object]],
    methods: Mapping[str, Callable[..., Mapping[str, float]]] | Iterable[str] = (
        "naive",
        "filter",
        "calibrated",
    ),
    runs: int = 200,
    *,
    truth: Mapping[str, float] | None = None,
    alpha: float = 0.05,
    rng: int = 0,
    checkpoint: str | os.PathLike[str] | dict[str, object] | None = None,
    n_jobs: int | None = None,
    progress: bool | Progress | None = True,
) -> "xr.Dataset":
    """Apply every method to `runs` draws of every scenario.

    Parameters
    ----------
    scenarios
        Functions by name, each called as `scenario(rng=…)`.
    methods
        Names of the built-in ones, or functions by name, called as `method(study, rng)`. Each
        returns a mapping with any of p_value, estimate, lower, upper and p2.
    runs
        Draws per scenario.
    truth
        The true slope by scenario; 0 where it is not given.
    alpha
        The level at which a p-value counts as a rejection.
    rng
        A draw depends on this seed, the scenario's name and the run's number alone.
    checkpoint
        A file, or a dict, that keeps finished work. A later call does only what is missing, and
        knows scenarios and methods by their names.
    n_jobs
        Workers, through joblib. Inside `joblib.parallel_config("dask")`, −1 uses the cluster.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A Dataset. `rejection_rate` (type I error, or power), `bias`, `coverage` and `p2` have the
    dimensions (scenario, approach, bound): `approach` names the method, and `bound` gives the mean
    and its 95% Monte Carlo limits. `values` holds every run, and `failures` counts those that a
    method refused.

    Examples
    --------
    >>> import spatialeig as se
    >>> results = run({"null": se.simulate.pair}, ["naive"], runs=3, progress=False)
    >>> results["rejection_rate"].shape
    (1, 1, 3)
    """
    from joblib import Parallel, delayed

    if not isinstance(methods, Mapping):
        methods = {name: BUILT_IN[choice("method", name, BUILT_IN)] for name in methods}
    names_are_text = all(isinstance(name, str) for name in (*scenarios, *methods))
    if not (scenarios and methods and names_are_text):
        raise InputError("Give at least one scenario and one method, each under a text name.")
    seed = whole("rng", rng)
    runs = whole("runs", runs, 1)
    with (
        _journal(checkpoint, seed) as (done, keep),
        reporting(progress, len(scenarios) * runs, "Simulating") as report,
    ):
        jobs = []
        for number, name in product(range(runs), scenarios):
            missing = {
                method: function
                for method, function in methods.items()
                if (name, method, number) not in done
            }
            if missing:
                jobs.append(delayed(_one_run)(name, scenarios[name], number, missing, seed))
        for count, found in enumerate(Parallel(n_jobs, return_as="generator_unordered")(jobs), 1):
            keep(found)
            report(len(scenarios) * runs - len(jobs) + count, "run")
    return _summary(
        done, list(scenarios), list(methods), runs, truth or {}, probability("alpha", alpha)
    )


def _one_run(
    name: str, scenario: Callable[..., Any], number: int, methods: dict[str, Any], seed: int
) -> Outcomes:
    """What the methods make of one draw of a scenario."""

    def generator(*names: str) -> np.random.Generator:
        # Unlike hash(), a checksum is the same in every process.
        return np.random.default_rng([seed, number, *(zlib.crc32(text.encode()) for text in names)])

    found: Outcomes = {}
    # One thread, because sums come out differently in their last digit on several.
    with quiet(), one_thread():
        study = scenario(rng=generator(name))
        for method, function in methods.items():
            try:
                values = function(study, generator(name, method))
                found[name, method, number] = [float(values.get(key, np.nan)) for key in _OUTPUTS]
            except InputError as error:
                found[name, method, number] = str(error)
    return found


@contextmanager
def _journal(checkpoint: Any, seed: int) -> Iterator[tuple[Outcomes, Callable[[Outcomes], None]]]:
    """Finished work, and a function that adds to it. The file is JSON, a line per result."""
    if checkpoint is None or isinstance(checkpoint, dict):
        done = {} if checkpoint is None else checkpoint.setdefault(seed, {})
        yield done, done.update
        return
    path = Path(checkpoint)
    header = json.dumps({"spatialeig simulation": 1, "seed": seed}).encode() + b"\n"
    content = path.read_bytes() if path.exists() else b""
    if not content.startswith(header) and not header.startswith(content):
        raise InputError(
            f"{path.name} is no checkpoint of a simulation with the seed {seed}. Name another file."
        )
    whole_lines = content[: content.rfind(b"\n") + 1]  # a kill can leave half a line
    done = {tuple(key): value for key, value in map(json.loads, whole_lines.splitlines()[1:])}
    with open(path, "ab") as file:
        file.truncate(len(whole_lines))
        if not whole_lines:
            file.write(header)

        def keep(found: Outcomes) -> None:
            done.update(found)
            file.writelines(json.dumps(entry).encode() + b"\n" for entry in found.items())
            file.flush()

        yield done, keep


def _summary(
    done: Outcomes,
    scenarios: list[str],
    methods: list[str],
    runs: int,
    truth: Mapping[str, float],
    alpha: float,
) -> Any:
    """The Dataset that `run` returns."""
    import xarray as xr

    values = np.full((len(scenarios), len(methods), runs, len(_OUTPUTS)), np.nan)
    failures = {}
    failed = np.zeros(values.shape[:2], dtype=int)
    for row, column, number in np.ndindex(values.shape[:3]):
        if isinstance(found := done[scenarios[row], methods[column], number], str):
            failed[row, column] += 1
            failures[methods[column]] = found
        else:
            values[row, column, number] = found
    p_value, estimate, lower, upper, p2 = np.moveaxis(values, 3, 0)
    true = np.array([truth.get(name, 0.0) for name in scenarios])[:, None, None]
    summaries = {
        "rejection_rate": _proportion(p_value <= alpha, np.isnan(p_value)),
        "bias": _mean(estimate - true),
        "coverage": _proportion((lower <= true) & (true <= upper), np.isnan(lower)),
        "p2": _mean(p2),
    }
    data: dict[str, Any] = {
        name: (("scenario", "approach", "bound"), v) for name, v in summaries.items()
    }
    data |= {
        "values": (("scenario", "approach", "run", "output"), values),
        "failures": (("scenario", "approach"), failed),
    }
    axes = {
        "scenario": scenarios,
        "approach": methods,  # not "method", which xarray's `sel` takes as an option
        "bound": ["mean", "lower", "upper"],
        "output": list(_OUTPUTS),
    }
    notes = "".join(f"{method} last failed with: {why} " for method, why in failures.items())
    return xr.Dataset(data, axes, {"alpha": alpha, "notes": notes.strip()})


def _proportion(hits: Array, missing: Array) -> Array:
    """The share of hits among the runs, and Wilson's (1927) 95% limits, which hold near 0 and 1."""
    n = np.where(missing.all(axis=2), np.nan, (~missing).sum(axis=2))
    share = hits.sum(axis=2) / n
    # (p + z²/2n ± z √(p (1 − p)/n + z²/4n²)) / (1 + z²/n)
    z = special.ndtri(0.975)
    centre = share + z * z / (2 * n)
    margin = z * np.sqrt(share * (1 - share) / n + z * z / (4 * n * n))
    scale = 1 + z * z / n
    return np.stack([share, (centre - margin) / scale, (centre + margin) / scale], axis=2)


def _mean(values: Array) -> Array:
    """The mean of the runs that gave a value, and its 95% limits by Student's t."""
    known = np.ma.masked_invalid(values)
    mean = known.mean(axis=2)
    n = known.count(axis=2)
    margin = special.stdtrit(n - 1, 0.975) * known.std(axis=2, ddof=1) / np.ma.sqrt(n)
    return np.ma.stack([mean, mean - margin, mean + margin], axis=2).filled(np.nan)
