"""From the settings to a fitted filter, redoing only what a change reaches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import spatialeig as se

from ..._panels import neighbours
from ..._panels.model_bar import ModelSettings
from ..._state.settings import Settings
from ..._work.rows import StageResult, complete_rows, table_or_study
from ..._work.runner import Stages
from ..._writing.calls import Call, Named, literal
from ..._writing.format import counted

FIT_PARTS = ("response", "terms", "design", "neighbours", "selection")  # of the settings


@dataclass(frozen=True, eq=False)
class Analysis:
    settings: Settings
    model: ModelSettings
    study: se.Study  # the complete rows
    fit: se.SpatialFilter
    code: list[str]  # everything after loading the study
    notes: tuple[str, ...]
    row_code: list[str]  # the part of the code that picks the rows

    @property
    def key(self) -> tuple[se.Study, ModelSettings]:
        """All that a result depends on, if no neighbourhood enters it."""
        return self.study, self.model


def analyse(
    settings: Settings,
    stage: Stages,
    progress: Callable[[str], None],
    on_weights: Callable[[se.weights.Weights], None] | None = None,
) -> Analysis:
    """Fit the filter. `on_weights` gets the weights before the slow steps begin."""
    model = ModelSettings.of(settings)
    rows = complete_rows(settings, model.columns, stage)
    study = rows.value
    near = stage("weights", neighbours.build, study, neighbours.recipe(settings))
    if on_weights:
        on_weights(near.weights)
    orthogonal_to = model.covariates if settings.orthogonal else ()
    basis = stage(
        "basis",
        partial(_basis, progress),
        study,
        near.weights,
        settings.autocorrelation,
        orthogonal_to,
    )
    progress("Selecting vectors")
    n_vectors = None if settings.method in ("all", "manual") else settings.n_vectors
    method = settings.picked if settings.method == "manual" else settings.method
    fit = stage(
        "fit", partial(_fit, progress), study, basis.value, model, method, settings.alpha, n_vectors
    )
    code = [*rows.code, *near.code, *basis.code, *fit.code]
    notes = (*rows.notes, *model.parabola_notes("The filter takes"), *basis.notes, *fit.notes)
    notes += (*fit.value.notes, *fit.value.after.notes)
    return Analysis(settings, model, study, fit.value, code, notes, list(rows.code))


def _basis(
    progress: Callable[[str], None],
    study: se.Study,
    weights: Any,
    autocorrelation: str,
    covariates: tuple[Any, ...],
) -> StageResult:
    names = list(covariates)
    call = Call(
        "mem",
        Named("weights", weights),
        k=weights.default_k,
        autocorrelation=None if autocorrelation == "positive" else autocorrelation,
        covariates=Named(f"study.table[{literal(names)}]", study.table[names]) if names else None,
    )
    basis = call.run(progress=progress)
    note = f"So many sites get only the leading {len(basis)} vectors of these neighbours."
    is_cut = len(basis) == weights.default_k
    return StageResult(basis, [call.assigned_to("basis")], (note,) if is_cut else ())


def _fit(
    progress: Callable[[str], None],
    study: se.Study,
    basis: se.Basis,
    model: ModelSettings,
    method: Any,
    alpha: float,
    n_vectors: int | None,
) -> StageResult:
    notes = []
    # Broad patterns are fetched as they are needed.
    available = math.inf if basis.solver == "broad" else len(basis)
    if not isinstance(method, str):  # the numbers of the vectors that were picked by hand
        if absent := [number for number in method if number > available]:
            notes.append(f"Picked vectors {absent} do not exist at this neighbourhood.")
        method = [number for number in method if number not in absent]
    if n_vectors is not None and n_vectors > available:
        notes.append(f"This neighbourhood has only {counted(len(basis), 'vector')}.")
        n_vectors = len(basis)
    table = table_or_study(study)
    more = []
    # Vectors per group say nothing of the differences between groups, so each gets its own mean.
    if (groups := basis.weights.groups) is not None:
        name = "(group)"
        code = f"study.table.assign(**{{{name!r}: weights.groups.astype(str)}})"
        table = Named(code, study.table.assign(**{name: groups.astype(str)}))
        more.append(name)
    call = Call(
        "spatial_filter",
        model.terms(*more),
        table,
        Named("basis", basis),
        **model.options(study),
        method=method,
        alpha=alpha,
        n_vectors=n_vectors,
    )
    return StageResult(call.run(progress=progress), [call.assigned_to("fit")], tuple(notes))
