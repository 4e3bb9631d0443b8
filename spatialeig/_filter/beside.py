"""A filter's estimates and p-values beside the calibrated ones."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import pandas as pd

from .._base.display import Printable
from .._base.errors import InputError
from .._base.tables import in_words

_ALPHA = 0.05
# By whether a term is significant with the filter, and by the calibrated test.
_DISAGREEMENTS = {
    (True, False): "with the filter, but not by the {test}{trust}",
    (False, True): "by the {test}, though not with the filter",
}


@runtime_checkable
class FittedModel(Protocol):
    """A result of `field_model`, which is built on this package."""

    @property
    def coefficients(self) -> pd.DataFrame: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    @property
    def _is_calibrated(self) -> bool: ...


@dataclass(frozen=True, repr=False, eq=False)
class Beside(Printable):
    # Estimate and p-value for the calibrated test's rows. No table: a slider asks at every step.
    _filtered: dict[str, tuple[float, float]]
    _calibrated: pd.DataFrame
    notes: tuple[str, ...] = ()
    _is_calibrated: bool = True  # a textbook model is not, and has no claim to be trusted

    @classmethod
    def of(
        cls, filtered: dict[str, tuple[float, float]], other: "pd.DataFrame | FittedModel"
    ) -> "Beside":
        """`filtered` holds the filter's estimate and p-value, by coefficient."""
        is_calibrated = True
        if isinstance(other, pd.DataFrame):
            table = other.copy()
            notes = tuple(other.attrs.get("notes", ()))
        elif isinstance(other, FittedModel):
            table = other.coefficients
            notes = other.notes
            is_calibrated = other._is_calibrated
        else:
            raise InputError("Give a result of field_model or of calibrated_test.")
        is_by_term = "F" in table.columns
        if is_by_term or not set(table.index) <= set(filtered):
            raise InputError(
                "The calibrated test is of another model. Give both the same formula, and test by "
                "coefficient. A filter has no s(x), so use poly(x, 2) or bs(x, 4) in both."
            )
        return cls({term: filtered[term] for term in table.index}, table, notes, is_calibrated)

    @property
    def _name(self) -> str:
        return "calibrated" if self._is_calibrated else "textbook"

    @property
    def table(self) -> pd.DataFrame:
        """The two p-values."""
        return pd.DataFrame.from_dict(self._p_values, "index", columns=["filtered", self._name])

    @property
    def _p_values(self) -> dict[str, tuple[float, float]]:
        """By term, the filtered and the calibrated p-value."""
        pairs = zip(self._filtered.items(), self._calibrated["p_value"].tolist(), strict=True)
        return {term: (own, trusted) for (term, (_, own)), trusted in pairs}

    @property
    def summary(self) -> pd.DataFrame:
        """Each model's p-value with its own estimate, and the calibrated interval."""
        trusted = self._calibrated.filter(["estimate", "lower", "upper", "p_value"])
        own = pd.DataFrame(self._filtered.values(), trusted.index, ["estimate", "p_value"])
        return pd.concat({self._name: trusted.rename_axis(columns=None), "filtered": own}, axis=1)

    @property
    def _significant(self) -> dict[str, tuple[bool, bool]]:
        """For each covariate's term: whether it is so with the filter, and when calibrated."""
        return {
            term: (filtered <= _ALPHA, calibrated <= _ALPHA)
            for term, (filtered, calibrated) in self._p_values.items()
            if term != "Intercept"
        }

    @property
    def agree(self) -> bool | None:
        """Whether the two tests agree on every term at the 0.05 level; None with no covariate."""
        if not (found := self._significant):
            return None
        return all(filtered == calibrated for filtered, calibrated in found.values())

    @property
    def verdict(self) -> str:
        """Whether the two tests agree at the 0.05 level, in words."""
        if self.agree is None:
            return "There is no covariate to test."
        if self.agree:
            return f"The filtered and the {self._name} tests agree at the {_ALPHA} level."
        significant = self._significant
        trust = ", which is the one to trust" if self._is_calibrated else ""
        sentences = []
        for outcome, template in _DISAGREEMENTS.items():
            words = template.format(test=f"{self._name} test", trust=trust)
            if terms := [in_words(term) for term in significant if significant[term] == outcome]:
                sentences.append(f"{', '.join(terms)}: significant at {_ALPHA} {words}.")
        return " ".join(sentences)

    def _headline(self) -> str:
        return self.verdict

    def _table(self) -> pd.DataFrame:
        return self.summary
