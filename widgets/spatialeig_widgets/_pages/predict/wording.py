"""The Predict page's sentences."""

from typing import Any

from ..._writing.format import fixed, number
from .target import PredictionTask

METHOD_HINTS = {
    "field": "Kriging, with the range and smoothness that the data suggest.",
    "lasso": "The paper's way. The random field mostly predicts better.",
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
TO_THE_LASSO = "The random field finds its own. Slide or tune to try the paper's LASSO instead."
_SOME_SKILL = 0.05  # of the deviance; less is called hardly better than the mean
SCORE_HEADER = ["Species", "Variance predicted", "Typical error", "Deviance predicted"]


def _share(score: float) -> str:
    return f"{score:.0%}" if score >= 0.005 else "none"


def headline(score: Any, target: PredictionTask) -> str:
    share = f"{_share(score.p2)} of the variance (P² = {fixed(score.p2)})"
    if target.family != "gaussian":
        share = f"{_share(score.deviance_r2)} of the deviance (R² = {fixed(score.deviance_r2)})"
    return f"At held-out sites it predicts {share}"


def judgement(score: Any, target: PredictionTask, tuned: bool) -> tuple[str, bool]:
    """What the scores mean, and whether the map has any skill."""
    baseline = "the mean" if target.per is None else "one overall rate"
    useful = score.deviance_r2 > _SOME_SKILL
    words = f"Better than {baseline}." if useful else f"Hardly better than {baseline}, if at all."
    if useful and score.p2 <= 0:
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
    return f"The model uses {share}{tick}.{first} Far places are left blank."
