"""In a notebook, a page or a layout is two outputs: the live widget, and a still of its last state.

The still is ordinary HTML, so it is saved and exported like any output. It is rewritten as the
widget changes. `page.js` hides it for as long as the live widget is on show.
"""

import logging
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import ipywidgets

import spatialeig as se
from spatialeig.plots import Plot

from .._surface.widget import Surface, last_frame
from . import still

log = logging.getLogger("spatialeig")

_WORDS_EVERY = 0.25  # seconds; less than it takes to reach for Save
_PLOTS_AFTER = 1.0  # seconds without a change, since drawing would slow a slider in use
_BATCH_PATIENCE = 30  # seconds that a cell waits for results, where nobody is watching
_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
# With a new kernel, JupyterLab writes "model not found" where the widget was: text, and no element.
_HIDE_LOST_WIDGET = (
    "<style>.jp-OutputArea-child:has(+ * .se-still) "
    ".jp-OutputArea-output:not(:has(*)) { display: none; }</style>"
)

_stills: list["Still"] = []
_drawing = ThreadPoolExecutor(1)  # one figure at a time leaves the pages room to answer


class Still:
    """The output that follows one displayed widget."""

    def __init__(self, widget: Any, shell: Any) -> None:
        self._widget = widget
        self._publisher = shell.display_pub
        self._id = uuid.uuid4().hex
        request = shell.parent_header
        self.cell = request.get("metadata", {}).get("cellId")
        self.request = request.get("header", {}).get("msg_id")
        self._is_batch = _is_batch(shell)
        self._followed: list[Any] = []
        self._figures: dict[tuple[Plot, ...], str] = {}  # empty for those that are not drawn yet
        self._sent: dict[str, str] = {}
        self._writing = threading.Lock()
        self._waking = threading.Lock()
        self._changed_at = 0.0
        self._worker: threading.Thread | None = None
        self._write()
        self._changed()

    def _surfaces(self) -> list[Any]:
        return [one for one in self._followed if isinstance(one, Surface)]

    def _follow(self, widgets: list[Any]) -> None:
        """Watch these widgets, and no others."""
        for widget in set(widgets) - set(self._followed):
            widget.observe(self._changed, _watched(widget))
        for widget in set(self._followed) - set(widgets):
            widget.unobserve(self._changed, _watched(widget))
        self._followed = widgets

    def stop(self) -> None:
        with self._writing:
            self._widget = None
            self._follow([])
            self._figures = {}

    def _changed(self, _: Any = None) -> None:
        with self._waking:
            self._changed_at = time.monotonic()
            if self._worker is None and not self._is_batch:
                self._worker = threading.Thread(target=self._keep_up, daemon=True)
                self._worker.start()

    def _keep_up(self) -> None:
        """The words go first, so that an early save does not hold the results of other settings."""
        written = None
        while True:
            time.sleep(_WORDS_EVERY)
            with self._waking:
                changed_at = self._changed_at
                if written == changed_at and time.monotonic() - changed_at > _PLOTS_AFTER:
                    self._worker = None
                    break
            if written != changed_at:
                written = changed_at
                self._write()
        _drawing.submit(self._draw)

    def finish(self, end: float) -> None:
        """Wait for the results until `time.monotonic()` reaches the end, and show them."""
        for surface in self._surfaces():
            surface._page.settle(end - time.monotonic())
        self._write()
        self._draw()

    @se.quiet()
    def _draw(self) -> None:
        """Draw the plots that are missing, unless the widget is changing again."""
        for plots, figure in list(self._figures.items()):
            if figure or self._worker:
                continue
            with _logging_faults():
                figure = still.drawn(plots)
                with self._writing:
                    self._figures[plots] = figure
                self._write()

    def _write(self) -> None:
        """Show the widget as it is, with those of its figures that have been drawn."""
        figures = {}

        def figure(plots: tuple[Plot, ...]) -> str:
            figures[plots] = self._figures.get(plots, "")
            return figures[plots] or still.not_yet_drawn()

        with self._writing, _logging_faults():
            if self._widget is not None:
                self._follow(list(still.widgets_in(self._widget)))
                self._send(self._bundle(figure))
                self._figures = figures

    def _bundle(self, figure: still.Figure) -> dict[str, str]:
        surfaces = self._surfaces()
        codes = dict.fromkeys(filter(None, (one._code_if_any() for one in surfaces)))
        body = still.html_of(self._widget, figure) + "".join(map(still.code_block, codes))
        pages = [one._page for one in surfaces]
        if any(page.result is not None and page.standing != "current" for page in pages):
            body = still.behind() + body
        # The last two classes keep MathJax from reading a dollar sign in a name as a formula.
        classes = ["se-still", *dict.fromkeys(f"se-of-{one._workspace.id}" for one in surfaces)]
        classes += ["tex2jax_ignore", "mathjax_ignore"]
        words = [still.words_of(frame.tree) for frame in map(last_frame, surfaces) if frame]
        return {
            "text/html": f'{_HIDE_LOST_WIDGET}<div class="{" ".join(classes)}">{body}</div>',
            "text/plain": "\n".join(filter(None, [*words, *codes])),
        }

    def _send(self, bundle: dict[str, str]) -> None:
        if bundle != self._sent:
            is_update = bool(self._sent)
            self._publisher.publish(bundle, transient={"display_id": self._id}, update=is_update)
            self._sent = bundle


@contextmanager
def _logging_faults() -> Iterator[None]:
    """The live widget must go on, and so must later stills."""
    try:
        yield
    except Exception:
        log.exception("the notebook's picture could not be made")


def _watched(widget: Any) -> list[str]:
    names = ("_frame", "value", "children", "outputs", "selected_index")
    return list(filter(widget.has_trait, names))


def _is_batch(shell: Any) -> bool:
    """Whether a program such as nbconvert runs the cells. It takes no input from a keyboard."""
    return not shell.parent_header.get("content", {}).get("allow_stdin", True)


def _kernel_shell() -> Any:
    """IPython's shell if it may be writing a notebook, and otherwise None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") and not still.is_served() else None


def display_with_stills() -> None:
    """From now on, a displayed page, panel or layout of them gets a still."""
    shell = _kernel_shell()
    if shell and Surface not in (formatter := shell.display_formatter.ipython_display_formatter):
        formatter.for_type(Surface, _display)
        formatter.for_type(ipywidgets.Box, _display)
        shell.events.register("post_run_cell", _finish_batch_cell)


def _display(widget: Any) -> None:
    if not any(isinstance(one, Surface) for one in still.widgets_in(widget)):
        raise NotImplementedError  # which tells IPython to display it as usual
    shell = _kernel_shell()
    view = {"model_id": widget.model_id, "version_major": 2, "version_minor": 0}
    # Where widgets cannot be shown, this output is empty, and the still stands for it.
    shell.display_pub.publish({_WIDGET_VIEW: view, "text/html": "<span></span>", "text/plain": ""})
    new = Still(widget, shell)
    # A cell that is run again has lost its earlier outputs.
    for old in list(_stills):
        if new.cell and old.cell == new.cell and old.request != new.request:
            old.stop()
            _stills.remove(old)
    _stills.append(new)


def _finish_batch_cell(_: Any) -> None:
    """The kernel may be shut down after any cell, so the stills cannot be left to a thread."""
    if _is_batch(_kernel_shell()):
        end = time.monotonic() + _BATCH_PATIENCE
        for one in _stills:
            one.finish(end)
