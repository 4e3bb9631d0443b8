"""The `spatialeig` command."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; use a number up to 65535")
    return int(text)


def _file(text: str) -> str:
    if not (os.path.isfile(text) and os.access(text, os.R_OK)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a file that can be read")
    return os.path.abspath(text)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="spatialeig",
        description="Open the spatialeig dashboard. It is served to this computer only.",
    )
    parser.add_argument(
        "files",
        nargs="*",
        type=_file,
        metavar="FILE",
        help="a saved analysis, or data files to read together; without any, the mite data open",
    )
    parser.add_argument("--port", type=_port, help="default: 8866, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--version", action="version", version=version("spatialeig"))
    options = parser.parse_args(arguments)

    from ._server.serve import CannotServe, notebooks, serve

    os.environ["SPATIALEIG_FILES"] = json.dumps(options.files)  # read by the dashboard notebook
    try:
        serve(notebooks() / "dashboards" / "spatialeig.ipynb", options.port, not options.no_browser)
    except CannotServe as error:
        sys.exit(f"spatialeig: {error}")
