"""Install this checkout into a virtual environment: with uv, or with pip where uv fails."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def say(news):
    print(news, flush=True)


def succeeds(*command):
    return subprocess.call([str(part) for part in command], cwd=ROOT) == 0


def pip_install(python, *wanted):
    return succeeds(python, "-m", "pip", "install", "--disable-pip-version-check", *wanted)


def find_uv(python):
    """The user's own, or else one from PyPI, kept in the environment."""
    if found := shutil.which("uv") or shutil.which("uv", path=python.parent):
        return found
    say("Fetching uv, a fast installer.")
    pip_install(python, "--quiet", "--only-binary=:all:", "uv")
    return shutil.which("uv", path=python.parent)


def lower_bounds():
    """Each of the product's requirements, held at the oldest release that it admits."""
    import tomllib  # not at the top: an old Python is to get as far as the advice in `main`

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["hub"]
    return ["==".join(re.match(r"([\w-]+)>=([\w.]+)", line).groups()) for line in wanted]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("extras", nargs="*")
    parser.add_argument("--oldest", action="store_true", help="take the declared lower bounds")
    options = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("spatialeig needs Python 3.11 or later. Name one: make PYTHON=python3.12")

    scripts = options.folder.absolute() / ("Scripts" if os.name == "nt" else "bin")
    python = scripts / "python"
    if not shutil.which("pip", path=scripts):
        say(f"Making a Python environment in {options.folder}.")
        venv.create(options.folder, symlinks=os.name != "nt", with_pip=True)
    extras = ",".join(options.extras)
    wanted = ["--editable", f".[{extras}]" if extras else "."]
    if options.oldest:
        wanted += lower_bounds()

    uv = find_uv(python)
    say(f"Installing spatialeig and its libraries{f', with the {extras} tools' if extras else ''}.")
    if uv and succeeds(uv, "pip", "install", "--quiet", "--python", python, *wanted):
        return
    say("uv could not do it. Trying pip, which takes a few minutes.")
    if not pip_install(python, *wanted):
        sys.exit("The installation failed; the lines above say why.")


if __name__ == "__main__":
    main()
