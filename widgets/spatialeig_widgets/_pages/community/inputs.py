"""What the Community page analyses: species or dissimilarities, environment and dates."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import spatialeig as se

from ..._panels.neighbours import scales_of
from ..._state.choices import DISSIMILARITIES
from ..._state.design import declared, groups_of, shared_places
from ..._work.rows import StageResult
from ..._writing.calls import Call, Named, literal

_FEWEST_DATES = 5  # for vectors in time; with fewer, each date gets a level


@dataclass(frozen=True, eq=False)
class ResponseTable:
    values: pd.DataFrame  # the transformed species, or dissimilarities
    contributions: pd.Series  # to beta diversity, before any detrending
    has_species: bool
    is_community: bool  # rather than a few responses or traits
    code: list[str]
    notes: tuple[str, ...]


def is_supplied(settings: Any) -> bool:
    return settings.transform == "supplied" and settings.study.dissimilarities is not None


def holds_species(settings: Any) -> bool:
    return not is_supplied(settings) and settings.transform not in DISSIMILARITIES


def space_name(study: se.Study) -> str:
    """What the study's own vectors describe."""
    return {"time": "time", "tree": "ancestry"}.get(scales_of(study).kind, "space")


def date_column(settings: Any) -> Any:
    """The column of dates, or None. The setting None stands for the study's, False for none."""
    if settings.dates is None:
        return settings.study.date_column
    return None if settings.dates is False else settings.dates


def columns_of(settings: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The species and the environment; None stands for the study's own roles."""
    species = settings.study.responses if settings.species is None else settings.species
    if is_supplied(settings):
        species = ()
    environment = (
        settings.study.covariates if settings.environment is None else settings.environment
    )
    taken = {*species, date_column(settings), *groups_of(settings)}
    return species, tuple(name for name in environment if name not in taken)


def used_columns(settings: Any) -> tuple[Any, ...]:
    species, environment = columns_of(settings)
    dates = date_column(settings)
    if dates is None:
        return *species, *environment
    return *species, *environment, dates


def unsuited(settings: Any) -> str:
    """Why this page has nothing to show for the study; empty if it has."""
    species, _ = columns_of(settings)
    if is_supplied(settings) or len(species) > 1:
        return ""
    ticked = f"only “{species[0]}” is" if species else "none is"
    return (
        f"A community needs at least two species, and {ticked} ticked. Tick more under Species, "
        "or add a matrix of dissimilarities on the Data page. For a single response, use Explore."
    )


def prepared(
    study: se.Study, species: tuple[Any, ...], transform: str, detrend: bool
) -> ResponseTable:
    """The species as they are analysed or, if there are none, the study's dissimilarities."""
    if not species:
        matrix = study.dissimilarities.to_frame()
        return ResponseTable(
            matrix,
            se.pca(matrix).contributions,
            has_species=False,
            is_community=True,
            code=["Y = study.dissimilarities"],
            notes=(),
        )
    table = study.table[list(species)]
    code = [f"Y = study.table[{literal(list(species))}]"]
    empty = table.index[(table == 0).all(axis=1)]
    has_species = transform not in DISSIMILARITIES
    notes = []
    if transform == "clr" and (table == 0).any(axis=None):
        if (table % 1 != 0).any(axis=None):
            raise se.InputError(
                "Zeros have no log-ratio, and these are not counts, to which 1 could be added. "
                "Replace the zeros in your file, or choose Hellinger."
            )
        table = table + 1
        code.append("Y = Y + 1")
        notes.append("Zeros have no log-ratio, so 1 was added to every count.")
    if transform not in ("none", "supplied"):
        call = Call("transform" if has_species else "dissimilarity", Named("Y", table), transform)
        table = call.run()
        code.append(call.assigned_to("Y"))
    contributions = se.pca(table).contributions
    if detrend and has_species:
        call = Call("transform", Named("Y", table), "detrend", Named("study.coords", study.coords))
        table = call.run()
        code.append(call.assigned_to("Y"))
    if len(empty) and (detrend or not has_species):  # otherwise the analyses say so themselves
        fate = "kept as zeros" if has_species else "wholly unlike the sites that have some"
        notes.append(f"No species at {', '.join(map(str, empty[:20]))}: {fate}.")
    said = any(role.kind == "species" for role in study.roles.values())
    is_community = said or transform in ("hellinger", "chord", "clr", *DISSIMILARITIES)
    return ResponseTable(table, contributions, has_species, is_community, code, tuple(notes))


def with_groups(study: se.Study) -> Named | None:
    """The study as an argument, if it has groups, which only it can bring."""
    return Named("study", study) if declared(study)["group"] else None


def for_spatial_tests(study: se.Study) -> Named | None:
    """The same, and also if only its dates say which samples belong together."""
    is_by_date = study.date_column is not None and shared_places(study) is None
    return Named("study", study) if is_by_date else with_groups(study)


def environment_of(study: se.Study, names: tuple[Any, ...]) -> StageResult:
    if not names:
        return StageResult(None, ["X = None"])
    return StageResult(study.table[list(names)], [f"X = study.table[{literal(list(names))}]"])


def time_of(study: se.Study, column: Any) -> StageResult:
    """The set of predictors that stands for time, or None."""
    if column is None:
        return StageResult(None, [])
    dates = study.table[column]
    code = [f"dates = study.table[{literal(column)}]"]
    if shared_places(study) is None and 2 * dates.nunique() > len(dates):
        # Most samples have a place and a date of their own, and vectors of both would fit anything.
        note = f"“{column}” has too many values to get a fraction. The calibrated test uses it."
        return StageResult(None, code, (note,))
    if dates.nunique() >= _FEWEST_DATES and dates.dtype.kind in "iufM":
        call = Call("mem", Call("weights.temporal", Named("dates", dates)))
        if len(basis := call.run()):
            note = f"Time is described by {len(basis)} smooth patterns along “{column}”."
            return StageResult(basis, [*code, call.assigned_to("time")], (note,))
    note = f"Time is described by a level for each of the {dates.nunique()} values of “{column}”."
    return StageResult(dates.astype(str), [*code, "time = dates.astype(str)"], (note,))
