"""Venn diagrams, biplots and scalograms."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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
    Scale,
    labels,
    level,
    line,
    numbered,
    points,
    shortened,
    spans,
    with_values,
)


class _Ellipse(NamedTuple):
    """Points are complex numbers, so that a product turns them."""

    centre: complex
    half_width: float
    half_height: float
    degrees: float
    name_at: complex

    @property
    def rotation(self) -> complex:
        return np.exp(1j * np.radians(self.degrees))

    def outline(self) -> Array:
        angles = np.linspace(0, 2 * np.pi, 73)  # every 5°
        unturned = self.half_width * np.cos(angles) + 1j * self.half_height * np.sin(angles)
        return self.centre + self.rotation * unturned

    def holds(self, places: Array) -> Array:
        unturned = (places - self.centre) / self.rotation
        return (unturned.real / self.half_width) ** 2 + (unturned.imag / self.half_height) ** 2 < 1


# By the number of sets. They are placed by hand, so that every region has room for its number.
_ELLIPSES = {
    2: [_Ellipse(-0.52, 1, 0.85, 0, -0.75 + 1.02j), _Ellipse(0.52, 1, 0.85, 0, 0.75 + 1.02j)],
    3: [
        _Ellipse(-0.52 + 0.3j, 1, 1, 0, -1.0 + 1.45j),
        _Ellipse(0.52 + 0.3j, 1, 1, 0, 1.0 + 1.45j),
        _Ellipse(-0.6j, 1, 1, 0, -1.2 - 1.45j),
    ],
    4: [
        _Ellipse(-0.6 - 0.35j, 1.45, 0.85, -40, -1.55 + 1.0j),
        _Ellipse(-0.05 + 0.05j, 1.45, 0.85, -40, -0.65 + 1.35j),
        _Ellipse(0.05 + 0.05j, 1.45, 0.85, 40, 0.65 + 1.35j),
        _Ellipse(0.6 - 0.35j, 1.45, 0.85, 40, 1.55 + 1.0j),
    ],
}
_SITE_COLOURS = (*CATEGORIES[2:], BLUE, ORANGE)  # the arrows' two come last
_MOST_LABELS = 15  # of each kind of arrow
# A label's room on a small plot, in units of the sites' reach.
_LETTER = 0.064
_LINE = 0.135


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

    fractions = partition.fractions
    names = [sets[0] for sets in unions_of(partition) if len(sets) == 1]
    ellipses = _ELLIPSES[len(names)]
    is_pair = len(names) == 2

    layers = []
    for ellipse, colour in zip(ellipses, CATEGORIES, strict=False):
        ring = ellipse.outline()
        shape = {"x": ring.real, "y": ring.imag, "end": np.array([len(ring)]), "owner": np.zeros(1)}
        layers.append(Layer("polygons", shape, colour, opacity=0.13))
        layers.append(line(ring.real, ring.imag, colour=colour))
    for ellipse, colour, name in zip(ellipses, CATEGORIES, names, strict=False):
        at = ellipse.name_at
        layers.append(labels([at.real], [at.imag], [name], colour=colour, size=12))

    # Each number goes where its region is widest, which a raster of the diagram finds.
    steps = np.linspace(-2, 2, 41 if is_pair else 161)
    x, y = np.meshgrid(steps, steps)
    inside = {name: one.holds(x + 1j * y) for name, one in zip(names, ellipses, strict=True)}
    for part, value in zip(unions_of(partition), fractions, strict=False):
        region = np.all([inside[name] == (name in part) for name in names], axis=0)
        room = distance_transform_edt(region)
        deepest = room >= 0.98 * room.max()
        colour = ORANGE if value < -5e-4 else INK  # negative as printed
        middle = [x[deepest].mean()], [y[deepest].mean()]
        layers.append(labels(*middle, [_fraction(value)], 15 if is_pair else 10, colour=colour))

    bottom = -1.05 if is_pair else -1.75
    top = 1.15 if is_pair else 1.6
    side = 1.6 if is_pair else 2.05
    layers.append(labels([0], [bottom], [f"residual {_fraction(fractions['residual'])}"], size=12))
    x_axis = Axis("", -side, side, ticks=())
    y_axis = Axis("", bottom - 0.12, top, ticks=())
    return Plot(title, x_axis, y_axis, layers, aspect=1.0)


def _fraction(value: float) -> str:
    """Three decimals. Adding 0 turns −0.000 into 0.000."""
    return f"{round(value, 3) + 0:.3f}".replace("-", "−")


def _short_name(term: str) -> str:
    """An arrow's label. A level keeps its variable: "Few" alone would not say few of what."""
    variable, is_level, category = term.partition("[T.")
    parts = [variable, category.removesuffix("]")] if is_level else [term]
    return ": ".join(shortened(part, 12) for part in parts)


def biplot(
    ordination: Ordination | SpatialPCA, scaling: int = 2, *, colour: pd.Series | None = None
) -> Plot:
    """Sites, species and predictors on the first two axes.

    All have a line. The longest are named, as far as there is room, and the legend says how many.

    Parameters
    ----------
    ordination
        A result of `pca`, `rda` or `multispati`.
    scaling
        1 keeps the distances among sites, and 2 the correlations among species (Legendre & Legendre
        2012). A spatial PCA has its own.
    colour
        A number or a category for each site, by its label, to colour the sites by.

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
        title = "Spatial PCA"
        shares = ordination.table["explained"]
        scores = ordination.scores
    else:
        title = f"Biplot, scaling {scaling}"
        shares = ordination.explained
        scores = partial(ordination.scores, scaling=scaling)
    if len(shares) < 2:
        raise InputError("A biplot needs two axes: at least two responses and two predictors.")
    sites = scores("sites").to_numpy()[:, :2]
    reach = np.abs(sites).max()
    layers = [points(sites[:, 0], sites[:, 1], 2.2, colour=GREY, opacity=0.6, items="site")]
    scale = None
    if colour is not None:
        layers, scale = _coloured_sites(sites, scores("sites").index, colour)
    names: list[Layer] = []
    taken = np.zeros((0, 4))  # the boxes of the names so far
    for kind, ink in [("predictors", BLUE), ("species", ORANGE)]:
        try:
            arrows = scores(kind)
        except InputError:  # a PCA has no predictors, and dissimilarities have no species
            continue
        tips = arrows.to_numpy()[:, :2] / np.abs(arrows.to_numpy()[:, :2]).max()
        texts = [_short_name(str(name)) for name in arrows.index]
        named, boxes = _placed(tips, texts, taken)
        taken = np.vstack([taken, boxes])
        others = np.delete(tips, named, axis=0)
        label = f"{kind}: {len(named)} of {len(tips):,} named" if len(others) else kind
        style: dict[str, Any] = {"colour": ink, "size": 1}
        layers += [
            spans("segments", 0, 0, *(others.T * reach), opacity=0.25, **style),
            spans("segments", 0, 0, *(tips[named].T * reach), label=label, opacity=0.7, **style),
        ]
        x, y = (boxes[:, :2] + boxes[:, 2:]).T * reach / 2
        names.append(labels(x, y, [texts[at] for at in named], colour=ink))
    first, second = (f"{name} ({share:.1%})" for name, share in shares[:2].items())
    layers = [layer for layer in layers + names if len(layer.data["x"])]
    ends = [np.c_[one.data["x2"], one.data["y2"]] for one in layers if one.mark == "segments"]
    every = np.vstack([sites, *ends, taken.reshape(-1, 2) * reach])
    x_axis = Axis.around(first, every[:, 0])
    y_axis = Axis.around(second, every[:, 1])
    return Plot(title, x_axis, y_axis, layers, aspect=1.0, scale=scale)


def _coloured_sites(sites: Array, index: Any, column: Any) -> tuple[list[Layer], Scale | None]:
    """A layer of dots for each category, or one on a scale. Sites with no value are grey."""
    is_column = isinstance(column, pd.Series) and column.index.is_unique
    if not (is_column and index.isin(column.index).all()):
        raise InputError("The colours must be a column with the label of each site, once.")
    column = column.loc[index]

    def dots(which: Any, **style: Any) -> Layer:
        rows = np.flatnonzero(which)
        return numbered(points(sites[rows, 0], sites[rows, 1], 3, **style), "site", rows)

    is_known = column.notna()
    layers = [dots(~is_known, colour=PALE, label="no value")]
    if column.dtype.kind in "iuf" and is_known.any():
        values = column[is_known].to_numpy(float)
        return [*layers, with_values(dots(is_known), values)], Scale.of(values, False)
    codes, categories = column.factorize()
    if len(categories) > len(_SITE_COLOURS):
        raise InputError(
            f"{column.name!r} has {len(categories):,} categories, and only {len(_SITE_COLOURS)} "
            "colours can be told apart. Merge some, or colour by another column."
        )
    for code, name in enumerate(categories):
        layers.append(dots(codes == code, colour=_SITE_COLOURS[code], label=str(name)))
    return layers, None


def _placed(tips: Array, texts: list[str], taken: Array) -> tuple[list[int], Array]:
    """Which tips get a name, the longest first; and its box (left, bottom, right, top)."""
    named: list[int] = []
    boxes = taken
    for at in np.argsort(-np.hypot(*tips.T), kind="stable")[: 3 * _MOST_LABELS]:
        half = np.array([_LETTER * (len(texts[at]) + 1), _LINE]) / 2
        # Try the sides of the tip that face away from the origin, and then its corners.
        x, y = np.where(tips[at] < 0, -1, 1)
        for side in [(0, y), (x, 0), (x, y), (x, -y)]:
            middle = tips[at] + half * side
            low = middle - half
            high = middle + half
            is_free = ((boxes[:, :2] >= high) | (boxes[:, 2:] <= low)).any(axis=1).all()
            if is_free and len(named) < _MOST_LABELS:
                named.append(at)
                boxes = np.vstack([boxes, np.r_[low, high]])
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
    columns = {name: table[name].to_numpy() for name in table}
    names = table.index.tolist()
    at = np.arange(1, len(names) + 1)
    significant = columns["p_holm"] <= 0.05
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
        for which, colour, label in [(~significant, PALE, ""), (significant, BLUE, "p ≤ 0.05")]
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
