"""The functions that a formula may call without importing them."""

import builtins
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from numpy.typing import ArrayLike
from scipy import special

from ..._base.arrays import Array
from .operators import caret, comparable, is_among, number, power, times, truth


class Polynomials:
    """R's `poly`: orthonormal polynomials on the fitted rows, continued to any others.

    They follow the three-term recurrence (Forsythe 1957)

        norm[k] p[k+1] = (x − centre[k]) p[k] − norm[k−1] p[k−1],  centre[k] = Σ x p[k]².

    The methods are those that patsy asks of a transform that remembers its data.
    """

    def memorize_chunk(self, x: ArrayLike, degree: int = 1, raw: bool = False) -> None:
        if np.ndim(x) != 1 or np.ndim(degree) or degree != int(degree) or degree < 1:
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


def _remembered(name: str, statistic: Callable[[Array], Any]) -> Any:
    """A statistic of the fitted rows, which new rows do not change."""

    class Statistic:
        def memorize_chunk(
            self, x: ArrayLike, *more: Any, na_rm: bool = False, **named: Any
        ) -> None:
            if more or named:
                raise ValueError(
                    f"{name} takes one variable, as in {name}(x, na.rm=TRUE). For anything else, "
                    "work the number out first, and write it into the formula"
                )
            values = _as_numeric(x)
            self.value = float(statistic(values[~np.isnan(values)] if na_rm else values))

        def memorize_finish(self) -> None:
            pass

        def transform(self, x: ArrayLike, na_rm: bool = False) -> float:
            return self.value

    return patsy.stateful_transform(Statistic)


class Scaling:
    """R's `scale`, whose `center` and `scale` are each a truth value or the number to use.

    z = (x − centre) / spread,  spread² = Σ (x − centre)² / (n − 1).
    """

    def memorize_chunk(self, x: ArrayLike, center: Any = True, scale: Any = True) -> None:
        if np.ndim(center) or np.ndim(scale):
            raise ValueError(
                "center and scale are each one value, as in scale(x, center=1, scale=2)"
            )
        values = _as_numeric(x)
        self.centre = center
        self.spread = scale
        if isinstance(center, bool):
            self.centre = values.mean(axis=0) if center else 0
        if isinstance(scale, bool):
            variance = ((values - self.centre) ** 2).sum(axis=0) / (len(values) - 1)
            self.spread = np.sqrt(variance) if scale else 1

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: ArrayLike, center: Any = True, scale: Any = True) -> Array:
        return np.asarray((_as_numeric(x) - self.centre) / self.spread)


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


def _as_character(x: ArrayLike) -> Any:
    """The values as text, by which they then sort: "10" comes before "2"."""
    codes, distinct = pd.factorize(np.asarray(x))
    texts = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in distinct]
    return np.array([*texts, None], dtype=object)[codes]


def _log(x: Any, base: Any = None) -> Any:
    return np.log(number(x)) if base is None else np.log(number(x)) / np.log(number(base))


def _of_one(name: str, function: Callable[[Any], Any]) -> Callable[..., Any]:
    """A function of one variable. numpy would take a second one for the place of its result."""

    def applied(x: Any, *more: Any, **named: Any) -> Any:
        if more or named:
            raise ValueError(f"{name} takes one variable and nothing else, as in {name}(x)")
        return function(number(x))

    return applied


def _row_by_row(extreme: np.ufunc, skipping_gaps: np.ufunc) -> Callable[..., Any]:
    """R's `pmin` or `pmax`."""

    def applied(*columns: Any, na_rm: bool = False) -> Any:
        return reduce(skipping_gaps if na_rm else extreme, map(number, columns))

    return applied


def _overall(summary: Callable[[Array], Any]) -> Callable[..., Any]:
    """R's `min`, `max` or `sum`: one value, of all that it is given."""

    def applied(*columns: Any, na_rm: bool = False) -> Any:
        values = pd.concat([pd.Series(np.ravel(number(column))) for column in columns])
        return summary(values.dropna().to_numpy() if na_rm else values.to_numpy())

    return applied


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    if np.ndim(test) < max(np.ndim(yes), np.ndim(no)):  # R would give the first row's value to all
        raise ValueError("ifelse needs a condition for each row, as in ifelse(x > 0, x, 0)")
    return np.where(truth(test), yes, no)


def _round(x: Any, digits: int | None = None) -> Any:
    """The nearer of the two candidates, as R has it; only in an exact tie, the even one.

    numpy multiplies first, which makes a tie of 0.15 although it is stored as a little less.
    """
    if not digits:
        return round(x) if np.ndim(x) == 0 else np.round(number(x))
    values = _as_numeric(x)
    steps = values * 10.0**digits
    below = np.floor(steps) / 10.0**digits
    above = np.ceil(steps) / 10.0**digits
    lead = (values - below) - (above - values)
    return np.where((lead < 0) | ((lead == 0) & (np.floor(steps) % 2 == 0)), below, above)


def _as_numeric(x: ArrayLike) -> Array:
    if str(getattr(x, "dtype", "")) == "category" or np.asarray(x).dtype.kind not in "biuf":
        raise ValueError(
            "numbers or truth values are needed here. For a category, write a condition, as in "
            "as.numeric(soil == 'clay')"
        )
    return np.asarray(x, float)


_OF_ONE = {
    **{name: getattr(np, name) for name in ("log2", "log10", "expm1", "floor", "sign", "tanh")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{"ceiling": np.ceil, "qlogis": special.logit, "plogis": special.expit},
}
# What `syntax.expression` writes in place of operators, and of R's use of scale().
_WRITTEN_BY_US = {
    **{"_number": number, "_times": times, "_power": power, "_caret": caret, "_truth": truth},
    **{"_comparable": comparable, "_isin": is_among, "_not": np.logical_not},
    "_scale": patsy.stateful_transform(Scaling),
}
# A call to one of these means the same in every program, whatever its variables are called.
FIXED: dict[str, Any] = {
    **vars(builtins),
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    **{name: _of_one(name, getattr(np, name)) for name in ("log1p", "exp", "sqrt")},
    **{"np": np, "log": _log, "round": _round, "offset": _as_numeric},
    **{"min": _overall(np.min), "max": _overall(np.max), "sum": _overall(np.sum)},
    **_WRITTEN_BY_US,
}
# The caller's own function of the same name goes before these.
FROM_R: dict[str, Any] = {
    **{name: _of_one(name, function) for name, function in _OF_ONE.items()},
    "pmin": _row_by_row(np.minimum, np.fmin),
    "pmax": _row_by_row(np.maximum, np.fmax),
    "ifelse": _ifelse,
    **{"pi": np.pi, "TRUE": True, "T": True, "FALSE": False, "F": False},
    **{"factor": _factor, "as.factor": _factor, "relevel": _relevel, "as.numeric": _as_numeric},
    "as.character": _as_character,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "c": lambda *values: list(values),
    "cbind": lambda *columns: np.column_stack(columns),
    "poly": patsy.stateful_transform(Polynomials),
    "mean": _remembered("mean", np.mean),
    "median": _remembered("median", np.median),
    "sd": _remembered("sd", partial(np.std, ddof=1)),
}
_SMOOTH = "For a smooth effect use poly(x, 3), or the spline cr(x, df=4, constraints='center')"
ALTERNATIVES = {
    "s": f"{_SMOOTH}. In se.field_model, s(x) can stand as a term of its own",
    **dict.fromkeys(("ti", "t2", "lo", "ns"), _SMOOTH),
    **dict.fromkeys(("Error", "strata"), "Enter the groups as factor(g)"),
    "Condition": "Enter the covariate as an ordinary term or, in an ordination, as given=",
    "ordered": "For polynomial contrasts use C(x, Poly)",
    "cut": "Make the classes a column first, with pandas.cut",
    "interaction": "Write factor(a):factor(b)",
}
