"""Key press to paint under Voila, beside a bare slider-to-canvas echo widget."""

import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import sync_playwright

from common import ROOT, at_most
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


def main():
    with (
        sync_playwright() as playwright,
        dashboard() as app,
        served("import echo; echo.echo()") as bare,
    ):
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        ours, echo = Visitor(browser, app.address), Visitor(browser, bare.address, ready=".echo")
        for visitor in (ours, echo):
            visitor.page.evaluate(STOPWATCH)
        for kind, key in [("Within a distance", "threshold"), ("Weighting function", "range")]:
            ours.choose("neighbours", kind)
            slider, steps, jumps, theirs = ours[key].locator("[type=range]"), [], [], []
            for _ in range(ROUNDS):  # in turns, so that all see the same machine
                steps += laps(ours, slider)
                jumps += laps(ours, slider, 2, ("PageUp", "PageDown"))
                jumps += laps(ours, slider, 2, ("PageDown", "PageUp"))
                theirs += laps(echo, echo.page.locator(".noUi-handle"))
            at_most(f"mites, {key}, arrow key", median(steps), median(theirs), "the echo", 1.5)
            at_most(f"mites, {key}, jump", median(jumps), median(theirs), "the echo")


if __name__ == "__main__":
    main()
