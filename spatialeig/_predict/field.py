"""The random-field model of one response: its fit, its predictions and their uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg, special

from .._base.arrays import Array, orthonormal, row_blocks
from .._base.threads import threads_for
from .._base.types import Progress
from .._basis.canonical import canonical, tie_numbers
from .._basis.dense import centred_spectrum
from .._field.arrangement import CLUSTER, PLACE, Structure
from .._field.fit import Field
from .._field.fitting import fit_field
from .._field.kriging import Kriging, field_only
from .._field.positions import Pairs, Positions
from .._model.families import NegativeBinomial
from .._model.glm import fit_design
from .._model.response import Response
from .training import Training, deviance

_ANCHORS = 600  # sites, spread over the map, that carry the eigenfunctions and set the level
_WIDEST = 6.0  # an SD on the log scale; more says nothing more, and overflows
_PAIRS_AT_ONCE = 100_000
_NODES, _WEIGHTS = special.roots_hermitenorm(31)


def fit_random_field(data: Training, progress: Progress) -> "FieldPredictor":
    n = len(data.y)
    response = _response_of(data)
    is_normal = data.family.name == "gaussian"
    spread = np.ptp(response.y)
    level = float(response.y.mean()) if is_normal else 0.0
    response = replace(response, y=response.y - level)  # centred, it loses no digits to its mean
    covariates = np.column_stack([np.ones(n), data.covariates])
    to_design = _independent(covariates)
    design = covariates @ to_design
    with threads_for(n):
        plain = fit_design(response, design)
        if not is_normal and (plain.unbounded or spread == 0 or not plain.converged):
            plain = fit_design(_flattened(response, design.shape[1]), design)
        elif is_normal and np.ptp(response.y - plain.mu) <= 1e-10 * spread:  # nothing is left over
            plain = replace(plain, mu=plain.mu + 1e-8 * (spread or 1e-8))
        fit = fit_field(
            design, plain, Structure(data.sites), partial(progress, "Fitting the field")
        )
    return FieldPredictor(data, Kriging(fit), to_design, level)


def _response_of(data: Training) -> Response:
    """The effort is the trials of a share, and else an offset."""
    ones = np.ones(len(data.y))
    y = np.log(data.y[:, 0]) if data.log else data.y[:, 0]
    if data.family.name == "binomial":
        return Response(y / data.effort, ones, data.effort, 0 * ones, data.family)
    return Response(y, ones, ones, np.log(data.effort), data.family)


def _independent(columns: Array) -> Array:
    """Combinations of the columns without any that repeat others, as a fold's categories may."""
    sizes = np.linalg.norm(columns, axis=0)
    scaled = np.diag(1 / np.where(sizes > 0, sizes, 1))
    _, values, turned = linalg.svd(columns @ scaled, full_matrices=False)
    kept = values > 1e-9 * values[0]
    return scaled @ turned[kept].T / values[kept]


def _flattened(response: Response, terms: int) -> Response:
    """Half an observation per term, spread over all rows, keeps coefficients finite.

    They would not be where a category has no presence at all (Clogg et al. 1991).
    """
    is_share = response.family.name == "binomial"
    effort = np.exp(response.offset)
    total = response.trials @ response.y + 0.5
    usual = effort * total / (response.trials @ effort + is_share)
    share = terms / 2 / response.trials.sum()
    return replace(response, y=(response.y + share * usual) / (1 + share))


@dataclass(frozen=True, eq=False)
class FieldPredictor:
    """Predictions are per unit of effort: a rate, or a probability."""

    training: Training
    kriging: Kriging
    to_design: Array  # from the intercept and the covariates
    level: float

    @property
    def field(self) -> Field:
        return self.kriging.fit.field

    @property
    def _is_share(self) -> bool:
        return self.training.family.name == "binomial"

    @property
    def _is_plain(self) -> bool:
        return self.training.family.name == "gaussian" and not self.training.log

    @cached_property
    def _own(self) -> tuple[float, float]:
        """A new sample's own variance on the link scale; and the counts' dispersion."""
        sampling = self.kriging.fit.sampling
        family = sampling.response.family
        if sampling.is_normal:
            return self.field.nugget + sampling.scale, 1.0
        if isinstance(family, NegativeBinomial):  # the variance of the logarithm of its gamma rate
            return min(1 / family.theta + 1 / (2 * family.theta**2), _WIDEST**2), 1.0
        return self.field.nugget, sampling.scale

    def _latent(self, points: Array, covariates: Array) -> tuple[Array, Array, Array]:
        """On the link scale: the covariates' part, the field, and their error's variance."""
        design = self.to_design[0] + covariates @ self.to_design[1:]
        places = self.kriging.new_places(self.training.sites.embed(points))
        with threads_for(len(self.training.y)):
            return self._apart(design, *self.kriging.at(places, design))

    def _apart(self, design: Array, means: Array, variances: Array) -> tuple[Array, Array, Array]:
        fixed = design @ self.kriging.fit.coefficients
        return fixed + self.level, means - fixed, variances

    @cached_property
    def _at_anchors(self) -> tuple[Array, Array, Array]:
        rows = self.field.rows[:_ANCHORS]
        return self._latent(self.training.sites.points[rows], self.training.covariates[rows])

    def _anchor_covariance(self) -> Array:
        return np.vstack(list(self._with_anchors(self._sampled_places[:_ANCHORS])))

    @cached_property
    def _sampled_places(self) -> Positions:
        """The samples' positions, without their nuggets."""
        return field_only(self.kriging.samples, (PLACE, CLUSTER))

    def _with_anchors(self, places: Positions) -> Iterator[Array]:
        """The field's covariance between places and the anchors, a few places at a time."""
        anchors = self._sampled_places[:_ANCHORS]
        for some in row_blocks(len(places), _PAIRS_AT_ONCE // len(anchors)):
            yield self.field.covariance.between(Pairs(places[some], anchors))

    @cached_property
    def _sill(self) -> float:
        """The most variance that a mean is averaged over.

        An empty category's coefficient has far more, and all of it on the side of zero.
        """
        return float(self._anchor_covariance().diagonal().mean())

    @cached_property
    def _log_mean(self) -> tuple[float, float]:
        """What a field adds to a log mean at most, and the factor that keeps the observed total.

        Exponentiated, a trend or a large variance beyond the samples would run away.
        """
        data = self.training
        fit = self.kriging.fit
        rows = self.field.rows
        pulls = fit.precision.pull_back(fit.white_residuals[:, None])[:, 0]
        noise = (self.field.variances + self.field.nugget) * pulls
        variances = np.minimum(self._at_anchors[2], self._sill)
        variances = np.r_[variances, np.full(len(rows) - len(variances), variances.mean())]
        lift = fit.residuals - noise + variances / 2
        fitted = np.exp(fit.design @ fit.coefficients + self.level + lift)
        return float(lift.max()), float((data.y.sum() or 0.5) / (data.effort[rows] @ fitted))

    def _expected(self, fixed: Array, field: Array, variances: Array) -> Array:
        """The mean over what is not known of the field."""
        if self._is_plain:
            return fixed + field
        variances = np.minimum(variances, self._sill)
        if self._is_share:
            return _logistic_moments(fixed + field, variances + self._own[0])[0]
        most, factor = self._log_mean
        return factor * np.exp((fixed + np.minimum(field + variances / 2, most)).clip(-300, 300))

    def predict(self, points: Array, covariates: Array) -> Array:
        return self._expected(*self._latent(points, covariates))[:, None]

    def with_limits(
        self, points: Array, covariates: Array, level: float, effort: Array | None
    ) -> dict[str, Array]:
        """Without an effort, though the samples had one, the limits are of a new sample's rate."""
        fixed, field, variances = self._latent(points, covariates)
        means, (own, dispersion) = self._expected(fixed, field, variances), self._own
        tails = np.array([[1 - level], [1 + level]]) / 2
        normal = special.stdtrit(max(len(self.training.y) - self.to_design.shape[1], 1), tails)
        limits, sd = self._spread(means, fixed + field, variances, own, normal)
        mean_limits, mean_sd = self._spread(means, fixed + field, variances, 0.0, normal)
        is_counted = effort is not None or not self.training.has_effort
        size = np.ones(len(means)) if effort is None else effort
        if self.training.family.name != "gaussian" and is_counted:
            if self._is_share:
                limits, sd = _successes(means, sd, size, tails)
            else:
                limits, sd = _counts(means * size, variances + own, dispersion, tails)
        values = means * size, *limits, sd, *(mean_limits * size), mean_sd * size
        names = "prediction", "lower", "upper", "sd", "mean_lower", "mean_upper", "mean_sd"
        return {name: value[:, None] for name, value in zip(names, values, strict=True)}

    def _spread(
        self, means: Array, eta: Array, variances: Array, own: float, normal: Array
    ) -> tuple[Array, Array]:
        """The limits and the SD of a quantity that is normal on the link scale."""
        roots = np.sqrt(variances + own)
        if self._is_plain:
            return means + normal * roots, roots
        if self._is_share:
            low, high = special.expit(eta + normal * roots)
            sd = _logistic_moments(eta, variances + own)[1]
        else:
            medians = means * np.exp(-(np.minimum(variances, self._sill) + own) / 2)
            roots = np.minimum(roots, _WIDEST)
            low, high = medians * np.exp(normal * roots)
            sd = means * np.sqrt(np.expm1(roots**2))
        return np.array([np.minimum(low, means), np.maximum(high, means)]), sd

    @cached_property
    def loss(self) -> float:
        """The mean deviance in the folds, under the covariance that all the samples gave."""
        data, rows = self.training, self.field.rows
        with threads_for(len(rows)):
            latent = self.kriging.held_out(self._sampled_places, data.folds[rows])
        means = self._expected(*self._apart(self.kriging.fit.design, *latent)) * data.effort[rows]
        return float(deviance(data.family, data.y[rows], means[:, None], data.effort[rows]).mean())

    @property
    def nearest_kernel(self) -> tuple[str, float, float]:
        """The weighting function and range of one part; and the nugget over its variance.

        It is the part by which neighbours differ most, since that sets how rough a map looks.
        """
        field = self.field
        sizes = field.covariance.sizes
        rough, smooth, *_ = field.covariance.components
        # γ(d) = σ² (1 − correlation(d)), at the usual distance between neighbours
        spacing = field.arrangement.spacing
        by_rough = sizes[rough.variance] * (1 - np.exp(-spacing / sizes[rough.range]))
        by_smooth = sizes[smooth.variance] * (1 - np.exp(-((spacing / sizes[smooth.range]) ** 2)))
        dwf, part = ("gaussian", smooth) if by_smooth > by_rough else ("exponential", rough)
        noise = np.median(field.variances) + field.nugget
        assert part.range is not None
        return dwf, field.true_range(part, sizes[part.range]), float(noise / sizes[part.variance])

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        """The fitted covariance's column means, its vectors over their eigenvalues, the vectors."""
        matrix = self._anchor_covariance()
        with threads_for(len(matrix)):
            values, vectors = centred_spectrum(matrix, orthonormal(np.ones((len(matrix), 1))))
        kept = values > 1e-9 * values.max()
        ties = tie_numbers(values[kept], values.max())
        vectors = canonical(vectors[:, kept], ties, np.arange(len(matrix)))
        return matrix.mean(axis=0), vectors / values[kept], vectors

    @property
    def coefficients(self) -> Array:
        """Of the covariates, and then of the covariance's eigenfunctions."""
        slopes = self.to_design[1:] @ self.kriging.fit.coefficients
        return np.r_[slopes, self._at_anchors[1] @ self._spectrum[2]][:, None]

    def functions_at(self, points: Array, number: int | None) -> Array:
        means, loadings, _ = self._spectrum
        places = self.kriging.new_places(self.training.sites.embed(points))
        blocks = self._with_anchors(places)
        return np.vstack([(block - means) @ loadings[:, :number] for block in blocks])


def _logistic_moments(eta: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and SD of a probability whose logit is normal, by Gauss-Hermite quadrature."""
    means, squares, roots = np.zeros(len(eta)), np.zeros(len(eta)), np.sqrt(variances)
    for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
        shares = special.expit(eta + node * roots).clip(1e-12, 1 - 1e-12)
        means, squares = means + weight * shares, squares + weight * shares**2
    return means, np.sqrt((squares - means**2).clip(0))


def _counts(means: Array, variances: Array, dispersion: float, tails: Array) -> tuple[Array, Array]:
    """Limits and SD by the negative binomial whose rate has that variance on the log scale."""
    from scipy.stats import nbinom

    precision = 1 / variances.clip(1e-8, _WIDEST**2)
    theta = (precision + np.sqrt(precision**2 + 2 * precision)) / 2  # ψ′(θ) ≈ 1/θ + 1/2θ²
    limits = nbinom.ppf(tails, theta, theta / (theta + (means / dispersion).clip(1e-6, 1e12)))
    return limits * dispersion, np.sqrt(means * dispersion + means**2 / theta)


def _successes(shares: Array, sd: Array, trials: Array, tails: Array) -> tuple[Array, Array]:
    """Limits and SD by the beta-binomial whose probability has that mean and SD."""
    from scipy.stats import beta, binom

    spread = trials * shares * (1 - shares) + trials * (trials - 1) * sd**2
    # By whole numbers the exact quantile is slow. The share of successes is nearly a beta.
    size = (trials**2 * shares * (1 - shares) / spread - 1).clip(1e-3)
    limits = np.round(trials * beta.ppf(tails, size * shares, size * (1 - shares)))
    return np.where(trials == 1, binom.ppf(tails, 1, shares), limits), np.sqrt(spread)
