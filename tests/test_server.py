"""The server's promises, through plain requests on loopback. Small notebooks keep them quick."""

import json
import os
import resource
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from urllib.parse import urlsplit

import nbformat
import psutil
import pytest
from tornado.httputil import HTTPHeaders

from driving import dashboard, shared
from remote import Remote, direct, fetch, kernel_in, kernels, until
from spatialeig_widgets._server import addresses
from spatialeig_widgets._server.routes import is_visit
from support import notebook, zipped

IPHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) Version/17.5 Safari/604.1"
NOT_VISITS = [
    {"Accept": "image/avif,image/webp,image/*,*/*;q=0.8"},
    {"Accept": "application/json"},
    {"Sec-Fetch-Dest": "image"},
    {"Sec-Fetch-Dest": "empty"},
    {"Sec-Fetch-Dest": "document", "Sec-Purpose": "prefetch;prerender"},
    {"X-Purpose": "preview"},
    {"User-Agent": "Slackbot-LinkExpanding 1.0"},
    {"User-Agent": "WhatsApp/2.23.20.0"},
    {"User-Agent": "facebookexternalhit/1.1"},
    {"User-Agent": "Mozilla/5.0 (compatible; Discordbot/2.0)", "Accept": "text/html"},
    {"User-Agent": "Mozilla/5.0 (Windows NT 6.1; WOW64) SkypeUriPreview Preview/0.5"},
]
HOG = """
import contextlib, os
try:
    bytearray(600_000_000)
except MemoryError:
    print("refused in good time")
if os.path.exists("greedy"):  # it creeps up to the limit, and stays there
    kept = []
    with contextlib.suppress(MemoryError):
        while len(kept) < 600:
            kept.append(b"x" * 1_000_000)
"""


def leave(server, page):
    home = server.address.partition("?")
    direct().post(f"{home[0]}voila/api/shutdown/{kernel_in(page)}?{home[2]}").raise_for_status()


def news(server, page):
    home = server.address.partition("?")
    return fetch(f"{home[0]}seat/{kernel_in(page)}?{home[2]}").json()


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's notebook under --share, among configuration files that try to open it up."""
    folder = tmp_path_factory.mktemp("own")
    (folder / ".jupyter").mkdir()
    opened = {"Voila": {"token": "", "ip": "127.0.0.2", "port": 1, "base_url": "/other/"}}
    opened |= {"IdentityProvider": {"token": ""}, "VoilaConfiguration": {"strip_sources": False}}
    for place in (folder, folder / ".jupyter"):
        (place / "voila.json").write_text(json.dumps(opened))
        (place / "voila.py").write_text(f"open({str(folder / 'ran')!r}, 'w'); c.Voila.token = ''")
    (folder / "project").mkdir()
    (folder / "project/sites.csv").write_text("read from beside the notebook")
    (folder / "a map.png").write_bytes(b"map")
    path = notebook(
        folder / "project/my study.ipynb",
        "password = 'in the source'\nprint(open('sites.csv').read())",
        HOG,
        nbformat.v4.new_markdown_cell("![](../a%20map.png) ![](missing.png) ![](sites.csv)"),
        kernelspec={"name": "someone-s-conda", "display_name": "", "language": "python"},
    )
    outside = {"HOME": str(folder), "JUPYTER_CONFIG_DIR": str(folder / ".jupyter")}
    outside |= {"JUPYTER_TOKEN": "outside", "VOILA__Voila__token": ""}
    options = ["--max-visitors", 3, "--warm", 3, "--max-memory-gb", 0.5]
    command = [sys.executable, "-m", "spatialeig_widgets"]
    with shared(path, *options, command=command, cwd=folder, env=os.environ | outside) as server:
        until(lambda: "3 places are ready" in server.output())
        server.folder, server.warmed = folder, set(kernels(server))
        yield server


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    path = notebook(tmp_path_factory.mktemp("plain") / "hello.ipynb", "1 + 1")
    with dashboard(path, "--max-visitors", 2, "--idle-minutes", 0.1) as server:
        yield server


def test_no_outside_configuration_changes_the_address_or_the_token(own):
    home = own.address.partition("?")[0]
    for query in ("", "?token=", "?token=outside"):
        response = fetch(home + query)
        assert response.status_code == 403 and "needs its token" in response.text
    listening = [c.laddr for c in psutil.Process(own.pid).net_connections() if c.status == "LISTEN"]
    assert listening == [("127.0.0.1", urlsplit(home).port)]
    assert not (own.folder / "ran").exists()


def test_a_class_gets_the_kernels_that_were_warmed_for_it(own):
    pages = [fetch(own.address).text for _ in range(3)]
    assert set(map(kernel_in, pages)) == own.warmed
    assert fetch(own.address).status_code == 503
    assert len(kernels(own)) == 3 + 2  # only the two spares are replaced
    for page in pages:
        leave(own, page)


def test_a_notebook_runs_beside_its_data_and_shows_neither_its_source_nor_its_files(own):
    session, home = direct(), own.address.partition("?")[0]
    page = session.get(own.address).text
    assert "read from beside the notebook" in page and "in the source" not in page
    assert "data:image/png;base64,bWFw" in page and 'src="sites.csv"' in page
    assert urlsplit(own.address).query[6:] not in page
    for name in ("sites.csv", "my study.ipynb"):
        for route in ("", "voila/files/", "files/", "api/contents/", "voila/render/"):
            assert session.get(home + route + name).status_code == 404
    leave(own, page)


def test_a_kernel_that_takes_too_much_memory_ends_alone(own):
    modest = fetch(own.address).text
    assert ("refused in good time" in modest) == (sys.platform == "linux")
    (own.folder / "project/greedy").touch()
    for _ in range(3):  # past the pages that were made before
        leave(own, fetch(own.address).text)
    greedy = fetch(own.address).text
    assert until(lambda: news(own, greedy)["ended"]) == "memory"
    assert news(own, greedy)["gigabytes"] == 0.5 and news(own, modest)["ended"] is None
    until(lambda: kernel_in(greedy) not in kernels(own))
    (own.folder / "project/greedy").unlink()


def test_an_image_or_a_preview_starts_no_kernel(plain):
    assert {fetch(plain.address, **headers).status_code for headers in NOT_VISITS} == {406}
    assert direct().head(plain.address).status_code == 405
    assert fetch(plain.address + "favicon.ico").status_code == 404
    assert kernels(plain) == {}


@pytest.mark.parametrize("agent", [IPHONE, "Mozilla/5.0 (Linux; Android 10; CUBOT X30) Chrome/120"])
def test_a_phone_on_plain_http_is_a_visitor(agent):
    sent = {"User-Agent": agent, "Accept": "text/html,*/*;q=0.8", "Upgrade-Insecure-Requests": "1"}
    assert is_visit(HTTPHeaders(sent))


def test_without_share_visitors_are_capped_and_culled_too(plain):
    assert "token" not in plain.address and "--share --ip 127.0.0.1" in plain.output()
    with ThreadPoolExecutor(5) as pool:
        responses = list(pool.map(fetch, [plain.address] * 5))
    assert sorted(response.status_code for response in responses) == [200, 200, 503, 503, 503]
    assert len(kernels(plain)) == 2
    until(lambda: not kernels(plain), 20)
    assert {news(plain, one.text)["ended"] for one in responses if one.ok} == {"idle"}


def test_a_request_that_hangs_up_leaves_no_kernel(plain):
    with socket.create_connection(("127.0.0.1", urlsplit(plain.address).port)) as link:
        link.sendall(b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
        until(lambda: kernels(plain))
    until(lambda: not kernels(plain), 5)


def test_a_kernel_that_dies_gives_its_seat_back(plain):
    page = fetch(plain.address).text
    kernels(plain)[kernel_in(page)].kill()
    assert until(lambda: news(plain, page)["ended"], 5) == "stopped"
    assert kernels(plain) == {} and "Traceback" not in plain.output()


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_NOFILE"), reason="another process's limits")
def test_a_low_limit_on_open_files_is_raised_and_running_out_spares_the_seats(tmp_path):
    def lower():  # enough to start, and for one visitor
        resource.setrlimit(resource.RLIMIT_NOFILE, (32, 300))

    with dashboard(notebook(tmp_path / "hello.ipynb", "1 + 1"), preexec_fn=lower) as server:
        process = psutil.Process(server.pid)
        assert process.rlimit(psutil.RLIMIT_NOFILE) == (300, 300)
        pages = [fetch(server.address).text for _ in range(3)]
        assert "enough for about 18 visitors" in server.output()
        process.rlimit(psutil.RLIMIT_NOFILE, (3, 300))
        time.sleep(1.2)  # two looks at the kernels, with no file to be had
        process.rlimit(psutil.RLIMIT_NOFILE, (300, 300))
        kernels(server)[kernel_in(pages[0])].kill()
        until(lambda: news(server, pages[0]) != news(server, pages[1]), 10)
        assert set(kernels(server)) >= {kernel_in(page) for page in pages[1:]}


def test_it_answers_to_loopback_names_only(plain):
    assert fetch(plain.address, Host="other.invalid").status_code == 403


def test_a_class_has_lower_upload_limits():
    with shared("--warm", 0) as server:
        visitor = Remote(server.address)
        visitor.send("tabs/Data")
        assert visitor["upload"]["limit"] == 20e6
        refusal = visitor.upload_file("big.csv", b"1,2\n" * 5_000_001)
        assert "The limit is 20 MB" in refusal and "--max-upload-mb" in refusal
        visitor.upload_file("small.zip", zipped({"big.csv": b"1,2\n" * 26_000_000}))
        visitor.wait_for("unpacks to 104 MB; the limit is 100 MB")
        assert visitor.news() == {"ended": None, "minutes": 120, "gigabytes": 2}


def test_students_get_the_address_as_well_as_the_name(monkeypatch):
    cards = {
        "lo": ["127.0.0.1", "::1"],
        "docker0": ["192.0.2.1"],
        "unplugged": ["192.0.2.2"],
        "wifi": ["169.254.0.3", "192.0.2.3", "fe80::3%wifi", "2001:db8::3"],
    }
    family = {False: socket.AF_INET, True: socket.AF_INET6}
    found = {
        name: [SimpleNamespace(family=family[":" in one], address=one) for one in listed]
        for name, listed in cards.items()
    }
    states = {name: SimpleNamespace(isup=name != "unplugged") for name in cards}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: found)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: states)
    assert addresses.hosts("0.0.0.0") == ["192.0.2.3", socket.gethostname()]
    assert addresses.hosts("::") == ["[2001:db8::3]", socket.gethostname()]
    assert addresses.hosts("192.0.2.2") == ["192.0.2.2"]
    assert addresses.own_host("0.0.0.0") == "127.0.0.1"
