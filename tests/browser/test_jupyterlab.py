import os
import re
import socket
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

import spatialeig as se
from driving import dashboard, running, shows_the_field_model

pytestmark = pytest.mark.browser

CELLS = [
    "import spatialeig as se\nfrom spatialeig_widgets import Explorer\n"
    "ui = Explorer(se.datasets.load('mite')); ui",
    "print('threshold is', ui.filter.basis.weights.threshold); ui.state.n_vectors = 7",
    """import ipywidgets as w
from spatialeig_widgets import panels
state, told = panels.State("mite"), w.Output()
slider = w.FloatSlider(1.5, min=0.5, max=4, step=0.5)
w.link((slider, "value"), (state, "threshold"))
def tell(change):
    with told:
        print("links:", change.new.basis.weights.n_links)
state.observe(tell, "fit")
tabs = w.Tab([w.HBox([panels.Links(state), panels.Correlogram(state)])], titles=["Maps"])
top = w.VBox([slider, panels.Verdict(state)])
w.VBox([w.AppLayout(header=top, center=tabs, pane_heights=["170px", "300px", 0]), told])""",
]


def write_notebook(path, sources):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    return path


def drive_the_layout(visitor):
    def in_panels(key):
        return visitor.page.locator(f'[data-key="panel"] [data-key="{key}"]')

    mite = se.datasets.load("mite")
    before, after = (se.weights.distance(mite, threshold).n_links for threshold in (1.5, 2))
    expect(in_panels("links")).to_have_attribute("aria-label", f"70 sites, {before} links")
    assert min(in_panels(key).bounding_box()["width"] for key in ("links", "correlogram")) > 350
    visitor.page.locator(".noUi-handle").press("ArrowRight")
    expect(in_panels("links")).to_have_attribute("aria-label", re.compile(f" {after} links"))
    expect(visitor.page.get_by_text(f"links: {after}")).to_be_visible()
    in_panels("links").press("End")
    visitor.page.keyboard.press("Space")
    expect(in_panels("site tools")).to_contain_text("1 site selected")


def test_a_layout_of_panels_is_served_as_ones_own_dashboard(visit, tmp_path):
    with dashboard(write_notebook(tmp_path / "own.ipynb", CELLS[2:])) as server:
        drive_the_layout(visit(server.address))


def test_the_panel_works_in_jupyterlab(visit, tmp_path):
    write_notebook(tmp_path / "try.ipynb", CELLS)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += [
        "--ip=127.0.0.1",
        "--IdentityProvider.token=test",
        "--LabApp.extension_manager=readonly",
    ]
    command += [
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    private = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")
    }
    with running(command, cwd=tmp_path, env=os.environ | private):
        address = f"http://127.0.0.1:{port}/lab/tree/try.ipynb?token=test"
        visitor = visit(
            address, height=2600, ready='.jp-Notebook-ExecutionIndicator[data-status="idle"]'
        )

        deadline = time.monotonic() + 180

        def run_cell(number):
            cell = visitor.page.locator(".jp-CodeCell").nth(number)
            # While it settles, JupyterLab loses key presses, and even runs that it has begun.
            label = cell.locator(".jp-InputPrompt")
            while not (prompt := label.inner_text().strip("[]: \n")).isdigit():
                assert time.monotonic() < deadline
                if not prompt:
                    cell.locator(".cm-content").click()
                    visitor.page.keyboard.press("Control+Enter")
                visitor.page.wait_for_timeout(1000)

        run_cell(0)
        expect(visitor["verdict"]).to_contain_text("3 vectors", timeout=90_000)
        expect(visitor["finding"]).to_contain_text("95% interval")
        assert shows_the_field_model(visitor)
        before = visitor.pixels("map 0")
        visitor.slide("threshold", 4)
        assert visitor.pixels("map 0") != before
        threshold = visitor["threshold"].locator(".se-number").input_value()
        run_cell(1)
        expect(visitor.page.get_by_text(f"threshold is {threshold}")).to_be_visible()
        expect(visitor["verdict"]).to_contain_text("7 vectors")
        visitor.page.evaluate("document.body.dataset.jpThemeLight = 'false'")
        corner = "canvas => canvas.getContext('2d').getImageData(0, 0, 1, 1).data[0]"
        assert visitor["map 0"].locator("canvas").first.evaluate(corner) < 50
        run_cell(2)
        drive_the_layout(visitor)
        visitor.script_errors.clear()  # JupyterLab's own
