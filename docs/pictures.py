"""Makes the pictures of the README and the manual, from the running product.

    python docs/pictures.py [GROUP …]    # by default, all of GROUPS

It needs the test extra and Chromium. The code that a picture shows is read from its page.
"""

import io
import re
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

from PIL import Image, ImageDraw
from playwright.sync_api import sync_playwright

import spatialeig as se

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from driving import QUIET, Visitor, chromium_path, dashboard  # noqa: E402
from support import notebook  # noqa: E402

PATIENCE = 300_000  # ms
POINTER = [(0, 0), (0, 22), (6, 17), (10, 26), (14, 24), (10, 15), (17, 15)]


def examples(page):
    text = (DOCS / page).read_text("utf-8")
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def few_colours(image):
    """A third of the size. This method keeps flat backgrounds exact, and small marks vivid."""
    return image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)


def save(image, name):
    few_colours(image).save(DOCS / "images" / f"{name}.png", optimize=True)


def seen(target, **options):
    return Image.open(io.BytesIO(target.screenshot(**options)))


def joined(first, second, beside=False):
    corner = (first.width + 40, 0) if beside else (0, first.height)
    both = Image.new("RGB", (corner[0] + second.width, corner[1] + second.height), "white")
    both.paste(first)
    both.paste(second, corner)
    return both


def settle(visitor):
    """Wait until nothing has been in progress for two seconds."""
    visitor.page.wait_for_function(
        """() => {
            const busy = document.querySelector(".se-busy:not([hidden]), .se-behind");
            if (busy || !window.calmSince) window.calmSince = Date.now();
            return Date.now() - window.calmSince > 2000 && !(window.calmSince = 0);
        }""",
        polling=100,
    )


def calibrated(visitor):
    visitor["judgement"].filter(has_not_text="being computed").wait_for()


def shoot(visitor, name, target=None):
    visitor.page.mouse.move(0, 0)
    visitor.page.evaluate("document.activeElement.blur()")
    settle(visitor)
    save(seen(target or visitor.page), name)


@contextmanager
def opened(browser, *arguments, **options):
    with dashboard(*arguments) as server:
        visitor = Visitor(browser, server.address, ready=None, **options)
        visitor.page.set_default_timeout(PATIENCE)
        visitor.page.wait_for_selector(".se-plot")
        visitor.restored()
        yield visitor
        visitor.close()


@contextmanager
def resized(visitor, **size):
    before = visitor.page.viewport_size
    visitor.page.set_viewport_size(before | size)
    settle(visitor)
    yield
    visitor.page.set_viewport_size(before)
    settle(visitor)


def drag(visitor):
    """A real drag of the threshold, there and back, with the pointer drawn in."""
    mouse, track = visitor.page.mouse, visitor["threshold"].locator("[type=range]").bounding_box()
    y, frames = track["y"] + track["height"] / 2, []
    places = [track["x"] + track["width"] * share / 100 for share in range(28, 77, 4)]
    mouse.move(places[0], y)
    mouse.down()
    for x in places:
        mouse.move(x, y, steps=3)
        settle(visitor)
        frames.append(frame := seen(visitor.page).convert("RGB"))
        ImageDraw.Draw(frame).polygon([(x + dx, y + dy) for dx, dy in POINTER], "black", "white")
    mouse.up()
    # One palette for all frames, so that what stays the same is stored once.
    palette = few_colours(frames[len(frames) // 2])
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames)
    first.save(
        DOCS / "images/drag.gif",
        save_all=True,
        append_images=rest + rest[-2::-3],
        duration=350,
        loop=0,
    )


def pages(browser):
    with opened(browser) as visitor:
        visitor.swept()
        calibrated(visitor)
        shoot(visitor, "explore")
        laptop = seen(visitor.page)
        visitor.click("views/field")
        visitor["scale table"].wait_for()
        shoot(visitor, "field")
        visitor.click("views/overview")
        with resized(visitor, width=390):
            save(joined(laptop, seen(visitor.page), beside=True), "class")
        drag(visitor)
        visitor.start_afresh()
        settle(visitor)
        visitor["export"].locator("summary").click()
        save(seen(visitor.page, clip={"x": 0, "y": 0, "width": 1366, "height": 490}), "export")
        visitor.page.keyboard.press("Escape")
        for title in ("Predict", "Community", "Compare", "Lab"):
            visitor.click(f"tabs/{title}")
            shoot(visitor, title.lower())


def tutorial(browser):
    exec(examples("tutorial.md")[0], {})
    with opened(browser, "bog.xlsx") as visitor:
        shoot(visitor, "data")
        visitor.click("go")
        visitor.tick("covariates", "water", "density")
        visitor.page.get_by_text("Fit as Negative binomial").click()
        calibrated(visitor)
        visitor["check/run"].click()
        visitor["check/words"].wait_for()
        with resized(visitor, height=1600):  # or the page's heading would cover the table
            save(joined(seen(visitor["table"].last), seen(visitor["check"])), "calibrated")
        visitor["suggest"].click()
        visitor.page.locator(".se-verdict .se-good").wait_for()
        visitor.page.get_by_role("button", name="Sweep", exact=True).click()
        visitor["swept"].wait_for()
        visitor["tabs"].scroll_into_view_if_needed()
        shoot(visitor, "tutorial")


def recipe(browser):
    with opened(browser, DOCS.parent / "tests/data/cases/birds-first-row.csv") as visitor:
        visitor.click("use pivot")
        visitor.click("apply")
        visitor["files heading"].scroll_into_view_if_needed()
        shoot(visitor, "recipe")


def own_dashboard(browser):
    path = notebook(Path("mine.ipynb"), examples("../README.md")[-1])
    with opened(browser, path, width=1200) as visitor:
        visitor.swept()
        calibrated(visitor)
        shoot(visitor, "dashboard", visitor.page.locator(".widget-vbox").first)


def figures(_):
    """Each page's first example leaves a `fit`."""
    for page, name, figure in [
        ("large-studies.md", "large", lambda fit: se.plots.draw(se.plots.filter_maps(fit))),
        ("varying-slopes.md", "slopes", lambda fit: fit.plot()),
    ]:
        exec(examples(page)[0], scope := {})
        figure(scope["fit"]).figure.savefig(file := io.BytesIO(), format="png", dpi=130)
        save(Image.open(file), name)


GROUPS = {group.__name__: group for group in (pages, tutorial, recipe, own_dashboard, figures)}

if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder, chdir(folder):
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        for name in sys.argv[1:] or GROUPS:
            GROUPS[name](browser)
    total = sum(path.stat().st_size for path in (DOCS / "images").iterdir())
    print(f"docs/images holds {total / 1e6:.2f} MB.")
