"""Which slopes vary: the models in which some do, and the tests that lead between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Array, require_memory
from .._base.errors import InputError, count, listing
from .._base.progress import silent
from .blocks import Check
from .constancy import Constancy
from .fit import FieldFit
from .kriging import Kriging
from .positions import Positions
from .specification import Specification

_FEWEST_PLACES = 10
_MOST_COLUMNS = 50  # of a term; the test of constancy takes the cube of their number in time
_NUMBERS_PER_CELL = 250  # that the test holds for each row and column


@dataclass(frozen=True, eq=False)
class Surfaces:
    """A model with varying slopes, at any place.

    It is linear in a row of the design. So a coefficient's surface is the prediction for a row
    that has 1 in that column and 0 in all others.
    """

    kriging: Kriging
    to_loadings: dict[str, Array]  # from a row of the design, for the intercept and each slope

    def at(self, places: Positions, rows: Array, check: Check = silent) -> tuple[Array, Array]:
        """Means and variances on the link scale, for a row of the design at each place."""
        return self.kriging.at(self.targets(places, rows), rows, check)

    def targets(self, places: Positions, rows: Array) -> Positions:
        return replace(places, loadings={name: rows @ to for name, to in self.to_loadings.items()})


class SlopeModels:
    """`columns` holds the standardised columns of each term but the intercept."""

    def __init__(self, specification: Specification, check: Check) -> None:
        _require_suitable(specification)
        self._specification = specification
        self._check = check
        design = specification.setting.design
        slopes = list(design.terms.items())[1:]
        self._standardisers = {term: _standardiser(design.matrix, at) for term, at in slopes}
        self.columns = {term: design.matrix @ to for term, to in self._standardisers.items()}
        self._last: tuple[list[str], FieldFit] | None = None  # one only: a large fit is heavy
        self._tests: dict[frozenset[str], dict[str, tuple[float, float]]] = {}

    def _fit(self, varying: Iterable[str]) -> FieldFit:
        terms = sorted(varying)
        if self._last is None or self._last[0] != terms:
            self._last = None
            columns = {term: self.columns[term] for term in terms}
            self._last = terms, self._specification.fit(self._check, columns)
        return self._last[1]

    def _tested(self, term: str, varying: Iterable[str]) -> tuple[float, float]:
        """The p-value with the other terms varying; and the same beside a cubic in the term."""
        others = frozenset(varying) - {term}
        if others not in self._tests:
            test = Constancy(self._fit(others))
            self._tests[others] = {}
            for name in self.columns.keys() - others:
                self._check()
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
        if unknown := [name for name in names if name not in ("Intercept", *self.columns)]:
            raise InputError(
                f"The model has no term {listing(unknown)}. Choose among {listing(self.columns)}."
            )
        return [name for name in names if name != "Intercept"]

    def surfaces(self, varying: list[str]) -> Surfaces:
        intercept = np.eye(len(self._specification.setting.design.names), 1)
        to_loadings = {term: self._standardisers[term] for term in varying}
        return Surfaces(Kriging(self._fit(varying)), to_loadings | {"Intercept": intercept})


def _require_suitable(specification: Specification) -> None:
    setting = specification.setting
    if specification.curves:
        raise InputError(
            "A curve has no one slope that could vary. In place of "
            f"{listing(specification.curves)}, enter the covariate and its square."
        )
    if next(iter(setting.design.terms), None) != "Intercept":
        raise InputError(
            "Varying slopes need an intercept, or the response's own pattern would pass for "
            "theirs. Take '0 +' or '- 1' out of the formula."
        )
    if len(setting.design.terms) == 1:
        raise InputError("The model has no slope that could vary. Add a covariate.")
    for term, columns in setting.design.terms.items():
        width = columns.stop - columns.start
        if width > _MOST_COLUMNS:
            raise InputError(
                f"{term!r} has {width:,} coefficients, and at most {_MOST_COLUMNS} of a term can "
                f"vary. Merge its levels, or give them random levels, as in (1 | {term})."
            )
        n_numbers = _NUMBERS_PER_CELL * width * len(setting.sites)
        require_memory(n_numbers, f"Testing whether {term!r} varies", "Merge its levels.")
    if (places := setting.sites.n_places) < _FEWEST_PLACES:
        raise InputError(
            f"{count(places, 'place')} cannot show how a slope varies; that takes {_FEWEST_PLACES} "
            "or more. Give each its own slope by an interaction instead."
        )


def _standardiser(matrix: Array, term: slice) -> Array:
    """From the design to a term's columns: centred, uncorrelated, and of variance 1 in all.

    So a covariate's unit and zero, and a factor's reference level, change no slope's field.
    """
    means = matrix[:, term].mean(axis=0)
    columns = np.eye(matrix.shape[1])[:, term]
    columns[0] = -means
    triangle = np.linalg.qr(matrix[:, term] - means, mode="r")
    return columns @ np.linalg.inv(triangle) * np.sqrt(len(matrix) / len(means))
