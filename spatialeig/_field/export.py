"""A field model as a penalised GLM of statsmodels'."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.gam.generalized_additive_model import GLMGam, GLMGamResultsWrapper
from statsmodels.gam.smooth_basis import GenericSmoothers, UnivariateGenericSmoother
from statsmodels.genmod import families
from statsmodels.tools.sm_exceptions import PerfectSeparationError

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.progress import silent
from .._filter.statsmodels_export import without_likelihood
from .._model.families import Beta
from .fit import FieldFit
from .solving import lower_triangle
from .specification import Specification

CAVEAT = (
    "These errors treat the covariance of the random parts, and the family's own parameters, as "
    "known. They leave out the doubt about those, the degrees of freedom and any widening for a "
    "poor fit, so they are too small. The likelihood and the AIC are not the field model's either. "
    "Report FieldModel.coefficients."
)
_MOST_NUMBERS = 10_000_000  # in the matrix that statsmodels decomposes at each step: 2,200 sites
_NEGLIGIBLE = 1e-10  # of the largest eigenvalue; the penalty holds such a vector at zero
_SUMMARY_WIDTH = 78  # characters, as in statsmodels' tables
_TOLERANCE = 1e-10  # of the scaled deviance per sample


class PenalisedGLM(GLMGam):
    def fit(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' penalised fit heeds no weights but those of this argument."""
        kwargs.setdefault("weights", self.var_weights)
        return PenalisedResults(super().fit(*args, **kwargs)._results)


class PenalisedResults(GLMGamResultsWrapper):
    """statsmodels' results, which say what their errors leave out."""

    caveat = CAVEAT

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        summary = self._results.summary(*args, **kwargs)
        summary.add_extra_txt(textwrap.wrap(CAVEAT, _SUMMARY_WIDTH))
        return summary

    def summary2(self, *args: Any, **kwargs: Any) -> Any:
        summary = self._results.summary2(*args, **kwargs)
        summary.add_text(CAVEAT)
        return summary

    def __repr__(self) -> str:
        return f"A penalised GLM of statsmodels'; see .summary(). {CAVEAT}"


def penalised_glm(specification: Specification, fit: FieldFit) -> PenalisedResults:
    """With K = U Λ Uᵀ, the random parts are Uγ, where γ has the variances Λ.

    So the joint mode of β and γ minimises the deviance + φ Σ γ² / λ.
    """
    family = fit.sampling.response.family
    if isinstance(family, Beta):
        raise InputError(
            "statsmodels has no penalised beta regression. To export the model, fit it with "
            "the quasi-binomial family."
        )
    design = specification.setting.design
    in_table_order = np.argsort(fit.field.rows)
    response = fit.sampling[in_table_order].response
    scale = float(fit.sampling.scale)
    values, vectors = _spectrum(fit)
    vectors = vectors[in_table_order]

    index = design.table.index
    model = PenalisedGLM(
        pd.Series(response.y, index, name=design.response_name),
        pd.DataFrame(design.matrix, index, specification.coefficient_names),
        _smoother(vectors, scale / values),
        alpha=0.5,  # statsmodels doubles the penalty
        family=family.for_statsmodels(families),
        offset=design.offset,
        var_weights=response.prior,
    )
    random_part = fit.eta[in_table_order] - response.offset - design.matrix @ fit.coefficients
    start = np.r_[fit.coefficients, random_part @ vectors]
    try:
        fitted = model.fit(start, tol=_TOLERANCE * scale * len(index), scale=scale)
    except PerfectSeparationError as error:
        raise InputError(
            "statsmodels refuses a model whose residuals are all below 1e-8. If the response is "
            "that small, give it in a smaller unit."
        ) from error
    return fitted if family.has_likelihood else without_likelihood(fitted)


def _spectrum(fit: FieldFit) -> tuple[Array, Array]:
    """The eigenvalues of K that count, from the largest down, and their vectors."""
    covariance = fit.field.covariance
    positions = fit.field.arrangement.positions
    n, p = fit.design.shape
    if not covariance.parts:
        raise InputError(
            "This model has no field, group or curve, so there is nothing to penalise. Fit it with "
            "statsmodels' own GLM."
        )
    ranks = [part.rank for part in covariance.parts]
    is_low_rank = all(ranks) and sum(ranks) < n
    n_vectors = sum(ranks) if is_low_rank else n
    if (n + n_vectors) * (p + n_vectors) > _MOST_NUMBERS:
        raise InputError(
            f"A penalised GLM of {n:,} samples and {n_vectors:,} eigenvectors would take "
            "statsmodels minutes and gigabytes. Fit a part of the samples."
        )
    if is_low_rank:  # K = B Bᵀ
        columns = np.hstack([covariance.columns(part, positions) for part in covariance.parts])
        vectors, roots, _ = np.linalg.svd(columns, full_matrices=False)
        values = roots**2
    else:
        values, vectors = np.linalg.eigh(lower_triangle(covariance, positions, silent))
    kept = np.argsort(-values)[: np.sum(values > _NEGLIGIBLE * values.max())]
    return values[kept], vectors[:, kept]


def _smoother(vectors: Array, penalties: Array) -> GenericSmoothers:
    """statsmodels wants a variable for each basis. The row number stands in."""
    rows = np.arange(len(vectors))
    basis = UnivariateGenericSmoother(rows, vectors, None, None, np.diag(penalties))
    basis.col_names = [f"EV{number}" for number in range(1, len(penalties) + 1)]
    return GenericSmoothers(rows, [basis])
