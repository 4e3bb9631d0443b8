"""The tables of a fitted field model."""

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._model.families import Beta, NegativeBinomial, Tweedie
from .fit import FieldFit
from .sampling import Sampling
from .specification import Specification
from .wald import Inference, Wald

_WIDEST = 30.0  # the logarithm of a limit over its estimate; beyond it, the limit is 0 or infinite


def coefficient_tests(specification: Specification, inference: Inference) -> dict[str, Wald]:
    return dict(zip(specification.coefficient_names, inference.each_coefficient(), strict=True))


def term_tests(specification: Specification, inference: Inference) -> dict[str, Wald]:
    """Each term is tested with all the others in the model."""
    curves = specification.term_names
    tests = {}
    for term, columns in specification.setting.design.terms.items():
        if term in curves:
            tests[curves[term]] = inference.of_curve(curves[term], columns)
        elif term != "Intercept":
            tests[term] = inference.of_columns(columns)
    return tests


def estimate_table(tests: dict[str, Wald], level: float, index_name: str = "term") -> pd.DataFrame:
    rows = [
        (test.estimates.item(), test.std_error, *test.limits(level), test.p_value, test.df)
        for test in tests.values()
    ]
    columns = ["estimate", "std_error", "lower", "upper", "p_value", "df"]
    return pd.DataFrame(np.reshape(rows, (-1, 6)), pd.Index(tests, name=index_name), columns)


def term_table(tests: dict[str, Wald]) -> pd.DataFrame:
    rows = [(one.statistic, len(one.estimates), one.df, one.p_value) for one in tests.values()]
    return pd.DataFrame(rows, pd.Index(tests, name="term"), ["F", "df", "df_residual", "p_value"])


def parts_table(fit: FieldFit, level: float) -> pd.DataFrame:
    """Limits are Wald's, on the log scale."""
    sizes = fit.field.covariance.sizes
    margins = _margins(fit, level)
    rows = []  # two waves on a map may share a length, and so a name
    for component in fit.field.covariance.components:
        variance = component.factor * sizes[component.variance]
        sds = np.sqrt(variance * _factors(margins[component.variance]))
        ranges = np.full(3, np.nan)
        if component.range is not None:
            lengths = sizes[component.range] * _factors(margins[component.range])
            ranges = np.array([fit.field.true_range(component, length) for length in lengths])
        rows.append((component.name, *sds, *ranges))
    if fit.sampling.is_normal:  # its φ follows the covariance's parameters
        sds = np.sqrt(fit.sampling.scale * _factors(margins[len(sizes)]))
        rows.append(("residual", *sds, np.nan, np.nan, np.nan))
    columns = ["part", "sd", "sd_lower", "sd_upper", "range", "range_lower", "range_upper"]
    table = pd.DataFrame(rows, columns=columns).set_index("part").astype(float)
    table.attrs = {"largest": fit.name, "exact": fit.field.arrangement.is_exact}
    return table


def family_parameters(sampling: Sampling) -> dict[str, float]:
    family = sampling.response.family
    if isinstance(family, NegativeBinomial):
        return {"theta": family.theta}
    if isinstance(family, Beta):
        return {"precision": family.precision}
    if isinstance(family, Tweedie):
        return {"dispersion": sampling.scale, "power": family.power}
    return {"dispersion": sampling.scale} if family.free_scale else {}


def _margins(fit: FieldFit, level: float) -> Array:
    """Half the width of each parameter's interval."""
    return special.ndtri((1 + level) / 2) * np.linalg.norm(fit.parameter_errors, axis=0)


def _factors(margin: float) -> Array:
    """From a size to itself, its lower limit and its upper one."""
    return np.exp([0, -margin, margin]) if margin < _WIDEST else np.array([1, 0, np.inf])
