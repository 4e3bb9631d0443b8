"""The scikit-learn regressor."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._base.arrays import Array, Seed
from .._base.errors import InputError, choice, listing, positive, probability, warn, whole
from .._base.labels import in_order, site_coordinate
from .._base.progress import reporting
from .._base.types import Progress, Values
from .._basis.basis import vector_names
from .._field.support import Support, by_site
from .._model.families import Family, family_named
from .._study.arguments import Coordinates
from .._study.sites.points import PointSites
from .._study.study import notes_on_ignored_design
from . import inputs
from .field import FieldPredictor, fit_random_field
from .folds import Folds, assign_folds, held_out_group
from .kernel_choice import fit_best_kernel
from .kernel_model import KernelModel, landmarks_for
from .training import Training
from .tuning import ScoredKernel, Tuning

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_LASSO = ("gaussian", "poisson", "binomial")
# The options that describe one kernel or its fit, with their defaults.
_OF_A_KERNEL: dict[str, Any] = {
    "dwf": None,
    "range": None,
    "shape": None,
    "penalty": None,
    "landmarks": None,
    "search": "quick",
    "angle": 0.0,
    "ratio": 1.0,
}


class PMEMRegressor(RegressorMixin, BaseEstimator):
    """Predicts unsampled places from a random field, or from eigenfunctions, and covariates.

    Several responses are fitted jointly, under one penalty, so that rare species borrow from
    common ones (Guénard & Legendre 2024). `se.validate` gives the honest score; `tuning_score_`
    has seen all the sites.

    Parameters
    ----------
    dwf, range, shape
        Each is fixed, or tuned: among a list of functions, or between (lowest, highest). None
        tunes within limits taken from the data.
    family
        "gaussian", "poisson" or "binomial"; for the field, any family of `field_model`.
    method
        "field" estimates a random field's covariance, and kriges. It is the default for one
        response, unless a kernel, a penalty, a search or landmarks are asked for. "lasso", as in
        the paper, uses a kernel's functions with positive Moran's I. So does "ranked": least
        squares on those with the largest coefficients. "ridge" uses all, and shrinks each by its
        eigenvalue. The last two are for one Gaussian response. With a kernel, the default is
        "ridge" where it applies and no penalty is given, and otherwise "lasso".
    log
        Fit the field to the logarithm of a positive response. Predictions are on the response's
        own scale, and their limits stay above zero.
    penalty
        The LASSO's λ on glmnet's scale, the number of ranked functions, or the ridge's nugget. By
        default, tuned.
    search
        "quick" tries a few dozen kernels; "thorough" about a thousand, of all seven functions;
        "evolution" is the paper's differential evolution.
    cv, n_folds
        The folds for tuning: "systematic" (by row), "random", "blocks", a number of random
        folds, a label per site, or a scikit-learn splitter.
    angle, ratio
        Anisotropy, as in `weights.kernel`.
    landmarks
        Approximate the eigenfunctions from this many landmarks. By default that is done above 2,000
        sites; 0 forbids it. `landmarks_` and `exact_` tell what was used.
    n_coords
        If given, only that many leading columns of X are coordinates, and the rest covariates.
    n_jobs
        Functions are searched side by side through joblib.
    rng
        The seed of random folds and of the evolution.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> model = se.PMEMRegressor(family="poisson").fit(mite.coords, mite.table["LRUG"])
    >>> model.predict(mite.coords[:3]).shape
    (3,)
    """

    def __init__(
        self,
        dwf: str | Sequence[str] | None = None,
        range: float | tuple[float, float] | None = None,
        shape: float | tuple[float, float] | None = None,
        *,
        family: str = "gaussian",
        method: str | None = None,
        log: bool = False,
        penalty: float | None = None,
        search: str = "quick",
        cv: Folds = "systematic",
        n_folds: int = 7,
        angle: float = 0.0,
        ratio: float = 1.0,
        landmarks: int | None = None,
        n_coords: int | None = None,
        n_jobs: int | None = None,
        rng: Seed = 0,
    ) -> None:
        self.dwf = dwf
        self.range = range
        self.shape = shape
        self.family = family
        self.method = method
        self.log = log
        self.penalty = penalty
        self.search = search
        self.cv = cv
        self.n_folds = n_folds
        self.angle = angle
        self.ratio = ratio
        self.landmarks = landmarks
        self.n_coords = n_coords
        self.n_jobs = n_jobs
        self.rng = rng

    def fit(
        self,
        X: Coordinates,
        y: Values,
        covariates: Values | None = None,
        progress: bool | Progress | None = False,
        *,
        exposure: Values | float | None = None,
        trials: Values | int | None = None,
    ) -> "PMEMRegressor":
        """`progress` is True for a bar, or a function that gets a line of text and may raise.

        Counts are in proportion to an `exposure`, such as an area; successes are out of `trials`.
        If X is a study, they are by default its own, and `notes_` tells how its roles were used.
        """
        return self._fit_to(self._training(X, y, covariates, exposure, trials), progress, self)

    def _fit_to(self, data: Training, progress: Any, reader: "PMEMRegressor") -> "PMEMRegressor":
        """`reader` is the estimator whose `_training` coded these data."""
        self._coding: inputs.Coding = reader._coding
        self._species: pd.Index | None = reader._species
        self._model: KernelModel | FieldPredictor
        if data.method == "field":
            with reporting(progress, 1, "Fitting") as report:
                self._model = fit_random_field(data, lambda _: report(0, "the random field"))
                report(1, "the random field")
            self.dwf_, self.range_, self.penalty_ = self._model.nearest_kernel
            self.shape_ = 1.0
            self.landmarks_ = self._model.kriging.n_landmarks
        else:
            self._model, self._tuning, best = fit_best_kernel(self, data, progress)
            self.dwf_, self.range_, self.shape_, self._loss = best
            self.penalty_ = float(self._model.fit.penalty)
            self.landmarks_ = len(data.landmarks or ())
        self._support = Support(data.sites, self._coding.table, list(self._coding.levels))
        self.method_ = data.method
        self.notes_ = data.notes
        self.exact_ = not self.landmarks_
        return self

    @property
    def coef_(self) -> pd.Series | pd.DataFrame:
        """Of the covariates, and then of the eigenfunctions; a column per species, if several."""
        functions = vector_names(np.arange(1, self.n_components_ + 1))
        names = [*self._coding.names, *functions]
        table = pd.DataFrame(self._model.coefficients, names, self._species)
        return table.iloc[:, 0].rename(None) if self._species is None else table

    @property
    def n_components_(self) -> int:
        """The number of eigenfunctions."""
        check_is_fitted(self)
        return len(self._model.coefficients) - len(self._coding.names)

    @property
    def tuning_score_(self) -> float:
        """The mean deviance in the folds of `cv`, with a kernel that all the sites chose."""
        check_is_fitted(self)
        return self._model.loss if isinstance(self._model, FieldPredictor) else self._loss

    @property
    def tuning_(self) -> Tuning:
        """The kernels that were tried. The field has one row: the kernel most like it."""
        kernel = ScoredKernel(self.dwf_, self.range_, self.shape_, self.tuning_score_)
        if not isinstance(self._model, FieldPredictor):
            return self._tuning
        note = f"No kernels were tried. The likelihood found {self._model.kriging.fit.name}."
        return Tuning((kernel,), self._model.training.sites.unit, (note,))

    def predict(
        self,
        X: Coordinates,
        covariates: Values | None = None,
        *,
        exposure: Values | float | None = None,
        trials: Values | int | None = None,
    ) -> Array:
        """Expected values. Without `exposure` or `trials`, per unit: rates or probabilities."""
        sites, table, effort = self._places(X, covariates, exposure, trials)
        means = self._model.predict(sites.points, self._coding(table, len(sites)))
        for note in self._support.of(sites.points, _or_empty(table, len(sites))).notes:
            warn(note)
        if effort is not None:
            means *= effort[:, None]
        return means[:, 0] if self._species is None else means

    def score(
        self,
        X: Coordinates,
        y: Values,
        sample_weight: Values | None = None,
        *,
        covariates: Values | None = None,
        exposure: Values | float | None = None,
        trials: Values | int | None = None,
    ) -> float:
        """The R² of `predict`. If X is a study, the exposure or trials are by default its own."""
        sites, _, effort = self._places(X, covariates, exposure, trials)
        data = self._model.training
        efforts: dict[str, Any] = {"exposure": exposure, "trials": trials}
        if effort is None and data.has_effort:
            efforts, _ = inputs.declared_effort(inputs.study_samples(X, sites), data.family, True)
            if not efforts:
                warn(
                    "The model was fitted with an exposure or trials, and is scored without: so "
                    "y must be per unit. For counts, pass exposure= or trials= to score."
                )
        observed = in_order(y, sites.labels, sites.by_label, "y")
        predicted = self.predict(X, covariates, **efforts)
        return float(r2_score(observed, predicted, sample_weight=sample_weight))

    def predict_interval(
        self,
        X: Coordinates,
        covariates: Values | None = None,
        level: float = 0.9,
        max_distance: float | None = None,
        *,
        exposure: Values | float | None = None,
        trials: Values | int | None = None,
    ) -> "xr.Dataset":
        """An xarray Dataset by site: `prediction`, `lower`, `upper`, `sd`, `distance`, `supported`.

        The limits are for a new observation. The field adds those of the expected value:
        `mean_lower`, `mean_upper` and `mean_sd`. A place is supported if a sample lies within
        `max_distance`; by default, as far as the most isolated sample is from its neighbour.
        Nor may a covariate lie far outside its sampled range, or be a new category.
        """
        sites, table, effort = self._places(X, covariates, exposure, trials)
        return self._with_intervals(sites.points, table, level, max_distance, effort, sites.labels)

    def _with_intervals(
        self,
        points: Array,
        table: Any,
        level: float,
        max_distance: Any = None,
        effort: Any = None,
        labels: pd.Index | None = None,
    ) -> Any:
        """`predict_interval` at checked points."""
        covariates = self._coding(table, len(points))
        values = self._model.with_limits(points, covariates, probability("level", level), effort)
        verdict = self._support.of(points, _or_empty(table, len(points)), max_distance)
        result = by_site(
            values, verdict, pd.RangeIndex(len(points)) if labels is None else labels, level
        )
        if self._species is None:
            return result.isel(species=0)
        return result.assign_coords(species=site_coordinate(self._species))

    def predict_grid(
        self,
        grid: "int | xr.DataArray | xr.Dataset" = 100,
        covariates: Mapping[str, object] | None = None,
        level: float = 0.9,
        *,
        mask: object = None,
    ) -> "xr.Dataset":
        """`predict_interval` on a grid. Several species are its first dimension.

        Parameters
        ----------
        grid
            The number of cells along the study's longer side, or an xarray object whose axes to
            use.
        covariates
            For each covariate's name, its source: a raster (a DataArray or a file), a polygon
            layer, a fitted `PMEMRegressor`, a Series by site (each cell takes its nearest), or
            one value.
        level
            The coverage of the intervals.
        mask
            Where to predict: within polygons, or on "sea" or "land" only.
        """
        from .grids import estimator_on_grid

        check_is_fitted(self)
        return estimator_on_grid(self, grid, covariates or {}, level, mask)

    def eigenfunctions(
        self, grid: "int | xr.DataArray | xr.Dataset" = 100, number: int | None = None
    ) -> "xr.DataArray":
        """The first `number` eigenfunctions on a grid, as a DataArray that ends in `mem`."""
        from .grids import functions_on_grid

        check_is_fitted(self)
        return functions_on_grid(self, grid, number)

    def _places(
        self, X: Any, covariates: Any, exposure: Any, trials: Any
    ) -> tuple[PointSites, Any, Array | None]:
        """The places to predict, their table of covariates, and their exposure or trials."""
        check_is_fitted(self)
        data = self._model.training
        sites, table = inputs.split(self, X, covariates, data.sites)
        effort = inputs.effort(data.family, sites, exposure, trials)
        if effort is not None and not data.has_effort:
            raise InputError("The model has no exposure or trials. Fit it with them.")
        return sites, table, effort

    def _training(self, X: Any, y: Any, covariates: Any, exposure: Any, trials: Any) -> Training:
        """The checked data. It also sets how covariates are coded, and the species' names."""
        sites, table = inputs.split(self, X, covariates, None)
        family = family_named(self.family)
        effort = inputs.effort(family, sites, exposure, trials)
        several = np.asarray(y, dtype=object).shape[1:] not in ((), (1,))
        method = self._method(family, several, effort is not None)
        samples = inputs.study_samples(X, sites)
        notes = list(
            notes_on_ignored_design(
                "The map", X, instead="It pools their samples; the field model does not."
            )
        )
        if effort is None:
            declared, on_effort = inputs.declared_effort(samples, family, method == "field")
            trials = declared.get("trials")
            effort = inputs.effort(family, sites, declared.get("exposure"), trials)
            notes += on_effort
        held_out = held_out_group(samples.grouped(dates=False).groups, sites)
        groups = None if held_out is None else held_out.codes
        of_trials = None if trials is None else effort
        values, self._species = inputs.responses(y, sites, family, of_trials, self.log)
        inputs.require_places(sites, 5)
        self._coding = inputs.Coding(table)
        return Training(
            sites,
            y=values,
            covariates=self._coding(table, len(sites)),
            terms=self._coding.terms,
            family=family,
            method=method,
            folds=assign_folds(sites, self.cv, self.n_folds, self.rng, values, groups),
            effort=np.ones(len(sites)) if effort is None else effort,
            has_effort=effort is not None,
            log=self.log,
            landmarks=None if method == "field" else landmarks_for(sites, self.landmarks),
            groups=groups,
            notes=tuple(notes),
        )

    def _method(self, family: Family, several: bool, has_effort: bool) -> str:
        """The given method or the default one, once it is known to suit the other options."""
        given = [
            name
            for name, default in _OF_A_KERNEL.items()
            if not np.array_equal(getattr(self, name), default)
        ]
        linear = family.name == "gaussian" and not several
        on_a_kernel = "ridge" if linear and self.penalty is None else "lasso"
        method = self.method or (on_a_kernel if given or several else "field")
        if choice("method", method, ("field", "lasso", "ranked", "ridge")) == "field":
            if several:
                raise InputError("The field is for one response. Fit each, or use the lasso.")
            if given:
                raise InputError(f"The field estimates its own kernel. Leave out {listing(given)}.")
            return method
        field_only = {
            f"The {family.name} family": family.name not in _OF_THE_LASSO,
            "An exposure or a number of trials": has_effort,
            "A log scale": self.log,
        }
        if asked := [words for words, is_asked in field_only.items() if is_asked]:
            raise InputError(
                f"{asked[0]} needs the random field: one response at a time, and no "
                f"{listing(given) if given else 'other method'}."
            )
        if method != "lasso" and not linear:
            raise InputError(f"The {method} method is for one Gaussian response. Use the lasso.")
        if self.penalty is not None:
            check = whole if method == "ranked" else positive
            check("penalty", self.penalty)
        return method

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "method_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _or_empty(table: pd.DataFrame | None, n_rows: int) -> pd.DataFrame:
    return pd.DataFrame(index=range(n_rows)) if table is None else table
