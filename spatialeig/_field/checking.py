"""`check_calibration`: how often each test is fooled, on the user's own response and sites."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array, Seed, orthonormal, project_off, require_dense
from .._base.display import Printable
from .._base.errors import InputError, probability, quiet, whole
from .._base.ftest import f_test_p
from .._base.progress import reporting
from .._base.threads import threads_for
from .._base.types import PerRow, Progress
from .._basis.basis import Basis
from .._basis.mem import mem
from .._filter.fitting import spatial_filter
from .._filter.result import workings_of
from .._model.design import Formula
from .._model.glm import Fit
from .._model.terms import Terms
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights
from ..weights._default import default_weights
from .fitting import fit_field
from .invented import Inventor
from .specification import Specification
from .wald import Inference

_TESTS = ("plain", "filtered", "calibrated")


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationCheck(Printable):
    """How often invented covariates, which have no effect, came out significant."""

    alpha: float
    notes: tuple[str, ...]
    _p_values: pd.DataFrame

    @property
    def p_values(self) -> pd.DataFrame:
        """A row per term and run, and a column per test. A run that failed has none."""
        return self._p_values.copy()

    @property
    def table(self) -> pd.DataFrame:
        """By term and test: the `rate`, its 95% limits `lower` and `upper`, and the `runs`."""
        runs, hits = (
            found.groupby("term", sort=False).sum().stack()
            for found in (self._p_values.notna(), self._p_values <= self.alpha)
        )
        lower = special.betaincinv(hits, runs - hits + 1, 0.025).where(hits > 0, 0.0)
        upper = special.betaincinv(hits + 1, runs - hits, 0.975).where(hits < runs, 1.0)
        return pd.DataFrame({"rate": hits / runs, "lower": lower, "upper": upper, "runs": runs})

    @property
    def verdict(self) -> str:
        """Which tests were fooled more often than chance explains."""
        table, sentences = self.table, []
        for test in _TESTS:
            rows = table.xs(test, level="test")
            worst = rows.rate.max()
            if len(fooled := rows.rate[rows.lower > self.alpha]):
                rates = ", ".join(f"{term} ({rate:.0%})" for term, rate in fooled.items())
                sentences.append(f"The {test} test is fooled too often by patterns like {rates}.")
            else:
                sentences.append(f"The {test} test shows no clear excess ({worst:.0%} at worst).")
        aim = f"Invented covariates have no effect: {100 * self.alpha:g}% should be significant."
        return " ".join([aim, *sentences])

    def _headline(self) -> str:
        return self.verdict

    def _table(self) -> pd.DataFrame:
        return self.table


def check_calibration(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords: Coordinates | Weights | None = None,
    family: str = "gaussian",
    runs: int = 100,
    rng: Seed = None,
    *,
    alpha: float = 0.05,
    basis: Basis | None = None,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    progress: bool | Progress | None = None,
    places: PerRow | None = None,
    dates: PerRow | Literal[False] | None = None,
) -> CalibrationCheck:
    """How often the plain, filtered and calibrated tests find an effect that is not there.

    For each term, covariates are invented that have its values and its spatial pattern, but
    nothing to do with the response. Each is added to the model and
    tested; a factor is tested as a whole. The limits are those of Clopper & Pearson (1934).

    Parameters
    ----------
    formula, table, coords, family, places, dates
        As in `calibrated_test`.
    runs, rng
        The number of invented covariates for each term, and their seed.
    alpha
        The level of the tests.
    basis
        The candidates of the filter, which selects by Moran's I. By default, those of the default
        weights.
    offset, weights, trials
        As in `spatial_filter`.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A result with a `.verdict`, all `.p_values`, and a `.table` by term and test: the `rate` of
    false findings, its Monte Carlo limits `lower` and `upper`, and the number of `runs`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> check = se.check_calibration("LRUG ~ WatrCont", mite, family="poisson", runs=10, rng=1)
    >>> rates = check.table.rate["WatrCont"]
    >>> bool(rates["plain"] > 0.5 > rates["calibrated"])
    True
    """
    runs, alpha = whole("runs", runs, 1), probability("alpha", alpha)
    specification = Specification.read(
        formula,
        table,
        coords,
        family,
        offset=offset,
        weights=weights,
        trials=trials,
        places=places,
        dates=dates,
    )
    setting = specification.setting
    structure = specification.structure
    design = setting.design
    sites = setting.sites
    generator = np.random.default_rng(rng)
    terms = [term for term in design.terms if term != "Intercept"]
    if not terms:
        raise InputError("The model has no covariate to imitate. Add one to the formula.")
    require_dense(len(sites), "Inventing covariates")
    if basis is None:
        links = setting.weights or default_weights(setting.samples.site_study or sites)
        basis = mem(links, links.default_k)

    found = np.empty((len(terms), runs, len(_TESTS)))
    job = reporting(progress, len(terms) * runs, "Testing invented covariates")
    with job as report, threads_for(len(sites)), quiet():
        for number, term in enumerate(terms):
            report(number * runs, term)
            inventor = Inventor.of(
                design.matrix[:, design.terms[term]], sites, structure.groups, structure.dates
            )
            for run in range(runs):
                report(number * runs + run, term)
                found[number, run] = _p_values(specification, inventor.draw(generator), basis)

    rows = pd.MultiIndex.from_product([terms, range(runs)], names=["term", "run"])
    p_values = pd.DataFrame(found.reshape(len(rows), -1), rows, pd.Index(_TESTS, name="test"))
    if (failed := p_values.isna().any(axis=1)).groupby("term").all().any():
        raise InputError(
            "The model cannot take one more covariate. Use fewer terms, or merge rare categories."
        )
    notes = [f"{failed.sum()} of the models could not be fitted, and are left out."]
    return CalibrationCheck(alpha, (*setting.notes, *(notes if failed.any() else ())), p_values)


def _p_values(
    specification: Specification, invented: Array, basis: Basis
) -> tuple[float, float, float]:
    """Of the invented columns, beside the real ones."""
    design = specification.setting.design
    response = specification.setting.base.response
    held = orthonormal(design.matrix - design.matrix.mean(axis=0))
    new = project_off(orthonormal(invented - invented.mean(axis=0)), held)
    directions, sizes, _ = np.linalg.svd(new, full_matrices=False)
    tested = directions[:, sizes > 1e-6]
    if not tested.shape[1]:
        return np.nan, np.nan, np.nan
    table = pd.DataFrame(np.hstack([held, tested]), design.table.index).add_prefix("x")
    model = Terms("y", list(table))
    table["y"] = response.y * response.trials
    try:
        filtered = spatial_filter(
            model,
            table,
            basis,
            response.family.name,
            offset=response.offset,
            weights=response.weights,
            trials=response.trials if (response.trials > 1).any() else None,
        )
    except InputError:  # separation, say
        return np.nan, np.nan, np.nan
    parts, last = workings_of(filtered), slice(1 + held.shape[1], len(table.columns))
    vectors = filtered.basis.to_numpy(filtered.selected)
    field = fit_field(parts.design.matrix, parts.base, specification.structure)
    return (
        _classic(parts.base, parts.design.matrix[:, : last.start], tested),
        _classic(parts.fit, np.hstack([parts.design.matrix[:, : last.start], vectors]), tested),
        Inference(field).of_columns(last).p_value,
    )


def _classic(fit: Fit, held: Array, tested: Array) -> float:
    """The Wald test of a GLM whose design is both together."""
    root, size = fit.root_weights[:, None], tested.shape[1]
    effect = project_off(root[:, 0] * (fit.eta - fit.response.offset), orthonormal(root * held))
    known = not fit.response.family.free_scale
    return f_test_p(float(effect @ effect), size, fit.scale, fit.df, known_variance=known)
