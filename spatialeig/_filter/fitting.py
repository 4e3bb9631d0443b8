"""`spatial_filter`: match the rows, select vectors, fit the model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Array, Seed
from .._base.errors import InputError, choice, count, listing, probability, warn, whole
from .._base.progress import heeding, listening
from .._base.tables import require_table
from .._base.threads import one_thread, threads_for
from .._base.types import PerRow, Progress, Values
from .._basis.basis import (
    Basis,
    basis_without,
    vector_names,
    vector_numbers,
    vectors_of,
)
from .._diagnostics.global_tests import choose_null
from .._model.baseline import dispersion_notes, fit_baseline, require_converged
from .._model.design import Formula, ResolvedFormula, build_design, read_model
from .._model.effort import declared_columns, with_declared_effort
from .._model.families import family_named
from .._model.glm import fit_design
from .._model.response import checked_response
from .._model.terms import Terms
from .._samples.samples import Samples
from .._study.arguments import or_study, table_of
from .._study.study import Study, notes_on_ignored_design
from . import checks, rules, widening
from .lasso import by_lasso
from .places import on_place_means, shared_places
from .result import SpatialFilter
from .selection import Selection, separation_notes, start_walk
from .target import Target
from .workings import Workings


def spatial_filter(
    formula: Formula,
    table: pd.DataFrame | Study,
    basis: Basis | Study | None = None,
    family: str = "gaussian",
    method: str | Iterable[int] = "moran",
    alpha: float = 0.05,
    n_vectors: int | None = None,
    residuals: str = "pearson",
    *,
    offset: PerRow | None = None,
    weights: PerRow | None = None,
    trials: PerRow | None = None,
    distance_classes: Values | None = None,
    permutations: int = 0,
    reproject: bool = True,
    rng: Seed = None,
    missing: str = "raise",
    progress: bool | Progress | None = None,
) -> SpatialFilter:
    """Fit a GLM with the eigenvectors that absorb its residual autocorrelation.

    The method is that of Griffith & Peres-Neto (2006); "forward" follows Blanchet et al. (2008).

    Parameters
    ----------
    formula
        Such as "y ~ poly(x, 2) + factor(soil)" or "y ~ 1", in R's spelling or patsy's. It is run as
        Python, and may use your own variables and functions; `Terms` is not run.
    table, basis
        A study serves as either or both. Its basis is the default one, `mem(study)`. That of a
        large study is widened if its candidates run out; the result's `.basis` is the one used.
    family
        "gaussian"; "binomial"; for counts, "poisson", "quasipoisson" or "negative_binomial"; for
        amounts, "gamma", or "tweedie" if there are zeros; for shares, "beta", or "quasibinomial"
        if there are zeros or ones.
    method
        "moran" adds the vector that lowers the residual Moran's I most, until its p > `alpha`.
        "forward" tests all candidates together, then adds them by fit while they are significant.
        "aic" adds them while the AIC falls. "lasso" takes those that a cross-validated LASSO
        keeps. "all" takes all. Or list vector numbers.
    alpha
        The level of the residual test, and of the steps of "forward".
    n_vectors
        Take exactly this many steps, with no stopping rule.
    residuals
        Whose Moran's I ranks the candidates: "pearson", "response" or "deviance". The test is
        always of Pearson residuals, whose null distribution is known.
    offset, weights, trials
        A column's name, or values. The offset is on the link scale; the weights are inverse
        variances; the trials turn a binomial response into a count of successes.
    distance_classes
        (lower, upper) pairs. Selection then targets the worst of these, not the global I.
    permutations, reproject, rng
        The residual test, as in `moran`. By default it uses exact moments.
    missing
        "drop" leaves incomplete rows out, and builds the weights and the basis again without them.
    progress
        True for a bar, or a function of a line of text. Raising an exception from it cancels.

    Returns
    -------
    A `SpatialFilter`: the model without and with the vectors, and the tests of both.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> fit.before.p_value < 0.05 < fit.after.p_value
    True
    """
    basis = or_study(basis, table, "a basis")
    samples = replace(Samples.of(table), site_study=basis if isinstance(basis, Study) else None)
    with heeding(progress):  # a study's basis is built here
        basis = samples.aligned_basis(basis)
    alpha = probability("alpha", alpha)
    choice("residuals", residuals, ("pearson", "response", "deviance"))
    if isinstance(method, Iterator):  # the numbers are read more than once
        method = list(method)
    per_row: dict[str, Any] = {"offset": offset, "weights": weights, "trials": trials}
    notes = list(notes_on_ignored_design("The filter", *samples.studies))
    table = require_table(table_of(table))
    model = read_model(formula, table)
    if choice("missing", missing, ("raise", "drop")) == "drop":
        per_row = {
            name: samples.column(given, f"the {name}")
            for name, given in per_row.items()
            if given is not None
        }
        declared = declared_columns(samples, family_named(family))
        incomplete = _incomplete_rows(model, table, [*per_row.values(), *declared])
        if incomplete.any():
            _require_droppable(table, method)
            basis = basis_without(basis, incomplete)
            notes.append(_warn_of_dropping(table.index[incomplete]))
            model = model if isinstance(model, Terms) else model.without(incomplete)
            table = table[~incomplete]
            per_row = {name: values[~incomplete] for name, values in per_row.items()}
    design = build_design(model, table, **per_row)
    design, on_effort = with_declared_effort(design, samples, family_named(family))
    notes += on_effort
    response = checked_response(design, family_named(family))
    # One seed for every step's test: a fresh draw at each would stop the walk on a lucky one.
    seed = int(np.random.default_rng(rng).integers(2**63)) if permutations else None
    null = choose_null(None, "normal", permutations, seed, reproject)
    target = Target.of(basis, null, distance_classes)

    # A GLM's steps take turns between the BLAS of NumPy and of SciPy, whose threads would fight.
    threads = threads_for(len(table)) if response.family.link == "identity" else one_thread()
    with threads, listening(progress, "Selecting vectors") as tell:
        base, warnings = fit_baseline(design, response)
        basis = widening.wide_enough(basis, method, n_vectors)
        while True:  # a large study starts with few candidates, and gets more while they run out
            is_broad = basis.solver == "broad"
            walk = start_walk(base, vectors_of(basis), target, residuals)
            selection = Selection(walk, base, tell, is_broad)
            _select(selection, basis, method, alpha, n_vectors)
            if not widening.ran_out(selection, basis, method, alpha, n_vectors):
                break
            wider = widening.more_candidates(selection, basis)
            if len(wider) == len(basis):
                notes.append(widening.shortage_note(basis))
                break
            basis = wider
        columns = np.hstack([design.matrix, vectors_of(basis)[:, selection.chosen]])
        fit = fit_design(base.response, columns) if selection.chosen else base
    require_converged(fit, design.response_name)
    names = vector_names(number + 1 for number in selection.chosen)
    if clash := [name for name in design.names if name in names]:
        raise InputError(f"The covariates {listing(clash)} are named like vectors. Rename them.")
    notes += [*warnings, *selection.notes, *separation_notes(walk), *dispersion_notes(fit)]
    influential = checks.influential(base, fit)
    if influential:
        notes += checks.influence_notes(table.index[influential])
    workings = Workings(
        design=design,
        basis=basis,
        target=target,
        base=base,
        fit=fit,
        chosen=tuple(int(candidate) for candidate in selection.chosen),
        steps=tuple(selection.steps),
        stop=selection.stop,
        influential=tuple(influential),
    )
    return SpatialFilter(
        basis=basis,
        method=method if isinstance(method, str) else "manual",
        alpha=alpha,
        stopped=selection.stop.in_words(),
        notes=(*basis.notes, *notes),
        _workings=workings,
        _given_rows=samples.labels,
    )


def _select(
    selection: Selection, basis: Basis, method: Any, alpha: float, n_vectors: int | None
) -> None:
    """Apply the rule that `method` names. The selection holds the outcome."""
    listed = isinstance(method, Iterable) and not isinstance(method, str)
    if not listed:
        choice("method", method, rules.METHODS)
    if not listed and method == "lasso":
        by_lasso(selection, None if n_vectors is None else whole("n_vectors", n_vectors))
    elif n_vectors is not None:
        if listed or method == "all":
            raise InputError("This method already fixes the vectors. Leave n_vectors out.")
        rules.take_steps(selection, whole("n_vectors", n_vectors), by_fit=method != "moran")
    elif listed:
        rules.take_listed(selection, vector_numbers(basis, method) - 1)
    elif method == "moran":
        rules.until_clean(selection, alpha)
    elif method in ("forward", "aic") and (places := shared_places(selection)):
        on_place_means(selection, places, alpha, by_aic=method == "aic")
    elif method == "forward":
        rules.forward(selection, alpha)
    elif method == "aic":
        rules.by_aic(selection)
    else:
        rules.take_all(selection)


def _incomplete_rows(model: ResolvedFormula, table: pd.DataFrame, more: Iterable[Any]) -> Array:
    """Which rows lack a value that the model reads, or one in any of `more` columns."""
    if isinstance(model, Terms):
        incomplete = table[[model.response, *model.covariates]].isna().any(axis=1).to_numpy()
    else:
        incomplete = model.gaps
    for values in more:
        incomplete = incomplete | np.asarray(pd.isna(values))
    return incomplete


def _require_droppable(table: pd.DataFrame, method: Any) -> None:
    if not isinstance(method, str):
        raise InputError(
            "Dropping rows changes the vectors, so the listed numbers would name other patterns. "
            "Drop the rows first, with study.dropna(columns), and pick from the new basis."
        )
    if table.index.has_duplicates:
        raise InputError("Row labels repeat, so dropped rows could not be named. Make them unique.")


def _warn_of_dropping(dropped: pd.Index) -> str:
    """Warn, and return the note."""
    return warn(
        f"{count(len(dropped), 'row')} with missing values dropped "
        f"({listing(dropped, 20)}); the weights and the basis were built again."
    )
