"""`sweep`: one model, filtered at every setting of a slider.

Its result is an xarray Dataset, so the package imports this module when it is first used.
"""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed

from .._base.display import dataset_html
from .._base.errors import InputError, listing, quiet, warn
from .._base.hooks import hooked
from .._base.progress import reporting
from .._base.tables import require_table
from .._base.types import Progress
from .._basis.basis import Basis, as_basis
from .._basis.mem import mem
from .._model.design import Formula, read_model
from .._study.arguments import table_of
from .._study.study import Study
from ..weights._core import Weights
from .fitting import spatial_filter
from .result import SpatialFilter, workings_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Suggestion(NamedTuple):
    setting: Hashable
    rule: str


class Sweep(xr.Dataset):
    """An xarray Dataset along `setting`."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return dataset_html("Sweep", self)

    def suggest(self) -> Suggestion:
        """A good setting, and the rule that chose it. No rule looks at a covariate's slope.

        Returns
        -------
        The pair (`setting`, `rule`).

        Examples
        --------
        >>> import spatialeig as se
        >>> study = se.datasets.load("mite")
        >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 1.5, 2.0)}
        >>> se.sweep("WatrCont ~ SubsDens", study, weights).suggest().setting in weights
        True
        """
        is_slider = self["setting"].dtype.kind in "iuf"
        found = self.sortby("setting") if is_slider else self
        if np.isfinite(found["aic"]).any():
            cost = found["aic"].to_numpy()
            least = "the lowest AIC"
        else:
            cost = found["n_vectors"].to_numpy()
            least = "the fewest vectors"

        # A lone clean setting among unclean ones is luck. The ends have one neighbour to ask.
        clean = found["clean"].to_numpy()
        padded = np.concatenate([[True], clean, [True]])
        steady = clean & padded[:-2] & padded[2:]
        if is_slider and steady.any():
            best = np.nanargmin(np.where(steady, cost, np.nan))
            rule = f"{least} where the residuals are clean, and stay so a step to either side"
        elif clean.any():
            best = np.nanargmin(np.where(clean, cost, np.nan))
            rule = f"{least} where the residuals are clean"
        else:
            best = np.nanargmax(found["p_value"].to_numpy())
            rule = "no setting is quite clean, and this has the residual test's largest p-value"
        return Suggestion(found.indexes["setting"].tolist()[int(best)], rule)

    def plot(self, ax: "Axes | None" = None) -> "Figure | Axes":  # type: ignore[override]
        """Draw the residuals' Moran's I and each slope by setting; on a given `ax`, I alone.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The new Figure, or the given Axes.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> study = se.datasets.load("mite")
        >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 2.0)}
        >>> se.sweep("WatrCont ~ 1", study, weights).plot(Figure().subplots()).get_xlabel()
        'setting'
        """
        return hooked("Sweep.plot", self, ax)


class SettingFit(NamedTuple):
    """The filter at one setting. If it could not be fitted, only `problem` is set."""

    moran: float = np.nan
    expected: float = np.nan
    p_value: float = np.nan
    n_vectors: float = np.nan
    aic: float = np.nan
    clean: bool = False
    slopes: pd.DataFrame | None = None
    problem: str = ""


def sweep(
    formula: Formula,
    table: pd.DataFrame | Study,
    weights: Mapping[Hashable, Weights | Basis | SpatialFilter],
    family: str = "gaussian",
    *,
    n_jobs: int | None = None,
    progress: bool | Progress | None = False,
    **selection: object,
) -> Sweep:
    """Filter one model with each of several weights, to see how much depends on the choice.

    The comparison of neighbourhoods follows Dray et al. (2006) and Bauman et al. (2018).

    Parameters
    ----------
    formula, table, family
        The model, as in `spatial_filter`.
    weights
        The weights for each setting, such as a threshold or a name. A `Basis` is used as it is, and
        a finished `SpatialFilter` is only summed up.
    n_jobs
        Settings are filtered side by side through joblib.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.
    **selection
        Further arguments of `spatial_filter`, such as `method`, `alpha` or `offset`.

    Returns
    -------
    An xarray Dataset along `setting`, with `.plot()` and `.suggest()`. It has the residuals'
    `moran`, `expected` and `p_value`, and `clean`, `n_vectors` and `aic`; and `estimate` and
    `std_error` by `term`. A setting that cannot be fitted is empty, with a warning.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 1.5, 2.0)}
    >>> se.sweep("WatrCont ~ SubsDens", study, weights)["estimate"].dims
    ('setting', 'term')
    """
    if not isinstance(weights, Mapping) or not weights:
        raise InputError(
            "Give the weights by setting, as in {t: se.weights.distance(xy, t) for t in (1, 2)}."
        )
    weights = {key: as_basis(given) for key, given in weights.items()}
    accepted = Weights | Basis | SpatialFilter
    if odd := [key for key, given in weights.items() if not isinstance(given, accepted)]:
        raise InputError(f"The settings {listing(odd)} have no weights. Make them with se.weights.")
    rows = require_table(table_of(table))
    model = read_model(formula, rows)  # here, where the caller's own variables can be seen
    jobs = (delayed(_outcome)(model, rows, w, family, selection) for w in weights.values())
    outcomes: list[SettingFit] = []
    with reporting(progress, len(weights), "Sweeping") as report:
        for outcome in Parallel(n_jobs, return_as="generator")(jobs):
            outcomes.append(outcome)
            report(len(outcomes), "setting")
    failed = {key: one.problem for key, one in zip(weights, outcomes, strict=True) if one.problem}
    if len(failed) == len(weights):
        raise InputError(outcomes[0].problem)
    notes = [warn(f"No fit at the setting {key}: {problem}") for key, problem in failed.items()]
    return _as_dataset(list(weights), outcomes, notes)


@quiet()
def _outcome(
    model: Formula,
    table: pd.DataFrame,
    given: Weights | Basis | SpatialFilter,
    family: str,
    selection: dict[str, object],
) -> SettingFit:
    """The summary of the filter at one setting, or the reason why it has none."""
    try:
        if isinstance(given, SpatialFilter):
            fit = given
        else:
            basis = given if isinstance(given, Basis) else mem(given, given.default_k)
            fit = spatial_filter(model, table, basis, family, **selection)  # type: ignore[arg-type]
    except InputError as error:
        return SettingFit(problem=str(error))
    test = fit.after.between_places or fit.after
    n_covariates = len(workings_of(fit).design.names)
    return SettingFit(
        moran=test.statistic,
        expected=test.expected,
        p_value=test.p_value,
        n_vectors=len(fit.selected),
        aic=fit.aic,
        clean=fit.clean,
        slopes=fit.coefficients[["estimate", "std_error"]][:n_covariates],
    )


def _as_dataset(settings: list[Hashable], outcomes: list[SettingFit], notes: list[str]) -> Sweep:
    fitted = [one.slopes for one in outcomes if one.slopes is not None]
    terms = list(dict.fromkeys(term for slopes in fitted for term in slopes.index))
    variables: dict[str, Any] = {
        name: ("setting", [getattr(one, name) for one in outcomes])
        for name in ("moran", "expected", "p_value", "clean", "n_vectors", "aic")
    }
    no_slopes = fitted[0][:0]
    tables = [no_slopes if one.slopes is None else one.slopes for one in outcomes]
    for name in ("estimate", "std_error"):
        rows = [table[name].reindex(terms).to_numpy() for table in tables]
        variables[name] = ("setting", "term"), rows
    coords = {"setting": pd.Index(settings, tupleize_cols=False).to_numpy(), "term": terms}
    return Sweep(variables, coords, {"notes": " ".join(notes)})
