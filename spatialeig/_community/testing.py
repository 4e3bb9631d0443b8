"""The pseudo-F test, in whichever strata the tested columns vary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import Array, Seed
from .._base.errors import count
from .._base.ftest import f_test_of_span
from .._diagnostics.p_values import permutation_p
from .._diagnostics.permutation import permuted
from .._diagnostics.strata import Exchangeability, Stratum
from .tables import Responses, beyond, narrowed


@dataclass(frozen=True, eq=False)
class Tests:
    """One or more hypotheses, on the same permutations."""

    f: Array
    evidence: Array  # (the data and then each permutation, hypothesis); more is stronger
    unit: str  # in words, what was exchanged

    @property
    def p_values(self) -> Array:
        p_values = permutation_p(self.evidence[0], self.evidence[1:], "greater")
        return np.where(np.isnan(self.f) | (len(self.evidence) == 1), np.nan, p_values)

    @property
    def p_value(self) -> float:
        return float(self.p_values[0])


def f_test(
    data: Responses,
    tested: Array,
    given: Array,
    permutations: int,
    rng: Seed,
    others: Array | None = None,
    first_axis: bool = False,
) -> Tests:
    """Pseudo-F and its p-value, by permuting the residuals on `given` (Freedman & Lane 1983).

    The three spans are orthonormal and mutually orthogonal. `others` are further terms of the
    model, which count towards the residual only.
    """
    strata = data.strata(tested, given)
    return f_tests(data, strata, [tested], permutations, rng, others, first_axis)


def f_tests(
    data: Responses,
    strata: Sequence[Stratum],
    hypotheses: Sequence[Array],
    permutations: int,
    rng: Seed,
    others: Array | None = None,
    first_axis: bool = False,
) -> Tests:
    """Each span by itself."""
    generator, found, used = np.random.default_rng(rng), [], []
    for stratum in strata:
        trial = _Trial.of(data, stratum, hypotheses, others, first_axis)
        if trial.testable.any():
            found.append((trial, trial.f_values(permutations, generator)))
            used.append(stratum)
    unit = unit_text(data.layout, used)
    if not found:
        return Tests(np.full(len(hypotheses), np.nan), np.zeros((1, len(hypotheses))), unit)
    sizes = np.array([trial.sizes * trial.testable for trial, _ in found])
    observed = np.array([f[0] for _, f in found])
    with np.errstate(invalid="ignore"):
        pooled = (sizes / sizes.sum(axis=0) * observed).sum(axis=0)
    shares = [trial.explained(f) for trial, f in found]
    return Tests(pooled, found[0][1] if len(found) == 1 else joined(shares, used), unit)


def joined(shares: Sequence[Array], strata: Sequence[Stratum]) -> Array:
    """The strata's evidence as z scores, summed draw by draw (Pesarin 2001)."""
    total = np.zeros(shares[0].shape)
    for share, stratum in zip(shares, strata, strict=True):
        even = np.cbrt(share)  # nearly normal (Wilson & Hilferty 1931)
        spread = np.where(even.std(axis=0) > 1e-9, even.std(axis=0), np.inf)
        total += np.sqrt(stratum.share) * (even - even.mean(axis=0)) / spread
    return total


@dataclass(frozen=True, eq=False)
class _Trial:
    """The hypotheses as one stratum sees them."""

    stratum: Stratum
    residuals: Array
    signs: Array
    spans: list[Array]
    others: Array
    first_axis: bool

    @classmethod
    def of(
        cls,
        data: Responses,
        stratum: Stratum,
        hypotheses: Sequence[Array],
        others: Array | None,
        first_axis: bool,
    ) -> "_Trial":
        spans, residuals = [stratum.span(one) for one in hypotheses], stratum.take(data.values)
        if not data.varies(residuals):
            spans = [span[:, :0] for span in spans]
        residuals = residuals if data.imaginary else narrowed(residuals)
        signs = data.signs[: residuals.shape[1]]
        rest = spans[0][:, :0] if others is None else beyond(stratum.span(others), spans[0])
        room = stratum.df > spans[0].shape[1] + rest.shape[1] or stratum.grouping is None
        return cls(stratum, residuals, signs, spans, rest if room else rest[:, :0], first_axis)

    @property
    def sizes(self) -> Array:
        return np.array([span.shape[1] for span in self.spans])

    @property
    def df(self) -> Array:
        return self.stratum.df - self.others.shape[1] - self.sizes

    @property
    def testable(self) -> Array:
        return (self.sizes > 0) & (self.df > 0)

    def f_values(self, permutations: int, rng: Seed) -> Array:
        """(the data and then each permutation, hypothesis)"""
        stratum, sizes, df = self.stratum, self.sizes, self.df * self.testable
        every = np.hstack([*self.spans, self.others, stratum.fixed]).T.copy()
        ends, total = np.r_[0, np.cumsum(sizes)], np.sum(self.residuals**2 @ self.signs)

        def statistic(batch: Array) -> Array:
            # Projecting off what is fixed only lowers the total, by the squares along it.
            scores = (every @ batch.reshape(len(batch), -1)).reshape(len(every), *batch.shape[1:])
            squares = (scores**2 @ self.signs).T
            summed = np.cumsum(np.pad(squares, [(0, 0), (1, 0)]), axis=1)[:, ends]
            explained, held = np.diff(summed), squares[:, ends[-1] :].sum(axis=1, keepdims=True)
            left = np.maximum(total - held - explained, 1e-14 * total)
            if self.first_axis:
                tested = scores[: ends[1]].swapaxes(0, 1)
                products = tested * self.signs @ tested.swapaxes(1, 2)
                return np.linalg.eigvalsh(products)[:, -1:] * df / left
            return explained / np.maximum(sizes, 1) * df / left

        observed = statistic(self.residuals[:, None])
        if not permutations:
            return observed
        null = permuted(
            statistic, self.residuals, None, stratum.order, permutations, rng, stratum.blocks
        )
        return np.vstack([observed, null])

    def explained(self, f: Array) -> Array:
        """From F back to the share that is explained, which has no long tail."""
        return self.testable * f * self.sizes / (np.abs(f) * self.sizes + self.df.clip(1))


def exact_p(data: Responses, y: Array, tested: Array, given: Array) -> float:
    """The F test of one response. The strata are joined by Stouffer's weighted method."""
    scores, shares = [], []
    for stratum in data.layout.strata(y, tested, given):
        span, residuals = stratum.span(tested), stratum.take(y)
        df = stratum.df - span.shape[1]
        if df <= 0:
            continue
        test = f_test_of_span(residuals, span, stratum.df)
        if test.variance * df > 1e-20 * np.vdot(y, y):
            scores.append(special.ndtri(np.clip(test.p_value, 1e-300, 1 - 1e-16)))
            shares.append(stratum.share)
    if not scores:
        return np.nan
    return float(special.ndtr(np.sqrt(np.array(shares) / sum(shares)) @ scores))


def unit_text(layout: Exchangeability, strata: Sequence[Stratum]) -> str:
    if not strata:
        return "none: nothing is left to compare"
    groups = [one for one in (*layout.groupings[:1], layout.blocks) if one is not None]
    inside = " and ".join(f"{one.name}s" for one in groups)
    words = [
        count(len(one.grouping), one.grouping.name if one.grouping.repeats else "sample")
        if one.grouping is not None
        else f"samples within {inside}".removesuffix(" within ")
        for one in strata
    ]
    # A pattern and its mirror image fit alike, so half the orders count.
    few = len(strata) == 1 and math.factorial(min(len(strata[0].order), 5)) < 40
    return " and ".join(words) + " (too few for a test)" * few


def tests_table(rows: dict[str, tuple[dict[str, Any], Tests]], data: Responses) -> pd.DataFrame:
    """A row per test. Where samples are grouped, `unit` says what was exchanged."""
    table = pd.DataFrame(
        [
            own | {"f": float(test.f[0]), "p_value": test.p_value, "unit": test.unit}
            for own, test in rows.values()
        ],
        list(rows),
    )
    table.attrs["notes"] = data.all_notes
    return table.drop(columns="unit") if data.layout.plain else table
