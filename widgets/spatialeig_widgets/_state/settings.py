"""The settings. Controls and scripts edit them; the pages read them.

All that the pages know of a setting is in its tags:

part     the step or steps that it is an input of. A page names the parts that it `reads`, and a pin
         holds "neighbours" and "selection". A setting with no part matters to every page.
names    "columns" or "rows", which are then checked against the study.
pairs    its items are pairs.
implies  (other, idle, active): to give it a value moves `other` from idle to active.
look     a change of it is no step to undo.
passing  it is neither saved, nor in a link, nor undone.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache, lru_cache, partial
from importlib import import_module
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

from traitlets import Any as AnyValue
from traitlets import Bool, Enum, Float, HasTraits, Instance, Int, TraitError, Tuple

import spatialeig as se

from .choices import (
    AREAS,
    AUTOCORRELATIONS,
    CHECKED_MODELS,
    CODINGS,
    EXPERIMENTS,
    EXPLORE_VIEWS,
    FAMILIES,
    FOLDS,
    LAB_TARGETS,
    LAB_VIEWS,
    MASKS,
    METHODS,
    NEIGHBOURS,
    ORDINATIONS,
    PREDICTORS,
    TRANSFORMS,
    WEIGHTINGS,
)
from .labels import own_labels
from .opening import first_settings
from .threads import Writer

if TYPE_CHECKING:
    import geopandas
    import xarray

T = TypeVar("T")
Openable: TypeAlias = "se.Study | str | geopandas.GeoDataFrame | xarray.Dataset"
_BY_DISTANCE = ("neighbours", "broad", "distance")
_BY_LASSO = ("predict_method", "field", "lasso")


class Settings(SimpleNamespace):
    """The values at one moment. They cannot change, and so are safe to read on any thread.

    `last_changed` names the setting that led to them, and does not count when they are compared.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Settings are frozen. `changed` makes a copy with other values.")

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name!r} is not in these settings. Is its part among the `reads`?")

    def __eq__(self, other: object) -> bool:
        blank = {"last_changed": ""}
        return isinstance(other, Settings) and vars(self) | blank == vars(other) | blank

    def __ne__(self, other: object) -> bool:
        return not self == other


class State(HasTraits):
    """All settings of a dashboard. A new `study` resets the others to suit it.

    None stands for the default that the data suggest, or for "not used".

    Parameters
    ----------
    study
        A study, a bundled one's name, a GeoDataFrame or an xarray Dataset.
    **settings
        The first settings, by name.

    Examples
    --------
    >>> State("mite", threshold=1.5).response
    'WatrCont'
    """

    study = Instance(se.Study).tag(part="study")
    excluded = Tuple(help="The labels of the rows that are left out.").tag(names="rows")
    label_sites = Bool(False).tag(part="browser", look=True)

    selected = Tuple(help="The labels of the rows that are lit up.").tag(
        part="browser", names="rows", passing=True
    )
    fit = Instance(se.SpatialFilter, allow_none=True, read_only=True)  # a result, and no setting

    response = AnyValue(None, allow_none=True).tag(part="response", names="columns")
    covariates = Tuple().tag(part="terms", names="columns")
    squares = Tuple(help="The covariates whose square is a term too.").tag(
        part="terms", names="columns"
    )
    logs = Tuple(help="The covariates that their logarithm replaces.").tag(
        part="terms", names="columns"
    )
    interactions = Tuple(help="Pairs of covariates.").tag(part="terms", names="columns", pairs=True)
    smooths = Tuple(help="The covariates whose effect is a smooth curve in the field model.").tag(
        part="terms", names="columns"
    )
    family = Enum(tuple(FAMILIES), "gaussian").tag(part="response")
    exposure = AnyValue(None, allow_none=True, help="A column whose log is the offset.").tag(
        part="design", names="columns"
    )
    trials = AnyValue(None, allow_none=True).tag(part="design", names="columns")
    case_weights = AnyValue(None, allow_none=True).tag(part="response", names="columns")

    dates = AnyValue(
        None, allow_none=True, help="A column; by default the study's. False is none."
    ).tag(part="design", names="columns")
    dates_for_community_only = Bool(False, help="As in older files, until `dates` is set.").tag(
        part="design"
    )
    groups = Tuple(
        default_value=None, allow_none=True, help="Columns; by default the study's."
    ).tag(part="design", names="columns")

    neighbours = Enum(tuple(NEIGHBOURS), "distance").tag(part="neighbours")
    threshold = Float(None, allow_none=True).tag(part="neighbours", implies=_BY_DISTANCE)
    by_group = Bool(False).tag(part="neighbours", implies=_BY_DISTANCE)
    k = Int(4).tag(part="neighbours")
    dwf = Enum(se.weights.DWFS, "power").tag(part="neighbours")
    range = Float(None, allow_none=True).tag(part="neighbours")
    shape = Float(1.0).tag(part="neighbours")
    weighting = Enum(tuple(WEIGHTINGS), "binary").tag(part="neighbours")
    coding = Enum(tuple(CODINGS), "raw").tag(part="neighbours")

    autocorrelation = Enum(tuple(AUTOCORRELATIONS), "positive").tag(part="selection")
    orthogonal = Bool(False).tag(part="selection")
    method = Enum(tuple(METHODS), "moran").tag(part="selection")
    alpha = Float(0.05).tag(part=("selection", "community"))
    n_vectors = Int(None, allow_none=True).tag(part="selection")
    picked = Tuple(help="The vector numbers, for the method 'manual'.").tag(part="selection")
    pinned = Tuple(help="Pairs of a setting and its value, to compare the current ones with.").tag(
        part="pin", pairs=True
    )
    explore_view = Enum(tuple(EXPLORE_VIEWS), "overview").tag(part="view", look=True)
    checked_model = Enum(tuple(CHECKED_MODELS), "field").tag(part="view", look=True)
    first_map = Int(1).tag(part="view", passing=True)  # the number of its vector
    distance_class = Int(None, allow_none=True).tag(part="view", passing=True)  # that is mapped
    slope_term = AnyValue(None, allow_none=True).tag(part="view", passing=True)  # likewise

    predict_all = Bool(False, help="Predict all the study's responses, not `response` alone.").tag(
        part="predict"
    )
    predict_covariates = Tuple(
        default_value=None,
        allow_none=True,
        help="By default, the field model has the Explore page's terms, and a kernel has none.",
    ).tag(part="predict", names="columns")
    predict_family = Enum(tuple(FAMILIES), None, allow_none=True, help="By default, `family`.").tag(
        part="predict"
    )
    predict_method = Enum(tuple(PREDICTORS), "field").tag(part="predict")
    predict_log = Bool(False, help="Fit the field to the logarithm of a positive response.").tag(
        part="predict"
    )
    predict_mask = Enum(
        tuple(MASKS), None, allow_none=True, help="By default, the study's boundary."
    ).tag(part="predict")
    predict_land = Bool(False, help="The mask 'land', as older files say it.").tag(part="predict")
    predict_area = Enum(
        tuple(AREAS), None, allow_none=True, help="The area that the map is per, for its total."
    ).tag(part="predict")
    predict_date = Float(
        None, allow_none=True, help="The year on show, or a date's number; by default the last."
    ).tag(part="browser", look=True)
    predict_dwf = Enum(se.weights.DWFS, "power").tag(part="predict", implies=_BY_LASSO)
    predict_range = Float(None, allow_none=True).tag(part="predict", implies=_BY_LASSO)
    predict_shape = Float(1.0).tag(part="predict", implies=_BY_LASSO)
    outer_folds = Enum(tuple(FOLDS), "random").tag(part="predict")

    species = Tuple(
        default_value=None, allow_none=True, help="By default, the study's responses."
    ).tag(part="community", names="columns")
    environment = Tuple(
        default_value=None, allow_none=True, help="By default, the study's covariates."
    ).tag(part="community", names="columns")
    transform = Enum(tuple(TRANSFORMS), "none").tag(part="community")
    detrend = Bool(False).tag(part="community")
    second_neighbours = Enum(("", *NEIGHBOURS), "").tag(part="community")
    ordinate = Enum(tuple(ORDINATIONS), "environment").tag(part="community")

    rivals = Tuple(
        default_value=("glm", "gam", "gls", "sar_error", "sevm", "random_effect_filter")
    ).tag(part="compare")

    lab_view = Enum(tuple(LAB_VIEWS), "tests").tag(part="lab")
    experiment = Enum(tuple(EXPERIMENTS), "space").tag(part="lab")
    lab_predictor = Float(0.8, min=0, max=1).tag(part="lab")
    lab_response = Float(0.8, min=0, max=1).tag(part="lab")
    lab_effect = Float(0.0).tag(part="lab")
    lab_size = Int(50).tag(part="lab")
    lab_both = Bool(True).tag(part="lab")
    lab_runs = Int(300).tag(part="lab")
    lab_mixture = Tuple(default_value=(0.8, 0.0, -0.5, 0.0, 0.0, 0.3, 0.0, 0.0)).tag(part="lab")
    lab_noise = Float(0.3, min=0).tag(part="lab")
    lab_painted = Tuple(default_value=(8, 9, 13, 14, 15, 19, 20, 21, 22, 26, 27, 5, 30)).tag(
        part="lab", passing=True
    )
    lab_shuffles = Int(0, min=0, max=999).tag(part="lab", passing=True)
    lab_vector = Int(1, min=1).tag(part="lab", passing=True)
    lab_target = Enum(tuple(LAB_TARGETS), "hills").tag(part="lab", passing=True)
    lab_wall = Bool(False).tag(part="lab", passing=True)
    lab_step = Float(0.0, min=0, max=1).tag(part="lab", passing=True)
    lab_hidden = Bool(False).tag(part="lab", passing=True)

    _revision = Int(0)  # rises once per `update`

    def __init__(self, study: Openable = "mite", **settings: object) -> None:
        given = study
        study = _as_study(given)
        if not isinstance(study, se.Study | str):
            raise se.InputError(
                f"Expected a study, not a {type(study).__name__}. Make one with se.read(table)."
            )
        self._opened_with = {study: given}  # see `opened_with`
        self._attached: dict[Any, Any] = {}  # see `attached`
        self._lock = threading.RLock()  # see `lock_of`
        self._new_kernel = False  # see `opens_a_kernel`
        self._last_changed = ""  # the setting beside whose control an error is shown
        super().__init__()
        self._writer = Writer()
        self._trait_values |= _EVERY_DEFAULT | {"study": None}
        self.study = se.datasets.load(study) if isinstance(study, str) else study
        self.update(**settings)

    @property
    def code(self) -> str:
        """The shortest call that makes a state like this one.

        >>> State("mite", threshold=1.5, alpha=0.05).code
        "State('mite', threshold=1.5)"
        """
        # Code is written a layer above, where the study's recipe is known.
        reopening = import_module(".._writing.reopening", __package__)
        return str(reopening.state_code(self))

    def update(self, **values: object) -> None:
        """Change several settings, and recompute once. If one cannot be used, none changes."""
        if unknown := set(values) - set(_TRAITS):
            raise se.InputError(f"There is no setting {sorted(unknown)}. Use {list(SETTINGS)}.")
        self._writer.call(partial(self._write, values))

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in _TRAITS:
            super().__setattr__(name, value)
        elif _checked(self, name, value, self.study) != getattr(self, name):
            self.update(**{name: value})

    def set_trait(self, name: str, value: Any) -> None:
        if name in _TRAITS:
            setattr(self, name, value)
        else:
            super().set_trait(name, value)

    def _write(self, values: Mapping[str, Any], is_restored: bool = False) -> None:
        """The one place where settings change: all are checked, then stored, then announced."""
        with self._lock:
            old = {name: getattr(self, name) for name in _TRAITS}
            new = _resolved(self, old, values)
            changes = [name for name in new if new[name] != old[name]]
            self._trait_values.update(new)
            if is_restored or {"study", "neighbours"} & set(changes):
                is_chosen = values.get("neighbours") == "kernel" and not is_restored
                self._new_kernel = is_chosen and not _opens_on_a_kernel(old, new)
            self._last_changed = "" if is_restored else next(iter(values), "")
        # Observers run outside the lock, since one may wait for a result.
        errors = []
        for name in changes:
            try:
                if getattr(self, name) is new[name]:  # or an observer has changed it again
                    self._notify_trait(name, old[name], new[name])
            except Exception as error:  # the others have to hear of the change all the same
                # A linked slider cannot hold None, and stays where it was.
                if not (isinstance(error, TraitError) and new[name] is None):
                    errors.append(error)
        self._revision += 1
        if errors:
            raise errors[0]


_TRAITS = {
    name: trait
    for name, trait in State.class_traits().items()
    if not trait.read_only and not name.startswith("_")
}
_EVERY_DEFAULT = {name: trait.default() for name, trait in _TRAITS.items() if name != "study"}


def tagged(**tags: Any) -> tuple[str, ...]:
    """The settings that have these tags.

    >>> tagged(names="rows")
    ('excluded', 'selected')
    """
    return tuple(name for name in State.class_trait_names(**tags) if name in _TRAITS)


@cache
def settings_in(*parts: str | None) -> tuple[str, ...]:
    """The settings of these parts. None stands for those that have no part.

    >>> settings_in("pin", "compare")
    ('pinned', 'rivals')
    """
    names: list[str] = []
    for part in parts:
        found = [name for name in _TRAITS if part in _parts_of(name)]
        if not found:
            raise ValueError(f"No setting has the part {part!r}.")
        names += found
    return tuple(dict.fromkeys(names))


def _parts_of(name: str) -> tuple[str | None, ...]:
    part = _TRAITS[name].metadata.get("part")
    return part if isinstance(part, tuple) else (part,)


SETTINGS = tagged(passing=None)  # those that are saved
DEFAULTS = {name: _EVERY_DEFAULT[name] for name in SETTINGS if name != "study"}
_IMPLIED = {_TRAITS[name].metadata["implies"][0] for name in tagged(implies=bool)}
_IMPLIED.add("dates_for_community_only")
_first_settings = lru_cache(maxsize=2)(first_settings)  # every frame's code starts from them


def _as_study(given: Any) -> Any:
    """What holds both values and places is read. All else passes unchanged."""
    # By name, since these libraries are slow to import.
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(given).__mro__}
    has_places = {("geopandas", "GeoDataFrame"), ("xarray", "Dataset"), ("xarray", "DataArray")}
    return se.read(given) if kinds & has_places else given


def _resolved(state: State, old: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """All settings as they would be with these values, and with what those imply."""
    study = _checked(state, "study", values.get("study", old["study"]), None)
    given = {name: _checked(state, name, value, study) for name, value in values.items()}
    new = dict(old)
    if study is not old["study"]:
        new = _opening(state, study, study)
    for name in tagged(implies=bool):
        other, idle, active = _TRAITS[name].metadata["implies"]
        if given.get(name) and new[other] == idle:
            new[other] = active
    if given.get("dates", new["dates"]) != new["dates"]:
        new["dates_for_community_only"] = False
    return new | given


def _opening(state: State, study: se.Study, saved_with: se.Study) -> dict[str, Any]:
    """All settings as the study opens, with those that were saved in `saved_with`."""
    opening = _first_settings(study) | _saved_settings(saved_with)
    checked = {name: _checked(state, name, value, study) for name, value in opening.items()}
    return _EVERY_DEFAULT | {"study": study} | checked


def _opens_on_a_kernel(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether the study is new, and was saved with a weighting function."""
    study = new["study"]
    return study is not old["study"] and study.settings.get("neighbours") == "kernel"


def _saved_settings(study: se.Study) -> dict[str, Any]:
    return {name: value for name, value in study.settings.items() if name in DEFAULTS}


def _checked(state: State, name: str, value: Any, study: Any) -> Any:
    """The value as the setting holds it. Raises if it cannot be used with the study."""
    trait = _TRAITS[name]
    value = trait._validate(state, value)
    if isinstance(value, float) and not math.isfinite(value):
        raise se.InputError(f"{name} must be a finite number.")
    if trait.metadata.get("names") == "rows":
        return own_labels(study, _frozen(value))
    if trait.metadata.get("pairs"):
        value = _frozen(value)
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in value):
            raise se.InputError(f"{name} must be pairs, such as [('a', 'b')].")
    if not all(isinstance(item, Hashable) for item in (value if type(value) is tuple else [value])):
        raise se.InputError(f"{value!r} cannot be used for {name}.")
    if name == "pinned":
        pinned = dict(value)
        if {"study", "pinned"} & set(pinned):
            raise se.InputError("Neither the study nor a pin can be pinned.")
        _check_names(pinned)
        for other, held in pinned.items():
            _checked(state, other, held, study)
    return value


def _check_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in DEFAULTS:
            raise se.InputError(f"There is no setting {name!r}.")


def _frozen(value: Any) -> Any:
    """The value with its lists as tuples, at any depth."""
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if not isinstance(value, Hashable):
        raise se.InputError(f"{value!r} cannot be used as a setting.")
    return value


# What the pages may do with a state, beyond what its users can.


def restore(state: State, study: se.Study, values: Mapping[str, Any]) -> None:
    """Take up a study with exactly these settings, or change nothing if one cannot be used."""
    _check_names(values)
    every = {"study": study, **DEFAULTS, **values}
    state._writer.call(partial(state._write, every, is_restored=True))


def check_setting(state: State, name: str, value: Any) -> None:
    """Raise if the setting could not take this value."""
    _checked(state, name, value, state.study)


def fewest_settings(state: State, settings: Settings, saved_with: se.Study) -> dict[str, Any]:
    """The fewest values that a new state must be given to arrive at these settings."""
    opening = _opening(state, settings.study, saved_with)
    wanted = {name: getattr(settings, name) for name in vars(State) if name in _TRAITS}
    given = {name: value for name, value in wanted.items() if value != opening[name]}
    # What other values imply need not be said, and what they would wrongly imply must be.
    for name in _IMPLIED:
        given.pop(name, None)
    implied = _resolved(state, opening, given)
    return {
        name: value for name, value in wanted.items() if name in given or value != implied[name]
    }


def opened_with(state: State, study: se.Study) -> Any:
    """What the user gave for this study: a GeoDataFrame or the like, or else the study itself."""
    return state._opened_with.get(study, study)


def lock_of(state: State) -> threading.RLock:
    """While it is held, no setting changes."""
    return state._lock


def writer_of(state: State) -> Writer:
    return state._writer


def opens_a_kernel(state: State) -> bool:
    """True once, if a weighting function was chosen and its range and shape were left open."""
    is_new = state._new_kernel
    state._new_kernel = False
    return is_new and state.range is None and state.shape == DEFAULTS["shape"]


def is_observed(state: State, name: str) -> bool:
    return name in state._trait_notifiers


def attached(state: State, kind: Callable[[State], T]) -> T:
    """The one object of this kind that belongs to the state, and lives as long."""
    if kind not in state._attached:
        state._attached[kind] = kind(state)
    return cast(T, state._attached[kind])


def changed(settings: Settings, **values: Any) -> Settings:
    """A copy of the settings, with these values in place of their own."""
    return Settings(**vars(settings) | values)


def snapshot(state: State) -> Settings:
    """The settings as they are now, with the name of the one that changed last."""
    with state._lock:
        values = {name: getattr(state, name) for name in _TRAITS}
        return Settings(**values, last_changed=state._last_changed)


def only(settings: Settings, *parts: str) -> Settings:
    """The study and the settings of these parts, with those that have no part."""
    values = {name: getattr(settings, name) for name in settings_in("study", None, *parts)}
    return Settings(**values, last_changed=settings.last_changed)


def values_in(settings: Settings | State, *parts: str) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in settings_in(*parts)}


def values_of(settings: Settings) -> dict[str, Any]:
    """The settings that are saved, without their study."""
    return {name: getattr(settings, name) for name in DEFAULTS}


def on_revision(state: State, call: Callable[[], None]) -> None:
    """Call once per `update`, when all observers of the settings themselves have run."""
    state.observe(lambda _: call(), "_revision")
