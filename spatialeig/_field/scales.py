"""Slopes by scale: a true slope is the same at every scale, and that of a hidden cause is not.

Each covariate's broad pattern joins the model as a covariate of its own. The covariate's slope is
then that of its fine variation, and the new term's is the difference (Dupont et al. 2022).
"""

import numpy as np
import pandas as pd

from .._base.arrays import Array, orthonormal, project_off
from .._base.errors import InputError, listing, warn
from .._base.tables import in_words
from .._base.threads import threads_for
from .._model.glm import fit_design
from . import priors
from .arrangement import PLACE
from .blocks import Check
from .fit import FieldFit
from .fitting import fit_field
from .positions import squared_distances
from .specification import Specification
from .wald import Inference

_MOST_CENTRES = 1_000  # places whose kernel is decomposed; the coarsest, in a larger study
_NEW = 1e-6  # of a column's variance; a broad pattern that adds less to the design is left out
_SPARE_DF = 3


def slopes_by_scale(specification: Specification, fit: FieldFit, check: Check) -> pd.DataFrame:
    if specification.structure.sites is None:
        raise InputError("Scales need a field. Fit the model with coordinates and field='auto'.")
    design = specification.setting.design
    matrix = design.matrix
    covariates = [at for at, name in enumerate(design.names) if name != "Intercept"]
    centred = matrix[:, covariates] - matrix[:, covariates].mean(axis=0)
    with threads_for(len(matrix)):
        span = _broad_span(fit)[np.argsort(fit.field.rows)]
        broad = span @ (span.T @ centred)
        fine_shares = 1 - np.sum(broad**2, axis=0) / np.sum(centred**2, axis=0)

        extended = matrix
        added = {}
        for number, column in enumerate(broad.T):
            new = project_off(column, orthonormal(extended))
            if new @ new > _NEW * centred[:, number] @ centred[:, number]:
                added[number] = extended.shape[1]
                extended = np.column_stack([extended, column])
        if extended.shape[1] + _SPARE_DF > len(matrix):
            raise InputError("Too few sites are left for two slopes of each covariate. Use fewer.")
        plain = fit_design(specification.setting.base.response, extended)
        inference = Inference(fit_field(extended, plain, specification.structure, check))

        rows = np.full((len(covariates), 3), np.nan)
        for number, at in enumerate(covariates):
            slope = inference.estimates[at]
            if number in added:
                difference = inference.of_columns(slice(added[number], added[number] + 1))
                rows[number] = slope + difference.estimates.item(), slope, difference.p_value
            else:  # it varies at one scale only
                rows[number, int(fine_shares[number] > 0.5)] = slope

    names = pd.Index([design.names[at] for at in covariates], name="covariate")
    table = pd.DataFrame(rows, names, ["broad", "fine", "p_value"]).assign(fine_share=fine_shares)
    smooth = names[fine_shares < priors.LEAST_FINE]
    table.attrs = {"notes": tuple(_notes(smooth)), "too_smooth": tuple(smooth)}
    return table


def _notes(smooth: pd.Index) -> list[str]:
    if smooth.empty:
        return []
    return [
        warn(
            f"Almost none of the variation in {listing(map(in_words, smooth))} is at the fine "
            "scale. So the fine slope is useless, and a large p-value rules out no hidden cause."
        )
    ]


def _broad_span(fit: FieldFit) -> Array:
    """The leading eigenvectors of exp(−d) between the places, with a row per sample."""
    positions = fit.field.arrangement.positions
    first_rows = np.sort(np.unique(positions.codes[PLACE], return_index=True)[1])
    centres = positions.points[first_rows[:_MOST_CENTRES]]
    kernel = np.exp(-np.sqrt(squared_distances(centres, centres)))
    means = kernel.mean(axis=0)
    values, vectors = np.linalg.eigh(kernel - means - means[:, None] + means.mean())

    # Equal eigenvalues, as on a square grid, are all in or all out.
    least = values[-max(round(priors.BROAD_SHARE * len(centres)), 1)]
    leading = vectors[:, values > least * (1 - 1e-8)]
    pieces = np.array_split(positions.points, 1 + len(positions) // _MOST_CENTRES)
    columns = np.vstack(
        [np.exp(-np.sqrt(squared_distances(one, centres))) @ leading for one in pieces]
    )
    return orthonormal(columns - columns.mean(axis=0))
