"""Installing the working tree into an environment of its own."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from support import ROOT

OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, env=OUTSIDE, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def snapshot(folder):
    """The working tree as a repository of its own, so that uncommitted changes are tested."""
    copy = folder / "source"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache"))
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "test"]):
        call("git", *step, cwd=copy)
    return copy


def wheel(folder):
    call(sys.executable, "-m", "build", "--no-isolation", "-o", folder, snapshot(folder))
    (built,) = folder.glob("*.whl")
    return built


def install(wanted, folder):
    """Returns the folder of the new environment's programs."""
    home = folder / "environment"
    venv.create(home, symlinks=True)
    # Borrow the dependencies as plain folders, which leaves out their link to the checkout.
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    for name in ("share", "etc"):
        (home / name).symlink_to(Path(sys.prefix, name))
    python = home / "bin/python"
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *options, wanted)
    where = "import spatialeig as a, spatialeig_widgets as b; print(a.__file__, b.__file__)"
    assert call(python, "-c", where, cwd=home).count(str(home)) == 2
    return home / "bin"
