"""What every method gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array
from .._base.display import Printable
from .._base.errors import InputError, probability
from .._base.hooks import hooked
from .._filter.result import SpatialFilter
from .._model.setting import Setting
from .._study.arguments import Coordinates, own_table, table_of
from .._study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

IMPACTS = "Impacts of a rise by 1: at the site itself (direct), elsewhere, and everywhere (total)"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's own output. The coefficients are the design's, then the extra and the lagged."""

    coefficients: Array
    standard_errors: Array
    fitted: Array
    decorrelated: Array  # the residuals that the model takes to be independent
    df: float | Array = np.inf  # of the coefficients' t distribution
    loglik: float | None = None
    n_parameters: float | None = None  # only if the AIC can be set beside a plain GLM's
    spatial: Mapping[str, Any] = field(default_factory=dict)  # the method's own parameters
    extra_terms: tuple[str, ...] = ()
    lagged_terms: tuple[str, ...] = ()  # of the design, whose neighbours' values are terms too
    impacts: pd.DataFrame | None = None  # of the lag models
    notes: tuple[str, ...] = ()
    predictor: Callable[[Any, Any], pd.DataFrame] | None = None  # takes coordinates and a table
    span: Array | None = None  # of a GLM, whose residuals then have an exact test
    filter: SpatialFilter | None = None  # which has its own test and verdict


@dataclass(frozen=True, repr=False, eq=False)
class ModelFit(Printable):
    """A fitted model. The names follow statsmodels."""

    method: str
    notes: tuple[str, ...]
    _setting: Setting
    _estimate: Estimate

    @property
    def params(self) -> pd.Series:
        """The estimates, by term."""
        return self._by_term(self._estimate.coefficients, "estimate")

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._by_term(self._estimate.standard_errors, "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, by term."""
        estimate = self._estimate
        statistics = np.abs(estimate.coefficients / estimate.standard_errors)
        return self._by_term(2 * special.stdtr(estimate.df, -statistics), "p_value")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The `lower` and `upper` Wald limits, by term."""
        from scipy import stats

        margin = stats.t.ppf((1 + probability("level", level)) / 2, self._estimate.df) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    @property
    def impacts(self) -> pd.DataFrame | None:
        """For "sar_lag" and "sar_mixed", each covariate's effects, with standard errors.

        `direct` is the mean change at a site when its own covariate rises by 1, `total` that when
        the covariate rises by 1 everywhere, and `indirect` their difference. Other methods give
        None, since their slopes are the effects.
        """
        impacts = self._estimate.impacts
        return None if impacts is None else impacts.copy()

    @property
    def lags(self) -> Mapping[str, str]:
        """For "sar_mixed": each term that is a spatial lag, and the term whose lag it is."""
        lagged = self._estimate.lagged_terms
        last_terms = self._terms[len(self._terms) - len(lagged) :]
        return MappingProxyType(dict(zip(last_terms, lagged, strict=True)))

    @property
    def fitted(self) -> pd.Series:
        """The means, on the scale of the response."""
        return self._by_row(self._estimate.fitted, "fitted")

    @property
    def residuals(self) -> pd.Series:
        """Observed minus fitted."""
        return self._by_row(self._setting.base.response.y - self._estimate.fitted, "residual")

    @property
    def decorrelated(self) -> pd.Series:
        """The residuals that the model takes to be independent: the ones to check."""
        return self._by_row(self._estimate.decorrelated, "decorrelated")

    @property
    def llf(self) -> float | None:
        """The log-likelihood, restricted for a REML fit; None where there is none."""
        return self._estimate.loglik

    @property
    def aic(self) -> float | None:
        """None unless it can be compared with the plain GLM's."""
        n_parameters = self._estimate.n_parameters
        loglik = self._estimate.loglik
        if n_parameters is None or loglik is None or not np.isfinite(loglik):
            return None
        return 2 * (n_parameters - loglik)

    @property
    def spatial(self) -> Mapping[str, float]:
        """The method's own parameters, such as rho, range, nugget, sigma or edf."""
        return MappingProxyType(dict(self._estimate.spatial))

    def predict(
        self, coords: Coordinates, table: pd.DataFrame | Study | None = None
    ) -> pd.DataFrame:
        """Kriging, for "gls": `prediction`, and the `std_error` of a new observation."""
        if self._estimate.predictor is None:
            raise InputError(
                f"{self.method!r} does not predict new places. Use 'gls' or PMEMRegressor."
            )
        table = own_table(coords) if table is None else table_of(table)
        return self._estimate.predictor(coords, table)

    def plot(self, ax: "Axes | None" = None) -> "Axes | Figure":
        """Map the decorrelated residuals."""
        return hooked(
            "ModelFit.plot", self._estimate.decorrelated, self._setting.sites, self.method, ax
        )

    def _by_term(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, pd.Index(self._terms, name="term"), name=name, copy=True)

    @property
    def _terms(self) -> list[str]:
        estimate = self._estimate
        terms = list(self._setting.design.names)
        for extra in (*estimate.extra_terms, *(f"lag {term}" for term in estimate.lagged_terms)):
            # A user's covariate keeps its name, even if the method has a term of that name.
            terms.append(f"{extra} (of the method)" if extra in terms else extra)
        return terms

    def _by_row(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._setting.design.table.index, name=name, copy=True)

    def _headline(self) -> str:
        setting = self._setting
        parameters = ", ".join(
            f"{name} {value:.4g}"
            for name, value in self.spatial.items()
            if isinstance(value, int | float)
        )
        family = setting.base.response.family.name
        return f"{self.method}: {setting.design.formula} ({family})\n{parameters}".strip()

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.params, self.bse, self.pvalues], axis=1)

    def _further_tables(self) -> dict[str, pd.DataFrame | None]:
        return {IMPACTS: self.impacts}
