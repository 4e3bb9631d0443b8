"""Key press to paint under Voila, beside a bare slider-to-canvas echo widget."""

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

ROUNDS, PRESSES = 6, 10

# From the key's own time stamp until the browser has painted the frame that answers it. A task
# posted from an animation callback runs just after that paint.
STOPWATCH = """() => {
    let pressed, first;
    const painted = (then) => requestAnimationFrame(() => {
        const channel = new MessageChannel();
        channel.port1.onmessage = () => then(performance.now() - pressed);
        channel.port2.postMessage(0);
    });
    document.addEventListener("keydown", (event) => {
        [pressed, first] = [event.timeStamp, null];
        window.lap = new Promise((resolve) => (window.finish = resolve));
    }, true);
    document.addEventListener("se-frame", (event) => painted((time) => {
        first ??= time;
        if (event.detail.settled) window.finish?.([first / 1000, time / 1000]);
    }));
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


def laps(visitor, slider, presses=PRESSES, keys=("ArrowRight", "ArrowLeft")):
    """(first paint, final paint) for presses up and then down again, each to a new value."""
    visitor.page.bring_to_front()
    slider.focus()
    times = []
    for press in range(presses):
        time.sleep(0.2 + 0.0021 * press)  # so that presses fall all over the 60 Hz frame
        visitor.page.keyboard.press(keys[press >= presses / 2])
        times.append(visitor.page.evaluate("window.lap"))
    return times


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
        yield ours, lambda: laps(echo, echo.page.locator(".noUi-handle"))


def mites():
    with both() as (ours, echo):
        for kind, key in [("Within a distance", "threshold"), ("Weighting function", "range")]:
            ours.choose("neighbours", kind)
            slider, steps, jumps, theirs = ours[key].locator("[type=range]"), [], [], []
            for _ in range(ROUNDS):  # in turns, so that all see the same machine
                steps += laps(ours, slider)
                jumps += laps(ours, slider, 2, ("PageUp", "PageDown"))
                jumps += laps(ours, slider, 2, ("PageDown", "PageUp"))
                theirs += echo()
            at_most(f"mites, {key}, arrow key", median(steps), median(theirs), "the echo", 1.5)
            at_most(f"mites, {key}, jump", median(jumps), median(theirs), "the echo")


def island():
    cells = se.datasets.load("island").coords
    dense = np.exp(-cdist(cells, cells) / 3)
    with both() as (ours, echo):
        ours.choose("study", "island")
        ours["judgement"].filter(has_not_text="being computed").wait_for()
        for key in ("threshold", "alpha", "n_vectors", "range"):
            if key == "range":
                ours.slide("alpha", 1)
                ours.choose("neighbours", "Weighting function")
            times = laps(ours, ours[key].locator("[type=range]"))
            at_most(f"island, {key}, first paint", median(times, 0), median(echo()), "the echo", 4)
            eigh = seconds(lambda: np.linalg.eigh(dense), 3)
            at_most(f"island, {key}, exact", median(times), eigh, "a dense eigh", 3)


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
