"""The package as users get it: installed elsewhere, with no checkout in sight."""

import pytest
from playwright.sync_api import expect

from driving import dashboard
from installing import OUTSIDE, install, snapshot

pytestmark = [pytest.mark.browser, pytest.mark.install]


@pytest.fixture
def from_git(tmp_path):
    return install(f"git+{snapshot(tmp_path).as_uri()}", tmp_path)


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_an_installed_copy_serves_the_dashboard(source, request, visit, tmp_path):
    command = request.getfixturevalue(source) / "spatialeig"
    with dashboard(command=command, cwd=tmp_path, env=OUTSIDE) as server:
        expect(visit(server.address)["verdict"]).to_contain_text("3 vectors")
