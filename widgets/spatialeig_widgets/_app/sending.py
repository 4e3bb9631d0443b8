"""Any layout of panels as one HTML file, in which one control still works."""

import json
import os
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

import ipywidgets
import numpy as np

import spatialeig as se
from spatialeig._base.writing import write_file

from .._state.settings import SETTINGS, State, attached, snapshot
from .._surface import nodes
from .._surface.frames import Frame
from .._surface.nodes import Node, box, text
from .._surface.standalone import document, packed
from .._work.workspace import Workspace
from .._writing.format import counted, setting
from .choice import Choice
from .live import Live
from .panels import PagePanel
from .still import is_hidden

_MOST_STEPS = 40  # of a slider; each is a fit and a set of pictures
_MOST_OPTIONS = 100  # of a list, likewise; but none of those can be skipped
_WORKING = ("slider", "select", "checkbox")  # the controls that a file can follow, best first
_CONTROLS = (*_WORKING, "checklist", "entry")
_NEED_PYTHON = ("button", "menu", "upload")
_OF_ONE_OPTION = (
    ipywidgets.Dropdown,
    ipywidgets.RadioButtons,
    ipywidgets.Select,
    ipywidgets.SelectionSlider,
    ipywidgets.ToggleButtons,
)
_SLIDERS = (ipywidgets.IntSlider, ipywidgets.FloatSlider, ipywidgets.FloatLogSlider)
_MARKUP = (ipywidgets.HTML, ipywidgets.HTMLMath)


def to_html(
    layout: ipywidgets.Widget,
    file: str | os.PathLike[str] | IO[bytes],
    *,
    control: ipywidgets.Widget | None = None,
    title: str | None = None,
) -> str:
    """Write a layout of panels as one file that needs no Python and no network.

    The control is moved through its values meanwhile, and then put back.

    Parameters
    ----------
    layout
        A panel, or boxes of panels, text and controls.
    file
        A path, or an open binary file.
    control
        The one widget of the layout whose control still works: a `Choice`, a panel with a slider,
        or an ipywidgets slider, list or tick box. By default, the first `Choice`, and failing that
        the first of the others. All other controls are written as their values.
    title
        The name of the browser's tab; by default, the study's.

    Returns
    -------
    The sentence at the foot of the file, which says what data it holds.

    Examples
    --------
    >>> import io
    >>> from spatialeig_widgets import panels
    >>> to_html(panels.FilterMaps(panels.State("mite")), io.BytesIO()).split(". ")[1]
    'For 70 sites, it has the label, the place and the results drawn'
    """
    leaves: list[Any] = []
    skeleton = _skeleton(layout, leaves)
    states = list(dict.fromkeys(leaf.state for leaf in leaves if isinstance(leaf, PagePanel)))
    if not states:
        raise se.InputError("There is no panel in this layout. Give the box that holds them.")
    title = states[0].study.name if title is None else title

    with se.quiet():
        _settle(leaves)
        for leaf in leaves:
            if isinstance(leaf, PagePanel) and (problem := _problem(leaf)):
                raise se.InputError(f"The {type(leaf).__name__} panel has no result. {problem}")
        working = _working_control(leaves, control)
        recording = _Recording(working)
        with _put_back(states, working):
            for value in working.values if working else [None]:
                if working:
                    working.node["on"](value)
                    _settle(leaves)
                recording.add(leaves, value)

    holds = recording.holdings.sentence()
    plan = {
        "skeleton": skeleton,
        "steps": recording.steps,
        "values": working.values if working else [],
        "first": working.values.index(working.node["value"]) if working else 0,
        "foot": [holds, *dict.fromkeys(filter(None, (one.study.credit for one in states)))],
    }
    frames = [packed({"json": json.dumps(plan), "arrays": b""}), *recording.frames]
    write_file(file, document(title, b"".join(frames), "playLayout"))
    return holds


def _skeleton(widget: Any, leaves: list[Any]) -> dict[str, Any] | None:
    """The boxes and their CSS, as plain data. Each other widget is added to `leaves`."""
    if not isinstance(widget, ipywidgets.DOMWidget):
        raise se.InputError(
            f"A {type(widget).__name__} is no layout. Put the panels in an ipywidgets.VBox."
        )
    if isinstance(widget, Live) and not isinstance(widget, PagePanel):
        raise se.InputError(
            f"{type(widget).__name__} needs Python. Leave it out of the layout; a whole page has "
            "its own files under Export."
        )
    if is_hidden(widget):
        return None
    css = {name: value for name, value in widget.layout.get_state().items() if name[0] != "_"}
    style = {name.replace("_", "-"): value for name, value in css.items() if value}
    if isinstance(widget, ipywidgets.Box):
        titles = getattr(widget, "titles", None)  # tabs and accordions are unfolded
        kind = "row"
        if isinstance(widget, ipywidgets.GridBox):
            kind = "grid"
        elif isinstance(widget, ipywidgets.VBox) or titles is not None:
            kind = "column"
        children: list[dict[str, Any] | None] = []
        for at, child in enumerate(widget.children):
            if isinstance(widget, ipywidgets.Stack) and at != widget.selected_index:
                continue
            if titles and titles[at]:
                children.append({"heading": titles[at]})
            children.append(_skeleton(child, leaves))
        return {"kind": kind, "style": style, "children": list(filter(None, children))}
    if not isinstance(widget, (PagePanel, ipywidgets.Label, *_MARKUP)) and not _as_control(widget):
        message = f"The file leaves out a {type(widget).__name__}, which it cannot show."
        warnings.warn(message, se.SpatialWarning, stacklevel=2)
        return None
    leaves.append(widget)
    return {"leaf": len(leaves) - 1, "style": style}


def _as_control(widget: Any) -> Node | None:
    """One of the user's own controls, as a page's."""
    label = getattr(widget, "description", "")

    def setter(name: str) -> Callable[[Any], None]:
        return lambda value: setattr(widget, name, value)

    if isinstance(widget, _OF_ONE_OPTION):
        names = [one[0] if isinstance(one, tuple) else one for one in widget.options]
        options = dict(enumerate(map(str, names)))
        return nodes.select("own", label, "", options, widget.index, setter("index"))
    if isinstance(widget, ipywidgets.Checkbox | ipywidgets.ToggleButton):
        return nodes.checkbox("own", label, "", widget.value, setter("value"))
    if isinstance(widget, _SLIDERS):
        step = widget.step or (widget.max - widget.min) / _MOST_STEPS or 1
        n_steps = int((widget.max - widget.min) / step + 1e-9) + 1  # 0.3 / 0.1 is just under 3
        steps = widget.min + step * _evenly(n_steps)
        if isinstance(widget, ipywidgets.FloatLogSlider):
            steps = float(widget.base) ** steps
        values = steps.round(12).tolist()
        return nodes.slider(
            "own", label, "", values, widget.value, setter("value"), limits=nodes.Limits()
        )
    if isinstance(widget, ipywidgets.Password):
        return None
    if isinstance(widget, ipywidgets.Text | ipywidgets.FloatText | ipywidgets.IntText):
        return nodes.entry("own", label, "", str(widget.value), setter("value"))
    return None


def _evenly(n_steps: int) -> Any:
    """The positions of the steps that are kept, with both ends."""
    return np.unique(np.linspace(0, n_steps - 1, min(n_steps, _MOST_STEPS)).round().astype(int))


def _settle(leaves: list[Any]) -> None:
    for leaf in leaves:
        if isinstance(leaf, PagePanel):
            leaf._page.wait()
            leaf._page.settle()
            leaf._rung()  # so that the observers of `state.fit` have run


def _problem(panel: PagePanel) -> str | None:
    """What is wrong with the settings, or with the panel's own options, such as its backdrop."""
    own = (node["text"] for node in nodes.within(panel._sent_view()) if node["key"] == "problem")
    return panel.error or next(own, None)


def _tree(leaf: Any) -> Node:
    if isinstance(leaf, PagePanel):
        return leaf._sent_view()
    if isinstance(leaf, ipywidgets.Label):
        return box("panel", "panel plain", text("words", leaf.value))
    return box("panel", "panel plain choose", _as_control(leaf))


@dataclass(frozen=True)
class _Control:
    """The control that works in the file."""

    widget: Any
    node: Node  # as it stood at first
    values: list[Any]  # as the browser reports them

    def at(self, own: Node, value: Any) -> Node:
        """Its node at a step. A slider's label can change with its value, as a date's does."""
        if own["type"] == self.node["type"] == "slider":
            return own | {"value": value, "steps": self.values, "strip": None, "mark": None}
        return self.node | {"value": value}


def _working_control(leaves: list[Any], asked: Any) -> _Control | None:
    candidates = [leaf for leaf in leaves if asked is None or leaf is asked]
    for leaf in sorted(candidates, key=lambda leaf: not isinstance(leaf, Choice)):
        tree = box("", "") if isinstance(leaf, _MARKUP) else _tree(leaf)
        found = [node for kind in _WORKING for node in nodes.within(tree) if node["type"] == kind]
        if found and found[0]["value"] != -1:  # a list with nothing chosen cannot be put back
            return _Control(leaf, found[0], _values_of(found[0]))
    if asked is not None:
        raise se.InputError(
            "The control must be in the layout, and be a slider, a list to pick one from, or a box "
            "to tick."
        )
    return None


def _values_of(node: Node) -> list[Any]:
    if node["type"] == "checkbox":
        return [False, True]
    if node["type"] == "slider":
        steps = np.asarray(node["steps"])
        return sorted({node["value"], *steps[_evenly(len(steps))].tolist()})
    if len(node["options"]) > _MOST_OPTIONS:
        raise se.InputError(
            f"“{node['label']}” has {len(node['options']):,} options, and a file holds up to "
            f"{_MOST_OPTIONS}. Give the Choice a shorter list of options."
        )
    return list(range(len(node["options"])))


@contextmanager
def _put_back(states: list[State], control: _Control | None) -> Iterator[None]:
    """After the block, the control and all settings are as they were, with no step to undo."""
    before = [snapshot(state) for state in states]
    with ExitStack() as stack:
        for state in states:
            stack.enter_context(attached(state, Workspace).history.amending())
        try:
            yield
        finally:
            if control:
                control.node["on"](control.node["value"])
                for state, old in zip(states, before, strict=True):
                    moved = [key for key in SETTINGS if getattr(state, key) != getattr(old, key)]
                    state.update(**{key: getattr(old, key) for key in moved})


@dataclass
class _Holdings:
    """What the file tells of single sites."""

    sites: set[tuple[str, Hashable]] = field(default_factory=set)  # by study and label
    columns: dict[Hashable, None] = field(default_factory=dict)
    has_places: bool = False
    has_backdrop: bool = False

    def add(self, panel: PagePanel) -> None:
        study = panel.state.study
        self.sites |= {(study.name, label) for label in study.table.index}
        self.columns |= dict.fromkeys(panel._columns(panel._page.result))
        self.has_places |= panel._has_places
        self.has_backdrop |= panel._backdrop is not None

    def sentence(self) -> str:
        if not self.sites:
            return "This file holds the results that it shows, and no table or map of the sites."
        facts = "the label, the place" if self.has_places else "the label"
        sentences = [
            "This file holds the data that it shows.",
            f"For {counted(len(self.sites), 'site')}, it has {facts} and the results drawn.",
        ]
        if self.columns:
            sentences.append(f"It has their values of: {', '.join(map(str, self.columns))}.")
        if self.has_backdrop:
            sentences.append("It has the maps' backdrop too.")
        return " ".join([*sentences, "Share it only with those who may see them."])


class _Recording:
    """The frames of all leaves at all steps. One that recurs is kept once."""

    def __init__(self, control: _Control | None) -> None:
        self._control = control
        self.frames: dict[bytes, int] = {}  # each with its number
        self.steps: list[list[int]] = []  # the number of each leaf's frame
        self.holdings = _Holdings()

    def add(self, leaves: list[Any], value: Any) -> None:
        frames = [packed(self._message(leaf, value)) for leaf in leaves]
        self.steps.append([self.frames.setdefault(one, len(self.frames)) for one in frames])

    def _message(self, leaf: Any, value: Any) -> dict[str, Any]:
        if isinstance(leaf, _MARKUP):
            return {"json": json.dumps({"markup": leaf.value}), "arrays": b""}
        tree = _tree(leaf)
        plots = [node["plot"] for node in nodes.within(tree) if "plot" in node]
        has_sites = any(layer.items == "site" for plot in plots for layer in plot.layers)
        if has_sites:
            self.holdings.add(leaf)
        control = self._control if self._control and self._control.widget is leaf else None

        def sent(node: Node) -> Node | None:
            """A copy with nothing that would call Python, and no data that is not on show."""
            if node["type"] in _NEED_PYTHON or (node["type"] == "tips" and not has_sites):
                return None
            if node["type"] in _CONTROLS:
                is_working = control and node["key"] == control.node["key"]
                return control.at(node, value) if control and is_working else _in_words(node)
            copy = {key: part for key, part in node.items() if key not in ("on", "picks", "sorts")}
            if "children" in node:
                copy["children"] = list(filter(None, map(sent, node["children"])))
            return copy

        if not isinstance(leaf, PagePanel):
            return Frame(box("sent", "", sent(tree)), {}, None).message()
        frame = Frame(sent(tree) or tree, {}, leaf.state.study.table.index)
        return frame.message(labels=leaf.state.label_sites)


def _in_words(control: Node) -> Node | None:
    """The label and the value of a control that does not work in the file."""
    value = control["value"]
    if control["type"] == "select":
        value = control["options"][value] if value >= 0 else "none"
    elif control["type"] == "checklist":
        value = ", ".join(control["options"][at] for at in value) or "none"
    elif control["type"] == "checkbox":
        value = "yes" if value else "no"
    elif control["type"] == "slider":
        value = setting(value)
    return text(control["key"], f"{control['label']}: {value}" if control["label"] else value)
