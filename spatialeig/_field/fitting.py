"""`fit_field`: penalised quasi-likelihood (Breslow & Clayton 1993) around the covariance search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array, orthonormal, project_off, require_dense
from .._base.types import Progress
from .._model.glm import Fit
from .._samples.grouping import Grouping
from .._study.sites.base import Sites
from .covariance import Covariance
from .cycles import cycles_in
from .dates import Dated, WithDates
from .layout import Layout, Report, layout_of, rows_in_order, silent
from .linearised import Linearised
from .positions import Frame
from .search import Kernels, Trial, Working
from .slopes import Loaded, WithSlopes
from .solving import Approximate, Exact, lower_triangle

_MOST_STEPS, _TRIAL_STEPS = 40, 4
_GAIN = 0.03  # in the log posterior; a smaller one ends the search
_LEADING = 4  # combinations of many columns in which cycles are looked for


@dataclass(frozen=True, eq=False)
class Field:
    """A fitted covariance. Whatever has a row per sample is in the order of `rows`.

    The samples lie at `layout.positions`, and a new place at `frame.points(…)`.
    """

    rows: Array  # of the table
    layout: Layout
    frame: Frame
    covariance: Covariance
    own: Array  # each sample's nugget and sampling variance
    unit: float  # of the link scale; the variances are in its square

    @property
    def name(self) -> str:
        return self.covariance.describe(self.frame)

    def matrix(self) -> Array:
        """The samples' whole covariance matrix."""
        require_dense(len(self.rows), "The covariance between all sites")
        below = np.tril(lower_triangle(self.covariance, self.layout.positions))
        return below + np.tril(below, -1).T + np.diag(self.own)


@dataclass(frozen=True, eq=False)
class FieldFit:
    """A GLM with its field. Rows are in the order of `field.rows`."""

    field: Field
    solver: Exact | Approximate  # of the field's covariance, with what each sample has of its own
    eta: Array  # with the offset, the field and the nugget
    coefficients: Array
    variance: Array  # of the coefficients, if the covariance were known
    # Their changes along independent errors of the covariance's parameters, by one SD each.
    coefficient_errors: Array
    variance_errors: Array
    white_design: Array
    white_residuals: Array
    is_settled: bool
    unexplained: Array  # the working response less the covariates' part, in the field's unit


def fit_field(
    design: Array,
    base: Fit,
    sites: Sites,
    progress: Progress | None = None,
    groups: Sequence[Grouping] = (),
    dates: Grouping | None = None,
    varying: Sequence[Array] = (),
) -> FieldFit:
    """`base` is the same model without space.

    `varying` holds the standardised columns of each term whose slope is a field too; those do not
    go with dates.
    """
    report, given = _reporter(progress), base.response
    report()
    data = [given.y, given.prior, given.offset, design]
    layout, frame, rows = _arranged(sites, groups, dates, data, report)
    if varying:
        loadings = np.column_stack([np.ones(len(rows)), *varying])[rows]
        layout = replace(layout, positions=Loaded.of(layout.positions, loadings))
    model, own = Linearised.start(design, base)
    columns, triangle = np.linalg.qr(design[rows])
    model = replace(model[rows], design=columns)

    sample, small = layout.sample
    waves = cycles_in(layout.positions.points, model.working.responses, design[rows], small.spacing)
    start = Covariance.start(small.positions, small.spacing, waves, own)
    if isinstance(layout.positions, Dated):
        start = WithDates.of(start, layout.positions, model.working.responses, design[rows])
    if varying:
        start = WithSlopes.of(start, [term.shape[1] for term in varying])
    trial, part = _search(model[sample], small, start, report)
    model.eta[sample], covariance = part.eta, trial.covariance

    solver = (Exact if layout.is_exact else Approximate)(covariance, layout, report)
    for _ in range(_MOST_STEPS):  # all the rows, under that covariance
        report()
        working = model.working
        solver.factorise(covariance.own(working.sampling))
        white = solver.whiten(np.column_stack([working.design, working.responses]))
        variance = np.linalg.inv(white[:, :-1].T @ white[:, :-1])
        coefficients = variance @ (white[:, :-1].T @ white[:, -1])
        residuals = white[:, -1] - white[:, :-1] @ coefficients
        pull = solver.pull_back(residuals[:, None])[:, 0]
        noise = covariance.own_parts(working.sampling)["sampling"] * pull
        model, is_settled = model.moved(working, noise)
        if is_settled:
            break

    # The search saw blocks, or a sample: its sensitivities are taken relative to its own variance.
    errors = np.linalg.inv(np.linalg.cholesky(trial.slopes.information))
    to_design = model.unit * np.linalg.inv(triangle)
    back = to_design @ _power(variance, 0.5) @ _power(trial.variance, -0.5)
    return FieldFit(
        Field(rows, layout, frame, covariance, covariance.own(working.sampling), model.unit),
        solver,
        model.eta,
        to_design @ coefficients,
        to_design @ variance @ to_design.T,
        errors @ trial.slopes.coefficients[..., 0] @ back.T,
        back @ np.tensordot(errors, trial.slopes.variance, 1) @ back.T,
        white[:, :-1] @ triangle / model.unit,
        residuals,
        is_settled,
        working.responses[:, 0] - working.design @ coefficients,
    )


def shared_field(
    design: Array,
    responses: Array,
    sites: Sites,
    progress: Progress | None = None,
    groups: Sequence[Grouping] = (),
    dates: Grouping | None = None,
) -> Field:
    """One covariance for several normal columns, which count by their variance."""
    report = _reporter(progress)
    layout, frame, rows = _arranged(sites, groups, dates, [responses, design], report)
    span = orthonormal(design[rows])
    vectors, sizes, _ = np.linalg.svd(project_off(responses[rows], span), full_matrices=False)
    kept = sizes > 1e-8 * sizes[0]  # the same likelihood, from fewer columns
    unit = float(np.sqrt(np.mean(sizes[kept] ** 2) / len(rows))) or 1.0
    columns = vectors[:, kept] * sizes[kept] / unit
    sample, small = layout.sample
    waves = cycles_in(layout.positions.points, columns[:, :_LEADING], design[rows], small.spacing)
    start = Covariance.start(small.positions, small.spacing, waves, {"sampling": 0.2})
    if isinstance(layout.positions, Dated):
        start = WithDates.of(start, layout.positions, columns[:, :_LEADING], design[rows])
    working = Working(span[sample], columns[sample], np.ones(len(sample)))
    trial = _first_trial(small, start, working, report)
    for _ in range(_MOST_STEPS):
        report()
        before, trial = trial, trial.improved()
        if trial.posterior - before.posterior < _GAIN:
            break
    own = trial.covariance.own(np.ones(len(rows)))
    return Field(rows, layout, frame, trial.covariance, own, unit)


def _arranged(
    sites: Sites,
    groups: Sequence[Grouping],
    when: Grouping | None,
    data: list[Array],
    report: Report,
) -> tuple[Layout, Frame, Array]:
    """The layout, and the table's rows in its order."""
    layout, frame = layout_of(sites, report)
    dates = None if when is None else when.positions
    rows = rows_in_order(sites, np.column_stack(data if dates is None else [*data, dates]))
    for grouping in groups:
        level: dict[str, Any] = {
            "season" if grouping.name == "date" else "cluster": grouping.codes[rows]
        }
        layout = replace(layout, positions=replace(layout.positions, **level))
    if dates is not None:
        layout = Layout.of(Dated.of(layout.positions, layout.spacing, dates[rows]), report)
        rows = rows[layout.order]
    return layout, frame, rows


def _reporter(progress: Progress | None) -> Report:
    return partial(progress, "Calibrating the p-values") if progress else silent


def _first_trial(layout: Layout, start: Covariance, working: Working, report: Report) -> Trial:
    """Small steps do not find a very strong stretch, so a thin map gets a second start."""
    trials = [Trial(Kernels(layout, start), working)]
    if evened := start.evened(layout.positions.points):
        trials.append(Trial(Kernels(layout, evened), working))
        for _ in range(_TRIAL_STEPS):
            report()
            trials = [trial.improved() for trial in trials]
    return max(trials, key=lambda trial: trial.posterior)


def _search(
    model: Linearised, layout: Layout, start: Covariance, report: Report
) -> tuple[Trial, Linearised]:
    """Take turns: a step of the covariance, and a new linearisation."""
    trial = _first_trial(layout, start, model.working, report)
    for _ in range(_MOST_STEPS):
        report()
        better, is_settled = trial.improved(), True
        gain, trial = better.posterior - trial.posterior, better
        if not model.is_linear:
            model, is_settled = model.moved(trial.working, trial.noise())
            trial = Trial(trial.kernels, model.working)
        if gain < _GAIN and is_settled:
            break
    return trial, model


def _power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(1e-15 * values.max(initial=0)) ** power @ vectors.T
