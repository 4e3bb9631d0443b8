"""From the settings to fractions, an ordination and, given time, their tests."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import spatialeig as se
from spatialeig import plots
from spatialeig.plots import Plot

from ..._panels import neighbours
from ..._state import design
from ..._state.choices import NEIGHBOURS
from ..._state.settings import DEFAULTS, Settings, changed, settings_in
from ..._work.rows import StageResult, complete_rows
from ..._work.runner import Stages
from ..._writing.calls import Call, Named
from . import inputs
from .inputs import ResponseTable

PERMUTATIONS = 999
_MOST_PLACES = 2_500  # beyond, the calibrated test takes minutes, and cannot be interrupted
_ON_ENVIRONMENT = ("environment", "environment | space")  # the ordinations that need one
_TITLES = {
    "space": "What {} explains",
    "environment": "What the environment explains",
    "environment | space": "What the environment alone explains",
    "nothing": "The main differences between sites",
    "spatial_pca": "The main spatial patterns",
}


@dataclass(frozen=True, eq=False)
class Side:
    """One kind of weights, and the partition that it gives."""

    name: str
    basis: se.Basis
    partition: Any
    venn: Plot | None
    code: list[str]
    problem: str = ""  # why there is no partition
    sets: tuple[str, ...] = ()  # the names of the partition's sets of predictors


@dataclass(eq=False)
class Headline:
    """The calibrated test. It needs no weights, so it outlives the slider."""

    call: Call | None
    test: Any = None
    problem: str = ""

    def run(self, progress: Any) -> None:
        assert self.call is not None
        try:
            self.test = self.call.run(progress=progress or None)
        except se.InputError as error:
            self.problem = str(error)

    @property
    def is_pending(self) -> bool:
        return self.call is not None and self.test is None and not self.problem


@dataclass(eq=False)
class Survey:
    settings: Settings
    study: se.Study
    table: ResponseTable
    environment: Any  # or None
    dates: Any  # or None
    headline: Headline
    sides: list[Side]
    by: str  # what the axes are made of
    ordination: Any
    biplot: Plot | None
    maps: list[Plot]  # of the first axes, and of the sites' contributions
    scalogram: Plot
    code: list[str]
    notes: tuple[str, ...]
    space_share: Any  # the adjusted R² of all the vectors, where there is no environment
    tests: dict[str, Any] = field(default_factory=dict)  # filled in once the slider rests


def survey(settings: Settings, stage: Stages, progress: Any) -> Survey:
    """All that the page shows at once. The permutation tests are left to `missing_tests`."""
    species, covariates = inputs.columns_of(settings)
    date_column = inputs.date_column(settings)
    rows = complete_rows(settings, inputs.used_columns(settings), stage)
    study = rows.value
    table = stage("table", inputs.prepared, study, species, settings.transform, settings.detrend)
    given = stage("environment", inputs.environment_of, study, covariates)
    time = stage("time", inputs.time_of, study, date_column)
    headline = stage("headline", _headline, study, table, given, date_column)
    space = inputs.space_name(study)

    def side_of(own: Settings, suffix: str) -> Side:
        progress("Finding the eigenvectors")
        near = stage(f"weights{suffix}", neighbours.build, study, neighbours.recipe(own))
        basis = stage(f"basis{suffix}", se.mem, near.weights, near.weights.default_k)
        parts = study, near, basis, table, given, time, space, own.neighbours, suffix
        return stage(f"side{suffix}", _side, *parts)

    sides = [side_of(settings, "")]
    if settings.second_neighbours:
        # The second kind keeps its defaults, as a fixed point to slide the first against.
        defaults = {name: DEFAULTS[name] for name in settings_in("neighbours")}
        second = changed(settings, **defaults | {"neighbours": settings.second_neighbours})
        sides.append(side_of(second, "_2"))
    basis = sides[0].basis
    if not len(basis):
        raise se.InputError(
            "No vector has positive autocorrelation here. Narrow the neighbourhood."
        )

    by = (
        "space"
        if given.value is None and settings.ordinate in _ON_ENVIRONMENT
        else settings.ordinate
    )
    call = _ordination(by, study, table, given, basis)
    ordination = call.run(permutations=0) if by == "spatial_pca" else call.run()
    biplot = None
    with suppress(se.InputError):  # one axis only
        biplot = replace(plots.biplot(ordination), title=_TITLES[by].format(space))
    first_axes = site_scores(ordination).iloc[:, :2].items()
    maps = [
        _map(study, scores, f"Axis {number}", signed=True)
        for number, (_, scores) in enumerate(first_axes, 1)
    ]
    maps.append(stage("contributions", _contribution_map, study, table))
    scales = _scalogram(study, table, basis).run(permutations=0)

    code = [*rows.code, *table.code, *given.code, *time.code]
    if headline.call:
        code += [headline.call.assigned_to("test"), "print(test)"]
    code += [line for side in sides for line in side.code]
    code += [call.assigned_to("ordination"), _scalogram(study, table, basis).assigned_to("scales")]
    code.append("print(ordination, scales, sep='\\n')")
    dates = None if date_column is None else study.table[date_column]
    if table.has_species:
        filters = _filters(study, table, given.value, basis, settings.alpha, dates)
        code += [filters.assigned_to("species"), "print(species)"]

    notes = [*rows.notes, *table.notes, *time.notes]
    for part in (sides[0].partition or scales, ordination, basis):
        notes += part.notes
    return Survey(
        settings=settings,
        study=study,
        table=table,
        environment=given.value,
        dates=dates,
        headline=headline,
        sides=sides,
        by=by,
        ordination=ordination,
        biplot=biplot,
        maps=maps,
        scalogram=plots.scalogram(scales),
        code=code,
        notes=tuple(notes),
        space_share=se.rda(table.values, basis).adjusted_r2 if given.value is None else None,
    )


def site_scores(ordination: Any) -> Any:
    is_constrained = getattr(ordination, "r2", None) is not None
    return ordination.scores("fitted" if is_constrained else "sites")


def _map(study: se.Study, values: Any, title: str, signed: bool) -> Plot:
    """A map of the values. Visits to one place show their mean, or the last would hide the rest."""
    if (places := design.shared_places(study)) is not None:
        values = values.groupby(places).transform("mean")
    return plots.site_map(values, study.coords, title, signed)


def _contribution_map(study: se.Study, table: ResponseTable) -> Plot:
    title = f"Share of {'beta diversity' if table.is_community else 'the variation'} (%)"
    return _map(study, 100 * table.contributions, title, signed=False)


def _headline(study: se.Study, table: ResponseTable, given: StageResult, column: Any) -> Headline:
    if given.value is None:
        return Headline(None)
    places = design.shared_places(study)
    n_places = len(study.table) if places is None else places.nunique()
    if n_places > _MOST_PLACES:
        problem = (
            f"The page calibrates up to {_MOST_PLACES:,} places. The manual tells how to test more."
        )
        return Headline(None, problem=problem)
    where = inputs.with_groups(study) or Named("study.coords", study.coords)
    sides = Named("Y", table.values), Named("X", given.value), where
    dates = None if column is None else Named("dates", study.table[column])
    return Headline(Call("community_test", *sides, rng=1, dates=dates))


def _ordination(
    by: str, study: se.Study, table: ResponseTable, given: StageResult, basis: se.Basis
) -> Call:
    y = Named("Y", table.values)
    x = Named("X", given.value)
    space = Named("basis", basis)
    return {
        "space": Call("rda", y, space),
        "environment": Call("rda", y, x),
        "environment | space": Call("rda", y, x, given=space),
        "nothing": Call("pca", y),
        "spatial_pca": Call("multispati", y, space, rng=1, places=inputs.for_spatial_tests(study)),
    }[by]


def _scalogram(study: se.Study, table: ResponseTable, basis: se.Basis) -> Call:
    sides = Named("Y", table.values), Named("basis", basis)
    return Call("scalogram", *sides, rng=1, places=inputs.for_spatial_tests(study))


def _filters(
    study: se.Study, table: ResponseTable, given: Any, basis: se.Basis, alpha: float, dates: Any
) -> Call:
    sides = Named("Y", table.values), Named("X", given), Named("basis", basis)
    when = None if dates is None else Named("dates", dates)
    return Call("filter_species", *sides, alpha=alpha, places=inputs.with_groups(study), dates=when)


def _side(
    study: se.Study,
    near: Any,
    basis: se.Basis,
    table: ResponseTable,
    given: StageResult,
    time: StageResult,
    space: str,
    kind: str,
    suffix: str,
) -> Side:
    """The partition by one basis. `suffix` tells its variables from the other side's."""
    vectors = Call("mem", Named("weights", None), k=near.weights.default_k)
    code = [*near.code, vectors.assigned_to(f"basis{suffix}")]
    title = NEIGHBOURS[kind]
    sets = {} if given.value is None else {"environment": Named("X", given.value)}
    sets[space] = Named(f"basis{suffix}", basis)
    if time.value is not None:
        sets["dates" if space == "time" else "time"] = Named("time", time.value)
    if len(sets) < 2:
        return Side(title, basis, None, None, code)
    call = Call("varpart", Named("Y", table.values), **sets, data=inputs.with_groups(study))
    name = f"partition{suffix}"
    try:
        partition = call.run()
    except se.TooFewSites:
        problem = (
            f"{title}: {len(table.values):,} sites are too few to split the variation among the "
            f"environment and {len(basis)} spatial patterns. Untick some of the environment, or "
            "widen the neighbourhood."
        )
        return Side(title, basis, None, None, code, problem)
    code += [call.assigned_to(name), f"print({name}, {name}.test(rng=1), sep='\\n')"]
    venn = plots.venn(partition, f"{title}: {len(basis)} vectors")
    return Side(title, basis, partition, venn, code, sets=tuple(sets))


def missing_tests(shown: Survey, progress: Any = False) -> Iterator[str]:
    """Fill in the tests that are still missing, one at a time."""
    if shown.headline.is_pending:
        shown.headline.run(progress)
        yield "calibrated"
    table = shown.table
    first = shown.sides[0]
    tests = shown.tests
    jobs: dict[str, Callable[[], Any]] = {
        f"side {at}": partial(side.partition.test, PERMUTATIONS, rng=1)
        for at, side in enumerate(shown.sides)
        if side.partition
    }
    if shown.by == "spatial_pca":
        no_environment = StageResult(None, [])
        jobs["space"] = _ordination(shown.by, shown.study, table, no_environment, first.basis).run
    jobs["scalogram"] = lambda: plots.scalogram(_scalogram(shown.study, table, first.basis).run())
    if table.has_species:
        call = _filters(
            shown.study, table, shown.environment, first.basis, shown.settings.alpha, shown.dates
        )
        jobs["species"] = lambda: call.run(progress=progress)
    if first.partition and shown.dates is None and shown.headline.test:
        # One surrogate is enough: they serve only the p-value, which the headline has already.
        correct = first.partition.corrected
        jobs["corrected"] = lambda: correct(surrogates=1, rng=1, progress=progress or None)
    for name, job in jobs.items():
        if name not in tests:
            tests[name] = job()
            yield name
