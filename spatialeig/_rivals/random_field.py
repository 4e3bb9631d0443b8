"""The field model, as one of the methods to compare."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.progress import silent
from .._field import notes
from .._field.fit import FieldFit
from .._field.specification import Specification
from .._field.wald import Inference
from .._model.glm import fit_design
from .._model.setting import Setting
from .._samples.grouping import Grouping
from .result import Estimate


def random_effect_filter(setting: Setting) -> Estimate:
    return with_field(setting, None)


def with_field(setting: Setting, regions: Grouping | None) -> Estimate:
    """Each of the regions gets a random level."""
    if regions is not None:
        setting = replace(setting, groups=(regions, *setting.groups))
    specification = Specification.of(setting)
    fit = specification.fit(silent)
    tests = Inference(fit).each_coefficient()
    return Estimate(
        fit.coefficients,
        np.array([test.std_error for test in tests]),
        _means(setting, fit),
        fit.white_residuals[np.argsort(fit.field.rows)],
        np.array([test.df for test in tests]),
        spatial={"edf": _effective_vectors(fit)},
        notes=(
            f"Most of the residual variance: {fit.name}.",
            notes.slope_note(specification),
            *notes.fit_notes(specification, fit),
        ),
    )


def _means(setting: Setting, fit: FieldFit) -> Array:
    """From the covariates alone. Under a curved link, a field shifts the level of the mean."""
    response = setting.base.response
    eta = setting.design.matrix @ fit.coefficients + response.offset
    if fit.sampling.is_normal:
        return eta
    return fit_design(replace(response, offset=eta), np.ones((len(eta), 1))).mu


def _effective_vectors(fit: FieldFit) -> float:
    """The trace of the field's smoother, tr(K V⁻¹) = n − tr(D V⁻¹), without the nugget."""
    noise = fit.field.variances + fit.field.nugget
    return max(len(noise) - float(noise @ fit.precision.diagonal), 0.0)
