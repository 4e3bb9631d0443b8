"""From a fresh clone to the first painted page, with empty caches.

Name git revisions to compare them; the default is HEAD. Each downloads all that it installs.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from common import ROOT
from driving import QUIET, Visitor, chromium_path, running


def newcomer(folder):
    """An environment without our own Python, uv or downloads."""
    paths = [path for path in os.get_exec_path() if not path.startswith(sys.prefix)]
    kept = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    caches = {"PIP_CACHE_DIR": f"{folder}/pip", "UV_CACHE_DIR": f"{folder}/uv"}
    return kept | caches | {"PATH": os.pathsep.join(paths)}


def processor_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def first_run(revision, browser):
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "spatialeig")
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", revision], cwd=clone, check=True)
        command = ["make", "run", "ARGS=--port 0 --no-browser"]
        start, used = time.monotonic(), processor_seconds()
        with running(command, patience=1200, cwd=clone, env=newcomer(folder)) as server:
            serving = time.monotonic() - start
            visitor = Visitor(browser, server.address)
            painted = time.monotonic() - start
            visitor.close()
        print(
            f"{revision}: serving after {serving:.0f} s, painted after {painted:.0f} s; "
            f"{processor_seconds() - used:.0f} s of processor time, the browser apart",
            flush=True,
        )


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        for name in sys.argv[1:] or ["HEAD"]:
            first_run(name, chromium)
