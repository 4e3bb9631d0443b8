"""The Matérn correlation functions of smoothness 1/2 and 3/2 (Stein 1999)."""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class Matern(NamedTuple):
    rough: Array  # ν = 1/2: exp(−h)
    smooth: Array  # ν = 3/2: (1 + h) exp(−h)


def matern(h: Array) -> Matern:
    """Both correlations at the scaled distances h. The first is a step towards the second.

    With the usual range ρ, h is √(2ν) · distance / ρ.

    >>> matern(np.array([0.0, 1.0])).smooth.round(3)
    array([1.   , 0.736])
    """
    # In place where possible: h can be large, and fresh memory costs as much as the arithmetic.
    rough = np.negative(h)
    np.exp(rough, out=rough)
    smooth = h * rough
    smooth += rough
    return Matern(rough, smooth)
