"""`calibrated_test`: the covariates of a GLM, tested against a random field."""

from typing import Literal

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed, orthonormal, project_off
from .._base.errors import InputError, choice, probability
from .._base.threads import threads_for
from .._base.types import PerRow, Progress
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights
from . import notes
from .fit import Field
from .model import fitted_model
from .priors import EXACT_SITES
from .shared import SharedCovariance
from .specification import Specification

_FLIPS = 1999
_COLUMNS = ["estimate", "std_error", "lower", "upper", "p_value"]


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

    This is one table of `field_model`, which also gives the parts, the likelihood and the checks.

    Parameters
    ----------
    formula, table, family
        As in `field_model`.
    coords_or_weights
        Coordinates, times, distances or a tree. Of weights, only the sites are used: the reach of
        the autocorrelation has to come from the data. Not needed if `table` is a study.
    by
        "coefficient", or "term" for one joint test of all the columns of a factor or a polynomial.
    method, rng
        "random_effect" is the field model. "spectral" is Moran spectral randomisation,
        which flips signs at random (with `rng`), assumes less, and has less power.
    level
        The coverage of the intervals.
    offset, weights, trials, progress, places, dates
        As in `field_model`.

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
    level = probability("level", level)
    specification = Specification.read(
        formula,
        table,
        coords_or_weights,
        family,
        offset=offset,
        weights=weights,
        trials=trials,
        places=places,
        dates=dates,
    )
    setting = specification.setting
    if is_spectral:
        _require_flippable(specification, by)
    model = fitted_model(specification, level, progress)

    slopes = "marginal" if is_spectral else "conditional"
    told = [*setting.notes, notes.slope_note(specification, slopes), *model._fit_notes]
    if is_spectral:
        with threads_for(len(setting.sites)):
            rows = _sign_flips(setting, model._fit.field, level, rng)
        result = pd.DataFrame(rows, pd.Index(setting.design.names, name="term"), _COLUMNS)
    elif by == "term":
        result = model.terms
        told += notes.widening_notes(specification, model._fit, model._term_tests)
    else:
        result = model.coefficients[_COLUMNS]
        told += notes.widening_notes(specification, model._fit, model._coefficient_tests)

    if by != "term" and model.family != "gaussian":
        result.columns.name = slopes  # so that it is printed
    result.attrs = {
        "method": method,
        "level": level,
        "exact": model._fit.field.arrangement.is_exact,
        "likeliest": model._fit.name,
        "parts": tuple(one.name for one in model._fit.field.covariance.components),
        "family_parameters": model.family_parameters,
        "slopes": slopes,
        "notes": tuple(told),
    }
    return result


def _require_flippable(specification: Specification, by: str) -> None:
    lacks = None
    if by == "term":
        lacks = "has no joint test"
    elif specification.curves:
        lacks = "has no curves"
    elif len(specification.setting.sites) > EXACT_SITES:
        lacks = "needs all the eigenvectors"
    if lacks:
        raise InputError(f"Spectral randomisation {lacks}. Use the default method.")


def _sign_flips(setting: Setting, field: Field, level: float, rng: Seed) -> Array:
    """Flip the signs of the plain model's residuals along the eigenvectors of their covariance.

    A flipped statistic passes the observed one exactly where the tested slope passes the slope of
    the flipped vectors alone. So those slopes give the p-value and the interval at once
    (Hartigan 1969).
    """
    root_weights, data = setting.working(setting.base.eta)
    design = data[:, :-1]
    vectors = SharedCovariance.of(field, root_weights).settled(field.rows)
    residuals = data[:, -1] @ vectors
    generator = np.random.default_rng(rng)
    is_flipped = generator.integers(2, size=(_FLIPS, len(vectors)), dtype=np.int8).astype(float)
    tail = (1 - level) / 2

    rows = []
    for column, plain in enumerate(setting.base.estimates(setting.design.matrix).coefficients):
        others = orthonormal(np.delete(design, column, axis=1))
        x = project_off(design[:, column], others) @ vectors
        # The slope of some vectors alone is b + Σ x r / Σ x², over those vectors.
        slopes = plain + (is_flipped @ (x * residuals)) / np.maximum(is_flipped @ x**2, 1e-300)
        rarer = min((slopes <= 0).sum(), (slopes >= 0).sum())
        p_value = min(2 * (rarer + 1) / (_FLIPS + 1), 1)
        rows.append([plain, slopes.std(), *np.quantile(slopes, [tail, 1 - tail]), p_value])
    return np.reshape(rows, (-1, len(_COLUMNS)))
