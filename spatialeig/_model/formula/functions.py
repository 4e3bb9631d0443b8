"""The functions that a formula may call without importing them."""

import builtins
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import patsy
import patsy.builtins
from numpy.typing import ArrayLike
from scipy import special

from ..._base.arrays import Array


class Polynomials:
    """R's `poly`: orthonormal polynomials on the fitted rows, continued to any others.

    They follow the three-term recurrence (Forsythe 1957)

        norm[k] p[k+1] = (x − centre[k]) p[k] − norm[k−1] p[k−1],  centre[k] = Σ x p[k]².

    The methods are those that patsy asks of a transform that remembers its data.
    """

    def memorize_chunk(self, x: ArrayLike, degree: int = 1, raw: bool = False) -> None:
        if np.ndim(degree) or degree != int(degree) or degree < 1:
            raise ValueError("poly takes one variable and a whole degree, as in poly(x, 2)")
        self.x = np.asarray(x, float)
        self.degree = int(degree)
        self.raw = raw
        if not raw and degree >= len(np.unique(self.x)):
            raise ValueError("the degree of poly must be below the number of different values")

    def memorize_finish(self) -> None:
        self.mean = self.x.mean()
        x = self.x - self.mean
        self.constant = 1 / np.sqrt(len(x))
        self.steps: list[tuple[float, float, float]] = []  # centre[k], norm[k−1] and norm[k]
        previous = np.zeros(len(x))
        current = np.full(len(x), self.constant)
        last_norm = 0.0
        for _ in range(0 if self.raw else self.degree):
            centre = x @ current**2
            following = (x - centre) * current - last_norm * previous
            norm = float(np.linalg.norm(following))
            self.steps.append((centre, last_norm, norm))
            previous = current
            current = following / norm
            last_norm = norm

    def transform(self, x: ArrayLike, degree: int = 1, raw: bool = False) -> Array:
        values = np.asarray(x, float)
        if raw:
            return values[:, None] ** np.arange(1, self.degree + 1)
        columns = [np.zeros(len(values)), np.full(len(values), self.constant)]
        for centre, last_norm, norm in self.steps:
            following = (values - self.mean - centre) * columns[-1] - last_norm * columns[-2]
            columns.append(following / norm)
        return np.column_stack(columns[2:])


def _remembered(statistic: Callable[[Array], Any]) -> Any:
    """A statistic of the fitted rows, which new rows do not change."""

    class Statistic:
        def memorize_chunk(self, x: ArrayLike, na_rm: bool = False) -> None:
            self.value = float(statistic(np.asarray(x, float)))

        def memorize_finish(self) -> None:
            pass

        def transform(self, x: ArrayLike, na_rm: bool = False) -> float:
            return self.value

    return patsy.stateful_transform(Statistic)


class Reference:
    """Treatment coding against a level, given as in R: by its text, or its position from 1."""

    def __init__(self, ref: str | int) -> None:
        self.ref = ref

    def code_with_intercept(self, levels: list[Any]) -> Any:
        return patsy.Treatment().code_with_intercept(levels)

    def code_without_intercept(self, levels: list[Any]) -> Any:
        known: dict[Any, Any] = dict(enumerate(levels, 1))
        known |= {f"{level:g}": level for level in levels if isinstance(level, float)}
        known |= {str(level): level for level in levels}
        if self.ref not in known:
            raise patsy.PatsyError(f"relevel finds no level {self.ref!r} among {list(levels)}")
        return patsy.Treatment(known[self.ref]).code_without_intercept(levels)


def _factor(x: ArrayLike, levels: list[Any] | None = None, **others: Any) -> Any:
    if others:
        raise ValueError("factor takes only levels=; rename or order them in the table")
    return patsy.builtins.C(x, levels=levels)


def _relevel(x: ArrayLike, ref: str | int) -> Any:
    return patsy.builtins.C(x, Reference(ref))


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _as_numeric(x: ArrayLike) -> Array:
    if str(getattr(x, "dtype", "")) == "category" or np.asarray(x).dtype.kind not in "biuf":
        raise ValueError("as.numeric takes numbers or truth values; recode categories first")
    return np.asarray(x, float)


def _power(base: Any, exponent: Any) -> Any:
    if np.asarray(base).dtype.kind == np.asarray(exponent).dtype.kind == "b":
        return base ^ exponent  # between two conditions, only "exclusive or" can be meant
    return (base * 1.0) ** exponent  # integers would overflow, and refuse a negative power


# A call to one of these means the same in every program, whatever its variables are called.
FIXED: dict[str, Any] = {
    **vars(builtins),
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    **{"np": np, "log": _log, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt},
    **{"offset": _as_numeric, "_power": _power, "_isin": np.isin, "_not": np.logical_not},
}
# The caller's own function of the same name goes before these.
FROM_R: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "expm1", "floor", "sign", "pi")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "tanh")},
    **{"ceiling": np.ceil, "pmin": np.minimum, "pmax": np.maximum, "ifelse": np.where},
    **{"qlogis": special.logit, "plogis": special.expit, "TRUE": True, "FALSE": False},
    **{"factor": _factor, "as.factor": _factor, "relevel": _relevel, "as.numeric": _as_numeric},
    "as.character": _factor,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "c": lambda *values: list(values),
    "cbind": lambda *columns: np.column_stack(columns),
    "poly": patsy.stateful_transform(Polynomials),
    "mean": _remembered(np.mean),
    "median": _remembered(np.median),
    "sd": _remembered(partial(np.std, ddof=1)),
}
_SMOOTH = "For a smooth effect use poly(x, 3), or a spline: bs(x, df=4) or cr(x, df=4)"
ALTERNATIVES = {
    "s": f"{_SMOOTH}. In se.field_model, s(x) can stand as a term of its own",
    **dict.fromkeys(("ti", "t2", "lo", "ns"), _SMOOTH),
    **dict.fromkeys(("Error", "strata"), "Enter the groups as factor(g)"),
    "Condition": "Enter the covariate as an ordinary term or, in an ordination, as given=",
    "ordered": "For polynomial contrasts use C(x, Poly)",
    "cut": "Make the classes a column first, with pandas.cut",
    "interaction": "Write a:b",
}
