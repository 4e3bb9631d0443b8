"""The `spatialeig` command."""

import argparse
import ipaddress
import json
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

_LEAST_MEMORY_GB = 0.5  # with less, a kernel cannot import the libraries and draw a page


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; use a number up to 65535")
    return int(text)


def _positive(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return float(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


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
    teacher = "the teacher's copy, with solutions, a timetable and a closing project"
    parser.add_argument("--teacher", action="store_true", help=teacher)
    options = parser.parse_args(arguments)

    from ._server.lessons import copy_lessons, open_lab

    copy_lessons(options.folder, options.teacher)
    if not options.copy_only:
        open_lab(options.folder, options.port, not options.no_browser)


def _dashboard_parser() -> argparse.ArgumentParser:
    parser = _parser(
        "spatialeig",
        "Open the spatialeig dashboard. Without --share, it is served to this computer only.",
        "On a computer with other users: spatialeig --share --ip 127.0.0.1. "
        "For the workshop: spatialeig lessons DIR",
    )
    files = (
        "a saved analysis, data files to read together, or a notebook of your own to serve; "
        "without any, the mite data open"
    )
    parser.add_argument("files", nargs="*", type=_file, metavar="FILE", help=files)
    parser.add_argument(
        "--lesson", type=int, choices=range(1, 9), help="show a lesson instead, without its code"
    )
    parser.add_argument("--version", action="version", version=version("spatialeig"))

    sharing = parser.add_argument_group("serving a class").add_argument
    sharing("--share", action="store_true", help="serve to others, behind a generated token")
    sharing("--ip", type=ipaddress.ip_address, help="with --share, all addresses by default")
    sharing("--warm", type=_count, metavar="N", help="pages made in advance; with --share, 2")
    sharing("--base-url", default="/", metavar="PATH", help="behind a reverse proxy")
    sharing("--socket", metavar="FILE", help="listen on a private Unix socket, not on a port")

    limit = partial(parser.add_argument_group("limits").add_argument, type=_positive)
    limit("--max-visitors", default=30, metavar="N", help="open tabs; default: 30")
    limit("--idle-minutes", default=120, metavar="M", help="default: 120")
    memory = "for each visitor; default: 2 with --share, otherwise most of the computer's"
    limit("--max-memory-gb", metavar="GB", help=memory)
    limit("--max-upload-mb", metavar="MB", help="default: 20 with --share, otherwise 200")
    return parser


def _dashboard_options(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _dashboard_parser()
    options = parser.parse_intermixed_args(arguments)
    if options.ip and not options.ip.is_loopback and not options.share:
        parser.error("an address beyond this computer needs --share, which adds a token")
    if options.socket and (options.ip or options.port is not None):
        parser.error("give either --socket, or --ip and --port")
    if options.lesson and options.files:
        parser.error("a lesson brings its own data; give either --lesson or files")
    if len(options.files) > 1 and any(map(_is_notebook, options.files)):
        parser.error("a notebook reads its own data; give one notebook, and no other file")
    if (options.warm or 0) > options.max_visitors:
        parser.error(f"--warm {options.warm} needs --max-visitors {options.warm} or more")
    if (options.max_memory_gb or _LEAST_MEMORY_GB) < _LEAST_MEMORY_GB:
        parser.error(f"a page needs --max-memory-gb {_LEAST_MEMORY_GB} or more to start")
    return options


def _is_notebook(file: str) -> bool:
    return file.lower().endswith(".ipynb")


def _dashboard(arguments: Sequence[str]) -> None:
    options = _dashboard_options(arguments)

    from ._server.notebooks import dashboard, notebooks
    from ._server.seats import Limits
    from ._server.serve import serve

    if any(map(_is_notebook, options.files)):
        notebook = Path(options.files.pop())
    elif options.lesson:
        notebook = next(notebooks().glob(f"lessons/{options.lesson}-*.ipynb"))
    else:
        notebook = dashboard()
    os.environ["SPATIALEIG_FILES"] = json.dumps(options.files)  # read by the dashboard notebook
    usual = Limits(memory_gb=2, upload_mb=20, warm=2) if options.share else Limits()
    limits = Limits(
        visitors=options.max_visitors,
        idle_minutes=options.idle_minutes,
        memory_gb=options.max_memory_gb or usual.memory_gb,
        upload_mb=options.max_upload_mb or usual.upload_mb,
        warm=usual.warm if options.warm is None else options.warm,
    )
    usual_ip = "0.0.0.0" if options.share else "127.0.0.1"
    serve(
        notebook,
        port=options.port,
        open_browser=not options.no_browser,
        ip=str(options.ip or usual_ip),
        base_url=options.base_url,
        share=options.share,
        limits=limits,
        socket_file=options.socket,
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
