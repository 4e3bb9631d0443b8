"""The pseudo-F test, in whichever strata the tested columns vary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import ROUNDING_SQUARES, Array, Seed
from .._base.ftest import f_test_of_span
from .._diagnostics.p_values import permutation_p
from .._diagnostics.permutation import permuted
from .._diagnostics.strata import Exchangeability, Stratum
from .places import groups_text, level_text
from .predictors import beyond
from .shortcuts import MANY_UNITS, p_value_bound, screened_shares, skip_draws
from .tables import Responses, narrowed

# The residual squares are a difference, which is no more exact than this share of the total.
LEAST_RESIDUAL = 1e-14
_NO_SPREAD = 1e-9  # draws that differ by less are all the same, and carry no evidence
# With n units there are n! orders, but a pattern and its mirror image fit alike. To reach
# p = 0.05 takes 20 orders that differ, and so five units.
FEWEST_UNITS = 5


@dataclass(frozen=True, eq=False)
class PermutationTests:
    """One or more hypotheses, on the same permutations."""

    f: Array  # NaN for a hypothesis that cannot be tested
    evidence: Array  # (the data and then each permutation, hypothesis); more is stronger
    unit: str  # in words, what was exchanged
    by_sample: bool  # whether single samples were compared, within their groups if they have any

    @classmethod
    def of(
        cls, f: Array, evidence: Array, exchangeability: Exchangeability, strata: Sequence[Stratum]
    ) -> "PermutationTests":
        by_sample = any(stratum.grouping is None for stratum in strata)
        return cls(f, evidence, _unit_text(exchangeability, strata), by_sample)

    @classmethod
    def untestable(cls, n_hypotheses: int) -> "PermutationTests":
        f = np.full(n_hypotheses, np.nan)
        evidence = np.zeros((1, n_hypotheses))
        return cls(f, evidence, "none: nothing is left to compare", by_sample=False)

    @property
    def p_values(self) -> Array:
        p_values = permutation_p(self.evidence[0], self.evidence[1:], "greater")
        return np.where(np.isnan(self.f) | (len(self.evidence) == 1), np.nan, p_values)

    @property
    def p_value(self) -> float:
        return float(self.p_values[0])


def pseudo_f_test(
    data: Responses,
    tested: Array,
    given: Array,
    permutations: int,
    rng: Seed,
    others: Array | None = None,
    first_axis: bool = False,
) -> PermutationTests:
    """Pseudo-F and its p-value, by permuting the residuals on `given` (Freedman & Lane 1983).

    The three spans are orthonormal and mutually orthogonal. `others` are further terms of the
    model, which count towards the residual only. With `first_axis`, only the largest canonical
    axis of `tested` counts as explained.
    """
    strata = data.strata(tested, given)
    return pseudo_f_tests(data, strata, [tested], permutations, rng, others, first_axis)


def selection_test(
    data: Responses, tested: Array, given: Array, permutations: int, rng: Seed
) -> PermutationTests:
    """`pseudo_f_test` as a selection needs it, many times over."""
    strata = data.strata(tested, given)
    return pseudo_f_tests(data, strata, [tested], permutations, rng, shortcuts=True)


def pseudo_f_tests(
    data: Responses,
    strata: Sequence[Stratum],
    hypotheses: Sequence[Array],
    permutations: int,
    rng: Seed,
    others: Array | None = None,
    first_axis: bool = False,
    shortcuts: bool = False,
) -> PermutationTests:
    """A test of each span by itself, in every stratum that can test any of them.

    `shortcuts` suit one hypothesis, without `others`, of which only F and p are wanted.
    """
    generator = np.random.default_rng(rng)
    parts = [_StratumTest.of(data, stratum, hypotheses, others, first_axis) for stratum in strata]
    parts = [part for part in parts if part.testable.any()]
    if not parts:
        return PermutationTests.untestable(len(hypotheses))
    used = [part.stratum for part in parts]
    if shortcuts and data.exchangeability.plain and parts[0].is_beyond_chance(permutations):
        skip_draws(used[0], permutations, generator)
        f_values = [np.pad(parts[0].f_values(0, generator), [(0, permutations), (0, 0)])]
    else:
        f_values = [part.f_values(permutations, generator, shortcuts) for part in parts]

    # The F to report is the strata's mean, weighted by the number of columns that each tests.
    sizes = np.array([part.sizes * part.testable for part in parts])
    observed = np.array([f[0] for f in f_values])
    with np.errstate(invalid="ignore"):
        pooled_f = (sizes / sizes.sum(axis=0) * observed).sum(axis=0)

    if len(parts) == 1:
        evidence = f_values[0]
    else:
        shares = [part.share_explained(f) for part, f in zip(parts, f_values, strict=True)]
        evidence = combined_evidence(shares, used)
    return PermutationTests.of(pooled_f, evidence, data.exchangeability, used)


def combined_evidence(shares: Sequence[Array], strata: Sequence[Stratum]) -> Array:
    """The strata's explained shares as z scores, summed draw by draw (Pesarin 2001)."""
    total = np.zeros(shares[0].shape)
    for share, stratum in zip(shares, strata, strict=True):
        roots = np.cbrt(share)  # nearly normal (Wilson & Hilferty 1931)
        spread = roots.std(axis=0)
        spread = np.where(spread > _NO_SPREAD, spread, np.inf)
        # Σ √(the stratum's information) · z
        total += np.sqrt(stratum.share) * (roots - roots.mean(axis=0)) / spread
    return total


@dataclass(frozen=True, eq=False)
class _StratumTest:
    """The hypotheses as one stratum sees them."""

    stratum: Stratum
    residuals: Array
    signs: Array  # of each column's squares: −1 for an imaginary principal coordinate
    spans: list[Array]  # one for each hypothesis
    others: Array  # further terms of the model
    first_axis: bool

    @classmethod
    def of(
        cls,
        data: Responses,
        stratum: Stratum,
        hypotheses: Sequence[Array],
        others: Array | None,
        first_axis: bool,
    ) -> "_StratumTest":
        spans = [stratum.span(one) for one in hypotheses]
        residuals = stratum.take(data.values)
        if not data.varies(residuals):
            spans = [span[:, :0] for span in spans]
        if not data.imaginary:
            residuals = narrowed(residuals)
        signs = data.signs[: residuals.shape[1]]

        further = spans[0][:, :0] if others is None else beyond(stratum.span(others), spans[0])
        # Among a few places, the other terms may use up the df. They then count as residual.
        df_left = stratum.df - spans[0].shape[1] - further.shape[1]
        if df_left <= 0 and stratum.grouping is not None:
            further = further[:, :0]
        return cls(stratum, residuals, signs, spans, further, first_axis)

    @property
    def sizes(self) -> Array:
        """The number of columns that each hypothesis tests."""
        return np.array([span.shape[1] for span in self.spans])

    @property
    def df(self) -> Array:
        """Each hypothesis's residual degrees of freedom."""
        return self.stratum.df - self.others.shape[1] - self.sizes

    @property
    def testable(self) -> Array:
        return (self.sizes > 0) & (self.df > 0)

    def is_beyond_chance(self, permutations: int) -> bool:
        """Whether the exact p-value is sure to lie below the least that the draws can give."""
        if len(self.residuals) < MANY_UNITS:
            return False
        covariates = self.stratum.fixed[:, 1:]  # the first column is the constant
        bound = p_value_bound(self.residuals, self.signs, self.spans[0], covariates)
        return bound * (permutations + 1) <= 1

    def f_values(self, permutations: int, rng: Seed, screen: bool = False) -> Array:
        """Pseudo-F, with a column per hypothesis: a row for the data, and one per permutation."""
        stratum = self.stratum
        sizes = self.sizes
        df = self.df * self.testable
        if screen and len(self.residuals) >= MANY_UNITS and sizes.tolist() == [1]:
            vector = self.spans[0][:, 0]
            shares = screened_shares(stratum, self.residuals, self.signs, vector, permutations, rng)
            return (shares / np.maximum(1 - shares, LEAST_RESIDUAL))[:, None] * df
        # One product serves all: the rows are each hypothesis's columns, and then those held.
        directions = np.hstack([*self.spans, self.others, stratum.fixed]).T.copy()
        ends = np.concatenate([[0], np.cumsum(sizes)])
        total = np.sum(self.residuals**2 @ self.signs)

        def statistic(batch: Array) -> Array:
            # From (unit, permutation, species) to (direction, permutation, species)
            scores = directions @ batch.reshape(len(batch), -1)
            scores = scores.reshape(len(directions), *batch.shape[1:])
            squares = (scores**2 @ self.signs).T
            # Differences of the running sum give each hypothesis the sum over its own directions.
            running = np.cumsum(np.pad(squares, [(0, 0), (1, 0)]), axis=1)
            explained = np.diff(running[:, ends])
            # Projecting off what is held only lowers the total, by the squares along it.
            held = squares[:, ends[-1] :].sum(axis=1, keepdims=True)
            unexplained = np.maximum(total - held - explained, LEAST_RESIDUAL * total)
            if self.first_axis:
                # F = λ₁ / (unexplained / df), with λ₁ the largest eigenvalue of what is explained
                tested = scores[: ends[1]].swapaxes(0, 1)
                products = tested * self.signs @ tested.swapaxes(1, 2)
                return np.linalg.eigvalsh(products)[:, -1:] * df / unexplained
            # F = (explained / size) / (unexplained / df)
            return explained / np.maximum(sizes, 1) * df / unexplained

        observed = statistic(self.residuals[:, None])
        if not permutations:
            return observed
        null = permuted(
            statistic, self.residuals, None, stratum.order, permutations, rng, stratum.blocks
        )
        return np.vstack([observed, null])

    def share_explained(self, f: Array) -> Array:
        """From F back to the share that is explained, which has no long tail."""
        # R² = F · size / (F · size + df). Imaginary coordinates can make F negative.
        return self.testable * f * self.sizes / (np.abs(f) * self.sizes + self.df.clip(1))


def parametric_p(data: Responses, y: Array, tested: Array, given: Array) -> float:
    """The F test of one response. The strata are joined by Stouffer's weighted method."""
    z_scores = []
    shares = []
    for stratum in data.exchangeability.strata(y, tested, given):
        span = stratum.span(tested)
        df = stratum.df - span.shape[1]
        if df <= 0:
            continue
        test = f_test_of_span(stratum.take(y), span, stratum.df)
        if test.variance * df > ROUNDING_SQUARES * np.vdot(y, y):
            # The clip keeps z finite.
            z_scores.append(special.ndtri(np.clip(test.p_value, 1e-300, 1 - 1e-16)))
            shares.append(stratum.share)
    if not z_scores:
        return np.nan
    # Z = Σ wz with Σ w² = 1, where w² is the stratum's share of the information
    weights = np.sqrt(np.array(shares) / sum(shares))
    return float(special.ndtr(weights @ z_scores))


def _unit_text(exchangeability: Exchangeability, strata: Sequence[Stratum]) -> str:
    """What a test exchanges, as in "12 places and samples within places"."""
    # Of crossed groupings the finest is named, and the dates only if there is no other.
    finest = max(
        exchangeability.innermost, key=lambda one: (one.name != "date", len(one)), default=None
    )
    groups = [one for one in (finest, exchangeability.blocks) if one is not None]
    enclosing = " and ".join(map(groups_text, groups))
    units = []
    for stratum in strata:
        grouping = stratum.grouping
        if grouping is None:
            units.append(f"samples within {enclosing}" if groups else "samples")
        else:
            units.append(level_text(grouping))
    text = " and ".join(units)
    if len(strata) == 1 and len(strata[0].order) < FEWEST_UNITS:
        text += " (too few for a test)"
    return text


def tests_table(
    rows: dict[str, tuple[dict[str, Any], PermutationTests]], data: Responses
) -> pd.DataFrame:
    """A row per test. Where samples are grouped, `unit` says what was exchanged."""
    table = pd.DataFrame(
        [
            own | {"f": float(test.f[0]), "p_value": test.p_value, "unit": test.unit}
            for own, test in rows.values()
        ],
        list(rows),
    )
    table.attrs["notes"] = data.all_notes
    return table.drop(columns="unit") if data.exchangeability.plain else table
