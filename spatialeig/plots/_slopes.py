"""A slope that differs from place to place."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import choice
from .._field.varying import VaryingCoefficients, setting_of
from ._base_maps import base_map_of
from ._spec import (
    BLUE,
    GREY,
    ORANGE,
    Z_95,
    Axis,
    Plot,
    band,
    level,
    line,
    site_points,
    thinned,
)

_MOST_STEPS = 1_000  # along the band


def slope_maps(fit: VaryingCoefficients, term: str | None = None) -> list[Plot]:
    """A slope at each site, where it clearly differs from its mean, and how sure it is.

    Parameters
    ----------
    fit
        A result of `varying_coefficients`.
    term
        A column of `fit.coefficients`; by default, the slope that most clearly varies.

    Returns
    -------
    Two maps, and the sites in the order of their slopes with 95% intervals.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.varying_coefficients("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> se.plots.slope_maps(fit)[0].title
    'Slope of SubsDens'
    """
    if term is None:
        term = str(fit.table[1:].sort_values(["varies", "p_value"], ascending=[0, 1]).index[0])
    slopes = fit.coefficients[choice("term", term, tuple(fit.coefficients))].to_numpy()
    mean = float(slopes.mean())
    setting = setting_of(fit)
    base_map = base_map_of(setting.sites)
    link = setting.base.response.family.link
    scale = "" if link == "identity" else f", on the {link} scale"
    name = term if term == "Intercept" else f"Slope of {term}"
    is_clear = fit.departures[term].to_numpy() != 0
    title = "Clearly above or below the mean" if is_clear.any() else "Nowhere clearly off the mean"
    signed = bool(slopes.min() < 0 < slopes.max() or not fit.varies[term])
    return [
        replace(
            base_map.pattern(name, slopes) if signed else base_map.map(name, slopes, False),
            caption=f"{name} in the model {setting.design.formula}{scale}.",
        ),
        replace(
            base_map.pattern(title, np.where(is_clear, slopes - mean, 0.0)),
            caption=f"Its difference from the mean of {mean:.3g}, where the 95% interval excludes "
            "that mean. The other sites are drawn at zero.",
        ),
        _in_order(slopes, fit.std_errors[term].to_numpy(), name[0].lower() + name[1:]),
    ]


def _in_order(slopes: Array, errors: Array, name: str) -> Plot:
    """The sites' slopes from the lowest to the highest, in a band of their intervals."""
    order = np.argsort(slopes, kind="stable")
    ranks = np.argsort(order) + 1.0
    shown = thinned(order, _MOST_STEPS)
    low = slopes - Z_95 * errors
    high = slopes + Z_95 * errors
    x = Axis.around("sites, in order", ranks, margin=0.02, whole=True)
    y = Axis.around(name, low, high, 0)
    layers = [
        band(ranks[shown], low[shown], high[shown], GREY, opacity=0.3),
        level(x, 0),
        line([x.low, x.high], [slopes.mean()] * 2, colour=ORANGE, dashed=True, label="mean"),
        site_points(ranks, slopes, colour=BLUE),
    ]
    caption = "The sites from the lowest value to the highest, each with its own 95% interval."
    return Plot("With 95% intervals", x, y, layers, caption=caption)
