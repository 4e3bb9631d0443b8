"""Selecting by fit where samples share places: the places are the evidence, not the visits."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import ROUNDING_SQUARES, Array, column_dots, orthonormal, project_off
from .._base.errors import InputError
from .._base.ftest import SpanTest, f_test_of_span
from .._diagnostics.strata import Exchangeability
from .._samples.grouping import Grouping
from ..weights._core import network_of
from .selection import SPARE_DF, Selection
from .stopping import Reason, Stop, global_stop, step_stop
from .walks import first_lowest

_VANISHED = 1e-12  # the squares of a candidate of unit length that the model of the means spans


def shared_places(selection: Selection) -> Grouping | None:
    """Which samples share a place or a date; None if none do."""
    sites = network_of(selection.walk.target.weights).sites
    return Grouping.of(sites) if sites is not None and sites.n_places < len(sites) else None


def on_place_means(selection: Selection, places: Grouping, alpha: float, by_aic: bool) -> None:
    """Forward or AIC steps on the place means of the working residuals, after a global test."""
    base = selection.base
    name = places.name
    selection.notes.append(
        f"The {len(places.codes):,} samples share {len(places):,} {name}s, so the vectors were "
        f"tested together, and then selected, on the {name} means."
    )
    exchangeability = Exchangeability(
        np.arange(len(places.codes)), (places,), root=base.root_weights
    )
    means = exchangeability.between(places, base.pearson[:, None], base.span)
    weighted = selection.walk.candidates * base.root_weights[:, None]
    weighted = weighted / np.linalg.norm(weighted, axis=0)
    residuals = means.take(base.pearson[:, None])[:, 0]
    everything = means.span(weighted)
    means_are_fitted = residuals @ residuals <= ROUNDING_SQUARES * base.pearson @ base.pearson
    if not everything.size or means_are_fitted:
        selection.stop = Stop(Reason.NOTHING_TO_ADD, unit=name)
        return
    if everything.shape[1] >= means.df:
        raise InputError(
            f"{everything.shape[1]} vectors and the covariates leave no degrees of freedom among "
            f"{len(places)} {name}s. Use fewer candidates, or another method of selection. "
            "In Python, se.mem(weights, k=…) gives fewer."
        )
    of_all = f_test_of_span(residuals, everything, means.df)
    if stop := global_stop(of_all.p_value, alpha):
        selection.stop = stop
        return

    def forward_rule(step: SpanTest, residuals: Array, df: int) -> Stop | None:
        return step_stop(
            step.p_value,
            alpha,
            fit=-step.variance,
            ceiling=-of_all.variance,
            n_selected=len(selection.chosen),
        )

    rule = _aic_rule if by_aic else forward_rule
    selection.stop = _add_while(rule, selection, residuals, means.take(weighted), means.df)


def _add_while(
    rule: Callable[[SpanTest, Array, int], Stop | None],
    selection: Selection,
    residuals: Array,
    candidates: Array,
    df: int,
) -> Stop:
    """Add the candidates that best fit the means, until the rule objects. Returns why it ended."""
    walk = selection.walk
    while df > SPARE_DF:
        squares = column_dots(candidates, candidates)
        usable = walk.available & (squares > _VANISHED)
        if not usable.any():
            return Stop(Reason.NO_CANDIDATE)
        # A candidate z explains (zᵀr)² / zᵀz.
        explained = (residuals @ candidates) ** 2 / np.maximum(squares, _VANISHED)
        best = first_lowest(np.where(usable, -explained, np.inf))
        new = orthonormal(candidates[:, [best]])
        if stop := rule(f_test_of_span(residuals, new, df), residuals, df):
            return stop
        if walk.add(best):
            selection.record(best, walk.summary())
            residuals = project_off(residuals, new)
            candidates = project_off(candidates, new)
            df -= 1
    return Stop(Reason.NO_DF)


def _aic_rule(step: SpanTest, residuals: Array, df: int) -> Stop | None:
    """Stop unless the step lowers the AIC of the means, whose residuals before it are given."""
    # n log(RSS₁ / RSS₀) + 2 < 0, or RSS₁ exp(2 / n) < RSS₀
    squares_after = step.variance * (df - 1)
    lowers = squares_after * np.exp(2 / len(residuals)) < residuals @ residuals
    return None if lowers else Stop(Reason.AIC)
