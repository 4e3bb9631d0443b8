"""The Predict page's sentences."""

from typing import Any

from ..._writing.format import fixed, number
from .analysis import Forecast
from .grid import mask_of
from .pictures import date_text
from .target import PredictionTask

METHOD_HINTS = {
    "field": "Kriging, with the range that the data suggest. The others are the paper's kernels.",
    "lasso": "The paper's way. The field model mostly predicts better.",
    "ranked": "The strongest functions, unshrunk.",
    "ridge": "All functions, the finer ones shrunk more.",
}
FOLD_HINTS = {
    "random": "Scores the gaps between samples.",
    "systematic": "Every seventh row, as in the paper.",
    "blocks": "Scores areas away from the samples.",
}
ABOUT = (
    "This page predicts the places, or the dates, between the samples. The mites and the sids "
    "counties, under Data set, are such studies."
)
TUNING = "Tries all seven functions, and moves the sliders to the best."
MASK_HINTS = {
    "none": "The map stops where the samples do.",
    "sea": "By coasts that are a few km off.",
    "land": "By coasts that are a few km off.",
    "boundary": "The polygons that came with the data.",
}
_FEW_NEGATIVE = 0.01  # of the cells; so few may dip below zero unremarked
_NONE = 0.005  # a smaller share would print as 0%
_SOME_SKILL = 0.05  # of the deviance; less is called hardly better than the mean
SCORE_HEADER = ["Species", "Variance predicted", "Typical error", "Deviance predicted"]


def _share(score: float) -> str:
    return f"{score:.0%}" if score >= _NONE else "none"


def headline(score: Any, target: PredictionTask) -> str:
    share = f"{_share(score.p2)} of the variance (P² = {fixed(score.p2)})"
    if target.family != "gaussian":
        share = f"{_share(score.deviance_r2)} of the deviance (R² = {fixed(score.deviance_r2)})"
    pooled = f", pooled over {len(target.responses)} species" if len(target.responses) > 1 else ""
    return f"At held-out sites it predicts {share}{pooled}"


def below_zero(shown: Forecast) -> str:
    """A sentence, if the map is negative where no sample of its response is."""
    layer = shown.grid.sel(species=shown.shown) if shown.species else shown.grid
    cells = layer["prediction"].to_numpy()[layer["supported"].to_numpy()]
    share = (cells < 0).mean()
    if share < _FEW_NEGATIVE or (shown.target.observed(shown.shown) < 0).any():
        return ""
    return f"{share:.0%} of the map is below zero, though no sample is: try another family."


def about_uncertainty(target: PredictionTask) -> str:
    if target.method == "field":
        what = "the standard error of the mean there; a single new sample scatters more"
    else:
        what = "how far a new sample is likely to be off, from the held-out errors"
    return f"The second map shows {what}. Places far from the samples are blank."


def total(shown: Forecast, at: int) -> str:
    """The total of the date at this position, with its limits."""
    date = shown.dated[at].date
    start = "Total" if date is None else f"Total for {date_text(date)}"
    if shown.totals is None:
        return f"{start}  …"
    estimate, lower, upper = (_rounded(value) for value in shown.totals.iloc[at])
    return f"{start}: {estimate} (95% limits {lower} to {upper})"


def _rounded(value: float) -> str:
    """Three significant digits.

    >>> _rounded(1234567.0), _rounded(0.012345)
    ('1,230,000', '0.0123')
    """
    if not 1e3 <= abs(value) < 1e15:
        return number(value, 3)
    return f"{float(f'{value:.3g}'):,.0f}".replace("-", "−")


def about_total(shown: Forecast) -> str:
    cells = "on the map" if mask_of(shown.settings) == "none" else "in the mask, blank ones too"
    start = f"The prediction times the area, summed over the cells {cells}."
    if shown.target.family == "binomial" and shown.target.per is None:
        return f"{start} It is the occupied area ({shown.area_unit})."
    unit = shown.target.unit(shown.shown)
    return (
        f"{start} It is the whole amount if “{unit}” is per {shown.area_unit}, and else an index."
    )


def judgement(score: Any, target: PredictionTask, tuned: bool) -> tuple[str, bool]:
    """What the scores mean, and whether the map has any skill."""
    baseline = "the mean" if target.per is None else "one overall rate"
    useful = score.deviance_r2 > _SOME_SKILL
    words = f"Better than {baseline}." if useful else f"Hardly better than {baseline}, if at all."
    if useful and score.p2 < _NONE:
        useful = False
        words = f"Better than {baseline} by deviance, but not by squared error."
    words += f" The typical error (RMSE) is {number(score.rmse, 3)}."
    if target.method == "field":  # nothing was chosen by its score
        return words, useful
    if round(score.optimistic_r2, 2) > round(score.deviance_r2, 2):
        words += f" The tuning's own score, {fixed(score.optimistic_r2)}, is optimistic."
    return words + ("" if tuned else " Sliding to raise the score flatters it."), useful


def functions_in_use(used: list[bool], drawn: int, target: PredictionTask) -> str:
    if not used:
        return "There are none at this range."
    share = f"all {len(used)}" if all(used) else f"{sum(used) or 'none'} of {len(used)}"
    share = "them all, the finer ones less" if target.method == "field" else share
    tick = " (✓)" if any(used) else ""
    first = f" Here are the first {drawn}." if drawn < len(used) else ""
    return f"The model uses {share}{tick}.{first}"
