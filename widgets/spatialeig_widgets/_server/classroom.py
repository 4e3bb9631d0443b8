"""Voila with fewer doors: one page, no files, and a limit to the visitors."""

import re
from typing import Any, ClassVar

from jupyter_server.services.kernels.websocket import KernelWebsocketHandler
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

_FULL = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>spatialeig</title>
<body style="margin: 4em auto; max-width: 32em; font: 18px/1.5 sans-serif; color: #26323c">
<h1>All places are taken</h1><p>Sorry: this server is full. Close any spatialeig tab that you no
longer need, or try again in a minute.</p></body></html>"""
_KERNEL = re.compile(r'"kernelId": "([\w-]+)"')
_UNUSED = ("/voila/files/", "/voila/query/", "/voila/execution/")


class Page(TornadoVoilaHandler):
    """Every visit takes a kernel, so a visit is refused once all places are taken."""

    _waiting = False
    arriving = 0  # visitors who have been let in, and have no kernel yet
    seated: ClassVar[set[str]] = set()  # the visitors' kernels, as against the preheated ones

    async def get(self, path: str | None = None) -> None:
        Page.seated.intersection_update(self.kernel_manager.list_kernel_ids())
        if self.current_user and len(Page.seated) + Page.arriving >= self.settings["most_visitors"]:
            self.set_status(503)
            self.set_header("Retry-After", "60")
            await self.finish(_FULL)
            return
        # Asking for the token sets its cookie. A closing tab needs that to stop its kernel.
        _ = self.xsrf_token
        self._waiting = True
        Page.arriving += 1
        try:
            await super().get(None)
        finally:
            Page.arriving -= self._waiting

    def write(self, chunk: Any) -> None:
        # The page tells the browser which kernel is its own; Voila tells nobody else.
        if isinstance(chunk, str) and (found := _KERNEL.search(chunk)) and self._waiting:
            Page.seated.add(found[1])
            Page.arriving, self._waiting = Page.arriving - 1, False
        super().write(chunk)


class Server(Voila):
    def init_handlers(self) -> list[Any]:
        *others, (_, _, options) = super().init_handlers()
        kept = [
            # Voila's own socket takes every binary message for the newer protocol. One client on
            # the older (behind a proxy that drops a header, say) would freeze the whole server.
            (route[0], KernelWebsocketHandler) if route[0].endswith("/channels") else route
            for route in others
            if not any(part in route[0] for part in _UNUSED)
        ]
        # Voila would answer every unknown path, even a request for an icon, with a kernel.
        return [*kept, (self.server_url + "()", Page, options)]
