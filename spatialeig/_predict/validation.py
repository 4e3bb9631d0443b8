"""The honest score: outer folds that take no part in tuning or in the basis."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone

from .._base import (
    Array,
    InputError,
    Printable,
    Progress,
    Seed,
    Values,
    hooked,
    in_order,
    reporting,
)
from .._model import Family
from .._study import Coordinates
from .estimators import PMEMRegressor
from .folds import assign_folds

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Printable):
    """Predictions for held-out sites, and their scores.

    P² = 1 − MSE / MSD and Q = log₁₀(MSD / MSE), where MSD is the response's variance. For several
    species, `p2`, `rmse`, `q` and `deviance_r2` are of all values pooled, about the species' means.
    """

    observed: pd.DataFrame
    predicted: pd.DataFrame
    folds: pd.Series
    optimistic_r2: float  # the deviance R² that tuning reports; for a Gaussian response, its P²
    _family: Family
    notes: tuple[str, ...] = ()

    @property
    def scores(self) -> pd.DataFrame:
        """A row per response."""
        return pd.DataFrame(self._scores(0), self.observed.columns)

    @property
    def p2(self) -> float:
        return float(self._scores(None)["p2"])

    @property
    def rmse(self) -> float:
        return float(self._scores(None)["rmse"])

    @property
    def q(self) -> float:
        return float(self._scores(None)["q"])

    @property
    def deviance_r2(self) -> float:
        return float(self._scores(None)["deviance_r2"])

    def plot(self, ax: "Axes | None" = None, species: Hashable | None = None) -> "Axes":
        """Draw observed against predicted."""
        return hooked("Validation.plot", self, ax, species)

    def _scores(self, axis: int | None) -> dict[str, Any]:
        y, means = self.observed.to_numpy(), self.predicted.to_numpy()
        mse, msd = (((y - guess) ** 2).mean(axis) for guess in (means, y.mean(axis=0)))
        deviance = self._family.unit_deviance(y, means).mean(axis)
        with np.errstate(divide="ignore", invalid="ignore"):  # a species that never occurs
            explained = 1 - deviance / _null_deviance(self._family, y).mean(axis)
            ratio = np.where(msd > 0, mse / msd, np.nan)
            explained = np.where(msd > 0, explained, np.nan)
            return {
                "p2": 1 - ratio,
                "rmse": mse**0.5,
                "q": -np.log10(ratio),
                "deviance_r2": explained,
            }

    def _headline(self) -> str:
        gaussian = self._family.name == "gaussian"
        deviance = "" if gaussian else f", deviance R² = {self.deviance_r2:.3f}"
        return (
            f"Held out in {self.folds.nunique()} outer folds: P² = {self.p2:.3f}, "
            f"RMSE = {self.rmse:.4g}, Q = {self.q:.3f}{deviance}\n"
            f"The tuning's own {'P²' if gaussian else 'deviance R²'} is {self.optimistic_r2:.3f}, "
            "which is optimistic."
        )

    def _table(self) -> pd.DataFrame | None:
        return self.scores if self.observed.shape[1] > 1 else None


def _null_deviance(family: Family, y: Array) -> Array:
    return family.unit_deviance(y, np.broadcast_to(y.mean(axis=0), y.shape))


def validate(
    model: PMEMRegressor,
    coords: Coordinates,
    y: Values,
    covariates: Values | None = None,
    *,
    cv: str | Values = "random",
    n_folds: int = 7,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | Progress = False,
) -> Validation:
    """Score a model on sites that it has never seen.

    For each fold, a copy of `model` is tuned and fitted on the other sites alone.

    Parameters
    ----------
    model
        One that is already fitted to these data lends its tuning score.
    coords, y, covariates
        As for the model's `fit`.
    cv, n_folds, rng
        "random" or "systematic" folds score the gaps between samples, and "blocks" new areas; or
        give a label per site.
    n_jobs
        Folds are fitted side by side through joblib.
    progress
        True for a bar, or a function that gets a line of text and may raise.

    Returns
    -------
    The held-out predictions, with `.p2`, `.rmse`, `.deviance_r2`, `.scores` and `.plot()`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> model = se.PMEMRegressor("exponential", 2.0)
    >>> se.validate(model, mite.coords, mite.table["WatrCont"], n_folds=3).p2 > 0.3
    True
    """
    if not isinstance(model, PMEMRegressor):
        raise InputError("Give a PMEMRegressor. For other learners, use scikit-learn's own tools.")
    probe = clone(model)
    data = probe._training(coords, y, covariates)
    sites, known = data.sites, getattr(model, "_model", None)
    if isinstance(cv, pd.Series):
        cv = in_order(cv, sites.labels, sites.by_label, "the folds")
    folds = assign_folds(sites, cv, n_folds, rng)
    predicted = np.empty_like(data.y)
    with reporting(progress, folds.max() + 1, "Validating") as report:

        def held_out(fold: int, tell: Any) -> Array:
            rest = data.take(np.flatnonzero(folds != fold))
            inner = probe.cv if isinstance(probe.cv, str) else rest.folds
            rest = replace(rest, folds=assign_folds(rest.sites, inner, probe.n_folds, probe.rng))
            fitted = clone(probe)._fit_to(rest, tell, probe)._model
            return fitted.predict(sites.points[folds == fold], data.covariates[folds == fold])

        def teller(fold: int) -> Any:
            return partial(_tell, report, fold) if effective_n_jobs(n_jobs) == 1 else False

        jobs = (delayed(held_out)(fold, teller(fold)) for fold in range(folds.max() + 1))
        for fold, means in enumerate(Parallel(n_jobs, return_as="generator")(jobs)):
            predicted[folds == fold] = means
            report(fold + 1, "outer fold")
        same = known is not None and np.array_equal(known.training.y, data.y)
        tuned = model if same else probe._fit_to(data, partial(_tell, report, folds.max()), probe)
    names = [getattr(y, "name", None) or "y"] if probe._species is None else probe._species
    return Validation(
        pd.DataFrame(data.y, sites.labels, names),
        pd.DataFrame(predicted, sites.labels, names),
        pd.Series(folds, sites.labels, name="fold"),
        1 - tuned.tuning_score_ / (_null_deviance(data.family, data.y).mean() or np.nan),
        data.family,
    )


def _tell(report: Any, fold: int, _: str) -> None:
    report(fold, "outer fold")
