"""Which slopes vary: the models in which some do, and the tests that lead between them."""

from collections.abc import Callable, Iterable

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, count, listing
from .._model.setting import Setting
from .constancy import Constancy
from .fitting import FieldFit, fit_field
from .surfaces import Surfaces

_FEWEST_PLACES = 10


class SlopeModels:
    """`columns` holds the standardised columns of each term but the intercept."""

    def __init__(self, setting: Setting, report: Callable[[], None]) -> None:
        _require_suitable(setting)
        self.setting, self.report = setting, report
        matrix, terms = setting.design.matrix, setting.design.terms
        self._standardisers = {term: _standardiser(matrix, terms[term]) for term in list(terms)[1:]}
        self.columns = {term: matrix @ to for term, to in self._standardisers.items()}
        self._last: tuple[list[str], FieldFit] | None = None  # one only: a large fit is heavy
        self._tests: dict[frozenset[str], dict[str, tuple[float, float]]] = {}

    def _fit(self, varying: Iterable[str]) -> FieldFit:
        terms, setting = sorted(varying), self.setting
        if self._last is None or self._last[0] != terms:
            self._last = None
            columns = [self.columns[term] for term in terms]
            self._last = (
                terms,
                fit_field(
                    setting.design.matrix,
                    setting.base,
                    setting.sites,
                    lambda *_: self.report(),
                    varying=columns,
                ),
            )
        return self._last[1]

    def _tested(self, term: str, varying: Iterable[str]) -> tuple[float, float]:
        """The p-value with the other terms varying; and the same beside a cubic in the term."""
        others = frozenset(varying) - {term}
        if others not in self._tests:
            test, self._tests[others] = Constancy(self._fit(others)), {}
            for name in self.columns.keys() - others:
                self.report()
                x = self.columns[name]
                p = test.p_value(x)
                can_bend = x.shape[1] == 1 and len(np.unique(x)) > 2 and p < 0.5
                self._tests[others][name] = p, test.p_value(x, np.c_[x**2, x**3]) if can_bend else p
        return self._tests[others][term]

    def p_value(self, term: str, varying: Iterable[str]) -> float:
        """Adjusted for the number of terms (Šidák 1967), or one would often vary by chance."""
        return float(-np.expm1(len(self.columns) * np.log1p(-self._tested(term, varying)[0])))

    def is_curve(self, term: str, varying: list[str], alpha: float) -> bool:
        return self.p_value(term, varying) < alpha < self._tested(term, varying)[1] / 2

    def chosen(self, alpha: float) -> list[str]:
        """The clearest term joins while one is clear. Those that the later ones explain leave."""
        varying: list[str] = []
        while left := {t: self.p_value(t, varying) for t in self.columns if t not in varying}:
            if min(left.values()) >= alpha:
                break
            varying.append(min(left, key=left.__getitem__))
        while kept := {term: self.p_value(term, varying) for term in varying}:
            if max(kept.values()) < alpha:
                break
            varying.remove(max(kept, key=kept.__getitem__))
        return varying

    def named(self, vary: str | Iterable[str]) -> list[str]:
        is_one = isinstance(vary, str) or not isinstance(vary, Iterable)
        names = list(dict.fromkeys(map(str, [vary] if is_one else vary)))
        if unknown := [name for name in names if name not in self.setting.design.terms]:
            raise InputError(
                f"The model has no term {listing(unknown)}. Choose among {listing(self.columns)}."
            )
        return [name for name in names if name != "Intercept"]

    def surfaces(self, varying: list[str]) -> Surfaces:
        fit, matrix = self._fit(varying), self.setting.design.matrix
        maps = [np.eye(matrix.shape[1], 1), *(self._standardisers[t] for t in sorted(varying))]
        return Surfaces(fit, matrix[fit.field.rows], np.hstack(maps))


def _require_suitable(setting: Setting) -> None:
    if next(iter(setting.design.terms), None) != "Intercept":
        raise InputError(
            "Varying slopes need an intercept, or the response's own pattern would pass for "
            "theirs. Take '0 +' or '- 1' out of the formula."
        )
    if len(setting.design.terms) == 1:
        raise InputError("The model has no slope that could vary. Add a covariate.")
    if (places := setting.sites.n_places) < _FEWEST_PLACES:
        raise InputError(
            f"{count(places, 'place')} cannot show how a slope varies; that takes {_FEWEST_PLACES} "
            "or more. Give each its own slope by an interaction instead."
        )


def _standardiser(matrix: Array, term: slice) -> Array:
    """From the design to a term's columns: centred, uncorrelated, and of variance 1 in all.

    So a covariate's unit and zero, and a factor's reference level, change no slope's field.
    """
    columns, means = np.eye(matrix.shape[1])[:, term], matrix[:, term].mean(axis=0)
    columns[0] = -means
    triangle = np.linalg.qr(matrix[:, term] - means, mode="r")
    return columns @ np.linalg.inv(triangle) * np.sqrt(len(matrix) / len(means))
