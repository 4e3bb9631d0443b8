"""Each sample as kriged from the other folds, under the covariance that all the samples gave."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .surfaces import Surfaces

_IGNORED = 1e9  # times its own variance, a sample says nothing


def held_out(surfaces: Surfaces, folds: Array) -> tuple[Array, Array]:
    """Means and variances on the link scale. All rows are in the order of the field's."""
    fit, design, field = surfaces.fit, surfaces.design, surfaces.fit.field
    solver = type(fit.solver)(field.covariance, field.layout, lambda: None)
    means, variances = np.empty((2, len(folds)))
    for out in (np.flatnonzero(folds == fold) for fold in np.unique(folds)):
        own = field.own.copy()
        own[out] = _IGNORED * (1 + own[out])
        solver.factorise(own)
        white = solver.whiten(np.column_stack([design / field.unit, fit.unexplained]))
        to_change = np.linalg.pinv(white[:, :-1], 1e-13)
        change = to_change @ white[:, -1]
        rest = replace(
            fit,
            field=replace(field, own=own),
            solver=solver,
            coefficients=fit.coefficients + change,
            variance=to_change @ to_change.T,
            white_design=white[:, :-1],
            white_residuals=white[:, -1] - white[:, :-1] @ change,
            unexplained=fit.unexplained - design @ change / field.unit,
        )
        found = replace(surfaces, fit=rest).at(field.layout.positions[out], design[out, None])
        means[out], variances[out] = (values[:, 0] for values in found)
    return means, variances
