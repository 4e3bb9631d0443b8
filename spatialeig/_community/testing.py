"""The pseudo-F test, in whichever strata the tested columns vary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._base import Array, Seed, project_off
from .._diagnostics import Layout, Stratum, permutation_p, permuted
from .tables import Responses, beyond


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
    strata = data.layout.strata(data.values, tested, given)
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
    """Each span by itself. The strata's evidence is summed, draw by draw (Pesarin 2001)."""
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
    if len(found) == 1:
        return Tests(pooled, found[0][1], unit)
    parts = [np.sqrt(max(trial.stratum.share, 0)) * trial.surprise(f) for trial, f in found]
    return Tests(pooled, np.sum(parts, axis=0), unit)


@dataclass(frozen=True, eq=False)
class _Trial:
    """The hypotheses as one stratum sees them."""

    stratum: Stratum
    residuals: Array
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
        if np.vdot(residuals, residuals) < 1e-20 * data.total:  # the responses do not vary here
            spans = [span[:, :0] for span in spans]
        if residuals.shape[1] > len(residuals):  # only the cross products between sites matter
            residuals = np.linalg.qr(residuals.T).R.T
        rest = spans[0][:, :0] if others is None else beyond(stratum.span(others), spans[0])
        room = stratum.df > spans[0].shape[1] + rest.shape[1] or stratum.grouping is None
        return cls(stratum, residuals, spans, rest if room else rest[:, :0], first_axis)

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
        ends, total = np.r_[0, np.cumsum(sizes)], np.vdot(self.residuals, self.residuals)

        def statistic(batch: Array) -> Array:
            # Projecting off what is fixed only lowers the total, by the squares along it.
            scores = (every @ batch.reshape(len(batch), -1)).reshape(len(every), *batch.shape[1:])
            squares = np.einsum("kbc,kbc->bk", scores, scores)
            summed = np.cumsum(np.pad(squares, [(0, 0), (1, 0)]), axis=1)[:, ends]
            explained, held = np.diff(summed), squares[:, ends[-1] :].sum(axis=1, keepdims=True)
            left = np.maximum(total - held - explained, 1e-14 * total)
            if self.first_axis:
                tested = scores[: ends[1]].swapaxes(0, 1)
                return np.linalg.svd(tested, compute_uv=False)[:, :1] ** 2 * df / left
            return explained / np.maximum(sizes, 1) * df / left

        observed = statistic(self.residuals[:, None])
        if not permutations:
            return observed
        null = permuted(
            statistic, self.residuals, None, stratum.order, permutations, rng, stratum.blocks
        )
        return np.vstack([observed, null])

    def surprise(self, f: Array) -> Array:
        """−log p by Box's (1954) approximation. It only puts the strata on one scale."""
        products = self.residuals.T @ self.residuals
        species = np.trace(products) ** 2 / np.vdot(products, products)
        sizes, df = self.sizes.clip(1), self.df.clip(1)
        tails = special.fdtrc(species * sizes, species * df, f / (sizes if self.first_axis else 1))
        return -np.log(tails.clip(1e-300))


def exact_p(data: Responses, y: Array, tested: Array, given: Array) -> float:
    """The F test of one response. The strata are joined by Stouffer's weighted method."""
    scores, shares = [], []
    for stratum in data.layout.strata(y, tested, given):
        span, residuals = stratum.span(tested), stratum.take(y)
        left, size = np.sum(project_off(residuals, span) ** 2), span.shape[1]
        if (df := stratum.df - size) > 0 and left > 1e-20 * np.vdot(y, y):
            f = np.sum((span.T @ residuals) ** 2) / size / (left / df)
            scores.append(special.ndtri(np.clip(special.fdtrc(size, df, f), 1e-300, 1 - 1e-16)))
            shares.append(max(stratum.share, 1e-12))
    if not scores:
        return np.nan
    return float(special.ndtr(np.sqrt(np.array(shares) / sum(shares)) @ scores))


def unit_text(layout: Layout, strata: Sequence[Stratum]) -> str:
    if not strata:
        return "none: nothing is left to compare"
    groups = [one for one in (*layout.groupings[:1], layout.blocks) if one is not None]
    inside = " and ".join(f"{one.name}s" for one in groups)
    words = [
        f"{len(one.grouping):,} {one.grouping.name}s"
        if one.grouping is not None
        else f"samples within {inside}".removesuffix(" within ")
        for one in strata
    ]
    # A pattern and its mirror image fit alike, so half the orders count.
    few = len(strata) == 1 and math.factorial(min(len(strata[0].order), 5)) < 40
    return ", ".join(words) + " (too few for a test)" * few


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
