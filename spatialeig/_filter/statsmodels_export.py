"""Handing a model over to statsmodels."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from .._design import (
    FORMULA_NAMES,
    Design,
    formula_data,
    new_rows,
    per_row,
    require_table,
)
from .._errors import InputError
from .._labels import in_order, numbers
from .._model.glm import Fit


def refit(design: Design, fit: Fit, vectors: pd.DataFrame, coefficients: pd.DataFrame) -> Any:
    """statsmodels' own fit. From a formula it keeps the formula, so `predict` takes a table."""
    index, family = design.table.index, fit.response.family
    vectors = vectors.set_axis(index)
    options = {
        "family": family.for_statsmodels(families),
        "offset": design.offset,
        "var_weights": design.weights,
    }
    if isinstance(design.formula, str):
        formula = " + ".join([design.formula, *vectors])
        data = formula_data(design.formula, design.table).assign(**vectors)
        if design.trials is not None:
            data = data.assign(
                successes_=design.response, failures_=design.trials - design.response
            )
            formula = "successes_ + failures_ ~" + formula.partition("~")[2]
        model = GLM.from_formula(formula, data, eval_env=FORMULA_NAMES, **options)
    else:
        response = pd.Series(design.response, index, name=design.response_name)
        if design.trials is not None:
            response = pd.DataFrame({"successes": response, "failures": design.trials - response})
        terms = pd.DataFrame(np.hstack([design.matrix, vectors]), index, list(coefficients.index))
        model = GLM(response, terms, **options)
    return model.fit(
        start_params=coefficients["estimate"][model.exog_names].to_numpy(),
        scale="X2" if family.free_scale else None,
        use_t=family.free_scale,
    )


def predict(
    result: Any, design: Design, vectors: pd.DataFrame, table: Any, offset: Any, by_label: bool
) -> pd.Series:
    index = vectors.index
    columns = np.hstack([new_rows(design, table, index, by_label), vectors])
    if (offset is None) != (design.offset is None):
        raise InputError("Give an offset for the new places if, and only if, the model has one.")
    if isinstance(offset, str):
        offset = per_row(offset, require_table(table), "the offset")
    if np.ndim(offset):
        offset = numbers(in_order(offset, index, by_label, "the offset"), "the offset")
    columns = pd.DataFrame(columns, index, [*design.names, *vectors])[result.params.index]
    return pd.Series(
        np.asarray(result.predict(columns, offset=offset, transform=False)),
        index,
        name="prediction",
    )
