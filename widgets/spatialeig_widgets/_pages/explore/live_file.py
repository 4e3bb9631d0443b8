"""One HTML file in which a slider still works, with no Python and no network."""

import gzip
import time
from typing import Any

import spatialeig as se

from ..._panels import neighbours
from ..._panels.model_bar import ModelSettings
from ..._panels.neighbours import Slider
from ..._state.choices import FAMILIES
from ..._state.settings import changed
from ..._surface import nodes
from ..._surface.frames import Frame
from ..._surface.nodes import Node, box, text
from ..._surface.standalone import document, packed
from ..._work.runner import Stages
from ..._writing.format import counted
from . import tables
from .calibration import judgement
from .parts import ExploreParts, shape_of
from .pictures import Pictures
from .sweeper import nearest_done, spread, step_of, strip_of, within_memory

_BYTES = 2_000_000  # of packed steps, which is under 3 MB as text
_SECONDS = 60  # the user waits for the download meanwhile
_FEWEST = 5  # steps, however large they are
OF_MAPS = (
    "Eigenvector maps (MEM), from broad to fine. Those in the filter are ticked. “−MEM4” is MEM4 "
    "with red and blue swapped, so that its colours hold steady."
)


def live_file(page: ExploreParts, shown: Pictures, key: str | None = None) -> bytes:
    """The file's content, with as many steps of the slider `key` as its size and time allow."""
    began = time.monotonic()
    # The file has no button to leave a distance class, so it maps the links.
    settings = changed(shown.analysis.settings, distance_class=None)
    slider = _slider(page, shown, key)
    here = slider.at(settings)
    labels = page.state.label_sites
    calibrated = page.calibrated(shown)

    def pack(result: Pictures, control: Node | None, is_step: bool, **more: Any) -> bytes:
        tree = _tree(page, result, calibrated, control)
        return packed(Frame(tree, {}, settings.study.table.index, step=is_step).message(**more))

    values = sorted({here, *within_memory(slider.steps, here, shown)})
    done: dict[float, Stages] = {}
    frames: dict[float, bytes] = {}
    clean: dict[float, bool] = {}
    size = 0
    for value in spread(values, here):
        page.progress(f"Step {len(frames) + 1} of at most {len(values)}")
        # The first maps take their signs from the vectors, and not from what the page has shown.
        stage = nearest_done(done, value).copy() if done else page.stage.copy(without="gallery")
        try:
            result = step_of(settings, slider, value, stage, lambda _: page.progress())
        except se.InputError:
            continue
        placeholder = nodes.slider(slider.key, "", "", [], value, _ignore)  # a step leaves it be
        frame = pack(result, placeholder, is_step=True, value=value)
        copies = 1 if frames else 2  # the first is also the frame that the file opens on
        size += copies * len(gzip.compress(frame))
        is_over_budget = size > _BYTES or time.monotonic() - began > _SECONDS
        if is_over_budget and len(frames) >= _FEWEST:
            break
        frames[value] = frame
        clean[value] = result.analysis.fit.clean
        done[value] = stage.last_only("gallery")
        if value == here:
            opening = result

    steps = sorted(frames)
    strip = strip_of([clean[step] for step in steps])
    hint = f"{slider.hint} Green: the residuals are clean."
    control = nodes.slider(slider.key, slider.label, hint, steps, here, _ignore, strip=strip)
    swept = {"key": slider.key, "context": 1}
    first = pack(opening, control, is_step=False, swept=swept, labels=labels)
    title = f"{shown.analysis.model.response} in {settings.study.name}"
    return document(title, b"".join([first, *frames.values()]), "play")


def _ignore(value: float) -> None:
    """The slider's handler, which nothing in the file can call."""


def _slider(page: ExploreParts, shown: Pictures, key: str | None) -> Slider:
    settings = shown.analysis.settings
    sliders = neighbours.sliders_for(settings, neighbours.scales_of(shown.analysis.study))
    slider = page.slider_in_use(settings) if key is None else sliders.get(key)
    if slider:
        return slider
    if sliders:
        raise se.InputError(f"These neighbours have no slider {key!r}. Use one of {list(sliders)}.")
    raise se.InputError(
        "These neighbours have no slider. Choose a distance, a weighting function or k nearest."
    )


def _tree(page: ExploreParts, shown: Pictures, calibrated: Any, slider: Node | None) -> Node:
    found = shown.analysis
    study = found.settings.study
    holds = (
        f"This file holds the data that it shows: the place, the label and the response of "
        f"{counted(len(found.study.table), 'site')}. Share it only with those who may see them."
    )
    side = box(
        "side",
        "side",
        text("heading", "Neighbours", "heading"),
        nodes.steady(slider),
        text("weights", found.fit.basis.weights.description, "hint"),
        text("model heading", "Model", "heading"),
        text("model", _model_line(found.model), "files"),
        text("holds", holds, "offer"),
        nodes.notes("notes", found.notes),
    )
    finding = page.finding(shown, calibrated, offer_more=False)
    beside = judgement(found.fit, found.model, calibrated)
    heading = text("pager", OF_MAPS, "hint")
    main = box(
        "main",
        f"main {shape_of(shown)}",
        box("head", "head", page.verdict(shown), finding),
        *page.pictures(shown, heading),
        tables.coefficients(shown, calibrated),
        text("judgement", beside.verdict if beside else ""),
        text("caveat", found.fit.caveat, "note"),
        shown.tips,
    )
    for node in nodes.within(main):  # nothing here can call Python
        node.pop("on", None)
        node.pop("picks", None)
    names = text("brand", study.name, "brand"), text("credit", study.credit, "credit")
    return box("app", "app", box("tabs", "tabs", *names), box("body", "body", side, main))


def _model_line(model: ModelSettings) -> str:
    """The formula, and all else that the fit was given."""
    facts = [FAMILIES[model.family]]
    if model.exposure is not None:
        facts.append(f"offset log({model.exposure})")
    if model.trials is not None:
        facts.append(f"out of {model.trials} trials")
    if model.case_weights is not None:
        facts.append(f"rows weighted by {model.case_weights}")
    return f"{model.field_terms().run()} ({', '.join(facts)})"
