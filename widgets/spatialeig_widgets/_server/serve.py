"""Setting Voila up, and telling the user where it is."""

import json
import logging
import os
import secrets
import shutil
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress
from functools import partial
from pathlib import Path

from traitlets.config import Config

from . import addresses
from .classroom import ClientWithoutHeartbeat, Server
from .notebooks import dashboard, linked_from, notebooks, read_notebook
from .seats import Limits

# All that our own notebooks need. Any other extension would only slow their start.
_EXTENSIONS = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
    "anywidget",
]
# Tornado takes Jupyter's two ping settings for its own, and warns of their order. It also remarks
# on the last message of a kernel that was stopped. Its records differ only by their words.
_NO_NEWS = ("websocket_ping_timeout", "events for closed stream")
_OPEN_FILES = 10_240  # the most that macOS grants; it starts a program with 256
_FILES_PER_VISITOR = 16  # the server's sockets to one kernel and one browser, and a few to spare
_OPEN_TO_OTHER_USERS = (
    "Anyone logged in to this computer can open it. To keep them out: --share --ip 127.0.0.1"
)


def serve(
    notebook: Path,
    port: int | None,
    open_browser: bool,
    ip: str = "127.0.0.1",
    base_url: str = "/",
    share: bool = False,
    limits: Limits | None = None,
    socket_file: str | None = None,
) -> None:
    limits = limits or Limits()
    content = read_notebook(notebook)
    linked = linked_from(notebook)
    base_url = f"/{base_url.strip('/')}/".replace("//", "/")
    token = secrets.token_urlsafe(18) if share else ""
    path = f"{base_url}?token={token}" if share else base_url
    if socket_file:
        listener = addresses.listen_on_file(socket_file)
        news = [f"spatialeig is running at {path} on the socket {socket_file}"]
        own_link = None
    else:
        listener = addresses.listen_on_port(ip, port)
        ending = f":{listener.getsockname()[1]}{path}"
        news = _invitation([f"http://{host}{ending}" for host in addresses.hosts(ip)], share)
        own_link = f"http://{addresses.own_host(ip)}{ending}"
    files = _allow_open_files()
    if files < min(_FILES_PER_VISITOR * limits.visitors, _OPEN_FILES):
        news.append(
            f"This computer lets it open only {files} files, which is enough for about "
            f"{files // _FILES_PER_VISITOR} visitors. For more, raise the limit (ulimit -Hn)."
        )

    os.environ["SPATIALEIG_UPLOAD_MB"] = str(limits.upload_mb)  # read by the kernels
    # Arrow's own allocator reserves a gigabyte, which would count against the memory limit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")  # an older ipykernel's warning
    if share:
        os.environ["SPATIALEIG_SHARED"] = "1"
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the visitors share the cores
    with tempfile.TemporaryDirectory(prefix="spatialeig-") as folder:
        _install_jupyter_files(Path(folder, "jupyter"))
        # Without a token, another site must not get in by pointing its own name at the loopback.
        config = _configuration(base_url, token, any_host=share or bool(socket_file))
        if notebook == dashboard() or notebook.parent == notebooks() / "lessons":
            # Ours run in an empty folder. A user's runs beside its data, with any widgets.
            notebook = Path(shutil.copy(notebook, tempfile.mkdtemp(dir=folder)))
            config.VoilaConfiguration.extension_allowlist = _EXTENSIONS
        server = Server(config=config)
        server.notebook_path = str(notebook)
        on_start = partial(_announce, news, own_link if open_browser else None)
        server.serve(content, linked, listener, limits, on_start, _announce_warm)


def _allow_open_files() -> int:
    """Raise the limit on open files as far as is allowed, and return it, up to `_OPEN_FILES`."""
    if sys.platform == "win32":  # sockets do not count there
        return _OPEN_FILES
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    now, most = (
        _OPEN_FILES if limit == resource.RLIM_INFINITY else min(limit, _OPEN_FILES)
        for limit in (soft, hard)
    )
    if now < most:
        with suppress(OSError, ValueError):  # the system can have a lower ceiling of its own
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
            return most
    return now


def _configuration(base_url: str, token: str, any_host: bool) -> Config:
    config = Config()
    config.Voila.update(base_url=base_url, token=token, log_level="ERROR")
    config.Voila.tornado_settings = {
        "allow_remote_access": any_host,
        # In milliseconds. An answer is looked for at the next ping, so the timeout must be longer.
        "ws_ping_interval": 10_000,
        "ws_ping_timeout": 120_000,
        "log_function": lambda handler: None,  # a refusal is no news, and its line has the token
    }
    logging.getLogger("tornado.general").addFilter(
        lambda record: not any(words in record.getMessage() for words in _NO_NEWS)
    )
    config.VoilaConfiguration.update(
        template="spatialeig", allow_template_override="NO", allow_theme_override="NO"
    )
    config.VoilaExecutor.update(
        startup_timeout=300,  # a whole class may be starting at once
        cell_error_instruction="The terminal in which spatialeig runs has the details.",
    )
    config.AsyncKernelManager.client_factory = ClientWithoutHeartbeat
    config.KernelManager.autorestart = False  # a new kernel would not have the page's widgets
    if os.name == "posix" and len(tempfile.gettempdir()) < 30:  # a socket's path is limited
        config.KernelManager.transport = "ipc"  # kernels then open no port at all
    return config


def _invitation(links: list[str], share: bool) -> list[str]:
    first, *others = links
    lines = [f"spatialeig is running at {first} (Ctrl-C stops it)"]
    lines += [f"              and also at {link}" for link in others]
    return lines if share else [*lines, _OPEN_TO_OTHER_USERS]


def _announce(news: list[str], link_to_open: str | None) -> None:
    print("\n".join(news), flush=True)
    if link_to_open:
        threading.Thread(target=webbrowser.open, args=(link_to_open,), daemon=True).start()


def _announce_warm(places: int) -> None:
    print(f"{places} places are ready.", flush=True)


def _install_jupyter_files(folder: Path) -> None:
    """Our template, and a kernel that is this Python whatever other kernels the user has."""
    shutil.copytree(Path(__file__).parent / "template", folder / "voila/templates/spatialeig")
    kernel = folder / "kernels" / "python3"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command.append("--HistoryManager.enabled=False")  # all kernels would write to one database
    spec = {"argv": command, "display_name": "Python 3", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    paths = [str(folder), os.environ.get("JUPYTER_PATH", "")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, paths))
