"""The scikit-learn estimators."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import (
    Array,
    InputError,
    Progress,
    Seed,
    Values,
    choice,
    positive,
    probability,
    reporting,
    site_coordinate,
    threads_for,
    whole,
)
from .._basis import (
    first,
    landmark_functions,
    pick_landmarks,
    positive_eigenfunctions,
    thinned,
    vector_names,
)
from .._model import family_named
from .._study import Coordinates, PointSites
from ..weights._offers import DWFS, Kernel, default_landmarks, default_range
from . import inputs, tuning
from .folds import assign_folds
from .intervals import Errors
from .model import Training, nearest_distance

if TYPE_CHECKING:
    import xarray as xr

_QUICK_DWFS = {"ridge": ("exponential", "spherical"), "": ("exponential", "gaussian", "power")}


_EXACT_SITES, _TUNING_SITES = 2_000, 10_000


def _landmarks(sites: PointSites, number: int | None) -> PointSites | None:
    if number is None:
        number = default_landmarks(len(sites)) * (len(sites) > _EXACT_SITES)
    return pick_landmarks(sites, max(number, 5)) if whole("landmarks", number) else None


def _require_places(sites: PointSites, least: int) -> None:
    if sites.n_places < least:
        raise InputError(
            f"n_samples = {len(sites)}, at {sites.n_places} distinct places, is too few. "
            f"Prediction needs at least {least} places."
        )


class PMEMFeatures(TransformerMixin, BaseEstimator):
    """Turns coordinates into the eigenfunctions with positive Moran's I, for any learner.

    Each function has variance 1 over the fitted sites (Guénard & Legendre 2024).

    Parameters
    ----------
    dwf, range, shape, angle, ratio
        As in `weights.kernel`.
    n_components
        Keep this many of the broadest functions.
    n_coords
        If given, only that many leading columns are coordinates, and the others pass through.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> se.PMEMFeatures(n_components=4).fit_transform(mite.coords).shape
    (70, 4)
    """

    def __init__(
        self,
        dwf: str = "exponential",
        range: float | None = None,
        shape: float = 1.0,
        *,
        angle: float = 0.0,
        ratio: float = 1.0,
        n_components: int | None = None,
        n_coords: int | None = None,
    ) -> None:
        self.dwf, self.range, self.shape, self.angle, self.ratio = dwf, range, shape, angle, ratio
        self.n_components, self.n_coords = n_components, n_coords

    def fit(self, X: Coordinates, y: Values | None = None) -> "PMEMFeatures":
        sites, covariates = inputs.split(self, X, None, None)
        _require_places(sites, 3)
        reach = default_range(sites, self.dwf) if self.range is None else self.range
        kernel = Kernel(self.dwf, reach, self.shape, self.angle, self.ratio).suited_to(sites)
        kept = self.n_components and whole("n_components", self.n_components, 1)
        with threads_for(len(sites)):
            if (marks := _landmarks(sites, None)) is None:
                functions = positive_eigenfunctions(sites, kernel)[0]
            else:
                functions = landmark_functions(sites, kernel, marks)
                functions = first(functions, int(np.sum(functions.eigenvalues > 1)))
        self._functions = replace(
            functions, loadings=functions.loadings[:, :kept] * len(sites) ** 0.5
        )
        self._others = [] if covariates is None else [str(name) for name in covariates]
        self.range_, self.n_components_ = reach, self._functions.loadings.shape[1]
        return self

    def transform(self, X: Coordinates) -> Array:
        check_is_fitted(self)
        sites, others = inputs.split(self, X, None, self._functions.anchors)
        values = self._functions.at(sites.points)
        return values if others is None else np.hstack([values, others.to_numpy()])

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> Array:
        check_is_fitted(self)
        return np.array(
            [*vector_names(np.arange(1, self.n_components_ + 1)), *self._others], object
        )


class PMEMRegressor(RegressorMixin, BaseEstimator):
    """Predicts unsampled places from eigenfunctions and covariates.

    Several responses are fitted jointly, under one penalty, so that rare species borrow from
    common ones. `se.validate` gives the honest score; `tuning_score_` is optimistic.

    Parameters
    ----------
    dwf, range, shape
        Each is fixed, or tuned: among a list of functions, or between (lowest, highest). None
        tunes within limits taken from the data.
    family
        "gaussian", "poisson" or "binomial".
    method
        "lasso", as in the paper, uses the functions with positive Moran's I. So does "ranked":
        least squares on those with the largest coefficients. "ridge" uses all, and shrinks each by
        its eigenvalue; it predicts best. The last two are for one Gaussian response. By default,
        "ridge" where it applies and no penalty is given, and otherwise "lasso".
    penalty
        The LASSO's λ on glmnet's scale, the number of ranked functions, or the ridge's nugget. By
        default, tuned.
    search
        "quick" tries a few dozen kernels; "thorough" about a thousand, of all seven functions;
        "evolution" is the paper's differential evolution.
    cv, n_folds
        The folds for tuning: "systematic" (by row), "random", "blocks", or a label per site.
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
    >>> model = se.PMEMRegressor("exponential", 2.0).fit(mite.coords, mite.table["WatrCont"])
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
        penalty: float | None = None,
        search: str = "quick",
        cv: str | Values = "systematic",
        n_folds: int = 7,
        angle: float = 0.0,
        ratio: float = 1.0,
        landmarks: int | None = None,
        n_coords: int | None = None,
        n_jobs: int | None = None,
        rng: Seed = 0,
    ) -> None:
        self.dwf, self.range, self.shape, self.angle, self.ratio = dwf, range, shape, angle, ratio
        self.landmarks = landmarks
        self.family, self.method, self.penalty, self.search = family, method, penalty, search
        self.cv = cv
        self.n_folds = n_folds
        self.n_coords = n_coords
        self.n_jobs = n_jobs
        self.rng = rng

    def fit(
        self,
        X: Coordinates,
        y: Values,
        covariates: Values | None = None,
        progress: bool | Progress = False,
    ) -> "PMEMRegressor":
        """`progress` is True for a bar, or a function that gets a line of text and may raise."""
        return self._fit_to(self._training(X, y, covariates), progress, self)

    def _fit_to(self, data: Training, progress: Any, reader: "PMEMRegressor") -> "PMEMRegressor":
        """`reader` is the estimator whose `_training` coded these data."""
        self._coding: inputs.Coding = reader._coding
        self._species: pd.Index | None = reader._species
        self.tuning_ = self._tune(data, progress)
        self.dwf_, self.range_, self.shape_, loss = min(self.tuning_._trials, key=lambda t: t[3])
        self._model = data.fit(self._kernel(self.dwf_, self.range_, self.shape_), self.penalty)
        self.landmarks_, self.exact_ = len(data.landmarks or ()), data.landmarks is None
        self.penalty_ = float(self._model.chosen.penalty)
        self.tuning_score_ = loss if np.isnan(self._model.chosen.loss) else self._model.chosen.loss
        if self.penalty is None and np.isnan(loss):
            trial = (self.dwf_, self.range_, self.shape_, self.tuning_score_)
            self.tuning_ = replace(self.tuning_, _trials=(trial,))
        coefficients = self._model.chosen.coefficients[1:]
        self.n_components_ = len(coefficients) - len(self._coding.names)
        names = [*self._coding.names, *vector_names(np.arange(1, self.n_components_ + 1))]
        table = pd.DataFrame(coefficients, names, self._species)
        self.coef_ = table.iloc[:, 0].rename(None) if self._species is None else table
        self._errors: list[Errors] = []  # made when first needed, since it refits every fold
        return self

    def predict(self, X: Coordinates, covariates: Values | None = None) -> Array:
        """Expected values; for the binomial family, probabilities."""
        sites, table = self._places(X, covariates)
        means = self._model.predict(sites.points, self._coding(table, len(sites)))
        return means[:, 0] if self._species is None else means

    def predict_interval(
        self,
        X: Coordinates,
        covariates: Values | None = None,
        level: float = 0.9,
        max_distance: float | None = None,
    ) -> "xr.Dataset":
        """An xarray Dataset by site: `prediction`, `lower`, `upper`, `sd`, `distance`, `supported`.

        The limits are for a new observation. A place is supported if a sample lies within
        `max_distance`; by default, as far as the most isolated sample is from its neighbour.
        """
        sites, table = self._places(X, covariates)
        result = self._with_intervals(sites.points, table, level, max_distance)
        return result.assign_coords(site=site_coordinate(sites.labels))

    def _with_intervals(self, points: Array, table: Any, level: float, max_distance: Any) -> Any:
        import xarray as xr

        means = self._model.predict(points, self._coding(table, len(points)))
        if not self._errors:
            self._errors.append(Errors.of(self._model))
        errors, fitted = self._errors[0], self._model.training.sites
        gaps = nearest_distance(fitted, points)
        if max_distance is None:
            max_distance = fitted.arc(
                fitted.places.index.query(fitted.places.embedded, [2])[0].max()
            )
        lower, upper = errors.bounds(means, gaps, probability("level", level))
        values = {
            "prediction": means,
            "lower": lower,
            "upper": upper,
            "sd": errors.spread(means, gaps),
        }
        data: dict[str, Any] = {name: (("site", "species"), v) for name, v in values.items()}
        data["distance"] = "site", gaps
        data["supported"] = "site", gaps <= positive("max_distance", max_distance)
        result = xr.Dataset(data, attrs={"level": level})
        if self._species is None:
            return result.isel(species=0)
        return result.assign_coords(species=site_coordinate(self._species))

    def predict_grid(
        self,
        grid: "int | xr.DataArray | xr.Dataset" = 100,
        covariates: Mapping[str, object] | None = None,
        level: float = 0.9,
    ) -> "xr.Dataset":
        """`predict_interval` on a grid.

        Parameters
        ----------
        grid
            The number of cells along the study's longer side, or an xarray object whose axes to
            use.
        covariates
            For each covariate's name, its source: a raster (a DataArray or a file), a polygon
            layer, a fitted `PMEMRegressor`, a Series by site (each cell takes its nearest), or
            one value.
        """
        from .grids import predict_on_grid

        check_is_fitted(self)
        return predict_on_grid(self, grid, covariates or {}, level)

    def eigenfunctions(
        self, grid: "int | xr.DataArray | xr.Dataset" = 100, number: int | None = None
    ) -> "xr.DataArray":
        """The first `number` eigenfunctions on a grid, as a DataArray that ends in `mem`."""
        from .grids import functions_on_grid

        check_is_fitted(self)
        return functions_on_grid(self, grid, number)

    def _places(self, X: Any, covariates: Any) -> tuple[PointSites, Any]:
        check_is_fitted(self)
        return inputs.split(self, X, covariates, self._model.training.sites)

    def _training(self, X: Any, y: Any, covariates: Any) -> Training:
        sites, table = inputs.split(self, X, covariates, None)
        family = family_named(self.family)
        choice("family", family.name, ("gaussian", "poisson", "binomial"))
        values, self._species = inputs.responses(y, sites, family)
        _require_places(sites, 5)
        linear = family.name == "gaussian" and values.shape[1] == 1
        method = self.method or ("ridge" if linear and self.penalty is None else "lasso")
        if choice("method", method, ("lasso", "ranked", "ridge")) != "lasso" and not linear:
            raise InputError(f"The {method} method is for one Gaussian response. Use the lasso.")
        if self.penalty is not None:
            (whole if method == "ranked" else positive)("penalty", self.penalty)
        self._coding = inputs.Coding(table)
        folds = assign_folds(sites, self.cv, self.n_folds, self.rng)
        marks = _landmarks(sites, self.landmarks)
        return Training(
            sites, values, self._coding(table, len(sites)), family, method, folds, marks
        )

    def _kernel(self, dwf: str, reach: float, shape: float) -> Kernel:
        return Kernel(dwf, reach, shape, self.angle, self.ratio)

    def _tune(self, data: Training, progress: Any) -> tuning.Tuning:
        how = choice("search", self.search, tuning.SEARCHES)
        dwfs = self.dwf or (
            _QUICK_DWFS.get(data.method, _QUICK_DWFS[""]) if how == "quick" else DWFS
        )
        dwfs = [choice("dwf", dwf, DWFS) for dwf in ([dwfs] if isinstance(dwfs, str) else dwfs)]
        shapes = tuning.limits("shape", self.shape, tuning.SHAPES)
        ranges = {
            d: tuning.limits(
                "range", self.range, tuning.default_ranges(data.landmarks or data.sites, d)
            )
            for d in dwfs
        }
        self._kernel(dwfs[0], 1, 1).suited_to(data.sites)
        if data.landmarks is not None and len(data.y) > _TUNING_SITES:
            data = data.take(thinned(data.sites, _TUNING_SITES))
        seed = int(np.random.default_rng(self.rng).integers(2**31))

        def trials(dwf: str, loss: tuning.Loss) -> list[tuning.Trial]:
            return tuning.search(loss, dwf, ranges[dwf], shapes, how, seed)

        def loss(dwf: str, reach: float, shape: float) -> float:
            return data.loss(self._kernel(dwf, reach, shape), self.penalty)

        fixed = len(dwfs) == 1 and np.ptp(ranges[dwfs[0]]) == 0
        if fixed and (dwfs[0] not in tuning.SHAPED or np.ptp(shapes) == 0):
            found = trials(dwfs[0], lambda *_: np.nan)  # nothing to compare
        else:
            with reporting(progress, len(dwfs), "Tuning") as report:
                found = list(_searches(dwfs, trials, loss, report, self.n_jobs))
        best = min(found, key=lambda trial: trial[3])
        at_limit = np.ptp(ranges[best[0]]) > 0 and best[1] in ranges[best[0]]
        notes = ("The best range is at a limit of the search.",) * bool(at_limit)
        return tuning.Tuning(tuple(found), data.sites.unit, notes)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_errors")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _searches(
    dwfs: list[str], trials: Callable[..., Any], loss: tuning.Loss, report: Any, n_jobs: int | None
) -> Iterator[tuning.Trial]:
    from joblib import Parallel, delayed, effective_n_jobs

    if effective_n_jobs(n_jobs) > 1:
        searches = Parallel(n_jobs, return_as="generator")(
            delayed(trials)(dwf, loss) for dwf in dwfs
        )
        with contextlib.closing(searches):
            for done, found in enumerate(searches, 1):
                report(done, found[0][0])
                yield from found
        return
    for done, dwf in enumerate(dwfs):

        def reported(*kernel: Any, done: int = done) -> float:
            report(done, kernel[0])
            return loss(*kernel)

        yield from trials(dwf, reported)
