"""Voila, restricted to known pages, with no files, no outside configuration and counted seats."""

import asyncio
import re
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from socket import socket
from typing import Any

from jinja2 import ChoiceLoader, DictLoader
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_server.services.kernels.websocket import KernelWebsocketHandler
from nbformat import NotebookNode
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from voila.app import Voila
from voila.notebook_renderer import NotebookRenderer
from voila.utils import get_page_config

from .notebooks import ImageFolder
from .routes import Farewell, PageRoute, SeatNews
from .seats import Limits, Seats

_UNUSED = ("/voila/files/", "/voila/api/shutdown/")  # Voila's routes that are dropped or replaced
_LARGEST_REQUEST = 100_000  # bytes; uploads travel over the websocket


class ClientWithoutHeartbeat(AsyncKernelClient):
    """The manager knows whether a kernel lives. A heartbeat's thread can outrun a short visit."""

    def start_channels(self, *args: Any, **options: Any) -> None:
        super().start_channels(hb=False)


class _Renderer(NotebookRenderer):
    def __init__(self, source: NotebookNode, **options: Any) -> None:
        super().__init__(**options)
        self.source = source

    async def load_notebook(self, path: str) -> NotebookNode:
        return deepcopy(self.source)

    def disconnect(self) -> None:
        with suppress(AttributeError):  # the kernel was never reached
            self.executor.kc.stop_channels()


class Server(Voila):
    """Voila's own start, on a socket that is already bound."""

    def serve(
        self,
        notebook: NotebookNode,
        linked: dict[str, NotebookNode],
        listener: socket,
        limits: Limits,
        on_start: Callable[[], None],
        on_warm: Callable[[int], None],
    ) -> None:
        """`linked` are further notebooks, by the names under which a link opens them."""
        self._notebook = notebook
        self._linked = linked
        self._listener = listener
        self._limits = limits
        self._on_start = on_start
        self._on_warm = on_warm
        self.initialize([])
        self.start()

    def load_config_file(self, *args: Any, **kwargs: Any) -> None:
        """Read none: any voila.json or voila.py could change the address, or drop the token."""

    def init_settings(self) -> dict[str, Any]:
        settings = super().init_settings()
        # Jupyter's error pages need files that Voila lacks, and would each print a traceback.
        plain = dict.fromkeys(["error.html", "404.html"], "{{ status_code }}: {{ status_message }}")
        templates = settings["jinja2_env"]
        templates.loader = ChoiceLoader([DictLoader(plain), templates.loader])
        return settings

    def init_handlers(self) -> list[Any]:
        *others, _page_on_every_path = super().init_handlers()
        kept = [
            # Voila's own socket takes every binary message for the newer protocol. One client on
            # the older (behind a proxy that drops a header, say) would freeze the whole server.
            (route[0], KernelWebsocketHandler) if route[0].endswith("/channels") else route
            for route in others
            if not any(part in route[0] for part in _UNUSED)
        ]
        base = re.escape(self.server_url)
        return [
            *kept,
            (base + r"voila/api/shutdown/([\w-]+)", Farewell),
            (base + r"seat/([\w-]+)", SeatNews),
            (base, PageRoute),
            *(
                (base + re.escape(name), PageRoute, {"other": partial(self._render, notebook)})
                for name, notebook in self._linked.items()
            ),
        ]

    def listen(self) -> None:
        render = partial(self._render, self._notebook)
        seats = Seats(self.kernel_manager, render, self._limits)
        self.app.settings["seats"] = seats
        HTTPServer(self.app, max_body_size=_LARGEST_REQUEST).add_socket(self._listener)
        self.ioloop = IOLoop.current()
        # A terminal that is closed stops the server in good order too, so that its folders go.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
            signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
        self.ioloop.add_callback(self._on_start)
        self.ioloop.add_callback(seats.open, self._on_warm)
        try:
            with suppress(KeyboardInterrupt):
                self.ioloop.start()
        finally:
            seats.close()
            self.stop()

    async def _render(
        self, notebook: NotebookNode, kernel_id: str, kernel: asyncio.Future[Any]
    ) -> AsyncIterator[str]:
        configuration = self.voila_configuration
        renderer = _Renderer(
            notebook,
            voila_configuration=configuration,
            traitlet_config=self.config,
            notebook_path=self.notebook_path,
            template_paths=self.template_paths,
            contents_manager=ImageFolder(Path(self.root_dir)),
            base_url=self.base_url,
            page_config=get_page_config(self.base_url, self.app.settings, self.log, configuration),
        )
        renderer.log = self.log
        await renderer.initialize()
        try:
            async for piece, _ in renderer.generate_content_generator(kernel_id, kernel):
                yield piece
        finally:
            renderer.disconnect()
