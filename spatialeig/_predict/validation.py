"""The honest score: outer folds that take no part in tuning or in the basis."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone

from .._base.arrays import Array, Seed
from .._base.display import Printable
from .._base.errors import InputError, count
from .._base.hooks import hooked
from .._base.progress import reporting
from .._base.types import Progress, Values
from .._field.model import FieldModel, specification_of
from .._model.families import Family
from .._samples.grouping import Grouping
from .._study.arguments import Coordinates
from .._study.sites.points import PointSites
from .estimators import PMEMRegressor
from .field_folds import FieldFolds
from .folds import Folds, assign_folds, held_out_group, notes_on_groups, splits_of
from .inputs import require_places, study_samples
from .training import deviance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Printable):
    """Predictions for held-out sites, and their scores.

    P² = 1 − MSE / MSD, the share of the variance that is predicted, and Q = log₁₀(MSD / MSE). MSD
    is the mean squared deviation from the mean, or from the overall rate times the exposure. For
    several species, `p2`, `rmse`, `q` and `deviance_r2` are of all values pooled.
    """

    observed: pd.DataFrame
    predicted: pd.DataFrame
    folds: pd.Series
    optimistic_r2: float  # the deviance R² that tuning reports; for a Gaussian response, its P²
    _family: Family
    _effort: Array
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
        """The scores by response if `axis` is 0, and pooled if it is None."""
        y = self.observed.to_numpy()
        predicted = self.predicted.to_numpy()
        null = _null_means(y, self._effort)
        mse = ((y - predicted) ** 2).mean(axis)
        msd = ((y - null) ** 2).mean(axis)
        with np.errstate(divide="ignore", invalid="ignore"):  # a species that never occurs
            model_deviance = deviance(self._family, y, predicted, self._effort).mean(axis)
            null_deviance = deviance(self._family, y, null, self._effort).mean(axis)
            ratio = np.where(msd > 0, mse / msd, np.nan)
            return {
                "p2": 1 - ratio,
                "rmse": mse**0.5,
                "q": -np.log10(ratio),
                "deviance_r2": np.where(msd > 0, 1 - model_deviance / null_deviance, np.nan),
            }

    def _headline(self) -> str:
        gaussian = self._family.name == "gaussian"
        lines = [
            f"Held out in {count(self.folds.nunique(), 'outer fold')}: P² = {self.p2:.3f} (the "
            f"share of the variance predicted), RMSE = {self.rmse:.4g} (the typical error), "
            f"Q = {self.q:.3f} (P² on a log scale)"
        ]
        if not gaussian:
            lines.append(
                f"The share of the deviance predicted: deviance R² = {self.deviance_r2:.3f}"
            )
        if np.isfinite(self.optimistic_r2):
            higher = round(self.optimistic_r2, 3) > round(self.deviance_r2, 3)  # as printed
            lines.append(
                f"The tuning's own {'P²' if gaussian else 'deviance R²'}, from other folds, is "
                f"{self.optimistic_r2:.3f}{', which is optimistic' if higher else ''}."
            )
        return "\n".join(lines)

    def _table(self) -> pd.DataFrame | None:
        return self.scores if self.observed.shape[1] > 1 else None


def _null_means(y: Array, effort: Array) -> Array:
    """The means without space or covariates: the overall rate times each sample's effort."""
    return np.outer(effort, y.mean(axis=0) / effort.mean())


def validate(
    model: PMEMRegressor | FieldModel,
    coords: Coordinates | None = None,
    y: Values | None = None,
    covariates: Values | None = None,
    *,
    exposure: Values | None = None,
    trials: Values | None = None,
    cv: Folds = "random",
    n_folds: int = 7,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | Progress | None = False,
) -> Validation:
    """Score a model on sites that it has never seen.

    For each fold, a copy of `model` is tuned and fitted on the other sites alone.

    Parameters
    ----------
    model
        A field model, which has its own data, so that the next five are left out. Or a
        `PMEMRegressor`; one that is already fitted to these data lends its tuning score.
    coords, y, covariates, exposure, trials
        As for the model's `fit`.
    cv, n_folds, rng
        "random" or "systematic" folds score the gaps between samples, and "blocks" new areas. Or
        give a number of random folds, a label per site, a scikit-learn splitter, or its splits.
        If `coords` is a study with groups, the named kinds of folds hold out whole groups, but
        "blocks" divides those that cover the same ground.
    n_jobs
        Folds are fitted side by side through joblib.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    The held-out predictions, with `.p2`, `.rmse`, `.deviance_r2`, `.scores` and `.plot()`.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> model = se.PMEMRegressor()
    >>> se.validate(model, mite.coords, mite.table["WatrCont"], cv=3).p2 > 0.3
    True
    """
    given = coords, y, covariates, exposure, trials
    if isinstance(model, FieldModel):
        if any(one is not None for one in given):
            raise InputError("A field model has its own data. Give only the model and the folds.")
        task = _task_of_field(model)
    elif isinstance(model, PMEMRegressor):
        if coords is None or y is None:
            raise InputError("Give a PMEMRegressor's coords and y too, as for its fit.")
        task = _task_of_estimator(model, *given)
    else:
        raise InputError(
            "Give a field model or a PMEMRegressor. For other learners, use scikit-learn's tools."
        )
    sites = task.sites
    whole = held_out_group(task.groups, sites)
    splits = splits_of(sites, cv, n_folds, rng, task.y, None if whole is None else whole.codes)
    with reporting(progress, len(splits), "Validating") as report:

        def teller(fold: int) -> Any:
            return partial(_tell, report, fold) if effective_n_jobs(n_jobs) == 1 else False

        jobs = (delayed(task.held_out)(*split, teller(fold)) for fold, split in enumerate(splits))
        predicted = []
        for done, means in enumerate(Parallel(n_jobs, return_as="generator")(jobs), 1):
            predicted.append(means)
            report(done, "outer fold")
        tuning_score = task.tuning_score(teller(len(splits) - 1))

    # Back into the order of the rows. A splitter may test a row several times, or never.
    tested = np.concatenate([new for _, new in splits])
    folds = np.repeat(range(len(splits)), [len(new) for _, new in splits])
    order = np.argsort(tested, kind="stable")
    rows = tested[order]
    null = deviance(task.family, task.y, _null_means(task.y, task.effort), task.effort).mean()
    return Validation(
        pd.DataFrame(task.y[rows], sites.labels[rows], task.names),
        pd.DataFrame(np.vstack(predicted)[order], sites.labels[rows], task.names),
        pd.Series(folds[order], sites.labels[rows], name="fold"),
        1 - tuning_score / (null or np.nan),
        task.family,
        task.effort[rows],
        (*task.notes, *notes_on_groups(task.groups, splits), *_coverage_notes(rows, len(sites))),
    )


class _Task(NamedTuple):
    """What is to be scored, of either kind of model."""

    sites: PointSites
    y: Array  # (site, response)
    names: Any  # of the responses
    family: Family
    effort: Array
    groups: Sequence[Grouping]
    notes: Sequence[str]
    held_out: Callable[[Array, Array, Any], Array]  # fitted rows, new rows, progress → means
    tuning_score: Callable[[Any], float]  # from progress; NaN if nothing is tuned


def _task_of_field(model: FieldModel) -> _Task:
    specification = specification_of(model)
    setting = specification.setting
    sites = setting.samples.known_sites or specification.structure.sites
    if not isinstance(sites, PointSites):
        raise InputError("Folds need coordinates; a tree or a matrix has no places between.")
    response = setting.base.response
    is_rate = response.family.link == "log"
    return _Task(
        replace(sites, labels=setting.samples.labels),
        (response.y * response.trials)[:, None],
        [setting.design.response_name],
        response.family,
        np.exp(response.offset) if is_rate else response.trials,
        [group for group in specification.structure.groups if group.repeats],
        (),
        FieldFolds(specification, sites).held_out,
        lambda _: np.nan,
    )


def _task_of_estimator(model: PMEMRegressor, coords: Any, y: Any, *others: Any) -> _Task:
    """`others` are the covariates, the exposure and the trials."""
    probe = clone(model)
    data = probe._training(coords, y, *others)
    fitted_to = model._model.training if model.__sklearn_is_fitted__() else None
    if fitted_to is not None and fitted_to.has_effort and not data.has_effort:
        raise InputError("This model was fitted with an exposure or trials. Give them here too.")

    def held_out(fitted_rows: Array, new: Array, tell: Any) -> Array:
        rest = data.take(fitted_rows)
        require_places(rest.sites, 2)
        # A rule makes new inner folds. Folds given by label stay with their rows.
        by_rule = isinstance(probe.cv, str | int) or hasattr(probe.cv, "split")
        inner = probe.cv if by_rule else rest.folds
        folds = assign_folds(rest.sites, inner, probe.n_folds, probe.rng, rest.y, rest.groups)
        fitted = clone(probe)._fit_to(replace(rest, folds=folds), tell, probe)._model
        return fitted.predict(data.sites.points[new], data.covariates[new]) * data.effort[new, None]

    def tuning_score(tell: Any) -> float:
        is_same = fitted_to is not None and np.array_equal(fitted_to.y, data.y)
        return (model if is_same else probe._fit_to(data, tell, probe)).tuning_score_

    return _Task(
        data.sites,
        data.y,
        [getattr(y, "name", None) or "y"] if probe._species is None else probe._species,
        data.family,
        data.effort,
        study_samples(coords, data.sites).grouped(dates=False).groups,
        data.notes,
        held_out,
        tuning_score,
    )


def _coverage_notes(rows: Array, n: int) -> tuple[str, ...]:
    """A note, unless the tested rows are each of the `n` sites once."""
    if np.array_equal(rows, np.arange(n)):
        return ()
    tested = len(np.unique(rows))
    return (f"These splits test {tested} of the {n} sites. The scores pool all {len(rows)} tests.",)


def _tell(report: Any, fold: int, _: str) -> None:
    report(fold, "outer fold")
