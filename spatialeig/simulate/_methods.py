"""The built-in methods of the runner. Each tests a study's first covariate."""

from typing import Any

import numpy as np

from .._base.errors import InputError
from .._basis.mem import mem
from .._community.association import association
from .._community.ordination import rda
from .._field.calibrated import calibrated_test
from .._model.terms import Terms
from .._rivals.fitting import fit_model
from .._study.sites.convert import as_sites
from .._study.study import Study
from ..weights._default import default_weights

_PERMUTATIONS = 199  # with the observed value 200, so that a p-value can be exactly 0.05


def _regression(study: Study) -> tuple[Terms, Any, Any]:
    """The terms, table and coordinates of the first response on all the covariates."""
    if not study.responses or not study.covariates:
        raise InputError("The study must name its responses and its covariates.")
    return Terms(study.responses[0], study.covariates), study.table, study.coords


def _tables(study: Study) -> tuple[Any, Any] | None:
    """The responses and the covariates, if the responses are to be tested as one table."""
    if not study.settings.get("predict_all"):
        return None
    return study.table[list(study.responses)], study.table[list(study.covariates)]


def _first_slope(method: str, study: Study) -> dict[str, float]:
    """The first covariate's estimate, p-value and limits. Its row follows the intercept's."""
    fit = fit_model(method, *_regression(study), family=study.settings.get("family", "gaussian"))
    return {
        "estimate": fit.params.iloc[1],
        "p_value": fit.pvalues.iloc[1],
        **fit.conf_int().iloc[1],
    }


def naive(study: Study, rng: np.random.Generator) -> dict[str, float]:
    if tables := _tables(study):
        return {"p_value": rda(*tables).test("model", _PERMUTATIONS, rng)["p_value"].iloc[0]}
    return _first_slope("glm", study)


def filtered(study: Study, rng: np.random.Generator) -> dict[str, float]:
    if tables := _tables(study):
        basis = mem(default_weights(as_sites(study.coords)))
        return {"p_value": association(*tables, basis, 0.05, _PERMUTATIONS, rng).p_value}
    return _first_slope("sevm", study)


def calibrated(study: Study, rng: np.random.Generator) -> dict[str, float]:
    return dict(
        calibrated_test(*_regression(study), study.settings.get("family", "gaussian")).iloc[1]
    )


BUILT_IN = {"naive": naive, "filter": filtered, "calibrated": calibrated}
