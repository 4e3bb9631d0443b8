"""A study: a table of samples, and where they were taken."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._base.display import Printable
from .._base.errors import AmbiguousInput, InputError, count, listing, warn
from .._base.hooks import hooked
from .._base.labels import alignment, locate
from .._base.tables import require_columns, require_table
from .._base.types import File
from .account import Account, Pivot, drop_step, with_step
from .exports import as_dataset, with_geometry
from .overlay import as_boundary, raster_values
from .roles import CHOSEN, ONE_COLUMN_KINDS, Dating, Role, best_dates_first, checked_roles, dating
from .sites.base import Located
from .sites.convert import as_sites, point_sites, points_like
from .sites.matrix import Distances, is_distance_matrix
from .sites.points import PointSites
from .sites.times import as_times
from .sites.tree import Tree

if TYPE_CHECKING:
    import xarray as xr
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Study(Printable, Located):
    """A table with a row per sample, and the samples' coordinates under the same labels.

    Parameters
    ----------
    table
        A row per sample.
    coords
        Points, geometries, times, distances or a tree, matched to the rows by label.
    name, credit
        What the pages and reports call it, and whose data they are.
    responses, covariates
        The columns that the pages offer first.
    notes
        What was done in reading it.
    neighbours
        Supplied weights, for `weights.from_matrix`.
    settings
        Those of a saved analysis.
    roles, suggested
        From `read`: each column's `.kind` and `.reason`, and the arguments that might suit the
        files better. `with_roles` sets roles.
    dissimilarities
        A square matrix of how much the rows differ, such as genetic distances. The community
        analyses take it in place of the responses.
    account
        From `read`: the lines, records, samples and amounts that went into each of its `.steps`
        and came out, and the cause of each difference. It prints as its `.lines`.
    pivot
        From `read`, if a long table was pivoted: its `.names`, `.amount` and `.sample`, and the
        `.columns` that they were chosen from.
    response_candidates
        From `read`, if the response is a guess: the columns that it might be, the guess first.
        Naming a response in `with_roles` empties it.
    rasters
        By column, the two-dimensional DataArray that it was sampled from. Maps take their
        covariates from these.
    boundary
        Polygons, outside which maps and totals leave the cells out.
    date_question
        From `read`, if it warned that the dates are in doubt: the `AmbiguousInput` that would
        settle them. Giving a column of times its role in `with_roles` clears it.

    Examples
    --------
    >>> table = pd.DataFrame({"x": [0, 1, 0], "y": [0, 0, 1], "n": [3, None, 5]})
    >>> Study(table, table[["x", "y"]]).coords.shape
    (3, 2)
    """

    table: pd.DataFrame
    coords: Any
    name: str = "study"
    responses: tuple[Hashable, ...] = ()
    covariates: tuple[Hashable, ...] = ()
    credit: str = ""
    notes: tuple[str, ...] = ()
    neighbours: Any = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    _all_rows: pd.Index | None = None  # as read, before any was dropped
    roles: Mapping[Hashable, Role] = field(default_factory=dict)
    suggested: Mapping[str, Any] = field(default_factory=dict)
    dissimilarities: Any = None
    account: Account | None = None
    pivot: Pivot | None = None
    response_candidates: tuple[Hashable, ...] = ()
    rasters: Mapping[Hashable, "xr.DataArray"] = field(default_factory=dict)
    boundary: Any = None
    date_question: AmbiguousInput | None = None

    def __post_init__(self) -> None:
        table = require_table(self.table)
        if table.index.has_duplicates:
            repeated = listing(table.index[table.index.duplicated()].unique())
            raise InputError(f"The row labels {repeated} repeat. Give each row its own label.")
        for role in ("responses", "covariates"):
            object.__setattr__(self, role, tuple(getattr(self, role)))
            require_columns(table, getattr(self, role))
        if any(isinstance(role, str) for role in self.roles.values()):
            raise InputError("Name roles with Study(table, coords).with_roles(roles).")
        roles = {name: Role(*role) for name, role in self.roles.items() if name in table.columns}
        object.__setattr__(self, "roles", roles)
        object.__setattr__(self, "coords", _labelled_like(self.coords, table))
        if self.dissimilarities is not None:
            object.__setattr__(self, "dissimilarities", _between_rows(self.dissimilarities, table))
        rasters = {name: raster for name, raster in self.rasters.items() if name in table.columns}
        if odd := [name for name, raster in rasters.items() if not hasattr(raster, "coords")]:
            raise InputError(f"Give the rasters of {listing(odd)} as DataArrays, or use se.read.")
        object.__setattr__(self, "rasters", rasters)
        if self.boundary is not None:
            object.__setattr__(self, "boundary", as_boundary(self.boundary))

    @property
    def date_column(self) -> Hashable | None:
        """The column that says when each sample was taken; None if none does, and in a series."""
        return next((name for name in time_columns(self) if not self.table[name].hasnans), None)

    @property
    def sampling(self) -> str:
        """What was sampled, such as "2,143 samples, 9 years, new places each year"."""
        return hooked("Study.sampling", self)

    def with_roles(self, roles: Mapping[Hashable, str]) -> "Study":
        """The study with these roles, which declare how it was sampled.

        Parameters
        ----------
        roles
            By column: "time", "group", "exposure" or "trials"; or "response", "species",
            "covariate", "id" or "unused". There may be several groups. A new time, exposure or
            trials takes the place of the old.

        Returns
        -------
        A new `Study`. Tests and folds that are given it use its time and its groups, and models
        its exposure and trials.

        Examples
        --------
        >>> import spatialeig as se
        >>> se.datasets.load("sids").with_roles({"BIR74": "exposure"}).roles["BIR74"].kind
        'exposure'
        """
        chosen = checked_roles(self.table, roles)
        every = self._implied_roles() | dict(self.roles)
        if as_sites(self.coords).kind == "time":
            _require_own_time(chosen, getattr(self.coords, "columns", ()))
        for kind in set(chosen.values()) & set(ONE_COLUMN_KINDS):
            replaced = [name for name, role in every.items() if role.kind == kind]
            every |= dict.fromkeys(replaced, Role("unused", f"another column is the {kind}"))
        every |= {name: Role(kind, CHOSEN) for name, kind in chosen.items()}

        def playing(kinds: tuple[str, ...], earlier: tuple[Hashable, ...]) -> list[Hashable]:
            kept = [name for name in earlier if name not in chosen or chosen[name] in kinds]
            return kept + [n for n, kind in chosen.items() if kind in kinds and n not in kept]

        # The pages open on the first response, which should be the one that was just named.
        responses = playing(("response", "species"), self.responses)
        responses.sort(key=lambda name: chosen.get(name) != "response")
        covariates = playing(("covariate",), self.covariates)
        candidates = tuple(name for name in self.response_candidates if name not in chosen)
        is_named = not {"response", "species"}.isdisjoint(chosen.values())
        if is_named or candidates == tuple(responses):
            candidates = ()
        notes = self.notes
        if candidates[:1] != self.response_candidates[:1]:
            notes = tuple(note for note in notes if note not in notes_on_guess(self))
        date_question = self.date_question
        if date_question and ("time" in chosen.values() or set(chosen) & set(time_columns(self))):
            date_question = None
        return replace(
            self,
            responses=tuple(responses),
            covariates=tuple(covariates),
            notes=notes,
            roles=every,
            response_candidates=candidates,
            date_question=date_question,
        )

    def with_transformed(self, method: str, columns: Iterable[Hashable] | None = None) -> "Study":
        """The study with transformed copies of some columns, which take over their roles.

        Parameters
        ----------
        method
            As in `transform`.
        columns
            By default, the responses.

        Returns
        -------
        A new `Study`. The copy of "depth" is named as in "depth (log)".

        Examples
        --------
        >>> import spatialeig as se
        >>> se.datasets.load("mite").with_transformed("log", ["WatrCont"]).covariates[:2]
        ('SubsDens', 'WatrCont (log)')
        """
        return hooked("Study.with_transformed", self, method, columns)

    def _implied_roles(self) -> dict[Hashable, Role]:
        """A role for each column, from what a study that was not read from files says of it."""
        table = self.table
        kinds: dict[Hashable, str] = dict.fromkeys(table, "unused")
        kinds |= {
            name: "coordinate" for name in getattr(self.coords, "columns", ()) if name in kinds
        }
        kinds |= dict.fromkeys(self.covariates, "covariate")
        kinds |= dict.fromkeys(self.responses, "response")
        kinds |= dict.fromkeys(time_columns(self), "time")
        return {name: Role(kind, "") for name, kind in kinds.items()}

    def dropna(self, columns: Iterable[Hashable] | None = None) -> "Study":
        """The study without the rows that lack a value in these columns. A note names them."""
        names = list(self.table.columns if columns is None else columns)
        names = [columns] if isinstance(columns, str) else names
        require_columns(self.table, names)
        gaps = self.table[names].isna()
        dropped = gaps.any(axis=1).to_numpy()
        if not dropped.any():
            return self
        note = (
            f"{count(int(dropped.sum()), 'row')} dropped for missing "
            f"{listing(gaps.columns[gaps.any()])}: {listing(self.table.index[dropped], 20)}."
        )
        if dropped.sum() > len(dropped) - 3:
            raise InputError(f"Too few rows are complete. {note} Use other columns.")
        return self._keeping(~dropped, note, "with missing values")

    def without(self, labels: Iterable[Hashable]) -> "Study":
        """The study without the rows that have these labels. A note names them."""
        index = self.table.index
        given = [labels] if isinstance(labels, str) else list(labels)
        if unknown := [label for label in given if label not in index]:
            raise InputError(
                f"There is no row {listing(unknown)} to leave out. The rows are {listing(index)}."
            )
        dropped = np.zeros(len(index), bool)
        for label in given:
            dropped[index.get_loc(label)] = True
        if not dropped.any():
            return self
        if dropped.sum() > len(dropped) - 3:
            raise InputError("That would leave fewer than three rows. Leave fewer out.")
        note = f"{count(int(dropped.sum()), 'row')} left out: {listing(index[dropped], 20)}."
        return self._keeping(~dropped, note, "left out")

    def _keeping(self, kept: Array, note: str, cause: str) -> "Study":
        """The study of the rows that a mask keeps, with one more note and step of its account."""
        rows = np.flatnonzero(kept)
        table = self.table.take(rows)
        account = self.account
        if account is not None:
            step = drop_step(self.table, table, account.species, {cause: ~kept})
            account = with_step(account, step)
        return replace(
            self,
            table=table,
            account=account,
            coords=self.coords.take(rows),
            notes=(*self.notes, note),
            neighbours=None if self.neighbours is None else self.neighbours.take(rows),
            _all_rows=rows_as_read(self),
        )

    def on_all_rows(self, values: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Values by site, lined up with the rows as they were read. Dropped rows are empty."""
        return values.reindex(rows_as_read(self))

    def rasters_at(self, coords: Any) -> pd.DataFrame:
        """The values of the study's rasters at new places: the table that `predict` needs."""
        sites = point_sites(getattr(self.coords, "coords", self.coords))
        new = points_like(coords, sites)
        columns = {
            name: raster_values(raster, new.points, sites) for name, raster in self.rasters.items()
        }
        return pd.DataFrame(columns, new.labels)

    def to_geopandas(self, values: pd.DataFrame | None = None) -> "GeoDataFrame":
        """The table, or other values by site, as a GeoDataFrame; `.to_file` writes a GeoPackage."""
        return with_geometry(self._by_site(values), self.coords)

    def to_xarray(self, values: pd.DataFrame | None = None) -> "xr.Dataset":
        """The table, or other values by site, as a Dataset; on its grid, if it came from one."""
        return as_dataset(self._by_site(values), self.coords)

    def save(self, file: File, attachments: Mapping[str, bytes] | None = None) -> None:
        """Write the study and its settings to one file, which `se.read` opens.

        The file is a zip archive, and holds any `attachments` by name, in its folder "attached".
        """
        hooked("Study.save", self, file, attachments or {})

    def _by_site(self, values: pd.DataFrame | None) -> pd.DataFrame:
        return self.table if values is None else pd.DataFrame(values).reindex(self.table.index)

    def plot(self, ax: "Axes | None" = None, column: Hashable | None = None) -> "Axes":
        """Map a numeric column, by default the first response."""
        return hooked("Study.plot", self, ax, column)

    def _headline(self) -> str:
        rows, columns = self.table.shape
        size = f"Study {self.name!r}: {count(rows, 'site')}, {count(columns, 'column')}"
        return "\n".join(filter(None, [size, self.credit]))

    def _table(self) -> pd.DataFrame:
        return self.table.iloc[:5, :8]


def without_rows(study: Study, dropped: Array, cause: str) -> Study:
    """The study without the rows of a mask, with a warning. `cause` follows "3 rows dropped"."""
    if not dropped.any():
        return study
    labels = listing(study.table.index[dropped], 20)
    note = f"{count(int(dropped.sum()), 'row')} dropped {cause}: {labels}."
    if (~dropped).sum() < 3:
        raise InputError(f"{note} That leaves too few: a study needs at least 3.")
    return study._keeping(~dropped, warn(note), f"dropped {cause}")


def notes_on_guess(study: Study) -> tuple[str, ...]:
    """A note that the response is a guess, if it is."""
    return tuple(
        f"The response, {name!r}, is a guess. Give the role 'response' to what you want to explain."
        for name in study.response_candidates[:1]
    )


def columns_with_role(study: Study, kind: str) -> list[Hashable]:
    return [name for name, role in study.roles.items() if role.kind == kind]


def time_columns(study: Study) -> list[Hashable]:
    """The columns that may date the samples, the likeliest first. A series has its own time."""
    table = study.table
    typed = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    implied = [n for n in typed if n not in study.roles and dating(table[n]) != Dating.RECORD]
    names = [
        name for name in (*columns_with_role(study, "time"), *implied) if table[name].nunique() > 1
    ]
    if not names or as_sites(study.coords).kind == "time":
        return []
    return best_dates_first(table, names)


def notes_on_ignored_design(
    who: str, *given: Any, instead: str = "The calibrated test does."
) -> tuple[str, ...]:
    """A note that a method cannot use the dates and the groups, if a given study has any."""
    for study in (one for one in given if isinstance(one, Study)):
        ignored = []
        if (date := study.date_column) is not None:
            ignored.append(f"the dates ({date!r})")
        if groups := columns_with_role(study, "group"):
            ignored.append(f"the groups ({listing(groups)})")
        if ignored:
            return (f"{who} does not allow for {' or '.join(ignored)}. {instead}".rstrip(),)
    return ()


def _require_own_time(chosen: Mapping[Hashable, str], own: Iterable[Hashable]) -> None:
    """Refuse a second time for a series, on which it would have no effect."""
    for name, kind in chosen.items():
        if kind == "time" and name not in own:
            raise InputError(
                f"This study is a series, and has its time. To run it along {name!r}, name that as "
                "the time in reading; if its rows share a level, make it a group. "
                f"In Python, read it with time={name!r}."
            )


def _labelled_like(coords: Any, table: pd.DataFrame) -> Any:
    """The coordinates in the order of the table's rows, and under its labels."""
    if is_distance_matrix(coords):
        coords = Distances(coords)
    if isinstance(coords, Tree):
        return coords if coords.index.equals(table.index) else coords.matched(table.index)
    sites = as_sites(coords)
    rows = alignment(table.index, sites.labels, sites.by_label, ("the table", "the coordinates"))
    if not sites.by_label:
        if isinstance(coords, Distances):
            return coords.set_axis(table.index)
        if sites.kind == "time":
            return as_times(coords).set_axis(table.index)
        assert isinstance(sites, PointSites)
        if sites.polygons is not None:
            import geopandas

            return geopandas.GeoSeries(list(coords), table.index)
        return pd.DataFrame(sites.points, table.index, list(sites.axes))
    return coords if rows is None else coords.take(rows).set_axis(table.index)


def _between_rows(matrix: Any, table: pd.DataFrame) -> Distances:
    """The dissimilarities of the table's rows. Those of rows that were dropped do not matter."""
    matrix = matrix if isinstance(matrix, Distances) else Distances(matrix)
    if not matrix._by_label:
        return matrix.set_axis(table.index)
    if matrix.index.equals(table.index):
        return matrix
    rows = locate(table.index, matrix.index, "the table and the dissimilarities")
    if (rows < 0).any():
        raise InputError(
            f"The dissimilarities lack the rows {listing(table.index[rows < 0])}. Label both alike."
        )
    return matrix.take(rows).set_axis(table.index)


def rows_as_read(study: Study) -> pd.Index:
    """The labels before any row was dropped."""
    return study.table.index if study._all_rows is None else study._all_rows


def with_rows_as_read(study: Study, labels: pd.Index) -> Study:
    return replace(study, _all_rows=labels)
