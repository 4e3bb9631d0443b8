"""Twelve visitors at once on loopback: errors, crossed state, and memory."""

import time

import psutil
from playwright.sync_api import sync_playwright

import spatialeig as se
from common import run
from driving import QUIET, Visitor, chromium_path, dashboard

_HOW_LOADED = "performance.getEntriesByType('navigation')[0].type"


def load(size=12):
    mite = se.datasets.load("mite")
    with sync_playwright() as playwright, dashboard("--share", "--ip", "127.0.0.1") as server:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        start = time.monotonic()
        visitors = [Visitor(browser, "about:blank", ready=None) for _ in range(size)]
        for visitor in visitors:  # all arrive at once
            visitor.page.evaluate("address => { location = address }", server.address)
        for visitor in visitors:
            visitor.page.wait_for_selector(".se-plot", timeout=120_000)
        arrived, wrong = time.monotonic() - start, 0
        for turn in range(3):
            thresholds = [round(1.2 + 0.1 * place + 0.03 * turn, 2) for place in range(size)]
            for visitor, threshold in zip(visitors, thresholds, strict=True):
                visitor["threshold"].locator(".se-number").fill(str(threshold))
                visitor["threshold"].locator(".se-number").blur()
            for visitor, threshold in zip(visitors, thresholds, strict=True):
                visitor["code/code"].filter(has_text=f"threshold={threshold})").wait_for()
                links = se.weights.distance(mite.coords, threshold).n_links
                wrong += f"{links:,} links" not in visitor["links"].get_attribute("aria-label")
        errors = sum(
            len(v.script_errors + v.outside) + v.page.locator(".se-error:visible").count()
            for v in visitors
        )
        complaints = server.output().splitlines()[1:]  # all but the address
        restarts = sum(visitor.page.evaluate(_HOW_LOADED) == "reload" for visitor in visitors)
        errors += len(complaints) + restarts
        print(*complaints, *(error for v in visitors for error in v.script_errors), sep="\n")
        kernels = [k.memory_full_info() for k in psutil.Process(server.pid).children()]
        print(f"{size} visitors arrived in {arrived:.0f} s: {errors} errors, {wrong} wrong pages")
        print(
            f"{len(kernels)} kernels, the preheated included: "
            f"{sum(k.pss for k in kernels) / len(kernels) / 1e6:.0f} MB each"
        )


if __name__ == "__main__":
    run(load)
