"""The `spatialeig` command."""

import argparse
import ipaddress
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; use a number up to 65535")
    return int(text)


def _positive(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return float(text)


def _file(text: str) -> str:
    if not (os.path.isfile(text) and os.access(text, os.R_OK)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a file that can be read")
    return os.path.abspath(text)


def _parser(name: str, description: str, epilog: str | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=name, description=description, epilog=epilog, allow_abbrev=False
    )
    parser.add_argument("--port", type=_port, help="by default, a free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    return parser


def _lessons(arguments: Sequence[str]) -> None:
    parser = _parser(
        "spatialeig lessons", "Copy the lessons, never overwriting, and open JupyterLab."
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--copy-only", action="store_true", help="do not open JupyterLab")
    options = parser.parse_args(arguments)

    from ._server.lessons import copy_lessons, open_lab

    copy_lessons(options.folder)
    if not options.copy_only:
        open_lab(options.folder, options.port, not options.no_browser)


def _dashboard(arguments: Sequence[str]) -> None:
    parser = _parser(
        "spatialeig",
        "Open the spatialeig dashboard. Without --share, it is served to this computer only.",
        "For the workshop: spatialeig lessons DIR",
    )
    files = "a saved analysis, or data files to read together; without any, the mite data open"
    parser.add_argument("files", nargs="*", type=_file, metavar="FILE", help=files)
    parser.add_argument(
        "--lesson", type=int, choices=range(1, 9), help="show a lesson instead, without its code"
    )
    parser.add_argument("--version", action="version", version=version("spatialeig"))
    sharing = parser.add_argument_group("serving a class")
    sharing.add_argument(
        "--share", action="store_true", help="serve to others, behind a generated token"
    )
    sharing.add_argument(
        "--ip", type=ipaddress.ip_address, help="with --share, all addresses by default"
    )
    sharing.add_argument(
        "--max-visitors", type=_positive, default=30, metavar="N", help="default: 30"
    )
    sharing.add_argument(
        "--idle-minutes", type=_positive, default=120, metavar="M", help="default: 120"
    )
    sharing.add_argument(
        "--base-url", default="/", metavar="PATH", help="the path behind a reverse proxy"
    )
    options = parser.parse_args(arguments)
    if options.ip and not options.ip.is_loopback and not options.share:
        parser.error("an address beyond this computer needs --share, which adds a token")
    if options.lesson and options.files:
        parser.error("a lesson brings its own data; give either --lesson or files")

    from ._server.serve import Sharing, notebooks, serve

    page = f"lessons/{options.lesson}-*.ipynb" if options.lesson else "dashboards/spatialeig.ipynb"
    os.environ["SPATIALEIG_FILES"] = json.dumps(options.files)  # read by the dashboard notebook
    serve(
        next(notebooks().glob(page)),
        options.port,
        not options.no_browser,
        str(options.ip or ("0.0.0.0" if options.share else "127.0.0.1")),
        options.base_url,
        Sharing(options.max_visitors, options.idle_minutes) if options.share else None,
    )


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        if arguments[:1] == ["lessons"]:
            _lessons(arguments[1:])
        else:
            _dashboard(arguments)
    except OSError as error:
        sys.exit(f"spatialeig: {error}")
