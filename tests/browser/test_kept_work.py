"""What the browser keeps between visits, and how it is removed."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from driving import dashboard
from support import notebook, scattered

pytestmark = pytest.mark.browser

RECORDS = """() => new Promise((resolve) => {
    indexedDB.open("spatialeig").onsuccess = ({ target }) => {
        const transaction = target.result.transaction(["links", "studies"]);
        const counts = ["links", "studies"].map((name) => transaction.objectStore(name).count());
        transaction.oncomplete = () => resolve(counts.map((count) => count.result));
    };
})"""
# What a full store does: the request succeeds, and the transaction is then given up.
FULL_STORE = """() => {
    const put = IDBObjectStore.prototype.put;
    IDBObjectStore.prototype.put = function (...given) {
        const request = put.apply(this, given);
        request.addEventListener("success", () => request.transaction.abort());
        return request;
    };
}"""


@pytest.fixture
def cores(tmp_path):
    scattered(0).to_csv(path := tmp_path / "cores.csv")
    return path


def test_start_afresh_asks_and_leaves_nothing_in_any_tab(visitor, server, cores):
    visitor.click("tabs/Data")
    visitor.upload(cores)
    visitor.page.wait_for_selector(".se-root[data-kept]")
    visitor.page.wait_for_url(lambda url: "cores" in url)
    other = visitor.context.new_page()
    other.goto(server.address)
    studies = other.locator('[data-key="study"]')
    expect(studies).to_contain_text("cores")

    questions = []
    visitor.page.once("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
    visitor["afresh"].click()
    assert "cannot be undone" in questions[0] and all(visitor.page.evaluate(RECORDS))

    with other.expect_event("load"):
        visitor.start_afresh()
    other.wait_for_selector(".se-root[data-restored]")
    for tab in (visitor.page, other):
        assert not urlsplit(tab.url).fragment
        assert "cores" not in tab.locator('[data-key="study"]').text_content()
        expect(tab.locator('[data-key="undo"]')).to_be_disabled()
    assert visitor.page.evaluate(RECORDS) == [0, 0]


def test_a_served_notebook_of_panels_can_start_afresh_and_warns_of_a_full_store(visit, tmp_path):
    code = "from spatialeig_widgets import panels\npanels.NeighbourControls(panels.State('mite'))"
    with dashboard(notebook(tmp_path / "mine.ipynb", code)) as server:
        visitor = visit(server.address, ready='[data-key="threshold"]')
        field = visitor["threshold"].locator(".se-number")
        visitor.type("threshold", "2")
        visitor.page.wait_for_url(lambda url: "threshold=2" in url)
        visitor.start_afresh()
        expect(field).to_have_value("1.0111874")
        assert field.evaluate("input => input.scrollWidth <= input.clientWidth")

        visitor.page.evaluate(FULL_STORE)
        visitor.type("threshold", "3")
        expect(visitor.page.get_by_text("This browser cannot keep your work")).to_be_visible()
