"""Install this checkout into a virtual environment: with uv, or with pip where uv fails."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def say(news):
    print(news, flush=True)


def succeeds(*command):
    return subprocess.call([str(part) for part in command], cwd=ROOT) == 0


def pip_install(python, *wanted):
    has_pip = subprocess.call([python, "-c", "import pip"], stderr=subprocess.DEVNULL) == 0
    if not (has_pip or succeeds(python, "-m", "ensurepip", "--default-pip")):
        return False
    return succeeds(python, "-m", "pip", "install", "--disable-pip-version-check", *wanted)


def find_uv(folder, python):
    """The user's own, or else one from PyPI, kept beside the environment's packages."""
    home = folder / "uv"
    places = os.pathsep.join([*os.get_exec_path(), str(home / "bin"), str(home / "Scripts")])
    if not shutil.which("uv", path=places):
        say("Fetching uv, a fast installer.")
        # Giving the new environment a pip of its own first would take seconds.
        fetcher = sys.executable if find_spec("pip") else python
        pip_install(fetcher, "--quiet", "--only-binary=:all:", "--target", home, "uv")
    return shutil.which("uv", path=places)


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

    folder = options.folder.absolute()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        say(f"Making a Python environment in {options.folder}.")
        venv.create(folder, symlinks=os.name != "nt")
    extras = ",".join(options.extras)
    wanted = ["--editable", f".[{extras}]" if extras else "."]
    if options.oldest:
        wanted += lower_bounds()

    uv = find_uv(folder, python)
    say(f"Installing spatialeig and its libraries{f', with the {extras} tools' if extras else ''}.")
    flags = ["--quiet", "--python", python]
    if "test" in options.extras:  # the tests start many processes, and import nearly everything
        flags.append("--compile-bytecode")
    if uv and succeeds(uv, "pip", "install", *flags, "pip", *wanted):
        return
    say("uv could not do it. Trying pip, which takes a few minutes.")
    if not pip_install(python, *wanted):
        sys.exit("The installation failed; the lines above say why.")


if __name__ == "__main__":
    main()
