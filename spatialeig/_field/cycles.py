"""Cycles in a series, or waves on a map: the peaks of a periodogram above a red background.

They only propose parts of the covariance. The likelihood decides how much each one gets.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._base.arrays import Array, orthonormal, project_off

_MOST_CYCLES = 4
_FEWEST_TURNS = 2.5  # over the whole extent; anything slower makes no peak
_SLOW_TURNS = np.linspace(0.7, 3.5, 29)
# Of a covariate's variance around its trend, at one turn and at two. A drift often looks like one.
_SLOW_SHARES = 0.7, 0.45
_SLOW_CHANCE = 0.005  # that noise has that share at a given period
_LEAST_SHARE = 0.15  # of a covariate's variance; the outline of a map makes smaller ripples
_MOST_CELLS = 2**20
# The log odds against a peak of the response and of a covariate, by axes. Waves on a map are rare.
# A covariate's false peak does no harm to the test, since the response had no part in choosing it.
_ODDS = {1: (3.5, 1.5), 2: (6.0, 6.0)}


def cycles_in(points: Array, responses: Array, design: Array, spacing: float) -> Array:
    """A wave vector per cycle that some column shows, the clearest first. Dates may be uneven."""
    (n, axes), kept = points.shape, list[Array]()
    peaks = _peaks(points, responses, design, spacing) if axes <= 2 and n >= 20 else []
    waves = [wave for _, wave in sorted(peaks, key=lambda peak: -peak[0])]
    for wave in [*waves, *(_slow_cycles(points[:, 0], design) if axes == 1 else ())]:
        gaps = (
            np.linalg.norm((wave + sign * other) * np.ptp(points, axis=0))
            for other in kept
            for sign in (1, -1)
        )
        if min(gaps, default=np.inf) > np.pi:
            kept.append(wave)
    return np.reshape(kept[:_MOST_CYCLES], (-1, axes))


def _slow_cycles(times: Array, design: Array) -> Iterator[Array]:
    """Of covariates that are mostly one wave, as the temperature is over one or two years.

    So few turns make no peak. But such a covariate would take over any season of the response.
    """
    line, df = orthonormal(np.column_stack([np.ones(len(times)), times])), len(np.unique(times)) - 4
    if df < 2:
        return
    # A polynomial in time is no season, nor is what never turns back, such as before and after.
    beyond_cubic = project_off(design, orthonormal(np.vander(times, 4)))
    steps = np.diff(design[np.argsort(times)], axis=0)
    turns_back = np.minimum(steps.max(axis=0), -steps.min(axis=0)) > 1e-9 * np.ptp(design, axis=0)
    is_wavy = np.sum(beyond_cubic**2, axis=0) > 1e-12 * np.sum(design**2, axis=0)
    left = project_off(design[:, turns_back & is_wavy], line)
    waves, squares = 2 * np.pi * _SLOW_TURNS / np.ptp(times), []
    for wave in waves:
        both = project_off(np.column_stack([np.cos(wave * times), np.sin(wave * times)]), line)
        squares.append(np.sum((orthonormal(both).T @ left) ** 2, axis=0))
    for shares in np.transpose(squares / np.sum(left**2, axis=0)):
        best = shares.argmax()
        is_clear = max(1 - shares[best], 0) ** (df / 2) < _SLOW_CHANCE
        if is_clear and shares[best] > np.interp(_SLOW_TURNS[best], (1, 2), _SLOW_SHARES):
            yield waves[[best]]


def _peaks(
    points: Array, responses: Array, design: Array, spacing: float
) -> list[tuple[float, Array]]:
    """Their heights and wave vectors."""
    n, axes = points.shape
    extent, padding = np.ptp(points, axis=0), 8 if axes == 1 else 3
    cell = max(
        spacing / (4 if axes == 1 else 2), padding * extent.max() / _MOST_CELLS ** (1 / axes)
    )
    shape = [fft.next_fast_len(int(padding * side / cell + 1.5), real=True) for side in extent]
    cells = np.round((points - points.min(axis=0)) / cell).astype(int)
    flat = np.ravel_multi_index(tuple(cells.T), shape)
    turns = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    waves = (
        2 * np.pi / cell * np.stack(np.meshgrid(*turns, indexing="ij"), axis=-1).reshape(-1, axes)
    )
    speed = np.linalg.norm(waves, axis=1)
    seen = np.flatnonzero((speed > 0) & (speed <= 1.0001 * np.pi / spacing))
    waves, speed = waves[seen], speed[seen]
    is_cycle = np.linalg.norm(waves * extent, axis=1) >= 2 * np.pi * _FEWEST_TURNS
    if not is_cycle.any():
        return []
    backgrounds = _backgrounds(speed, axes)
    peaks = []
    for number, column in enumerate([*responses.T, *design.T]):
        is_covariate = number >= responses.shape[1]
        known = np.column_stack([np.ones(n), points])
        for _ in range(_MOST_CYCLES):
            left = column - known @ np.linalg.lstsq(known, column)[0]
            if left @ left <= 1e-12 * (column @ column):
                break
            grid = np.bincount(flat, left, np.prod(shape)).reshape(shape)
            heights = is_cycle * _heights(np.abs(fft.rfftn(grid).ravel()[seen]) ** 2, *backgrounds)
            if heights.max() < np.log(len(seen) / padding**axes + 1) + _ODDS[axes][is_covariate]:
                break
            wave = waves[heights.argmax()]
            share = 2 * abs(left @ np.exp(1j * points @ wave)) ** 2 / (n * left @ left)
            if axes == 2 and is_covariate and share < _LEAST_SHARE:
                break
            peaks.append((heights.max(), wave))
            known = np.column_stack([known, np.cos(points @ wave), np.sin(points @ wave)])
    return peaks


def _backgrounds(speed: Array, axes: int) -> tuple[Array, Array]:
    """Each frequency's band, and by band the spectra of exponential fields with a nugget."""
    middles = np.geomspace(speed.min(), speed.max(), 60)
    band = np.searchsorted(np.sqrt(middles[1:] * middles[:-1]), speed)
    red = (1 + (middles / middles[::6, None]) ** 2) ** (-(axes + 1) / 2)
    return band, (red + np.geomspace(1e-5, 10, 13)[:, None, None]).reshape(-1, len(middles))


def _heights(power: Array, band: Array, spectra: Array) -> Array:
    """The power over the background with the highest likelihood (Whittle 1953)."""
    sums, counts = (np.bincount(band, of, spectra.shape[1]) for of in (power, None))
    scales = (1 / spectra) @ sums / len(power)
    best = np.argmin(len(power) * np.log(scales) + np.log(spectra) @ counts)
    return power / (scales[best] * spectra[best, band])
