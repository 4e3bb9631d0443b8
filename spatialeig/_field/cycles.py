"""Cycles along a line, or waves on a map: the peaks of a periodogram above a red background.

They only propose parts of the covariance. The likelihood decides how much each one gets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._base.arrays import Array, orthonormal, project_off
from . import priors

# These two are for a line and for a map, where a grid of the same fineness would be dear.
_PADDING = {1: 8, 2: 3}  # frequencies are tried so many times as densely as they can be told apart
_CELLS_PER_STEP = {1: 4, 2: 2}  # points are rounded to a grid this much finer than their spacing
_MOST_CELLS = 2**20
_BANDS = 60  # of frequencies, within which the background is taken for flat
_SLOW_WAVES = 29  # a tenth of a turn apart
_EXACT = 1e-12  # of a column's squares; with less left over, it has been fitted exactly


class Peak(NamedTuple):
    height: float  # the power over the background
    wave: Array  # its frequency along each axis, in radians


def waves_in(points: Array, responses: Array, design: Array, spacing: float) -> list[Array]:
    """A wave vector for each cycle that some column shows, the clearest first."""
    n, n_axes = points.shape
    peaks: list[Peak] = []
    if n_axes <= 2 and n >= priors.CYCLE_SAMPLES:
        periodogram = _Periodogram(points, spacing)
        for columns, odds in (
            (responses, priors.RESPONSE_PEAK_ODDS),
            (design, priors.COVARIATE_PEAK_ODDS),
        ):
            for column in columns.T:
                peaks += periodogram.peaks(column, odds if n_axes == 1 else priors.MAP_PEAK_ODDS)
    proposed = [peak.wave for peak in sorted(peaks, key=lambda peak: -peak.height)]
    if n_axes == 1:
        proposed += [np.array([one]) for one in _slow_frequencies(points[:, 0], design)]

    # Waves that part by less than half a turn over the whole study are one.
    kept: list[Array] = []
    extent = np.ptp(points, axis=0)
    for wave in proposed:
        gaps = [(wave + sign * other) * extent for other in kept for sign in (1, -1)]
        if all(np.linalg.norm(gap) > np.pi for gap in gaps):
            kept.append(wave)
    return kept[: priors.MOST_CYCLES]


class _Periodogram:
    def __init__(self, points: Array, spacing: float) -> None:
        n_axes = points.shape[1]
        extent = np.ptp(points, axis=0)
        padding = _PADDING[n_axes]
        finest = padding * extent.max() / _MOST_CELLS ** (1 / n_axes)
        cell = max(spacing / _CELLS_PER_STEP[n_axes], finest)
        self._points = points
        self._shape = [fft.next_fast_len(int(padding * side / cell + 1.5), True) for side in extent]
        cells = np.round((points - points.min(axis=0)) / cell).astype(int)
        self._cells = np.ravel_multi_index(tuple(cells.T), self._shape)

        turns = [*map(fft.fftfreq, self._shape[:-1]), fft.rfftfreq(self._shape[-1])]
        waves = 2 * np.pi / cell * np.array(np.meshgrid(*turns, indexing="ij")).reshape(n_axes, -1)
        frequencies = np.linalg.norm(waves, axis=0)
        nyquist = 1.0001 * np.pi / spacing
        self._seen = np.flatnonzero((frequencies > 0) & (frequencies <= nyquist))
        self._waves = waves[:, self._seen].T
        self._is_cycle = (
            np.linalg.norm(self._waves * extent, axis=1) >= 2 * np.pi * priors.PEAK_TURNS
        )
        # Heights are exponential, so the largest of m independent ones is about log m.
        self._highest_by_chance = np.log(len(self._seen) / padding**n_axes + 1)
        if self._is_cycle.any():
            self._band, self._backgrounds = _backgrounds(frequencies[self._seen], n_axes)

    def peaks(self, column: Array, odds: float) -> Iterator[Peak]:
        """The highest peak, then the highest of what it leaves, while they beat these log odds."""
        points = self._points
        fitted = np.column_stack([np.ones(len(points)), points])
        for _ in range(priors.MOST_CYCLES if self._is_cycle.any() else 0):
            residuals = project_off(column, orthonormal(fitted))
            if residuals @ residuals <= _EXACT * (column @ column):
                return
            heights = self._is_cycle * self._heights(residuals)
            if heights.max() < self._highest_by_chance + odds:
                return
            wave = self._waves[heights.argmax()]
            yield Peak(float(heights.max()), wave)
            fitted = np.column_stack([fitted, _sinusoids(points @ wave)])

    def _heights(self, residuals: Array) -> Array:
        """The power over the background that has the highest likelihood (Whittle 1953)."""
        grid = np.bincount(self._cells, residuals, int(np.prod(self._shape))).reshape(self._shape)
        power = np.abs(fft.rfftn(grid).ravel()[self._seen]) ** 2
        # −log likelihood = Σ log(scale · background) + power / (scale · background)
        scales = (1 / self._backgrounds) @ np.bincount(self._band, power, _BANDS) / len(power)
        counts = np.bincount(self._band, minlength=_BANDS)
        best = np.argmin(len(power) * np.log(scales) + np.log(self._backgrounds) @ counts)
        return power / (scales[best] * self._backgrounds[best, self._band])


def _backgrounds(frequencies: Array, n_axes: int) -> tuple[Array, Array]:
    """Each frequency's band; and by band, the spectra of exponential fields with a nugget."""
    middles = np.geomspace(frequencies.min(), frequencies.max(), _BANDS)
    band = np.searchsorted(np.sqrt(middles[1:] * middles[:-1]), frequencies)
    # (1 + (frequency · range)²)^−(axes + 1)/2 + nugget, for ten ranges and thirteen nuggets
    red = (1 + (middles / middles[::6, None]) ** 2) ** (-(n_axes + 1) / 2)
    nuggets = np.geomspace(1e-5, 10, 13)
    return band, (red + nuggets[:, None, None]).reshape(-1, _BANDS)


def _slow_frequencies(times: Array, design: Array) -> Iterator[float]:
    """Of covariates that are mostly one wave, as the temperature is over one or two years.

    So few turns make no peak. But such a covariate would take over any season of the response.
    """
    df = len(np.unique(times)) - 4  # after a line and a wave
    candidates = design[:, _may_be_seasonal(times, design)]
    if df < 2 or not candidates.size:
        return
    line = orthonormal(np.column_stack([np.ones(len(times)), times]))
    detrended = project_off(candidates, line)

    turns = np.linspace(*priors.SLOW_TURNS, _SLOW_WAVES)
    frequencies = 2 * np.pi * turns / np.ptp(times)
    waves = (orthonormal(project_off(_sinusoids(one * times), line)) for one in frequencies)
    explained = np.array([np.sum((wave.T @ detrended) ** 2, axis=0) for wave in waves])
    for shares in (explained / np.sum(detrended**2, axis=0)).T:
        best = shares.argmax()
        chance = max(1 - shares[best], 0) ** (df / 2)  # of the F test of two columns
        needed = np.interp(turns[best], (1, 2), priors.SLOW_SHARES)
        if chance < priors.SLOW_CHANCE and shares[best] > needed:
            yield float(frequencies[best])


def _may_be_seasonal(times: Array, design: Array) -> Array:
    """A polynomial in time is no season, nor is what never turns back, such as before and after."""
    beyond_cubic = project_off(design, orthonormal(np.vander(times, 4)))
    is_wavy = np.sum(beyond_cubic**2, axis=0) > _EXACT * np.sum(design**2, axis=0)
    steps = np.diff(design[np.argsort(times)], axis=0)
    smaller_move = np.minimum(steps.max(axis=0), -steps.min(axis=0))
    return is_wavy & (smaller_move > 1e-9 * np.ptp(design, axis=0))


def _sinusoids(phases: Array) -> Array:
    return np.column_stack([np.cos(phases), np.sin(phases)])
