"""The settings. Controls and scripts edit them; the pages read them."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from traitlets import (
    All,
    Bool,
    Enum,
    Float,
    HasTraits,
    Instance,
    Int,
    TraitError,
    Tuple,
    observe,
    validate,
)
from traitlets import Any as AnyValue

import spatialeig as se

from .choices import (
    AUTOCORRELATIONS,
    CODINGS,
    EXPERIMENTS,
    EXPLORE_VIEWS,
    FAMILIES,
    FOLDS,
    LAB_VIEWS,
    MAPPED_FAMILIES,
    METHODS,
    NEIGHBOURS,
    ORDINATIONS,
    PREDICTORS,
    TRANSFORMS,
    WEIGHTINGS,
)
from .labels import own_labels
from .opening import first_settings

T = TypeVar("T")
Settings = SimpleNamespace  # the values at one moment, safe to read on another thread
_OF_DISTANCE = ("threshold", "by_group")  # to set one is to ask for neighbours that use it
_OF_A_KERNEL = ("predict_dwf", "predict_range", "predict_shape")  # likewise, for the LASSO


class State(HasTraits):
    """All settings of a dashboard. A new `study` resets the others to suit it.

    None stands for the default that the data suggest, or for "not used".

    Parameters
    ----------
    study
        A study, or a bundled one's name.
    **settings
        The first settings, by name.

    Examples
    --------
    >>> State("mite", threshold=1.5).response
    'WatrCont'
    """

    study = Instance(se.Study)
    excluded = Tuple(help="The labels of the rows that are left out.")
    label_sites = Bool(False)

    # These follow the work, and are neither saved nor undone.
    selected = Tuple(help="The labels of the rows that are lit up.").tag(passing=True)
    fit = Instance(se.SpatialFilter, allow_none=True, read_only=True).tag(passing=True)

    response = AnyValue(None, allow_none=True)
    covariates = Tuple()
    squares = Tuple(help="The covariates whose square is a term too.")
    logs = Tuple(help="The covariates that their logarithm replaces.")
    interactions = Tuple(help="Pairs of covariates.")
    smooths = Tuple(help="The covariates whose effect is a smooth curve in the field model.")
    family = Enum(tuple(FAMILIES), "gaussian")
    exposure = AnyValue(None, allow_none=True, help="A column whose log is the offset.")
    trials = AnyValue(None, allow_none=True)
    case_weights = AnyValue(None, allow_none=True)

    dates = AnyValue(None, allow_none=True, help="A column; by default the study's. False is none.")
    dates_for_community_only = Bool(False, help="As in older files, until `dates` is set.")
    groups = Tuple(default_value=None, allow_none=True, help="Columns; by default the study's.")

    neighbours = Enum(tuple(NEIGHBOURS), "distance")
    threshold = Float(None, allow_none=True)
    by_group = Bool(False)
    k = Int(4)
    dwf = Enum(se.weights.DWFS, "power")
    range = Float(None, allow_none=True)
    shape = Float(1.0)
    weighting = Enum(tuple(WEIGHTINGS), "binary")
    coding = Enum(tuple(CODINGS), "raw")

    autocorrelation = Enum(tuple(AUTOCORRELATIONS), "positive")
    orthogonal = Bool(False)
    method = Enum(tuple(METHODS), "moran")
    alpha = Float(0.05)
    n_vectors = Int(None, allow_none=True)
    picked = Tuple(help="The vector numbers, for the method 'manual'.")
    pinned = Tuple(help="Pairs of a setting and its value, to compare the current ones with.")
    explore_view = Enum(tuple(EXPLORE_VIEWS), "overview")

    predict_all = Bool(False, help="Predict all the study's responses, not `response` alone.")
    predict_covariates = Tuple()
    predict_family = Enum(
        tuple(MAPPED_FAMILIES), None, allow_none=True, help="By default, `family`."
    )
    predict_method = Enum(tuple(PREDICTORS), "field")
    predict_log = Bool(False, help="Fit the field to the logarithm of a positive response.")
    predict_land = Bool(False, help="Leave the sea out of the maps.")
    predict_dwf = Enum(se.weights.DWFS, "power")
    predict_range = Float(None, allow_none=True)
    predict_shape = Float(1.0)
    outer_folds = Enum(tuple(FOLDS), "random")

    species = Tuple(default_value=None, allow_none=True, help="By default, the study's responses.")
    environment = Tuple(
        default_value=None, allow_none=True, help="By default, the study's covariates."
    )
    transform = Enum(tuple(TRANSFORMS), "none")
    detrend = Bool(False)
    second_neighbours = Enum(("", *NEIGHBOURS), "")
    ordinate = Enum(tuple(ORDINATIONS), "environment")

    rivals = Tuple(default_value=("glm", "gam", "gls", "sar_error", "sevm", "random_effect_filter"))

    lab_view = Enum(tuple(LAB_VIEWS), "tests")
    experiment = Enum(tuple(EXPERIMENTS), "space")
    lab_predictor = Float(0.8, min=0, max=1)
    lab_response = Float(0.8, min=0, max=1)
    lab_effect = Float(0.0)
    lab_size = Int(50)
    lab_both = Bool(True)
    lab_runs = Int(300)
    lab_mixture = Tuple(default_value=(0.8, 0.0, -0.5, 0.0, 0.0, 0.3, 0.0, 0.0))
    lab_noise = Float(0.3, min=0)

    _revision = Int(0)  # rises once per change, or once per batch of changes

    def __init__(self, study: se.Study | str = "mite", **settings: object) -> None:
        if type(study).__name__ == "GeoDataFrame":  # by name, since geopandas is slow to import
            study = se.read(study)
        if not isinstance(study, se.Study | str):
            raise se.InputError(
                f"Expected a study, not a {type(study).__name__}. Make one with se.read(table)."
            )
        self._attached: dict[Any, Any] = {}  # see `attached`
        self._checking: se.Study | None = None  # a study that is yet to be taken up
        self._new_kernel = False  # see `opens_a_kernel`
        self._batches = 0  # how deeply `_batch` is nested now
        self._last_changed = ""  # the setting beside whose control an error is shown
        super().__init__()
        self.study = se.datasets.load(study) if isinstance(study, str) else study
        self.update(**settings)

    def update(self, **values: object) -> None:
        """Change several settings, and recompute once."""
        unknown = set(values) - {*SETTINGS, "selected"}
        if unknown:
            raise se.InputError(f"There is no setting {sorted(unknown)}. Use {list(SETTINGS)}.")
        with self._batch():
            for name in sorted(values, key=_setting_order):
                setattr(self, name, values[name])
            names_a_kernel = any(values.get(name) is not None for name in _OF_A_KERNEL)
            if names_a_kernel and "predict_method" not in values and self.predict_method == "field":
                self.predict_method = "lasso"  # also where the value is the one that it had
            self._last_changed = next(iter(values), "")

    def notify_change(self, change: Any) -> None:
        try:
            super().notify_change(change)
        except TraitError:
            if change.new is not None:
                raise
            self._changed(change)  # a linked slider cannot hold None, and stays where it was

    @contextmanager
    def _batch(self) -> Iterator[None]:
        """All changes within the outermost such block make one revision."""
        self._batches += 1
        try:
            yield
        finally:
            self._batches -= 1
            if not self._batches:
                self._revision += 1

    @validate(
        "threshold",
        "range",
        "shape",
        "alpha",
        "predict_range",
        "predict_shape",
        "lab_predictor",
        "lab_response",
        "lab_effect",
        "lab_noise",
    )
    def _finite(self, proposal: Any) -> Any:
        if isinstance(proposal.value, float) and not math.isfinite(proposal.value):
            raise se.InputError(f"{proposal.trait.name} must be a finite number.")
        return proposal.value

    @validate(
        "response",
        "exposure",
        "trials",
        "case_weights",
        "covariates",
        "squares",
        "logs",
        "smooths",
        "picked",
        "predict_covariates",
        "rivals",
        "species",
        "environment",
        "dates",
        "groups",
    )
    def _hashable(self, proposal: Any) -> Any:
        parts = proposal.value if isinstance(proposal.value, tuple) else [proposal.value]
        if not all(isinstance(part, Hashable) for part in parts):
            raise se.InputError(f"{proposal.value!r} cannot be used for {proposal.trait.name}.")
        return proposal.value

    @validate("interactions", "pinned")
    def _pairs(self, proposal: Any) -> tuple[Any, ...]:
        pairs = _frozen(proposal.value)
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
            raise se.InputError(f"{proposal.trait.name} must be pairs, such as [('a', 'b')].")
        if proposal.trait.name == "pinned":
            pinned = dict(pairs)
            if {"study", "pinned"} & set(pinned):
                raise se.InputError("Neither the study nor a pin can be pinned.")
            check_values(self, pinned)
        return pairs

    @validate("excluded", "selected")
    def _rows(self, proposal: Any) -> tuple[Any, ...]:
        return own_labels(self._checking or self.study, _frozen(proposal.value))

    @validate("study")
    def _with_usable_settings(self, proposal: Any) -> se.Study:
        """Checked before anything changes, so that a damaged file costs no one their analysis."""
        check_values(self, _saved_settings(proposal.value), proposal.value)
        return proposal.value

    @observe(All)
    def _changed(self, change: Any) -> None:
        if change.name not in SETTINGS:
            return
        # A setting can imply others: a study resets them, and a slider selects what it belongs to.
        with self._batch():
            if change.name == "study":
                self.selected = ()
                values = DEFAULTS | first_settings(change.new) | _saved_settings(change.new)
                for name in sorted(values, key=_setting_order):
                    setattr(self, name, values[name])
            elif self.neighbours == "broad" and change.name in _OF_DISTANCE and change.new:
                self.neighbours = "distance"
            elif self.predict_method == "field" and change.name in _OF_A_KERNEL:
                self.predict_method = "lasso" if change.new is not None else "field"
            elif change.name == "dates":
                self.dates_for_community_only = False
            if change.name in ("study", "neighbours"):
                self._new_kernel = change.name == "neighbours" and change.new == "kernel"
            self._last_changed = change.name


def _setting_order(name: str) -> int:
    """The key that sorts settings into the order in which they must be set.

    A study comes first, since it resets the others. A setting that another implies comes
    last, so that a value given for it stands.
    """
    if name == "study":
        return 0
    return 2 if name in ("neighbours", "predict_method", "dates_for_community_only") else 1


SETTINGS = tuple(name for name in State.class_trait_names(passing=None) if name != "_revision")
DEFAULTS = {name: State.class_traits()[name].default() for name in SETTINGS if name != "study"}


def _saved_settings(study: se.Study) -> dict[str, Any]:
    return {name: value for name, value in study.settings.items() if name in DEFAULTS}


def check_values(state: State, values: Mapping[str, Any], study: se.Study | None = None) -> None:
    """Raise if a value cannot be used with `study` or the state's own. Nothing is changed."""
    earlier = state._checking
    state._checking = study or earlier
    try:
        for name, value in values.items():
            if name not in DEFAULTS:
                raise se.InputError(f"There is no setting {name!r}.")
            state.traits()[name]._validate(state, value)
    finally:
        state._checking = earlier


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
    check_values(state, values, study)
    with state._batch():
        state.update(study=study, **DEFAULTS | dict(values))
        state._new_kernel = False
        state._last_changed = ""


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
    values = {name: getattr(state, name) for name in SETTINGS}
    return Settings(**values, last_changed=state._last_changed)


def values_of(settings: Settings) -> dict[str, Any]:
    """The settings without their study."""
    return {name: getattr(settings, name) for name in DEFAULTS}


def on_revision(state: State, call: Callable[[], None]) -> None:
    """Call once per change, or once per batch of changes."""
    state.observe(lambda _: call(), "_revision")
