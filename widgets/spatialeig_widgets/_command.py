"""The `spatialeig` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; use a number up to 65535")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="spatialeig",
        description="Open the spatialeig dashboard. It is served to this computer only.",
    )
    parser.add_argument("--port", type=_port, help="default: 8866, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--version", action="version", version=version("spatialeig"))
    options = parser.parse_args(arguments)

    from ._server.serve import CannotServe, notebooks, serve

    try:
        serve(notebooks() / "dashboards" / "spatialeig.ipynb", options.port, not options.no_browser)
    except CannotServe as error:
        sys.exit(f"spatialeig: {error}")
