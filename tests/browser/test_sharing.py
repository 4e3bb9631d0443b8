"""`spatialeig --share`, on loopback."""

import signal
import time
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from driving import shared
from remote import fetch, kernel_in, kernels, until
from support import notebook

pytestmark = pytest.mark.browser

# As a visitor could from the browser's console: ask the page's own kernel to run code. The
# socket stays open and speaks the older protocol, which must not disturb anybody either.
EXECUTE = """([id, code]) => new Promise((resolve) => {
    const socket = new WebSocket(`ws://${location.host}/class/api/kernels/${id}/channels`);
    const replies = [];
    const ask = (type, content) => socket.send(JSON.stringify({
        header: { msg_id: type, msg_type: type, session: "console", username: "", version: "5.3" },
        parent_header: {}, metadata: {}, content, channel: "shell",
    }));
    socket.onopen = () => {
        ask("execute_request", { code, silent: false });
        ask("kernel_info_request", {});
    };
    socket.onmessage = ({ data }) => {
        replies.push(typeof data === "string" ? JSON.parse(data).header.msg_type : "binary");
        if (replies.includes("kernel_info_reply")) resolve(replies);
    };
})"""

LOSE_THE_WIDGET_ONCE = """if (!sessionStorage.lost) {
    sessionStorage.lost = true;
    const parse = JSON.parse;
    JSON.parse = (text) => parse(String(text).replace('"model_id": "', '"model_id": "lost'));
}"""


def kernel_id(visitor):
    return kernel_in(visitor.page.content())


@pytest.fixture
def one_seat(browser):
    with shared("--max-visitors", 1, "--warm", 1, "--base-url", "class") as server:
        yield server


def test_a_class_is_kept_apart_and_kept_out(visit, browser, tmp_path):
    secret = tmp_path / "secret.png"
    secret.write_text("not for visitors")
    with shared("--max-visitors", 2, "--base-url", "class") as server:
        home = server.address.partition("?")[0]
        assert len(urlsplit(server.address).query) > 25
        first, second = visit(server.address), visit(server.address)

        stranger = browser.new_context().request
        for path in ("", "?token=guess", f"api/kernels/{kernel_id(first)}"):
            assert stranger.get(home + path, max_redirects=0).status in (302, 403)

        up = "%2e%2e/" * 12
        paths = [
            f"{start}{up}{str(secret)[1:]}"
            for start in (
                "",
                "voila/files/",
                "voila/static/",
                "voila/templates/lab/static/",
                "voila/labextensions/",
            )
        ]
        for path in [
            *paths,
            "spatialeig.ipynb",
            "voila/files/spatialeig.ipynb",
            "api/contents",
            "api/kernels",
        ]:
            response = first.context.request.get(home + path)
            assert response.status in (403, 404) and "not for visitors" not in response.text(), path

        replies = first.page.evaluate(
            EXECUTE, [kernel_id(first), f"open({str(tmp_path / 'ran')!r}, 'w')"]
        )
        assert "execute_reply" not in replies and not (tmp_path / "ran").exists()

        first.choose("study", "doubs")
        second.slide("threshold", 2)
        assert second["study"].locator("select").input_value() == "mite"

        third = visit(server.address, ready=None)
        assert third.response.status == 503
        expect(third.page.locator("h1")).to_have_text("All places are taken")

        kernels(server)[kernel_id(first)].kill()
        first.script_errors = []  # its page may complain
        before = second.pixels("map 0")
        second.slide("threshold", 5)
        assert second.pixels("map 0") != before

        left = list(kernels(server).values())
        server.send_signal(signal.SIGINT)
        server.wait(30)
        assert (
            len(left) >= 2
            and [k for k in psutil.wait_procs(left, 5)[1] if k.status() != "zombie"] == []
        )


def test_a_fetch_that_never_connects_is_freed_while_a_page_keeps_its_connection(visit, server):
    visitor, reconnections = visit(server.address), []
    visitor.page.on("websocket", lambda socket: reconnections.append(socket.url))
    asked, said = time.monotonic(), server.output()
    preview = kernel_in(fetch(server.address).text)
    assert preview in kernels(server)
    until(lambda: preview not in kernels(server))
    assert 30 < time.monotonic() - asked < 60  # which is also several pings
    visitor.slide("threshold", 1)
    assert reconnections == [] and server.output() == said


def test_a_page_whose_widget_is_lost_on_the_way_starts_again(visit, server):
    visitor, loads = visit("about:blank", ready=None), []
    visitor.page.add_init_script(LOSE_THE_WIDGET_ONCE)
    visitor.page.on("domcontentloaded", lambda page: loads.append(page.url))
    visitor.page.goto(server.address)
    visitor.page.wait_for_selector(".se-plot")
    assert len(loads) == 2


def test_the_only_seat_survives_a_reload_and_a_dead_kernel(visit, one_seat):
    seated = visit(one_seat.address)
    page, first = seated.page, kernel_id(seated)
    assert "token" not in page.url
    assert page.reload().status == 200
    page.wait_for_selector(".se-plot")
    assert first not in kernels(one_seat)

    kernels(one_seat)[kernel_id(seated)].kill()
    expect(page.locator("#reconnect")).to_contain_text("has stopped")
    page.get_by_role("button", name="Reconnect").click()
    expect(page.locator("#reconnect")).to_have_count(0)
    page.wait_for_selector(".se-plot")
    seated.slide("threshold", 1)
    for width in (390, 1920):
        page.set_viewport_size({"width": width, "height": 800})
        expect(page.locator(".se-root")).to_have_js_property("offsetWidth", width)
    assert "width=device-width" in page.locator("meta[name=viewport]").get_attribute("content")
    seated.script_errors.clear()  # Jupyter's, about the dead kernel


def test_a_copied_link_keeps_its_fragment_through_the_login_and_an_idle_spell(visit, tmp_path):
    path = notebook(tmp_path / "own.ipynb", "import ipywidgets; ipywidgets.FloatSlider()")
    with shared(path, "--idle-minutes", 0.2, "--warm", 0) as server:
        copied = server.address.partition("?")[0] + "#range=2&name=a%20b"
        visitor = visit(copied, ready="form")
        page = visitor.page
        page.get_by_label("Paste the link").fill("guess")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("not the right one")
        page.get_by_label("Paste the link").fill(f" {server.address} ")
        page.keyboard.press("Enter")
        page.wait_for_selector(".widget-slider")
        assert page.url == copied

        expect(page.locator("#reconnect")).to_contain_text("0.2 minutes without use")
        page.get_by_role("button", name="Reconnect").click()
        expect(page.locator("#reconnect")).to_have_count(0)
        page.wait_for_selector(".widget-slider")
        assert page.url == copied and len(kernels(server)) == 1
        visitor.script_errors.clear()
