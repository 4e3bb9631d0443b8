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

_PERMUTATIONS = 199


def _model(study: Study) -> tuple[Terms, Any, Any]:
    if not study.responses or not study.covariates:
        raise InputError("The study must name its responses and its covariates.")
    return Terms(study.responses[0], study.covariates), study.table, study.coords


def _tables(study: Study) -> tuple[Any, Any] | None:
    """Both sides, where the responses are one table to be tested as a whole."""
    if not study.settings.get("predict_all"):
        return None
    return study.table[list(study.responses)], study.table[list(study.covariates)]


def _fitted(method: str, study: Study) -> dict[str, float]:
    fit = fit_model(method, *_model(study), family=study.settings.get("family", "gaussian"))
    return {
        "estimate": fit.params.iloc[1],
        "p_value": fit.pvalues.iloc[1],
        **fit.conf_int().iloc[1],
    }


def naive(study: Study, rng: np.random.Generator) -> dict[str, float]:
    if tables := _tables(study):
        return {"p_value": rda(*tables).test("model", _PERMUTATIONS, rng)["p_value"].iloc[0]}
    return _fitted("glm", study)


def filtered(study: Study, rng: np.random.Generator) -> dict[str, float]:
    if tables := _tables(study):
        basis = mem(default_weights(as_sites(study.coords)))
        return {"p_value": association(*tables, basis, 0.05, _PERMUTATIONS, rng).p_value}
    return _fitted("sevm", study)


def calibrated(study: Study, rng: np.random.Generator) -> dict[str, float]:
    return dict(calibrated_test(*_model(study), study.settings.get("family", "gaussian")).iloc[1])


BUILT_IN = {"naive": naive, "filter": filtered, "calibrated": calibrated}
