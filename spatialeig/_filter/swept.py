"""The sweep's Dataset. It has its own module so that xarray is imported when needed."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.hooks import hooked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Suggestion(NamedTuple):
    setting: Hashable
    rule: str


class Sweep(xr.Dataset):
    """An xarray Dataset along `setting`."""

    __slots__ = ()

    def suggest(self) -> Suggestion:
        """A good setting, and the rule that chose it. No rule looks at a covariate's slope.

        Returns
        -------
        The pair (`setting`, `rule`).

        Examples
        --------
        >>> import spatialeig as se
        >>> study = se.datasets.load("mite")
        >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 1.5, 2.0)}
        >>> se.sweep("WatrCont ~ SubsDens", study, weights).suggest().setting in weights
        True
        """
        is_slider = self["setting"].dtype.kind in "iuf"
        found = self.sortby("setting") if is_slider else self
        clean, aic = found["clean"].to_numpy(), found["aic"].to_numpy()
        # A lone clean setting among unclean ones is luck.
        beside = np.r_[True, clean, True]
        steady = clean & beside[:-2] & beside[2:] & is_slider
        cost, least = (
            (aic, "the lowest AIC")
            if np.isfinite(aic).any()
            else (found["n_vectors"].to_numpy(), "the fewest vectors")
        )
        if steady.any():
            cost = np.where(steady, cost, np.nan)
            rule = f"{least} where the residuals are clean, and stay so a step to either side"
        elif clean.any():
            cost, rule = np.where(clean, cost, np.nan), f"{least} where the residuals are clean"
        else:
            passing = found["p_value"].to_numpy()
            cost = np.where(np.isnan(passing), np.nan, -passing)
            rule = "no setting is quite clean, and this has the residual test's largest p-value"
        return Suggestion(found.indexes["setting"].tolist()[int(np.nanargmin(cost))], rule)

    def plot(self, ax: "Axes | None" = None) -> "Figure | Axes":  # type: ignore[override]
        """Draw the residuals' Moran's I and each slope by setting; on a given `ax`, I alone.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The new Figure, or the given Axes.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> study = se.datasets.load("mite")
        >>> weights = {t: se.weights.distance(study, t) for t in (1.1, 2.0)}
        >>> se.sweep("WatrCont ~ 1", study, weights).plot(Figure().subplots()).get_xlabel()
        'setting'
        """
        return hooked("Sweep.plot", self, ax)


def as_sweep(settings: list[Hashable], outcomes: Sequence[Any], notes: list[str]) -> Sweep:
    fitted = [one.slopes for one in outcomes if one.slopes is not None]
    terms = list(dict.fromkeys(term for slopes in fitted for term in slopes.index))
    variables: dict[str, Any] = {
        name: ("setting", [getattr(one, name) for one in outcomes])
        for name in ("moran", "expected", "p_value", "clean", "n_vectors", "aic")
    }
    for name in ("estimate", "std_error"):
        rows = [fitted[0][name][:0] if one.slopes is None else one.slopes[name] for one in outcomes]
        variables[name] = ("setting", "term"), [row.reindex(terms).to_numpy() for row in rows]
    coords = {"setting": pd.Index(settings, tupleize_cols=False).to_numpy(), "term": terms}
    return Sweep(variables, coords, {"notes": " ".join(notes)})
