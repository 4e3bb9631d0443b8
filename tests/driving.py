"""Starting real servers on loopback, and driving their pages. The benchmarks use this too."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

COMMAND = str(Path(sys.executable).parent / "spatialeig")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def chromium_path():
    names = [os.environ.get("SPATIALEIG_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


def firefox(playwright, downloads):
    """The installed Firefox, by WebDriver BiDi. It can look up no name, so it stays on loopback."""
    browser = playwright.firefox.launch(
        channel="moz-firefox",
        executable_path=shutil.which(os.environ["SPATIALEIG_FIREFOX"]),
        downloads_path=downloads,
        firefox_user_prefs={"network.dns.disabled": True},
    )
    browser.downloads = downloads
    return browser


def _address_served(output):
    """The address in a server's output, once it is open: JupyterLab prints it too early."""
    found = re.search(r"http://127\.0\.0\.1:([1-9]\d*)/\S*", output)
    with socket.socket() as probe:
        if found and probe.connect_ex(("127.0.0.1", int(found[1]))) == 0:
            return found[0]


@contextmanager
def running(command, patience=90, address="", **options):
    """Run a server until the block ends; yield the process, with its `.address`."""
    # A background job ignores Ctrl-C, and its children would inherit that.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            command, stdout=log, stderr=log, stdin=subprocess.DEVNULL, **options
        )
        process.output = Path(log.name).read_text
        try:
            deadline = time.monotonic() + patience
            while not (served := _address_served(address or process.output())):
                assert process.poll() is None and time.monotonic() < deadline, process.output()
                time.sleep(0.05)
            process.address = served
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


def dashboard(*arguments, command=COMMAND, **options):
    words = command if isinstance(command, list) else [command]
    return running([*words, "--port", "0", "--no-browser", *map(str, arguments)], **options)


def shared(*arguments, **options):
    return dashboard("--share", "--ip", "127.0.0.1", *arguments, **options)


class Visitor:
    """A browser tab that can reach the loopback only, and records all else that it is asked for."""

    def __init__(self, browser, address, width=1366, height=768, ready=".se-plot", **options):
        self.context = browser.new_context(viewport={"width": width, "height": height}, **options)
        self.downloads = getattr(browser, "downloads", None)
        self.outside, self.script_errors = [], []
        self.context.route(lambda url: urlsplit(url).hostname != "127.0.0.1", self._refuse)
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.script_errors.append(str(error)))
        self.response = self.page.goto(address)
        if ready:
            self.page.wait_for_selector(ready)
            self.restored()

    def restored(self):
        """A served page first asks the browser what it has kept."""
        self.page.wait_for_function(
            """() => !document.getElementById("rendered_cells")
                || !document.querySelector(".se-root")
                || document.querySelector(".se-root[data-restored]")"""
        )

    def reload(self):
        self.page.reload()
        self.page.wait_for_selector(".se-root[data-restored]")

    def start_afresh(self):
        self.page.once("dialog", lambda dialog: dialog.accept())
        with self.page.expect_event("load"):
            self.page.get_by_role("button", name="Start afresh").click()
        self.page.wait_for_selector(".se-root[data-restored]")

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def __getitem__(self, keys):
        """The element under this path of node keys, such as "side/threshold"."""
        return self.page.locator(" ".join(f'[data-key="{key}"]' for key in keys.split("/")))

    @contextmanager
    def answered(self):
        """Wait until the page shows the effect of what the block did."""
        before = self.page.locator(".se-root").get_attribute("data-sent") or "0"
        yield
        self.page.wait_for_function(
            """before => {
                const { sent, answered } = document.querySelector(".se-root").dataset;
                return +sent > +before && +answered >= +sent;
            }""",
            arg=before,
        )

    def choose(self, key, label):
        with self.answered():
            self[key].locator("select").select_option(label=label)

    def slide(self, key, presses):
        with self.answered():
            for _ in range(abs(presses)):
                self[key].locator("[type=range]").press(
                    "ArrowRight" if presses > 0 else "ArrowLeft"
                )

    def type(self, key, text):
        with self.answered():
            # With real keys, since Firefox reports no change after a script has filled a field.
            field = self[key].locator(".se-number")
            field.focus()
            field.press("ControlOrMeta+a")
            field.press_sequentially(text)
            field.press("Tab")
            self.page.evaluate("document.activeElement.blur()")

    def click(self, key, **options):
        with self.answered():
            self[key].click(**options)

    def tick(self, key, *labels):
        summary = self[key].locator("summary")
        if summary.count():
            summary.click()
        with self.answered():
            for label in labels:
                self[key].get_by_label(label, exact=True).click()
        self.page.keyboard.press("Escape")

    def upload(self, *paths, key="upload"):
        self[key].locator("input").set_input_files(paths)
        self.page.wait_for_selector(
            f'[data-key="names"]:has-text("{Path(paths[-1]).name}")', state="attached"
        )

    def export(self, label, folder):
        self["export"].locator("summary").click()
        return self.download(self["export"].get_by_text(label).first.click, folder)

    def download(self, start, folder):
        """The file that calling `start` gives, saved in the folder."""
        if self.downloads is None:
            with self.page.expect_download() as download:
                start()
            path = Path(folder) / download.value.suggested_filename
            download.value.save_as(path)
            return path
        # Firefox gives a blob's download no id, so Playwright has no event for it.
        start()
        deadline = time.monotonic() + 120
        while True:
            self.page.wait_for_timeout(200)
            files = list(self.downloads.iterdir())
            if len(files) == 1 and files[0].suffix != ".part" and files[0].stat().st_size:
                return Path(shutil.move(files[0], Path(folder) / files[0].name))
            assert time.monotonic() < deadline, files

    def swept(self):
        """Wait until the browser has every step of the slider in use."""
        self.page.wait_for_function(
            """() => {
                const strips = [...document.querySelectorAll("[data-verdicts]")];
                const verdicts = strips.map((strip) => strip.dataset.verdicts).join("").trim();
                const roots = [...document.querySelectorAll(".se-root")];
                const most = Math.max(...strips.map((one) => one.dataset.verdicts.length));
                return verdicts.length > Math.max(most - 6, 0) && !verdicts.includes(" ")
                    && roots.every((root) => root.dataset.steps >= verdicts.length);
            }"""
        )

    def drag(self, key, start, end, steps=8):
        """With the mouse, between two places given as shares of the element's width and height."""
        box = self[key].first.bounding_box()
        (x0, y0), (x1, y1) = (
            (box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)
        )
        self.page.mouse.move(x0, y0)
        self.page.mouse.down()
        self.page.mouse.move(x1, y1, steps=steps)
        self.page.mouse.up()

    def pixels(self, key):
        return self[key].locator("canvas").first.evaluate("canvas => canvas.toDataURL()")

    def rows(self, key):
        return [row.split("\t") for row in self[key].locator("tbody tr").all_inner_texts()]

    def close(self):
        self.context.close()


def shows_the_field_model(visitor):
    """Whether its three columns of coefficients can be seen without scrolling sideways."""
    table = visitor["coefficients"].bounding_box()
    p_value = visitor["coefficients"].locator("thead th").nth(3).bounding_box()
    return p_value["x"] + p_value["width"] <= table["x"] + table["width"] + 1
