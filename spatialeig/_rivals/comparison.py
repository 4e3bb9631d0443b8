"""Several methods on one model, side by side."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.arrays import orthonormal, project_off
from .._base.display import Printable
from .._base.errors import InputError, choice, quiet
from .._base.hooks import hooked
from .._base.progress import reporting
from .._base.types import PerRow, Progress
from .._diagnostics.classes import class_edges
from .._diagnostics.correlogram import ByDistance, by_distance
from .._diagnostics.global_tests import AutocorrelationTest, NullDistribution, residual_test
from .._filter.verdicts import significant_classes
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights
from .fitting import METHODS, fit_to
from .needs import NORMAL_ONLY, unmet_need
from .neighbourhoods import weights_of
from .result import IMPACTS, Estimate, ModelFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALPHA = 0.05  # of the verdicts, as in `spatial_filter` by default


class CheckedFit(NamedTuple):
    """One method's fit, and the checks of its decorrelated residuals."""

    fit: ModelFit
    seconds: float
    moran: AutocorrelationTest
    correlogram: ByDistance
    verdict: str


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """Fits by method. `a + b` joins two comparisons of the same model."""

    _entries: Mapping[str, CheckedFit]
    failures: Mapping[str, str]  # why a method gave no fit
    truth: Mapping[str, float]
    _setting: Setting

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        methods: dict[str, list[str]] = {}  # by note, which is given once for all that have it
        for name, fit in self.fits.items():
            for note in fit.notes:
                methods.setdefault(note, []).append(name)
        own = [f"{', '.join(names)}: {note}" for note, names in methods.items()]
        return (*own, *(f"{name} failed. {why}" for name, why in self.failures.items()))

    @property
    def fits(self) -> Mapping[str, ModelFit]:
        return MappingProxyType({name: entry.fit for name, entry in self._entries.items()})

    @property
    def unsuited(self) -> Mapping[str, str]:
        """What it needs, for each method that cannot fit this model, whether asked for or not."""
        needs = {name: unmet_need(self._setting, name) for name in METHODS}
        return MappingProxyType({name: need for name, need in needs.items() if need})

    @property
    def table(self) -> pd.DataFrame:
        """By method: the decorrelated residuals' Moran's I and its p, the AIC, and the time."""
        rows = {}
        for name, entry in self._entries.items():
            aic = np.nan if entry.fit.aic is None else entry.fit.aic
            rows[name] = (entry.moran.statistic, entry.moran.p_value, aic, entry.seconds)
        columns = ["moran", "p_value", "aic", "seconds"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("method")

    @property
    def verdicts(self) -> Mapping[str, str]:
        """By method, a few words on the autocorrelation that its test and correlogram find."""
        return MappingProxyType({name: entry.verdict for name, entry in self._entries.items()})

    @property
    def coefficients(self) -> pd.DataFrame:
        """By method and term, with 95% limits."""
        if not self._entries:
            raise InputError(f"No method gave a fit. {' '.join(self.notes)}")
        parts = {name: fit._table().join(fit.conf_int()) for name, fit in self.fits.items()}
        return pd.concat(parts, names=["method"])

    @property
    def impacts(self) -> pd.DataFrame | None:
        """By method and term, the covariates' effects in the lag models; None without those."""
        parts = {name: fit.impacts for name, fit in self.fits.items() if fit.impacts is not None}
        return pd.concat(parts, names=["method"]) if parts else None

    def plot(self, ax: "Axes | None" = None) -> "Axes | Figure":
        """Draw the coefficients and the correlograms; on a given `ax`, the latter alone."""
        return hooked("Comparison.plot", self, ax)

    def __add__(self, other: "Comparison") -> "Comparison":
        entries = {**self._entries, **other._entries}
        failures = {**self.failures, **other.failures}
        return replace(self, _entries=entries, failures=MappingProxyType(failures))

    def __reduce__(self) -> tuple[Any, ...]:
        # A read-only mapping cannot be pickled.
        return _comparison, (self._entries, dict(self.failures), dict(self.truth), self._setting)

    def _headline(self) -> str:
        return (
            "Residual autocorrelation by method; the slopes are in .coefficients\n"
            "The test is for positive autocorrelation, and for a filter it is the filter's own."
        )

    def _table(self) -> pd.DataFrame:
        return self.table

    def _further_tables(self) -> dict[str, pd.DataFrame | None]:
        return {IMPACTS: self.impacts}


def _comparison(
    entries: Mapping[str, CheckedFit],
    failures: Mapping[str, str],
    truth: Mapping[str, float],
    setting: Setting,
) -> Comparison:
    return Comparison(entries, MappingProxyType(failures), MappingProxyType(truth), setting)


def compare(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords: Coordinates | Weights | None = None,
    family: str = "gaussian",
    methods: Iterable[str] | Mapping[str, Mapping[str, object]] | None = None,
    *,
    neighbours: Weights | None = None,
    truth: Mapping[str, float] | None = None,
    offset: PerRow | None = None,
    trials: PerRow | None = None,
    progress: bool | Progress | None = False,
) -> Comparison:
    """Fit one model by many methods. One that fails is reported, and stops no other.

    The methods are those of Dormann et al. (2007).

    Parameters
    ----------
    formula, table, family, offset, trials
        As in `spatial_filter`.
    coords
        Coordinates, times, distances, a tree or weights. Not needed if `table` is a study.
    methods
        Names of `fit_model`, or a mapping from them to their options. By default, all that suit
        the family.
    neighbours
        Weights to stand in for the default ones, in the residual test and in the methods that use
        neighbours. Unlike weights in `coords`, they are coded to suit each method.
    truth
        The real slopes of simulated data, by term.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    The `fits` by method, with their `coefficients`, a `table` of residual tests, and `failures`.
    The lag models also have `impacts`, and `unsuited` names the methods that cannot fit.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> list(se.compare("WatrCont ~ SubsDens", mite, methods=["glm", "gls"]).fits)
    ['glm', 'gls']
    """
    setting = Setting.of(formula, table, coords, None, family, offset=offset, trials=trials)
    if neighbours is not None:
        setting = setting.among(neighbours)
    if methods is None:
        gaussian = setting.base.response.family.name == "gaussian"
        methods = [name for name in METHODS if gaussian or name not in NORMAL_ONLY]
    if isinstance(methods, str):
        methods = [methods]
    names = [choice("method", name, METHODS) for name in methods]
    entries = {}
    failures = {}
    with reporting(progress, len(names), "Fitting") as report, quiet():
        weights = weights_of(setting)
        for done, name in enumerate(names):
            report(done, name)
            start = time.perf_counter()
            try:
                options = dict(methods[name]) if isinstance(methods, Mapping) else {}
                fit = fit_to(setting, name, options)
            except (ValueError, ArithmeticError, RuntimeError, MemoryError) as error:
                known = isinstance(error, InputError)
                failures[name] = str(error) if known else f"Numerical trouble ({error})."
                continue
            seconds = time.perf_counter() - start
            entries[name] = CheckedFit(
                fit, seconds, *_check_residuals(fit._estimate, setting, weights)
            )
    return _comparison(entries, failures, dict(truth or {}), setting)


def _check_residuals(
    estimate: Estimate, setting: Setting, weights: Weights
) -> tuple[AutocorrelationTest, ByDistance, str]:
    """The residual test, the correlogram and the verdict, by the rules of `spatial_filter`."""
    span = orthonormal(setting.design.matrix) if estimate.span is None else estimate.span
    residuals = project_off(estimate.decorrelated, span)
    if estimate.filter is None:
        test = residual_test("moran", residuals, span, weights, NullDistribution(), "greater")
        alpha = _ALPHA
    else:
        test = estimate.filter.after
        alpha = estimate.filter.alpha
    test = test.between_places or test
    correlogram = by_distance(
        residuals, span, setting.sites, class_edges(setting.sites), NullDistribution()
    )

    if test.p_value <= alpha:
        verdict = "remains"
    elif significant_classes(correlogram, alpha):
        verdict = "at some distances"
    elif estimate.filter is None or estimate.filter.clean:
        verdict = "none found"
    else:
        verdict = "unsure"
    return test, correlogram, verdict


def correlograms_of(comparison: Comparison) -> dict[str, ByDistance]:
    return {name: entry.correlogram for name, entry in comparison._entries.items()}


def formula_terms_of(comparison: Comparison) -> list[str]:
    """The names of the formula's coefficients, without those that a method adds of its own."""
    return list(comparison._setting.design.names)
