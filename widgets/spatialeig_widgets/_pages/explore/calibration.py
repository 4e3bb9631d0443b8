"""The calibrated test, beside the filtered one. No neighbourhood enters it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import spatialeig as se

from ..._panels.model_bar import ModelSettings
from ..._surface import nodes
from ..._surface.nodes import Node
from ..._writing.calls import Call, Named


@dataclass(frozen=True, eq=False)
class Calibrated:
    slopes: Any
    joint: Any  # the terms that have several coefficients, if there are any

    @cached_property
    def by_term(self) -> dict[str, list[float]]:
        """Each term's estimate, limits and p-value, as a list: every frame looks them up."""
        columns = self.slopes[["estimate", "lower", "upper", "p_value"]]
        return dict(zip(columns.index, columns.to_numpy().tolist(), strict=True))


def on_study(function: str, study: se.Study, model: ModelSettings, **options: Any) -> Call:
    """The call of `se.<function>` on the model and the study, which brings sites and dates."""
    return Call(function, model.terms(), Named("study", study), **model.options(study), **options)


def has_factors(study: se.Study, model: ModelSettings) -> bool:
    """Whether a covariate has more than two categories, and so several coefficients."""
    columns = (study.table[name] for name in model.covariates)
    return any(column.dtype.kind not in "iufb" and column.nunique() > 2 for column in columns)


def calibrate(
    study: se.Study, model: ModelSettings, progress: Callable[[str], None] | None = None
) -> Calibrated:
    def run(**options: Any) -> Any:
        return on_study("calibrated_test", study, model, **options).run(progress=progress)

    slopes = run()
    if not has_factors(study, model):
        return Calibrated(slopes, joint=None)
    terms = run(by="term")
    return Calibrated(slopes, joint=terms[terms["df"] > 1])


def meaning(calibrated: Calibrated | None) -> str:
    return " ".join(calibrated.slopes.attrs["notes"]) if calibrated else ""


def check(study: se.Study, model: ModelSettings, progress: Callable[[str], None]) -> Any:
    return on_study("check_calibration", study, model, rng=0).run(progress=progress)


def check_table(found: Any) -> Node:
    rows = []
    for term, tests in found.table.groupby(level=0, sort=False):
        rates = tests.droplevel(0).loc[["plain", "filtered", "calibrated"]].itertuples()
        cells = [f"{one.rate:.0%} ({one.lower:.0%} to {one.upper:.0%})" for one in rates]
        rows.append([se.in_words(term), *cells, str(tests["runs"].min())])
    header = ["Invented like", "Without filter", "With the default filter", "Calibrated", "Runs"]
    return nodes.table("rates", header, rows)
