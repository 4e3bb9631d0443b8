import os
import re
import socket
import sys
import time

import nbformat
import pytest
from nbconvert import HTMLExporter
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
    # The notebook's hidden still repeats the text, after the live widget.
    expect(visitor.page.get_by_text(f"links: {after}").first).to_be_visible()
    in_panels("links").press("End")
    visitor.page.keyboard.press("Space")
    expect(in_panels("site tools")).to_contain_text("1 site selected")


def test_a_layout_of_panels_is_served_as_ones_own_dashboard(visit, tmp_path):
    with dashboard(write_notebook(tmp_path / "own.ipynb", CELLS[2:])) as server:
        drive_the_layout(visit(server.address))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A running JupyterLab, with its `folder`."""
    folder = tmp_path_factory.mktemp("lab")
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
    private = {f"JUPYTER_{name}_DIR": str(folder / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    private["JUPYTERLAB_WORKSPACES_DIR"] = str(folder / "workspaces")
    with running(command, cwd=folder, env=os.environ | private) as server:
        server.folder = folder
        server.root = f"http://127.0.0.1:{port}"
        yield server


def address_of(lab, name):
    return f"{lab.root}/lab/workspaces/{name}/tree/{name}.ipynb?token=test"


def open_notebook(visit, lab, name):
    ready = '.jp-Notebook-ExecutionIndicator[data-status="idle"]'
    return visit(address_of(lab, name), height=2600, ready=ready)


def run_cell(visitor, number):
    deadline = time.monotonic() + 180
    cell = visitor.page.locator(".jp-CodeCell").nth(number)
    # While it settles, JupyterLab loses key presses, and even runs that it has begun.
    label = cell.locator(".jp-InputPrompt")
    while not (prompt := label.inner_text().strip("[]: \n")).isdigit():
        assert time.monotonic() < deadline
        if not prompt:
            cell.locator(".cm-content").click()
            visitor.page.keyboard.press("Control+Enter")
        visitor.page.wait_for_timeout(1000)


def test_the_panel_works_in_jupyterlab(visit, lab):
    write_notebook(lab.folder / "try.ipynb", CELLS)
    visitor = open_notebook(visit, lab, "try")
    run_cell(visitor, 0)
    expect(visitor["verdict"]).to_contain_text("3 vectors", timeout=90_000)
    expect(visitor["finding"]).to_contain_text("95% interval")
    assert shows_the_field_model(visitor)
    before = visitor.pixels("map 0")
    visitor.slide("threshold", 4)
    assert visitor.pixels("map 0") != before
    threshold = visitor["threshold"].locator(".se-number").input_value()
    run_cell(visitor, 1)
    expect(visitor.page.get_by_text(f"threshold is {threshold}").first).to_be_visible()
    expect(visitor["verdict"]).to_contain_text("7 vectors")
    visitor.page.evaluate("document.body.dataset.jpThemeLight = 'false'")
    corner = "canvas => canvas.getContext('2d').getImageData(0, 0, 1, 1).data[0]"
    assert visitor["map 0"].locator("canvas").first.evaluate(corner) < 50
    run_cell(visitor, 2)
    drive_the_layout(visitor)
    visitor.script_errors.clear()  # JupyterLab's own


def test_a_saved_notebook_and_its_export_keep_the_last_state(visit, lab):
    cells = [
        "from spatialeig_widgets import Compare, Data, Explorer\nui = Explorer('mite'); ui",
        "import ipywidgets as w\nw.HBox([Data(ui.state), Compare(ui.state, rivals=['glm'])])",
    ]
    path = write_notebook(lab.folder / "kept.ipynb", cells)
    visitor = open_notebook(visit, lab, "kept")
    page = visitor.page
    run_cell(visitor, 0)
    visitor["response"].locator("select").select_option(label="LRUG")
    visitor.slide("threshold", 4)
    threshold = visitor["threshold"].locator(".se-number").input_value()
    verdict = visitor["verdict"].locator(".se-headline").text_content()
    page.evaluate("void (navigator.clipboard.writeText = async (text) => (window.copied = text))")
    page.get_by_role("button", name="Copy code").click()
    code = page.wait_for_function("window.copied").json_value()
    assert code.startswith(f"Explorer('mite', response='LRUG', threshold={threshold}")

    run_cell(visitor, 1)
    abreast = page.locator(".widget-hbox .se-app")
    expect(abreast).to_have_count(2)
    assert min(one.bounding_box()["width"] for one in abreast.all()) > 400
    stills = page.locator(".se-still")
    expect(stills.first).to_contain_text("95% interval")
    expect(stills.locator("img")).to_have_count(3)
    expect(stills.first).to_be_hidden()
    with page.expect_response(lambda got: got.request.method == "PUT" and ".ipynb" in got.url):
        page.keyboard.press("Control+s")

    def shows_the_last_state():
        for words in ("Response: LRUG", verdict, "95% interval", code.removesuffix(")")):
            expect(stills.first).to_contain_text(words)
        expect(stills.first.locator("img")).to_be_visible()
        expect(stills.first.locator("table")).to_contain_text("SubsDens")

    # The kernel is replaced, and the notebook is read from its file.
    page.goto("about:blank")
    api = visitor.context.request
    for session in api.get(f"{lab.root}/api/sessions?token=test").json():
        assert api.delete(f"{lab.root}/api/sessions/{session['id']}?token=test").ok
    page.goto(address_of(lab, "kept"))
    lost = page.get_by_text("model not found").first
    expect(lost).to_be_attached()
    expect(lost).to_be_hidden()
    shows_the_last_state()

    # A reader who does not trust the notebook gets it without style sheets.
    sent = nbformat.read(path, 4)
    sent.cells.append(nbformat.v4.new_markdown_cell("Altered, and so no longer signed."))
    nbformat.write(sent, lab.folder / "sent.ipynb")
    page.goto(address_of(lab, "sent"))
    shows_the_last_state()
    expect(page.get_by_text("model not found")).to_have_count(0)

    html, _ = HTMLExporter().from_filename(path)
    page.goto("about:blank")
    page.set_content(re.sub(r"<script.*?</script>", "", html, flags=re.DOTALL))  # they call a CDN
    shows_the_last_state()
    visitor.script_errors.clear()  # JupyterLab's own
