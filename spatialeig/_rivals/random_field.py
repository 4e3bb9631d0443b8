"""The model of the calibrated test, as one of the methods to compare."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._field.calibrated import field_notes
from .._field.fitting import FieldFit, fit_field
from .._field.wald import each_coefficient
from .._model.glm import fit_design
from .._model.setting import Setting
from .._samples.grouping import Grouping
from .result import Estimate

_PROBES = 100


def random_effect_filter(setting: Setting) -> Estimate:
    return field_model(setting, None)


def field_model(setting: Setting, regions: Grouping | None) -> Estimate:
    groups = (
        setting.groups if regions is None else (replace(regions, name="place"), *setting.groups)
    )
    fit = fit_field(setting.design.matrix, setting.base, setting.sites, None, groups, setting.dates)
    errors, df, _ = each_coefficient(fit)
    return Estimate(
        fit.coefficients,
        errors,
        _means(setting, fit),
        fit.white_residuals[np.argsort(fit.field.rows)],
        df,
        spatial={"edf": _effective_vectors(fit)},
        notes=(f"Most of the residual variance: {fit.field.name}.", *field_notes(setting, fit)),
    )


def _means(setting: Setting, fit: FieldFit) -> Array:
    """From the covariates alone. Under a curved link, a field shifts the level of the mean."""
    response = setting.base.response
    eta = setting.design.matrix @ fit.coefficients + response.offset
    if response.family.name == "gaussian":
        return eta
    return fit_design(replace(response, offset=eta), np.ones((len(eta), 1))).mu


def _effective_vectors(fit: FieldFit) -> float:
    """The trace of the field's smoother; for many sites, by random signs (Hutchinson 1989)."""
    n = len(fit.eta)
    if n <= 5 * _PROBES:
        probes = np.eye(n)
    else:
        probes = np.random.RandomState(0).choice([-1, 1], (n, _PROBES)) / np.sqrt(_PROBES)
    noise = np.sum(fit.solver.whiten(np.sqrt(fit.field.own)[:, None] * probes) ** 2)
    return max(n - float(noise), 0.0)
