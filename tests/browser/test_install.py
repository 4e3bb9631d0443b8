"""The package as users get it: installed elsewhere, with no checkout in sight."""

import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from driving import dashboard
from support import ROOT

pytestmark = [pytest.mark.browser, pytest.mark.install]


def call(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own, so that uncommitted changes are tested."""
    folder = tmp_path_factory.mktemp("source") / "spatialeig"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache"))
    call("git", "init", cwd=folder)
    call("git", "add", ".", cwd=folder)
    call(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "commit",
        "-m",
        "test",
        cwd=folder,
    )
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_serves_the_dashboard(source, repository, visit, tmp_path):
    wanted = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, repository)
        (wanted,) = tmp_path.glob("*.whl")
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    # Borrow the dependencies as plain folders, which leaves out their link to the checkout.
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    (home / "share").symlink_to(Path(sys.prefix, "share"))
    python = home / "bin/python"
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *options, wanted)
    where = "import spatialeig as a, spatialeig_widgets as b; print(a.__file__, b.__file__)"
    assert call(python, "-c", where, cwd=tmp_path).count(str(home)) == 2
    with dashboard(command=home / "bin/spatialeig", cwd=tmp_path) as server:
        expect(visit(server.address)["verdict"]).to_contain_text("3 vectors")
