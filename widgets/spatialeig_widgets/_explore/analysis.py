"""From the settings to a fitted filter, redoing only what a change reaches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import spatialeig as se

from .. import _neighbours as neighbours
from .._calls import Call, Named, literal
from .._format import counted
from .._model_bar import Model
from .._runner import Stages
from .._state import Settings

SETTINGS = ("autocorrelation", "orthogonal", "method", "alpha", "n_vectors", "picked")
_ALL_VECTORS_SITES, _LEADING = 2_500, 100


@dataclass(frozen=True, eq=False)
class Step:
    """A stage's result, with the code that makes it and what was adjusted on the way."""

    value: Any
    code: list[str]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Analysis:
    settings: Settings
    model: Model
    study: se.Study  # the complete rows
    fit: se.SpatialFilter
    code: list[str]  # everything after loading the study
    notes: tuple[str, ...]


def complete_rows(study: se.Study, columns: tuple[Any, ...], stage: Stages) -> Step:
    """The rows that have every value. While they stay the same, so do the weights."""
    return stage("rows", _drop, study, stage("gaps", _columns_with_gaps, study, columns))


def _columns_with_gaps(study: se.Study, columns: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(name for name in columns if name not in study.table or study.table[name].hasnans)


def _drop(study: se.Study, columns: tuple[Any, ...]) -> Step:
    if not columns:
        return Step(study, [])
    complete = study.dropna(columns)
    return Step(complete, [f"study = study.dropna({literal(list(columns))})"], complete.notes[-1:])


def analyse(
    s: Settings, stage: Stages, progress: Callable[[str], None], on_weights: Callable[[Any], None]
) -> Analysis:
    model = Model.of(s)
    rows = complete_rows(s.study, model.columns, stage)
    study = rows.value
    near = stage("weights", neighbours.build, study, neighbours.recipe(s))
    on_weights(near.weights)
    progress("Finding the eigenvectors")
    orthogonal_to = model.covariates if s.orthogonal else ()
    basis = stage("basis", _basis, study, near.weights, s.autocorrelation, orthogonal_to)
    progress("Selecting vectors")
    n_vectors = None if s.method in ("all", "manual") else s.n_vectors
    method = s.picked if s.method == "manual" else s.method
    fit = stage(
        "fit", partial(_fit, progress), study, basis.value, model, method, s.alpha, n_vectors
    )
    code = [*rows.code, *near.code, *basis.code, *fit.code]
    notes = (*rows.notes, *basis.notes, *fit.notes, *fit.value.notes, *fit.value.after.notes)
    return Analysis(s, model, study, fit.value, code, notes)


def leading(weights: Any) -> int | None:
    """A large study gets its leading vectors only."""
    return _LEADING if weights.n > _ALL_VECTORS_SITES else None


def _basis(
    study: se.Study, weights: Any, autocorrelation: str, covariates: tuple[Any, ...]
) -> Step:
    names = list(covariates)
    call = Call(
        "mem",
        Named("weights", weights),
        k=leading(weights),
        autocorrelation=None if autocorrelation == "positive" else autocorrelation,
        covariates=Named(f"study.table[{literal(names)}]", study.table[names]) if names else None,
    )
    basis = call.run()
    note = f"So many sites get only the leading {_LEADING} vectors ({basis.solver} solver)."
    return Step(basis, [call.assigned_to("basis")], (note,) * bool(leading(weights)))


def _fit(
    progress: Callable[[str], None],
    study: se.Study,
    basis: se.Basis,
    model: Model,
    method: Any,
    alpha: float,
    n_vectors: int | None,
) -> Step:
    notes = []
    if not isinstance(method, str):
        if absent := [number for number in method if number > len(basis)]:
            notes.append(f"Picked vectors {absent} do not exist at this neighbourhood.")
        method = [number for number in method if number not in absent]
    if n_vectors is not None and n_vectors > len(basis):
        notes.append(f"This neighbourhood has only {counted(len(basis), 'vector')}.")
        n_vectors = len(basis)
    table, more = Named("study.table", study.table), []
    if (groups := basis.weights.groups) is not None:
        name = "(group)"
        code = f"study.table.assign(**{{{name!r}: weights.groups.astype(str)}})"
        table, more = Named(code, study.table.assign(**{name: groups.astype(str)})), [name]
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
    return Step(call.run(progress=progress), [call.assigned_to("fit")], tuple(notes))
