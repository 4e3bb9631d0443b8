"""`fit_field`: choose the parts, search their parameters, and fit all the rows under them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, orthonormal, project_off
from .._base.progress import silent
from .._model.families import Gaussian
from .._model.glm import Fit
from .._model.response import Response
from . import priors
from .arrangement import Arrangement, Structure, arrange
from .blocks import Blocks, Check
from .composition import nugget, parts_for
from .covariance import Covariance
from .fit import Field, FieldFit
from .laplace import Mode
from .parts import Patches
from .sampling import Sampling
from .search import Candidate, Objective, climb
from .solving import Kernels, Precision, to_independent

_SCOUTING_STEPS = 4  # from each of two starts, before the better one goes on
_FINAL_TOLERANCE = 0.003  # of η, in its sampling errors
_BLOCKS_TOLERANCE = 0.03  # likewise where the search went by blocks, which err by more
_LEADING = 4  # combinations of many responses, in which cycles are looked for


class Peak(NamedTuple):
    """Where a search ended."""

    best: Candidate
    is_settled: bool
    rows: Array  # those that it saw, among the arrangement's
    to_columns: Array  # from its own coefficients to those of the columns that it was given


def fit_field(design: Array, plain: Fit, structure: Structure, check: Check = silent) -> FieldFit:
    """`plain` is the same GLM without any random part. Rows are in the table's order."""
    check()
    response = plain.response
    data = np.column_stack([plain.eta, response.prior, response.y])
    arrangement = arrange(structure, np.abs(plain.pearson), data, check)
    rows = arrangement.rows
    design = design[rows]
    columns, triangle = np.linalg.qr(design)  # collinear covariates then cost no digits
    to_design = np.linalg.inv(triangle)
    sampling = Sampling.of(plain, structure)[rows]

    parts = parts_for(structure, arrangement, _on_link_scale(plain)[rows, None], design)
    if sampling.needs_nugget and not structure.is_textbook:
        parts.append(nugget())
    unit = float(np.sqrt(np.mean((response.y - plain.mu) ** 2))) if sampling.is_normal else 1.0
    eta = plain.eta[rows]
    peak = _search(
        structure, arrangement, Covariance.start(parts, unit), sampling, columns, eta, check
    )

    eta[peak.rows] = peak.best.mode.eta
    mode = Mode(
        _kernels_of_all_rows(peak.best, arrangement, check),
        sampling.at(peak.best.psi),
        columns,
        eta,
        reml=structure.reml,
        is_shifted=True,
        tolerance=_BLOCKS_TOLERANCE if peak.best.objective.blocks.overlap else _FINAL_TOLERANCE,
        check=check,
    )
    variance = mode.coefficient_variance()
    precision, residuals = _under_fisher_weights(mode)
    log_likelihood = mode.log_likelihood
    if structure.reml:  # −½ log|XᵀV⁻¹X| is to be that of the user's own columns
        log_likelihood -= float(np.log(np.abs(np.diag(triangle))).sum())

    # The search saw blocks, or a sample. So its sensitivities are taken relative to its variance.
    derivatives = peak.best.by_differences() if structure.is_textbook else peak.best.derivatives
    searched_variance = peak.to_columns @ peak.best.mode.gls.variance @ peak.to_columns.T
    rescaling = (
        to_design @ _power(variance, 0.5) @ _power(searched_variance, -0.5) @ peak.to_columns
    )
    errors = np.linalg.inv(np.linalg.cholesky(derivatives.information))
    return FieldFit(
        field=Field(arrangement, peak.best.covariance, precision.variances),
        structure=structure,
        sampling=mode.sampling,
        psi=peak.best.psi,
        design=design,
        precision=precision,
        eta=mode.eta,
        residuals=residuals,
        coefficients=to_design @ mode.coefficients[:, 0],
        variance=to_design @ variance @ to_design.T,
        parameter_errors=errors,
        coefficient_errors=errors @ derivatives.coefficients @ rescaling.T,
        variance_errors=rescaling @ np.tensordot(errors, derivatives.variance, 1) @ rescaling.T,
        log_likelihood=log_likelihood,
        is_settled=peak.is_settled and mode.is_settled,
    )


def shared_field(
    design: Array, responses: Array, structure: Structure, check: Check = silent
) -> Field:
    """One covariance for several normal columns, which count by their variance."""
    span = orthonormal(design)
    residuals = project_off(responses, span)
    sizes = np.linalg.norm(residuals, axis=1)
    arrangement = arrange(
        structure, sizes, np.column_stack([responses - residuals, responses]), check
    )
    rows = arrangement.rows
    n = len(rows)

    # Principal components give the same likelihood from fewer columns.
    vectors, singular, _ = np.linalg.svd(residuals[rows], full_matrices=False)
    kept = singular > 1e-8 * singular[0]
    unit = float(np.sqrt(np.mean(singular[kept] ** 2) / n)) or 1.0
    components = vectors[:, kept] * singular[kept] / unit
    response = Response(components, np.ones(n), np.ones(n), np.zeros(n), Gaussian())
    sampling = Sampling(response, (priors.DISPERSION,), plain_dispersion=1.0, mean=0.0)

    parts = parts_for(structure, arrangement, components[:, :_LEADING], design[rows])
    start = Covariance.start(parts)
    best = _search(structure, arrangement, start, sampling, span[rows], np.zeros(n), check).best
    return Field(arrangement, best.covariance, np.full(n, best.mode.sampling.scale))


def _on_link_scale(plain: Fit) -> Array:
    """The response less its offset. Drawn a quarter of the way to its fit, none is infinite."""
    response = plain.response
    if response.family.link == "identity":
        return response.y - response.offset
    drawn = (3 * response.y + plain.mu) / 4
    odds = drawn if response.family.link == "log" else drawn / (1 - drawn)
    return np.log(odds) - response.offset


def _search(
    structure: Structure,
    arrangement: Arrangement,
    start: Covariance,
    sampling: Sampling,
    columns: Array,
    eta: Array,
    check: Check,
) -> Peak:
    rows, sample = arrangement.sample(check)
    to_columns = to_independent(columns[rows].T @ columns[rows])  # a sample may miss a category
    objective = Objective(
        covariance=start,
        sampling=sampling[rows],
        design=columns[rows] @ to_columns,
        positions=sample.positions,
        blocks=sample.blocks,
        reml=structure.reml,
        is_textbook=structure.is_textbook,
        check=check,
    )
    best, is_settled = climb(_best_start(objective, eta[rows]))
    patches = _patches_of(objective)
    if patches is not None and patches.may_hide_smoothness(best.covariance.sizes):
        smooth_first = Candidate(objective, patches.swapped(objective.start), eta[rows])
        best, is_settled = max(
            (best, is_settled), climb(smooth_first), key=lambda end: end[0].log_posterior
        )
    if structure.is_textbook and sample is arrangement and sample.blocks.overlap:
        exact = replace(objective, blocks=Blocks.whole(len(rows)))
        best, is_settled = climb(Candidate(exact, best.values, best.mode.eta))
    return Peak(best, is_settled, rows, to_columns)


def _patches_of(objective: Objective) -> Patches | None:
    first = next(iter(objective.covariance.parts), None)
    return first if isinstance(first, Patches) else None


def _best_start(objective: Objective, eta: Array) -> Candidate:
    """Small steps do not find a very strong stretch, so a thin map gets a second start."""
    first = Candidate(objective, objective.start, eta)
    patches = _patches_of(objective)
    evened = None if patches is None else patches.evened(objective.positions.points)
    if evened is None:
        return first
    second = Candidate(objective, np.r_[evened, objective.start[len(evened) :]], eta)
    scouts = [climb(start, _SCOUTING_STEPS)[0] for start in (first, second)]
    return max(scouts, key=lambda scout: scout.log_posterior)


def _kernels_of_all_rows(best: Candidate, arrangement: Arrangement, check: Check) -> Kernels:
    searched = best.mode.gls.precision.kernels
    if not searched.blocks.overlap and len(searched.columns) == len(arrangement.rows):
        return searched.finished()
    if arrangement.is_exact:
        return Kernels.exact(best.covariance, arrangement.positions, check)
    return Kernels.approximate(best.covariance, arrangement, check)


def _under_fisher_weights(mode: Mode) -> tuple[Precision, Array]:
    """V⁻¹ and the working residuals, for the expected W. The mode is the same for any W."""
    precision = mode.gls.precision
    residuals = mode.residuals[:, 0]
    if mode.sampling.is_normal:
        return precision, residuals
    variances = 1 / mode.sampling.expected_weights(mode.eta)
    if np.allclose(variances, mode.variances, rtol=1e-9, atol=0):  # as under a canonical link
        return precision, residuals
    # z = η + D · score
    return Precision(precision.kernels, variances), residuals + (
        variances - mode.variances
    ) * mode.score


def _power(matrix: Array, power: float) -> Array:
    """Of a symmetric matrix, within the directions in which it is not zero."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-15 * values.max(initial=0)
    return vectors[:, kept] * values[kept] ** power @ vectors[:, kept].T
