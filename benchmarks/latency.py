"""Pointer move to paint under Voila, beside a bare slider-to-canvas echo widget."""

import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
from playwright.sync_api import sync_playwright
from scipy.spatial.distance import cdist

import spatialeig as se
from common import ROOT, at_most, once, run, seconds
from driving import QUIET, Visitor, chromium_path, dashboard, running

ROUNDS, MOVES = 4, 12

# From the pointer's own time stamp until the browser has painted the frame that answers it. A task
# posted from an animation callback runs just after that paint.
STOPWATCH = """() => {
    let pressed, first;
    const painted = (then) => requestAnimationFrame(() => {
        const channel = new MessageChannel();
        channel.port1.onmessage = () => then(performance.now() - pressed);
        channel.port2.postMessage(0);
    });
    document.addEventListener("pointermove", (event) => {
        [pressed, first] = [event.timeStamp, null];
        window.lap = new Promise((resolve) => (window.finish = resolve));
    }, true);
    document.addEventListener("se-frame", ({ detail }) => {
        const move = pressed;
        if (!detail.ahead) painted((time) => {
            if (move !== pressed) return;
            first ??= time;
            if (detail.settled) window.finish?.([first / 1000, time / 1000]);
        });
    });
}"""


@contextmanager
def served(code):
    """One cell of code, served exactly as the dashboard is."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "page.ipynb")
        cell = f"import sys; sys.path.insert(0, {str(ROOT / 'benchmarks')!r})\n{code}"
        kernel = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
        cells = [nbformat.v4.new_code_cell(cell)]
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
        start = (
            f"from spatialeig_widgets._server.serve import *; serve(Path({str(path)!r}), 0, False)"
        )
        with running([sys.executable, "-c", start]) as server:
            yield server


def drag(visitor, handle, track, steps, start, moves, pause=0.02):
    """(first paint, final paint) of each move of a held mouse button, by one step of the slider."""
    visitor.page.bring_to_front()
    box, mouse = track.bounding_box(), visitor.page.mouse
    inset = 8 if handle is track else 0  # a native thumb stays within its track

    def place(step):
        return box["x"] + inset + step / steps * (box["width"] - 2 * inset), y

    y = (thumb := handle.bounding_box())["y"] + thumb["height"] / 2
    mouse.move(*place(start))
    mouse.down()
    times = []
    for number, step in enumerate(moves):
        time.sleep(pause + 0.0021 * (number % 8))  # so that moves fall all over the 60 Hz frame
        mouse.move(*place(step))
        times.append(visitor.page.evaluate("window.lap"))
    mouse.up()
    return times


def our_drag(visitor, key, way, count=MOVES, **options):
    slider = visitor[key].locator("[type=range]")
    at, steps = int(slider.input_value()), int(slider.get_attribute("max"))
    moves = [at + way * move for move in range(1, count + 1)]
    return drag(visitor, slider, slider, steps, at, moves, **options)


def median(times, which=1):
    return statistics.median(pair[which] for pair in times)


@contextmanager
def both():
    with (
        sync_playwright() as playwright,
        dashboard() as app,
        served("import echo; echo.echo()") as bare,
    ):
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        ours, echo = Visitor(browser, app.address), Visitor(browser, bare.address, ready=".echo")
        for visitor in (ours, echo):
            visitor.page.evaluate(STOPWATCH)
        parts = [echo.page.locator(name) for name in (".noUi-handle", ".noUi-base")]
        there_and_back = [*range(53, 69, 3), *range(65, 49, -3)]
        yield ours, lambda: drag(echo, *parts, 100, 50, there_and_back)


def mites():
    with both() as (ours, echo):
        for key in ("threshold", "range", "shape"):
            if key == "range":
                ours.choose("neighbours", "Weighting function")
            swept, unswept, theirs = [], [], []
            for turn in range(ROUNDS):  # in turns, so that all see the same machine
                ours.slide("alpha", -1 if turn % 2 else 1)  # which voids the sweep
                unswept += our_drag(ours, key, 1)
                ours.swept()
                time.sleep(0.5)
                swept += our_drag(ours, key, -1)
                time.sleep(0.5)
                theirs += echo()
            at_most(f"mites, {key}, swept", median(swept), median(theirs), "the echo", 1)
            at_most(f"mites, {key}, not yet swept", median(unswept), median(theirs), "the echo", 2)


def island():
    cells = se.datasets.load("island").coords
    dense = np.exp(-cdist(cells, cells) / 3)
    with both() as (ours, echo):
        ours.choose("study", "island")
        ours["judgement"].filter(has_not_text="being computed").wait_for()
        for key in ("threshold", "range", "shape"):
            if key == "range":
                ours.choose("neighbours", "Weighting function")
            times = []
            for way in (1, -1):
                ours.slide("alpha", way)
                times += our_drag(ours, key, way, 6)
            ours.click("tabs/Data")  # or the sweep would slow what we are compared with
            theirs = echo() + echo()
            eigh = seconds(lambda: np.linalg.eigh(dense), 3)
            ours.click("tabs/Explore")
            at_most(f"island, {key}, first paint", median(times, 0), median(theirs), "the echo", 3)
            at_most(f"island, {key}, exact", median(times), eigh, "a dense eigh")


def start_up():
    """From opening a tab to the first paint. Neither page has a preheated kernel."""
    slider = "import ipywidgets; ipywidgets.IntSlider()"
    with sync_playwright() as playwright, dashboard() as app, served(slider) as bare:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        times = {(app.address, ".se-plot"): [], (bare.address, ".noUi-handle"): []}
        for _ in range(4):
            for (address, ready), own in times.items():
                taken, visitor = once(partial(Visitor, browser, address, ready=ready))
                own.append(taken)
                visitor.close()
        ours, theirs = (statistics.median(own[1:]) for own in times.values())
        at_most("first paint of the app", ours, theirs, "a page with one slider", 1.5)


if __name__ == "__main__":
    run(mites, island, start_up)
