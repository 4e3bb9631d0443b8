"""Selecting by fit where samples share places: the places are the evidence, not the visits."""

import numpy as np

from .._base.arrays import Array, column_dots, orthonormal, project_off
from .._base.display import p_text
from .._base.errors import InputError
from .._base.ftest import f_test_of_span
from .._diagnostics.strata import Layout, Stratum
from .._samples.grouping import Grouping
from ..weights._core import network_of
from .rules import SPARE_DF, Selection
from .walks import lowest


def shared_places(selection: Selection) -> Grouping | None:
    sites = network_of(selection.walk.target.weights).sites
    return Grouping.of(sites) if sites is not None and sites.n_places < len(sites) else None


def on_place_means(selection: Selection, places: Grouping, alpha: float, by_aic: bool) -> None:
    """Forward or AIC steps on the place means of the working residuals, after a global test."""
    base, name = selection.base, places.name
    selection.notes.append(
        f"The {len(places.codes):,} samples share {len(places):,} {name}s, so the vectors were "
        f"tested together, and then selected, on the {name} means."
    )
    layout = Layout(np.arange(len(places.codes)), (places,), root=base.root_weights)
    means = layout.between(places, base.pearson[:, None], base.span)
    weighted = selection.walk.candidates * base.root_weights[:, None]
    weighted = weighted / np.linalg.norm(weighted, axis=0)
    residuals, candidates = means.take(base.pearson[:, None])[:, 0], means.take(weighted)
    everything = means.span(weighted)
    if not everything.size or residuals @ residuals <= 1e-20 * base.pearson @ base.pearson:
        selection.stopped = f"no vector can add to the model of the {name} means"
        return
    if everything.shape[1] >= means.df:
        raise InputError(
            f"{everything.shape[1]} vectors and the covariates leave no degrees of freedom among "
            f"{len(places)} {name}s. Use fewer vectors, as in se.mem(weights, k=…)."
        )
    p_global, ceiling = f_test_of_span(residuals, everything, means.df)
    if p_global > alpha:
        selection.stopped = f"all candidates together explain nothing ({p_text(p_global)})"
    else:
        limits = None if by_aic else (alpha, ceiling)
        selection.stopped = _steps(selection, means, residuals, candidates, limits)


def _steps(
    selection: Selection,
    means: Stratum,
    residuals: Array,
    candidates: Array,
    limits: tuple[float, float] | None,
) -> str:
    """Returns why they stopped. `limits` are α and the least variance to leave; None is the AIC."""
    walk = selection.walk
    while (df := means.df - len(selection.chosen)) > SPARE_DF:
        squares = column_dots(candidates, candidates)
        if not (usable := walk.open & (squares > 1e-12)).any():
            return "no candidate is left"
        gains = (residuals @ candidates) ** 2 / np.maximum(squares, 1e-12)
        best = lowest(np.where(usable, -gains, np.inf))
        new = orthonormal(candidates[:, [best]])
        p_step, left = f_test_of_span(residuals, new, df)
        if limits is None:
            if left * (df - 1) * np.exp(2 / len(residuals)) >= residuals @ residuals:
                return "no vector lowers the AIC"
        elif p_step > limits[0]:
            return f"the next vector is not significant ({p_text(p_step)})"
        elif selection.chosen and left < limits[1] * (1 - 1e-12):
            return "the next vector would pass the adjusted R² of all candidates"
        if walk.add(best):
            selection.record(best, walk.standing())
            residuals, candidates = project_off(residuals, new), project_off(candidates, new)
    return "no degrees of freedom are left"
