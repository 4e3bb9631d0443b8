import os

import pytest
from playwright.sync_api import expect, sync_playwright

from driving import QUIET, Visitor, chromium_path, dashboard, firefox
from installing import install, wheel
from support import unavailable

expect.set_options(timeout=60_000)  # as long as any other step, for slow machines


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    if os.environ.get("SPATIALEIG_FIREFOX"):
        with sync_playwright() as playwright:
            yield firefox(playwright, tmp_path_factory.mktemp("downloads"))
        return
    if not (path := chromium_path()):
        unavailable("no Chromium on PATH; install it, or name it in SPATIALEIG_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="package")
def server(browser):
    with dashboard() as process:
        yield process


@pytest.fixture(scope="package")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    return install(wheel(folder), folder)


@pytest.fixture
def visit(browser):
    """Opens tabs, and afterwards checks that none asked another host for anything."""
    visitors = []

    def open_tab(address, **options):
        visitors.append(Visitor(browser, address, **options))
        return visitors[-1]

    yield open_tab
    for visitor in visitors:
        visitor.close()
        assert visitor.outside == [] and visitor.script_errors == []


@pytest.fixture
def visitor(visit, server):
    return visit(server.address)
