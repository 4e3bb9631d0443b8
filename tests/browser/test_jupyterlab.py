import os
import socket
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

from driving import running

pytestmark = pytest.mark.browser

CELLS = [
    "import spatialeig as se\nfrom spatialeig_widgets import Explorer\n"
    "ui = Explorer(se.datasets.load('mite')); ui",
    "print('threshold is', ui.filter.basis.weights.threshold); ui.state.n_vectors = 7",
]


def test_the_panel_works_in_jupyterlab(visit, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "try.ipynb")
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
            address, height=1400, ready='.jp-Notebook-ExecutionIndicator[data-status="idle"]'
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
        before = visitor.pixels("map 0")
        visitor.slide("threshold", 4)
        assert visitor.pixels("map 0") != before
        threshold = visitor["threshold"].locator(".se-number").input_value()
        run_cell(1)
        expect(visitor.page.get_by_text(f"threshold is {threshold}")).to_be_visible()
        expect(visitor["verdict"]).to_contain_text("7 vectors")
        visitor.script_errors.clear()  # JupyterLab's own
