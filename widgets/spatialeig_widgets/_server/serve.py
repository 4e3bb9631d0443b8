"""Starting Voila on a private copy of the dashboard."""

import json
import os
import shutil
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path

from tornado.ioloop import IOLoop
from traitlets.config import Config
from voila.app import Voila

_LOOPBACK = "127.0.0.1"
_DEFAULT_PORT = 8866
_PACKAGE = Path(__file__).parents[1]


class CannotServe(Exception):
    """The message says why, and what to do."""


def notebooks() -> Path:
    """In a wheel they lie inside the package; in a checkout, at its top."""
    shipped = _PACKAGE / "notebooks"
    return shipped if shipped.is_dir() else _PACKAGE.parents[1] / "notebooks"


def serve(notebook: Path, port: int | None, open_browser: bool) -> None:
    port = _free_port(port)
    with tempfile.TemporaryDirectory(prefix="spatialeig-") as folder:
        # Voila serves files from the notebook's folder, so that folder holds nothing else.
        root = Path(folder, "pages")
        root.mkdir()
        copy = shutil.copy(notebook, root)
        _install_jupyter_files(Path(folder, "jupyter"))
        config = Config()
        config.Voila.update(ip=_LOOPBACK, port=port, port_retries=0, open_browser=False)
        # Another site must not reach this server by pointing its own name at the loopback.
        config.Voila.tornado_settings = {"allow_remote_access": False, "ws_ping_timeout": 30_000}
        if os.name == "posix" and len(tempfile.gettempdir()) < 30:  # a socket's path is limited
            config.KernelManager.transport = "ipc"  # kernels then open no port at all
        config.Voila.log_level = "ERROR"
        config.VoilaConfiguration.template = "spatialeig"
        config.VoilaConfiguration.extension_allowlist = [
            "@jupyter-widgets/jupyterlab-manager",
            "@voila-dashboards/widgets-manager8",
            "anywidget",
        ]
        app = Voila(config=config)
        app.initialize([str(copy)])
        IOLoop.current().add_callback(_announce, f"http://{_LOOPBACK}:{port}/", open_browser)
        app.start()


def _announce(address: str, open_browser: bool) -> None:
    print(f"spatialeig is running at {address} (Ctrl-C stops it)", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _free_port(wanted: int | None) -> int:
    for port in range(_DEFAULT_PORT, _DEFAULT_PORT + 50) if wanted is None else [wanted]:
        try:
            with socket.create_server((_LOOPBACK, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            reason = os.strerror(error.errno or 0).lower()
    raise CannotServe(f"port {port} cannot be used ({reason}). Choose another with --port.")


def _install_jupyter_files(folder: Path) -> None:
    """Our template, and a kernel that is this Python whatever other kernels the user has."""
    shutil.copytree(Path(__file__).parent / "template", folder / "voila/templates/spatialeig")
    kernel = folder / "kernels" / "python3"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": command, "display_name": "Python 3", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    paths = [str(folder), os.environ.get("JUPYTER_PATH", "")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, paths))
