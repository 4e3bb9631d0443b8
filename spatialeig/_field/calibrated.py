"""`calibrated_test`: the covariates of a GLM, tested against a random field."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array, Seed, orthonormal, project_off
from .._base.errors import InputError, choice, probability, warn
from .._base.progress import listening
from .._base.tables import in_words
from .._base.threads import threads_for
from .._base.types import PerRow, Progress
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights
from .dates import has_a_level_each
from .fitting import FieldFit, fit_field
from .layout import EXACT_SITES
from .shared import SharedCovariance
from .wald import Wald, wald

_NOTABLY_WIDER = 2.0  # times the variance
_SLOPES = {
    "conditional": "The slopes are conditional: they compare places with the same spatial field.",
    "marginal": "The slopes are marginal: they are the plain model's, averaged over the field.",
}
_BY_FAMILY = {
    "gaussian": " With normal errors, conditional and marginal slopes are the same.",
    "binomial": " On the logit scale, marginal slopes are nearer to zero than conditional ones.",
}
_LOG_LINK = " On the log scale, conditional and marginal differ only in the intercept."


def calibrated_test(
    formula: Formula,
    table: pd.DataFrame | Study,
    coords_or_weights: Coordinates | Weights | None = None,
    family: str = "gaussian",
    rng: Seed = None,
    *,
    by: str = "coefficient",
    method: str = "random_effect",
    level: float = 0.95,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    progress: bool | Progress | None = None,
    places: PerRow | None = None,
    dates: PerRow | Literal[False] | None = None,
) -> pd.DataFrame:
    """Estimates, intervals and p-values that allow for autocorrelation, with nothing to tune.

    The model is a GLM with a random field and a nugget on the link scale (Breslow & Clayton 1993).
    The field's range, smoothness, direction, trend and cycles come from the data, and samples
    that share a place share a level.

    Parameters
    ----------
    formula, table, family
        As in `spatial_filter`.
    coords_or_weights
        Coordinates, times, distances or a tree. Of weights, only the sites are used: the reach of
        the autocorrelation has to come from the data. Not needed if `table` is a study.
    by
        "coefficient", or "term" for one joint test of all the columns of a factor or a polynomial.
    method, rng
        "random_effect" is the random field. "spectral" is Moran spectral randomisation,
        which flips signs at random (with `rng`), assumes less, and has less power.
    level
        The coverage of the intervals.
    offset, weights, trials, progress
        As in `spatial_filter`.
    places
        A label per row, or their column: which samples share a plot or a series, where the
        coordinates do not tell. Each place gets a level.
    dates
        When each sample was taken, or that column. What places share on a date, and patterns that
        change with time, then join the field. Labels, such as seasons, only group: each gets a
        level. By default a study's `date_column`; False for none.

    Returns
    -------
    A row per coefficient, with `estimate`, `std_error`, `lower`, `upper` and `p_value`; or a row
    per term, with `F`, `df`, `df_residual` and `p_value`. `.attrs["slopes"]` says whether the
    slopes are "conditional" on the field or "marginal", and `.attrs["notes"]` what that means.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> result = se.calibrated_test("WatrCont ~ SubsDens", mite.table, mite.coords)
    >>> bool(result.p_value["SubsDens"] < 0.05)
    True
    >>> se.calibrated_test("WatrCont ~ Shrub + Topo", mite, by="term").df.to_dict()
    {'Shrub': 2, 'Topo': 1}
    """
    choice("by", by, ("coefficient", "term"))
    is_spectral = choice("method", method, ("random_effect", "spectral")) == "spectral"
    tail = (1 - probability("level", level)) / 2
    extras: dict[str, object] = {"offset": offset, "weights": weights, "trials": trials}
    extras |= {"places": places, "dates": dates}
    setting = Setting.of(formula, table, coords_or_weights, None, family, **extras)
    if is_spectral and by == "term":
        raise InputError("Spectral randomisation has no joint test. Use the default method.")
    if is_spectral and len(setting.sites) > EXACT_SITES:
        raise InputError(
            "Spectral randomisation needs all the eigenvectors. Use the default method."
        )
    with threads_for(len(setting.sites)), listening(progress, "Calibrating") as tell:
        design = setting.design.matrix
        fit = fit_field(design, setting.base, setting.sites, tell, setting.groups, setting.dates)
        tests = {} if is_spectral else _tests(setting, fit, by)
        if by == "term":
            result = _joint_table(tests)
        else:
            columns = (
                _sign_flips(setting, fit, tail, rng) if is_spectral else _intervals(tests, tail)
            )
            names = ["estimate", "std_error", "lower", "upper", "p_value"]
            result = pd.DataFrame(columns, pd.Index(setting.design.names, name="term"), names)
    slopes = "marginal" if is_spectral else "conditional"
    if by != "term" and setting.base.response.family.name != "gaussian":
        result.columns.name = slopes  # so that it is printed
    result.attrs = {
        "method": method,
        "level": level,
        "exact": fit.field.layout.is_exact,
        "likeliest": fit.field.name,
        "slopes": slopes,
        "notes": (*setting.notes, *field_notes(setting, fit, slopes), *_regional_notes(tests)),
    }
    return result


def field_notes(setting: Setting, fit: FieldFit, slopes: str = "conditional") -> list[str]:
    family = setting.base.response.family
    notes = [_SLOPES[slopes] + _BY_FAMILY.get(family.name, _LOG_LINK), *_visit_notes(setting)]
    if not fit.is_settled:
        notes.append(
            warn(
                "The random field did not settle, so its p-values are rough. Look for extreme "
                "values, or for a category in which the response never varies."
            )
        )
    return notes


def _visit_notes(setting: Setting) -> Iterator[str]:
    sites, groups, design = setting.sites, setting.groups, setting.design.matrix
    dates = None if setting.dates is None else setting.dates.codes
    shared = {"date" if sites.kind == "time" else "place": sites.place}
    shared |= {grouping.name: grouping.codes for grouping in groups}
    for unit, codes in shared.items():
        if (number := codes.max() + 1) < len(sites):
            yield (
                f"The {len(sites):,} samples share {number:,} {unit}s. For whatever is constant "
                f"there, the {unit} is the unit of the test."
            )
    if dates is not None:
        number = len(np.unique(dates))
        if has_a_level_each(dates, design):
            yield f"The model has a level for each date, so it speaks of these {number} dates only."
        else:
            yield f"The test allows for good and bad times, and for drift, over {number:,} dates."
    elif any(grouping.name == "date" for grouping in groups):
        yield "The dates are labels, so each has a level, and their order plays no part."
    elif (design != design[np.unique(sites.place, return_index=True)[1][sites.place]]).any():
        if sites.kind != "time":
            yield "The test knows no dates. If visits share a year or a season, give their dates."
        elif not groups:
            yield "If the rows of a date belong to several series, give their places."


def _regional_notes(tests: dict[str, Wald]) -> Iterator[str]:
    """An interval that is far wider than the field alone would make it needs its reason."""
    wider = [name for name, one in tests.items() if one.regional > _NOTABLY_WIDER]
    if names := [in_words(name) for name in wider if name != "Intercept"]:
        yield (
            f"Parts of the study disagree about the effect of {', '.join(names)}, so it is less "
            "certain. Look for a curve, or for a slope that varies."
        )


def _tests(setting: Setting, fit: FieldFit, by: str) -> dict[str, Wald]:
    """Each term or coefficient is tested with all the others in the model."""
    terms, names = setting.design.terms, setting.design.names
    if by == "term":
        return {name: wald(fit, terms[name]) for name in terms if name != "Intercept"}
    return {name: wald(fit, slice(at, at + 1)) for at, name in enumerate(names)}


def _intervals(tests: dict[str, Wald], tail: float) -> Array:
    rows = [(t.estimates.item(), t.variance.item() ** 0.5, t.df, t.p_value) for t in tests.values()]
    estimates, errors, df, p_values = np.reshape(rows, (-1, 4)).T
    margins = -special.stdtrit(df, tail) * errors
    return np.column_stack([estimates, errors, estimates - margins, estimates + margins, p_values])


def _joint_table(tests: dict[str, Wald]) -> pd.DataFrame:
    rows = [(one.statistic, len(one.estimates), one.df, one.p_value) for one in tests.values()]
    return pd.DataFrame(rows, pd.Index(tests, name="term"), ["F", "df", "df_residual", "p_value"])


def _sign_flips(
    setting: Setting, fit: FieldFit, tail: float, rng: Seed, flips: int = 1999
) -> Array:
    """Flip the signs of the residuals along the eigenvectors of their fitted covariance.

    A flipped statistic passes the observed one exactly where the tested slope passes the slope of
    the flipped vectors alone. So those slopes give the p-value and the interval at once
    (Hartigan 1969).
    """
    root, data = setting.working(setting.base.eta)
    vectors, rows = SharedCovariance.of(fit.field, root).settled(fit.field.rows), []
    design, residuals = data[:, :-1], data[:, -1]
    generator = np.random.default_rng(rng)
    flipped = generator.integers(2, size=(flips, len(vectors)), dtype=np.int8).astype(float)
    for term, plain in enumerate(setting.base.estimates(setting.design.matrix)[0]):
        own = project_off(design[:, term], orthonormal(np.delete(design, term, axis=1)))
        x, r = own @ vectors, residuals @ vectors
        slopes = plain + (flipped @ (x * r)) / np.maximum(flipped @ (x * x), 1e-300)
        rarer = min((slopes <= 0).sum(), (slopes >= 0).sum())
        limits = np.quantile(slopes, [tail, 1 - tail])
        rows.append([plain, slopes.std(), *limits, min(2 * (rarer + 1) / (flips + 1), 1)])
    return np.reshape(rows, (-1, 5))
