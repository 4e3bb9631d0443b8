"""Venn diagrams, biplots and scalograms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._community.ordination import Ordination
from .._community.partition import Partition, unions_of
from .._community.scales import Scalogram
from .._community.spatial_pca import SpatialPCA
from ._spec import (
    BLUE,
    CATEGORIES,
    GREY,
    INK,
    ORANGE,
    PALE,
    Axis,
    Layer,
    Plot,
    labels,
    level,
    line,
    points,
    spans,
)

# Ellipses as (x, y, half width, half height, angle), and where each one's name goes.
_OUTLINES: dict[int, list[tuple[float, ...]]] = {
    2: [(-0.52, 0, 1, 0.85, 0, -0.75, 1.02), (0.52, 0, 1, 0.85, 0, 0.75, 1.02)],
    3: [
        (-0.52, 0.3, 1, 1, 0, -1.0, 1.45),
        (0.52, 0.3, 1, 1, 0, 1.0, 1.45),
        (0, -0.6, 1, 1, 0, -1.2, -1.45),
    ],
    4: [
        (-0.6, -0.35, 1.45, 0.85, -40, -1.55, 1.0),
        (-0.05, 0.05, 1.45, 0.85, -40, -0.65, 1.35),
        (0.05, 0.05, 1.45, 0.85, 40, 0.65, 1.35),
        (0.6, -0.35, 1.45, 0.85, 40, 1.55, 1.0),
    ],
}
_MOST_LABELS = 15
_LETTER, _LINE = 0.064, 0.135  # a label's room on a small plot, in units of the sites' reach


def venn(partition: Partition, title: str = "Adjusted fractions") -> Plot:
    """The fractions, not to scale. A negative one is printed as it is, in orange.

    Parameters
    ----------
    partition
        A result of `varpart`.
    title
        The heading.

    Returns
    -------
    A `Plot` with an ellipse for each set of predictors.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> parts = se.varpart(study, water=study.table[["WatrCont"]], shrubs=study.table[["Shrub"]])
    >>> se.plots.venn(parts).title
    'Adjusted fractions'
    """
    from scipy.ndimage import distance_transform_edt

    names, fractions = (
        [sets[0] for sets in unions_of(partition) if len(sets) == 1],
        partition.fractions,
    )
    turn = np.linspace(0, 2 * np.pi, 73)
    x, y = np.meshgrid(*[np.linspace(-2, 2, 41 if len(names) == 2 else 161)] * 2)
    layers, inside = [], {}
    for name, colour, (cx, cy, a, b, angle, *_) in zip(
        names, CATEGORIES, _OUTLINES[len(names)], strict=False
    ):
        rotation = np.exp(1j * np.radians(angle))
        ring = cx + 1j * cy + rotation * (a * np.cos(turn) + 1j * b * np.sin(turn))
        shape = {"x": ring.real, "y": ring.imag, "end": np.array([len(ring)]), "owner": np.zeros(1)}
        layers += [
            Layer("polygons", shape, colour, opacity=0.13),
            line(ring.real, ring.imag, colour=colour),
        ]
        local = (x - cx + 1j * (y - cy)) / rotation
        inside[name] = (local.real / a) ** 2 + (local.imag / b) ** 2 < 1
    for colour, name, (*_, at_x, at_y) in zip(
        CATEGORIES, names, _OUTLINES[len(names)], strict=False
    ):
        layers.append(labels([at_x], [at_y], [name], colour=colour, size=12))
    for part, value in zip(unions_of(partition), fractions, strict=False):
        region = np.all([inside[name] == (name in part) for name in names], axis=0)
        room = distance_transform_edt(region)
        deepest = room >= 0.98 * room.max()
        style: dict[str, Any] = {
            "colour": ORANGE if value < -5e-4 else INK,
            "size": 15 if len(names) == 2 else 10,
        }
        layers.append(labels([x[deepest].mean()], [y[deepest].mean()], [_fraction(value)], **style))
    bottom = -1.05 if len(names) == 2 else -1.75
    layers.append(labels([0], [bottom], [f"residual {_fraction(fractions['residual'])}"], size=12))
    across = 1.6 if len(names) == 2 else 2.05
    heights = Axis("", bottom - 0.12, 1.15 if len(names) == 2 else 1.6, ticks=())
    return Plot(title, Axis("", -across, across, ticks=()), heights, layers, 1.0)


def _fraction(value: float) -> str:
    return f"{round(value, 3) + 0:.3f}".replace("-", "−")


def _short_name(term: str) -> str:
    """A level keeps its variable: "Few" alone would not say few of what."""
    variable, is_level, category = term.partition("[T.")
    parts = [variable, category.removesuffix("]")] if is_level else [term]
    return ": ".join(part if len(part) <= 12 else part[:11] + "…" for part in parts)


def biplot(ordination: Ordination | SpatialPCA, scaling: int = 2) -> Plot:
    """Sites, species and predictors on the first two axes.

    All have a line. The longest are named, as far as there is room, and the legend says how many.

    Parameters
    ----------
    ordination
        A result of `pca`, `rda` or `multispati`.
    scaling
        1 keeps the distances among sites, and 2 the correlations among species (Legendre & Legendre
        2012). A spatial PCA has its own.

    Returns
    -------
    A `Plot`. Only the directions and relative lengths of its arrows count.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.biplot(se.pca(study)).title
    'Biplot, scaling 2'
    """
    if isinstance(ordination, SpatialPCA):
        title, shares, scores = "Spatial PCA", ordination.table["explained"], ordination.scores
    else:
        title, shares = f"Biplot, scaling {scaling}", ordination.explained
        scores = partial(ordination.scores, scaling=scaling)
    if len(shares) < 2:
        raise InputError("A biplot needs two axes: at least two responses and two predictors.")
    sites = scores("sites").to_numpy()[:, :2]
    reach = np.abs(sites).max()
    layers = [points(sites[:, 0], sites[:, 1], 2.2, colour=GREY, opacity=0.6, items="site")]
    names: list[Layer] = []
    taken = np.zeros((0, 4))
    for kind, colour in [("predictors", BLUE), ("species", ORANGE)]:
        try:
            arrows = scores(kind)
        except InputError:  # a PCA has no predictors, and dissimilarities have no species
            continue
        tips = arrows.to_numpy()[:, :2] / np.abs(arrows.to_numpy()[:, :2]).max()
        texts = [_short_name(str(name)) for name in arrows.index]
        named, boxes = _placed(tips, texts, taken)
        taken, others = np.vstack([taken, boxes]), np.delete(tips, named, axis=0)
        label = f"{kind}: {len(named)} of {len(tips):,} named" if len(others) else kind
        style: dict[str, Any] = {"colour": colour, "size": 1}
        layers += [
            spans("segments", 0, 0, *(others.T * reach), opacity=0.25, **style),
            spans("segments", 0, 0, *(tips[named].T * reach), label=label, opacity=0.7, **style),
        ]
        x, y = (boxes[:, :2] + boxes[:, 2:]).T * reach / 2
        names.append(labels(x, y, [texts[at] for at in named], colour=colour))
    first, second = (f"{name} ({share:.1%})" for name, share in shares[:2].items())
    layers = [layer for layer in layers + names if len(layer.data["x"])]
    ends = [np.c_[one.data["x2"], one.data["y2"]] for one in layers if one.mark == "segments"]
    every = np.vstack([sites, *ends, taken.reshape(-1, 2) * reach])
    x_axis, y_axis = Axis.around(first, every[:, 0]), Axis.around(second, every[:, 1])
    return Plot(title, x_axis, y_axis, layers, 1.0)


def _placed(tips: Array, texts: list[str], taken: Array) -> tuple[list[int], Array]:
    """Which tips get a name, the longest first; and its box (left, bottom, right, top)."""
    named, boxes = list[int](), taken
    for at in np.argsort(-np.hypot(*tips.T), kind="stable")[: 3 * _MOST_LABELS]:
        half = np.array([_LETTER * (len(texts[at]) + 1), _LINE]) / 2
        x, y = np.where(tips[at] < 0, -1, 1)
        for side in [(0, y), (x, 0), (x, y), (x, -y)]:
            low, high = tips[at] + half * side - half, tips[at] + half * side + half
            is_free = ((boxes[:, :2] >= high) | (boxes[:, 2:] <= low)).any(axis=1).all()
            if is_free and len(named) < _MOST_LABELS:
                named, boxes = [*named, at], np.vstack([boxes, np.r_[low, high]])
                break
    return named, boxes[len(taken) :]


def scalogram(result: Scalogram) -> Plot:
    """Each scale's share of the variance. Blue bars are significant, allowing for their number.

    Parameters
    ----------
    result
        A result of `spatialeig.scalogram`.

    Returns
    -------
    A `Plot` with a bar for each scale, from broad to fine.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.scalogram(se.scalogram(study, se.mem(study), rng=1)).title
    'Scalogram'
    """
    table = result.table
    columns, names = {name: table[name].to_numpy() for name in table}, table.index.tolist()
    at, strong = np.arange(1, len(names) + 1), columns["p_holm"] <= 0.05
    x = Axis("from broad to fine", 0.3, len(names) + 0.7, whole=True)
    if names != at.tolist():
        x = replace(x, ticks=tuple(zip(at.tolist(), map(str, names), strict=True)))
    layers = [
        spans(
            "boxes",
            at[which] - 0.4,
            0,
            at[which] + 0.4,
            columns["r2"][which],
            colour=colour,
            label=label,
        )
        for which, colour, label in [(~strong, PALE, ""), (strong, BLUE, "p ≤ 0.05")]
        if which.any()
    ]
    chance = line(
        np.ravel([at - 0.5, at + 0.5], "F"),
        columns["expected"].repeat(2),
        colour=ORANGE,
        size=1,
        label="chance",
    )
    return Plot(
        "Scalogram",
        x,
        Axis.around("share of variance", 0, columns["r2"], columns["expected"]),
        [*layers, level(x, 0), chance],
    )
