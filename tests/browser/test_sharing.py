"""`spatialeig --share`, on loopback."""

import signal
import subprocess
import time
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from driving import COMMAND, dashboard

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


def shared(*options):
    return dashboard("--share", "--ip", "127.0.0.1", *options)


def kernel_id(visitor):
    return visitor.page.evaluate(
        "JSON.parse(document.getElementById('jupyter-config-data').text).kernelId"
    )


def kernels(server):
    return psutil.Process(server.pid).children(recursive=True)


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

        (own,) = [k for k in kernels(server) if kernel_id(first) in " ".join(k.cmdline())]
        own.kill()
        first.script_errors = []  # its page may complain
        before = second.pixels("map 0")
        second.slide("threshold", 5)
        assert second.pixels("map 0") != before

        left = kernels(server)
        server.send_signal(signal.SIGINT)
        server.wait(30)
        assert (
            len(left) >= 2
            and [k for k in psutil.wait_procs(left, 5)[1] if k.status() != "zombie"] == []
        )


def test_a_page_keeps_its_connection_over_several_pings(visit):
    with dashboard() as server:
        visitor, reconnections = visit(server.address), []
        visitor.page.on("websocket", lambda socket: reconnections.append(socket.url))
        visitor.page.wait_for_timeout(32_000)
        visitor.slide("threshold", 1)
        assert reconnections == [] and len(server.output().splitlines()) == 1


def test_a_page_whose_widget_is_lost_on_the_way_starts_again(visit):
    with dashboard() as server:
        visitor, loads = visit("about:blank", ready=None), []
        visitor.page.add_init_script(LOSE_THE_WIDGET_ONCE)
        visitor.page.on("domcontentloaded", lambda page: loads.append(page.url))
        visitor.page.goto(server.address)
        visitor.page.wait_for_selector(".se-plot")
        assert len(loads) == 2


def test_leaving_the_page_gives_its_place_back(visit):
    with shared("--max-visitors", 1, "--base-url", "class") as server:
        first = visit(server.address)
        (own,) = [k for k in kernels(server) if kernel_id(first) in " ".join(k.cmdline())]
        first.page.close(run_before_unload=True)
        own.wait(30)
        assert visit(server.address).response.status == 200


def test_an_idle_kernel_gives_its_place_back(visit):
    with shared("--max-visitors", 1, "--idle-minutes", 0.1) as server:
        first, deadline = visit(server.address), time.monotonic() + 60
        while (status := first.context.request.get(server.address).status) == 503:
            assert time.monotonic() < deadline
            time.sleep(1)
        assert status == 200
        first.script_errors = []


def test_an_outside_address_needs_share():
    result = subprocess.run(
        [COMMAND, "--ip", "0.0.0.0"], capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 2 and "needs --share" in result.stderr
