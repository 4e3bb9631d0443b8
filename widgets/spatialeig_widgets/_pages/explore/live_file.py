"""One HTML file in which a slider still works, with no Python and no network."""

import base64
import gzip
import hashlib
import struct
import time
from html import escape
from typing import Any

import spatialeig as se

from ..._panels import neighbours
from ..._panels.neighbours import Slider
from ..._state.choices import FAMILIES
from ..._state.settings import changed
from ..._surface import nodes
from ..._surface.frames import Frame
from ..._surface.nodes import Node, box, text
from ..._surface.scripts import STATIC, joined_scripts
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
        """A frame as `offline.js` reads it: two lengths, the JSON and the arrays."""
        tree = _tree(page, result, calibrated, control)
        message = Frame(tree, {}, settings.study.table.index, step=is_step).message(**more)
        words = message["json"].encode()
        arrays = message["arrays"]
        return struct.pack("<II", len(words), len(arrays)) + words + arrays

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
        packed = pack(result, placeholder, is_step=True, value=value)
        copies = 1 if frames else 2  # the first is also the frame that the file opens on
        size += copies * len(gzip.compress(packed))
        is_over_budget = size > _BYTES or time.monotonic() - began > _SECONDS
        if is_over_budget and len(frames) >= _FEWEST:
            break
        frames[value] = packed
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
    return _document(title, b"".join([first, *frames.values()]))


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
        text(
            "model", f"{found.model.field_terms().run()} ({FAMILIES[found.model.family]})", "files"
        ),
        text("holds", holds, "offer"),
        nodes.notes("notes", found.notes),
    )
    finding = page.finding(shown, calibrated, offer_more=False)
    beside = judgement(found.fit, found.model, calibrated)
    heading = text("pager", "Eigenvector maps. Those in the filter are ticked.", "hint")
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


def _document(title: str, frames: bytes) -> bytes:
    """Users' text is in the title, escaped, and otherwise only within the packed frames."""
    data = base64.b64encode(gzip.compress(frames, mtime=0)).decode()
    start = 'modules.offline.play(document.body, document.getElementById("steps").textContent);'
    script = f"{joined_scripts('offline')}\n{start}"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    style = "body { margin: 0; }\n" + (STATIC / "page.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>"
        f"<noscript>This page needs JavaScript. Save it, and open it in a browser.</noscript>"
        f'<script type="text/plain" id="steps">{data}</script>'
        f'<script type="module">{script}</script></body></html>'
    ).encode()
