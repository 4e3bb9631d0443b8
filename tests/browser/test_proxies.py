"""The manual's recipes, on a real nginx and a real JupyterHub, both on loopback."""

import json
import os
import re
import shutil
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from driving import running, shared
from installing import OUTSIDE
from remote import fetch, kernel_in, kernels, until
from support import ROOT, scattered, unavailable

pytestmark = pytest.mark.browser

NGINX = """daemon off; master_process off; pid nginx.pid; events {{}}
http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {block} }} }}"""
QUIET_LAB = [
    "--allow-root",
    "--LabApp.extension_manager=readonly",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


def program(name, *folders):
    path = os.pathsep.join([*os.get_exec_path(), *map(str, folders)])
    return shutil.which(name, path=path) or unavailable(f"no {name} on PATH; .ci/run installs it")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def survey(tmp_path):
    """Larger than one piece of an upload, and than what nginx lets into a request."""
    more = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 400))).add_prefix("b")
    pd.concat([scattered(2, 300), more], axis=1).to_csv(path := tmp_path / "survey.csv")
    assert path.stat().st_size > 2e6
    return path


def upload(visitor, path):
    visitor.click("tabs/Data")
    visitor.upload(path)
    expect(visitor["name"]).to_contain_text("survey: 300 samples")


def test_the_documented_nginx_block_passes_the_page_its_socket_and_an_upload(
    visit, survey, tmp_path
):
    nginx = program("nginx", "/usr/sbin")
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/serving.md").read_text("utf-8"), re.S)[1]
    with shared("--base-url", "class", "--warm", 0) as server:
        inner, port = urlsplit(server.address), free_port()
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        block = block.replace("127.0.0.1:8866", inner.netloc)
        (tmp_path / "nginx.conf").write_text(NGINX.format(folders=folders, port=port, block=block))
        home = f"http://127.0.0.1:{port}/class/"
        with running([nginx, "-p", tmp_path, "-c", "nginx.conf"], address=home):
            assert fetch(home).status_code == 403
            visitor = visit(f"{home}?{inner.query}")
            upload(visitor, survey)
            assert urlsplit(visitor.page.url)[1:4] == (f"127.0.0.1:{port}", "/class/", "")
            visitor.page.goto("about:blank")
            until(lambda: not kernels(server), 10)


@pytest.fixture
def hub(from_wheel, tmp_path):
    """Its users share one account and one password, as only a test's may."""
    proxy = program("configurable-http-proxy", ROOT / ".venv/bin", Path(sys.executable).parent)
    home = f"http://127.0.0.1:{free_port()}/"
    settings = {
        "JupyterHub": {
            "bind_url": home,
            "hub_bind_url": f"http://127.0.0.1:{free_port()}",
            "authenticator_class": "dummy",
            "spawner_class": "simple",
            "tornado_settings": {"slow_spawn_timeout": 120},
        },
        "ConfigurableHTTPProxy": {
            "command": [proxy],
            "api_url": f"http://127.0.0.1:{free_port()}",
        },
        "Authenticator": {"allowed_users": ["first", "second@school"]},
        "SimpleLocalProcessSpawner": {"home_dir_template": f"{tmp_path}/{{username}}"},
        "Spawner": {
            "cmd": [str(from_wheel / "python"), "-m", "jupyterhub.singleuser"],
            "args": QUIET_LAB,
            "http_timeout": 120,
        },
    }
    (tmp_path / "hub.json").write_text(json.dumps(settings))
    command = [sys.executable, "-m", "jupyterhub", "-f", "hub.json"]
    with running(command, address=home, cwd=tmp_path, env=OUTSIDE) as process:
        until(lambda: "is now running" in process.output())
        yield process


def use_of(process):
    """For sizing a Hub; pytest's -s shows it."""
    return f"{process.memory_info().rss / 1e6:.0f} MB, {sum(process.cpu_times()[:2]):.1f} s"


def log_in(visit, address, name):
    visitor = visit(address, ready="#username_input")
    visitor.page.set_default_timeout(180_000)
    visitor.page.fill("#username_input", name)
    visitor.page.fill("#password_input", "any")
    visitor.page.keyboard.press("Enter")
    return visitor


@pytest.mark.install
def test_two_users_of_a_hub_have_a_dashboard_each(hub, visit, survey):
    first = log_in(visit, hub.address, "first")
    with first.context.expect_page(timeout=180_000) as opened:
        first.page.locator(".jp-LauncherCard", has_text="spatialeig").click()
    first.script_errors.clear()  # JupyterLab's own
    first.page.close()
    first.page = opened.value
    first.page.wait_for_selector(".se-plot", timeout=180_000)
    upload(first, survey)

    second = log_in(visit, f"{hub.address}hub/user-redirect/spatialeig/", "second@school")
    second.page.wait_for_selector(".se-plot")
    expect(second["verdict"]).to_contain_text("3 vectors")
    second.slide("threshold", 2)

    private = f"{hub.address}user/first/spatialeig/"
    assert first.page.url.startswith(private)
    assert fetch(private).status_code == 302  # to the login
    assert second.context.request.get(private).status == 403
    family = psutil.Process(hub.pid).children(recursive=True)
    servers = [process for process in family if "spatialeig_widgets" in process.cmdline()]
    assert len(servers) == 2 and not any(server.net_connections("inet") for server in servers)

    print(
        *(f"{p.cmdline()[1:4]}: {use_of(p)}" for p in [psutil.Process(hub.pid), *family]), sep="\n"
    )

    news = "id => fetch(`seat/${id}`).then((response) => response.json())"
    seat = kernel_in(second.page.content())
    assert second.page.evaluate(news, seat)["ended"] is None
    second.page.goto("about:blank")
    until(lambda: seat not in kernels(hub), 10)
