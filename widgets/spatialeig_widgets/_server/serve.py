"""Starting Voila on a private copy of the dashboard."""

import json
import logging
import math
import os
import secrets
import shutil
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import NamedTuple

from tornado.ioloop import IOLoop
from traitlets.config import Config

from .classroom import Server

_LOOPBACK = "127.0.0.1"
_DEFAULT_PORT = 8866
_EXTENSIONS = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
    "anywidget",
]
_PACKAGE = Path(__file__).parents[1]


class CannotServe(OSError):
    """The message says why, and what to do."""


def notebooks() -> Path:
    """In a wheel they lie inside the package; in a checkout, at its top."""
    shipped = _PACKAGE / "notebooks"
    return shipped if shipped.is_dir() else _PACKAGE.parents[1] / "notebooks"


class Sharing(NamedTuple):
    most_visitors: float
    idle_minutes: float


def serve(
    notebook: Path,
    port: int | None,
    open_browser: bool,
    ip: str = _LOOPBACK,
    base_url: str = "/",
    sharing: Sharing | None = None,
) -> None:
    port, base_url = _free_port(ip, port), f"/{base_url.strip('/')}/".replace("//", "/")
    token = secrets.token_urlsafe(18) if sharing else ""
    config = Config()
    config.Voila.update(ip=ip, port=port, port_retries=0, open_browser=False, log_level="ERROR")
    config.Voila.update(base_url=base_url, token=token)
    config.Voila.tornado_settings = {
        # Without a token, another site must not get in by pointing its own name at the loopback.
        "allow_remote_access": bool(sharing),
        # In milliseconds. An answer is looked for at the next ping, so the timeout must be longer.
        "ws_ping_interval": 10_000,
        "ws_ping_timeout": 120_000,
        "most_visitors": sharing.most_visitors if sharing else math.inf,
    }
    # Tornado takes these two for its own pings, and would warn of their order.
    logging.getLogger("tornado.general").addFilter(
        lambda record: "websocket_ping_timeout" not in record.getMessage()
    )
    config.VoilaConfiguration.update(
        template="spatialeig", allow_template_override="NO", allow_theme_override="NO"
    )
    config.VoilaConfiguration.extension_allowlist = _EXTENSIONS
    if os.name == "posix" and len(tempfile.gettempdir()) < 30:  # a socket's path is limited
        config.KernelManager.transport = "ipc"  # kernels then open no port at all
    if sharing:
        config.VoilaConfiguration.update(preheat_kernel=True, default_pool_size=2)
        idle = math.ceil(60 * sharing.idle_minutes)
        config.MappingKernelManager.update(
            cull_idle_timeout=idle, cull_interval=min(idle, 60), cull_connected=True
        )
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the visitors share the cores
    with tempfile.TemporaryDirectory(prefix="spatialeig-") as folder:
        # Voila works in the notebook's folder, so that folder holds nothing else.
        root = Path(folder, "pages")
        root.mkdir()
        copy = shutil.copy(notebook, root)
        _install_jupyter_files(Path(folder, "jupyter"))
        app = Server(config=config)
        app.initialize([str(copy)])
        host = socket.gethostname() if ip in ("0.0.0.0", "::") else f"[{ip}]" if ":" in ip else ip
        address = f"http://{host}:{port}{base_url}" + f"?token={token}" * bool(token)
        IOLoop.current().add_callback(_announce, address, open_browser)
        app.start()


def _announce(address: str, open_browser: bool) -> None:
    print(f"spatialeig is running at {address} (Ctrl-C stops it)", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _free_port(ip: str, wanted: int | None) -> int:
    for port in range(_DEFAULT_PORT, _DEFAULT_PORT + 50) if wanted is None else [wanted]:
        try:
            with socket.create_server(
                (ip, port), family=socket.AF_INET6 if ":" in ip else socket.AF_INET
            ) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            reason = os.strerror(error.errno or 0).lower()
    raise CannotServe(f"{ip} port {port} cannot be used ({reason}). Choose another with --port.")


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
