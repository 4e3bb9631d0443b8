"""Handing a model over to statsmodels."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults
from statsmodels.othermod.betareg import BetaModel, BetaResults
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.labels import labelled
from .._base.tables import require_columns, require_table
from .._model.design import Design, coded_rows, offset_values
from .._model.families import Beta
from .._model.glm import Fit
from .._study.arguments import table_of

_DEVIANCE_TOLERANCE = 1e-8  # statsmodels' default, which suits values near 1


class _Named:
    """A model that knows which column of a table each term comes from."""

    design: Design
    vectors: pd.DataFrame

    def coded(self, given: Any, offset: Any) -> tuple[Any, Any]:
        """A table as the model's columns, and the formula's offset added to the given one."""
        design = self.design
        table = self._table(given)
        if table is None:
            return given, offset
        require_columns(table, list(self.vectors))
        if design.recipe is None and self._is_coded(table):
            names = [*design.names, *self.vectors]
            return table.reindex(columns=names, fill_value=1.0).astype(float), offset
        require_columns(table, design.inputs)
        # As in statsmodels, a row with a gap gets no prediction.
        complete = table[design.inputs].notna().all(axis=1).to_numpy()
        matrix = np.full((len(table), len(design.names)), np.nan)
        own_offset = np.zeros(len(table))
        if complete.any():
            rows = table[complete].infer_objects()
            matrix[complete], own_offset[complete] = coded_rows(design, rows)
        if design.recipe is not None and design.recipe.offsets:
            offset = own_offset + offset_values(offset, table, table.index, True)
        vectors = table[list(self.vectors)].to_numpy(float, na_value=np.nan)
        return pd.DataFrame(np.hstack([matrix, vectors]), table.index), offset

    def _table(self, given: Any) -> pd.DataFrame | None:
        """The input as a DataFrame; None for a bare matrix of the model's own columns."""
        given = labelled(table_of(given))
        if isinstance(given, pd.Series):
            is_column = [given.name] == [*self.design.inputs, *self.vectors]
            given = given.to_frame() if is_column else given.to_frame().T.infer_objects()
        elif isinstance(given, Mapping):
            is_row = not any(np.ndim(values) for values in given.values())
            given = pd.DataFrame(dict(given), index=[0] if is_row else None)
        elif getattr(getattr(given, "dtype", None), "names", None):
            given = pd.DataFrame(given)
        elif not isinstance(given, pd.DataFrame) and hasattr(given, "to_pandas"):
            given = given.to_pandas()
        if isinstance(given, pd.DataFrame):
            return require_table(given)
        width = len(self.design.names) + self.vectors.shape[1]
        if self.design.recipe is None and (np.shape(given)[-1:] == (width,) or width == 1):
            return None
        raise InputError(
            "The model predicts by column name. Give a DataFrame with the covariates and the "
            "vectors, such as table.join(basis.to_frame())."
        )

    def _is_coded(self, table: pd.DataFrame) -> bool:
        """Whether the table has the terms' own columns, such as 'soil[T.clay]'."""
        is_raw = "Intercept" not in table and all(name in table for name in self.design.inputs)
        return not is_raw and all(name in table for name in self.design.names[1:])


class NamedGLM(_Named, GLM):
    def fit(self, *args: Any, **kwargs: Any) -> Any:
        fitted = super().fit(*args, **kwargs)
        if hasattr(self, "design"):  # statsmodels also makes copies with other columns
            fitted._results.__class__ = NamedResults
        return fitted

    def describe_terms(self) -> None:
        """Tell statsmodels about a formula's terms, which `wald_test_terms` and others need."""
        if self.design.recipe is not None:
            self.data.model_spec = self.design.recipe.recipe_with(self.vectors)

    def __getstate__(self) -> dict[str, Any]:
        # statsmodels would restore the terms by running the formula, without R's functions.
        return vars(self) | {"data": _copy_without(self.data, "model_spec")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "design" in state:
            self.describe_terms()


class NamedResults(GLMResults):
    """statsmodels' results, whose predictions find their columns by name."""

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        exposure: Any = None,
        offset: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        if transform and exog is not None:
            exog, offset = self.model.coded(exog, offset)
        return super().predict(exog, False, exposure, offset, *args, **kwargs)

    def get_prediction(
        self,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        transform: bool = True,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        if transform and exog is not None:
            exog, offset = self.model.coded(exog, offset)
        # For averages, statsmodels would apply the formula again, whatever `transform` says.
        plain = _copy_without(self, "model")
        plain.model = _copy_without(self.model, "formula")
        return GLMResults.get_prediction(plain, exog, exposure, offset, False, *args, **kwargs)


class NamedBeta(_Named, BetaModel):
    """Beta regression, which is no GLM of statsmodels'. A weight counts a row as so many copies."""

    row_weights: Array | float = 1.0

    def loglikeobs(self, params: Array) -> Array:
        return self.row_weights * super().loglikeobs(params)

    def score_factor(self, *args: Any, **kwargs: Any) -> Any:
        return self._weighted(super().score_factor(*args, **kwargs))

    def score_hessian_factor(
        self, params: Array, return_hessian: bool = False, observed: bool = True
    ) -> Any:
        scores, hessians = super().score_hessian_factor(params, True, observed)
        scores = self._weighted(scores)
        return (scores, self._weighted(hessians)) if return_hessian else scores

    def _weighted(self, factors: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(self.row_weights * factor for factor in factors)


class NamedBetaResults(BetaResults):
    """The same for beta regression."""

    def predict(self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any) -> Any:
        if transform and exog is not None:
            exog, _ = self.model.coded(exog, None)
        return super().predict(exog, False, *args, **kwargs)

    def get_prediction(
        self, exog: Any = None, which: str = "mean", transform: bool = True, **kwargs: Any
    ) -> Any:
        if transform and exog is not None:
            exog, _ = self.model.coded(exog, None)
        return super().get_prediction(exog, which, False, **kwargs)


def _copy_without(original: Any, attribute: str) -> Any:
    copy = object.__new__(type(original))
    copy.__dict__ = {name: value for name, value in vars(original).items() if name != attribute}
    return copy


def refit(design: Design, fit: Fit, vectors: pd.DataFrame, coefficients: pd.DataFrame) -> Any:
    """statsmodels' own fit, whose `predict` takes a table."""
    index = design.table.index
    family = fit.response.family
    vectors = vectors.set_axis(index)
    response = _response(design)
    columns = pd.DataFrame(np.hstack([design.matrix, vectors]), index, list(coefficients.index))
    start = coefficients["estimate"].to_numpy()
    described = replace(design, table=design.table[[]])  # the user's other columns stay behind
    if isinstance(family, Beta):
        beta = NamedBeta(response, columns)
        beta.design = described
        beta.vectors = vectors
        return _fit_beta(beta, fit, np.append(start, np.log(family.precision)))

    model = NamedGLM(
        response,
        columns,
        family=family.for_statsmodels(families),
        offset=design.offset,
        var_weights=design.weights,
    )
    model.design = described
    model.vectors = vectors
    if (recipe := design.recipe) is not None:
        # statsmodels' tools expect a formula and its table.
        left = recipe.response_name
        frame = recipe.typed.assign(**vectors)
        if design.trials is not None:
            left = " + ".join(response)
            frame = frame.assign(**response)
        right = " + ".join([recipe.covariates_text, *vectors])
        model.formula = model.data.formula = f"{left} ~ {right}"
        model.data.frame = frame
        model.describe_terms()
    scale: Any = "X2" if family.free_scale else None
    if scale and (fit.response.trials > 1).any():  # statsmodels' own χ² leaves the trials out
        scale = float(fit.scale)
    with warnings.catch_warnings():
        if family.has_unit:  # statsmodels takes all residuals below 1e-8 for a perfect fit
            warnings.simplefilter("ignore", PerfectSeparationWarning)
        tolerance = _DEVIANCE_TOLERANCE * fit.response.deviance_unit
        fitted = model.fit(start_params=start, tol=tolerance, scale=scale, use_t=family.free_scale)
    return fitted if family.has_likelihood else without_likelihood(fitted)


def without_likelihood(fitted: Any) -> Any:
    """The results of a quasi-family, whose likelihood and AIC are NaN, as they are NA in R.

    statsmodels would divide the Poisson or binomial likelihood by the dispersion, and the AIC of
    that cannot be compared between models.
    """
    fitted._results._cache.update(llf=np.nan, llnull=np.nan)
    return fitted


def _fit_beta(model: NamedBeta, fit: Fit, start: Array) -> Any:
    if fit.response.offset.any():
        raise InputError(
            "statsmodels' beta regression takes no offset. Leave it out, or use quasibinomial."
        )
    model.row_weights = fit.response.weights
    model.results_class = NamedBetaResults
    return model.fit(start_params=start, method="newton")


def _response(design: Design) -> pd.Series | pd.DataFrame:
    """The response as statsmodels takes it: with trials, as successes and failures."""
    index = design.table.index
    recipe = design.recipe
    if design.trials is not None:
        names = ["successes", "failures"] if recipe is None else ["successes_", "failures_"]
        return pd.DataFrame(np.c_[design.response, design.trials - design.response], index, names)
    if recipe is None:
        return pd.Series(design.response, index, name=design.response_name)
    return pd.DataFrame(design.response, index, recipe.matrices()[0].design_info.column_names)
