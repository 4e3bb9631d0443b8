"""A filter's estimates and p-values beside the calibrated ones."""

from dataclasses import dataclass

import pandas as pd

from .._base.display import Printable
from .._base.tables import in_words

_ALPHA = 0.05
# By whether a term is significant with the filter, and by the calibrated test.
_DISAGREEMENTS = {
    (True, False): "with the filter, but not by the calibrated test, which is the one to trust",
    (False, True): "by the calibrated test, though not with the filter",
}


@dataclass(frozen=True, repr=False, eq=False)
class Beside(Printable):
    # Estimate and p-value for the calibrated test's rows. No table: a slider asks at every step.
    _filtered: dict[str, tuple[float, float]]
    _calibrated: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """The two p-values."""
        return pd.DataFrame.from_dict(self._p_values, "index", columns=["filtered", "calibrated"])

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
        return pd.concat({"calibrated": trusted.rename_axis(columns=None), "filtered": own}, axis=1)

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
            return f"The filtered and the calibrated tests agree at the {_ALPHA} level."
        significant = self._significant
        sentences = []
        for outcome, words in _DISAGREEMENTS.items():
            if terms := [in_words(term) for term in significant if significant[term] == outcome]:
                sentences.append(f"{', '.join(terms)}: significant at {_ALPHA} {words}.")
        return " ".join(sentences)

    def _headline(self) -> str:
        return self.verdict

    def _table(self) -> pd.DataFrame:
        return self.summary
