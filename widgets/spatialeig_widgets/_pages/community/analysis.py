"""From the settings to fractions, an ordination and, given time, their tests."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels import neighbours
from ..._state import NEIGHBOURS, Settings
from ..._work import Stages, Step, complete_rows
from ..._writing import Call, Named, literal

SETTINGS = (
    "study",
    "species",
    "environment",
    "transform",
    "detrend",
    "second_neighbours",
    "ordinate",
    "alpha",
)
PERMUTATIONS = 999


@dataclass(frozen=True, eq=False)
class Side:
    """One kind of weights, and the partition that it gives."""

    name: str
    basis: se.Basis
    partition: Any
    venn: Plot | None
    code: list[str]


@dataclass(eq=False)
class Survey:
    settings: Settings
    study: se.Study
    table: Any  # the transformed species
    environment: Any  # or None
    sides: list[Side]
    ordination: Any
    biplot: Plot | None
    axis_maps: list[Plot]
    scalogram: Plot
    code: list[str]
    notes: tuple[str, ...]
    tests: dict[str, Any] = field(default_factory=dict)  # filled in once the slider rests


def columns_of(s: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The species and the environment; None stands for the study's own roles."""
    species = s.study.responses if s.species is None else s.species
    environment = s.study.covariates if s.environment is None else s.environment
    return species, tuple(name for name in environment if name not in species)


def survey(s: Settings, stage: Stages, progress: Any) -> Survey:
    species, environment = columns_of(s)
    if len(species) < 2:
        raise se.InputError("A community needs at least two species. Tick them under Species.")
    rows = complete_rows(s.study, (*species, *environment), stage)
    study = rows.value
    table = stage("table", _prepared, study, species, s.transform, s.detrend)
    given = stage(
        "environment",
        lambda study, names: study.table[list(names)] if names else None,
        study,
        environment,
    )
    sides = []
    for suffix, kind in [("", s.neighbours), ("_2", s.second_neighbours)]:
        if not kind:
            continue
        progress("Finding the eigenvectors")
        # The second kind keeps its defaults, as a fixed point to slide the first against.
        own = Settings(**vars(s) | ({"neighbours": kind, **neighbours.DEFAULTS} if suffix else {}))
        near = stage(f"weights{suffix}", neighbours.build, study, neighbours.recipe(own))
        basis = stage(f"basis{suffix}", se.mem, near.weights, near.weights.default_k)
        sides.append(
            stage(
                f"side{suffix}",
                partial(_side, given),
                near,
                basis,
                table,
                environment,
                kind,
                suffix,
            )
        )
    basis = sides[0].basis
    if not len(basis):
        raise se.InputError(
            "No vector has positive autocorrelation here. Narrow the neighbourhood."
        )
    by = "space" if given is None else s.ordinate
    predictors = {
        "space": (basis,),
        "environment": (given,),
        "environment | space": (given, basis),
    }[by]
    ordination = se.rda(table.value, *predictors)
    biplot = None
    with suppress(se.InputError):  # one axis only
        biplot = plots.biplot(ordination)
    fitted = ordination.scores("fitted").to_numpy()
    maps = [
        plots.site_map(fitted[:, at], study.coords, f"RDA{at + 1}", True)
        for at in range(min(2, fitted.shape[1]))
    ]
    code = [
        *rows.code,
        *table.code,
        f"X = study.table[{literal(list(environment))}]" if environment else "X = None",
    ]
    code += [line for side in sides for line in side.code]
    arguments = {"space": "basis", "environment": "X", "environment | space": "X, given=basis"}[by]
    code += [f"ordination = se.rda(Y, {arguments})", "scales = se.scalogram(Y, basis, rng=1)"]
    code += [
        f"species = se.filter_species(Y, X, basis, alpha={s.alpha!r})",
        "print(ordination, scales, species, sep='\\n')",
    ]
    scalogram = plots.scalogram(se.scalogram(table.value, basis, permutations=0))
    notes = (*rows.notes, *table.notes, *ordination.notes, *basis.notes)
    return Survey(
        s, study, table.value, given, sides, ordination, biplot, maps, scalogram, code, notes
    )


def _prepared(study: se.Study, species: tuple[Any, ...], transform: str, detrend: bool) -> Step:
    table, code = study.table[list(species)], [f"Y = study.table[{literal(list(species))}]"]
    empty = table.index[(table == 0).all(axis=1)]
    steps: list[tuple[Any, ...]] = [] if transform == "none" else [(transform,)]
    if detrend:
        steps.append(("detrend", Named("study.coords", study.coords)))
    for arguments in steps:
        call = Call("transform", Named("Y", table), *arguments)
        table = call.run()
        code.append(call.assigned_to("Y"))
    notes = (
        (f"No species at {', '.join(map(str, empty[:20]))}: kept as zeros.",)
        if len(empty) and detrend
        else ()
    )
    return Step(table, code, notes)


def _side(
    given: Any, near: Any, basis: se.Basis, table: Step, _: Any, kind: str, suffix: str
) -> Side:
    code = [
        *near.code,
        Call("mem", Named("weights", None), k=near.weights.default_k).assigned_to(f"basis{suffix}"),
    ]
    if given is None:
        return Side(NEIGHBOURS[kind], basis, None, None, code)
    call = Call(
        "varpart",
        Named("Y", table.value),
        environment=Named("X", given),
        space=Named(f"basis{suffix}", basis),
    )
    partition, name = call.run(), f"partition{suffix}"
    code += [call.assigned_to(name), f"print({name}, {name}.test(rng=1), sep='\\n')"]
    return Side(
        NEIGHBOURS[kind],
        basis,
        partition,
        plots.venn(partition, f"{NEIGHBOURS[kind]}: {len(basis)} vectors"),
        code,
    )


def missing_tests(shown: Survey, progress: Any = False) -> Iterator[str]:
    """Fill in the tests that are still missing, one at a time."""
    table, basis, tests = shown.table, shown.sides[0].basis, shown.tests
    jobs: dict[Any, Callable[[], Any]] = {
        f"side {at}": lambda side=side: side.partition.test(PERMUTATIONS, 1)  # type: ignore[misc]
        for at, side in enumerate(shown.sides)
        if side.partition
    }
    jobs["scalogram"] = lambda: plots.scalogram(se.scalogram(table, basis, None, PERMUTATIONS, 1))
    jobs["species"] = lambda: se.filter_species(
        table, shown.environment, basis, shown.settings.alpha, progress=progress
    )
    if partition := shown.sides[0].partition:
        jobs["corrected"] = lambda: partition.corrected(rng=1)
    for name, job in jobs.items():
        if name not in tests:
            tests[name] = job()
            yield name
