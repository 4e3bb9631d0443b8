"""Setting `state.fit`, at a time and on a thread where a user's observers can work.

pyplot needs the kernel's main thread. An `Output` widget catches text and figures only while the
kernel is answering a message from the browser, so the browser is asked to send one.
"""

import asyncio
from contextlib import suppress

import spatialeig as se

from ..._state.settings import is_observed
from ..._work.host import Host

_NO_ANSWER = 3  # seconds, after which the browser is taken to be gone


class Observers:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._latest: se.SpatialFilter | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        with suppress(RuntimeError):  # there is none outside a kernel
            self._loop = asyncio.get_running_loop()

    def hand_over(self, fit: se.SpatialFilter, from_worker: bool) -> None:
        """Set `state.fit` now or, where observers would run on the worker, ring the browser."""
        self._latest = fit
        loop = self._loop
        has_observers = is_observed(self._host.workspace.state, "fit")
        if not (from_worker and has_observers and loop and loop.is_running()):
            self._tell()
            return
        for viewer in self._host.viewers:
            viewer.send({"ring": True}, [])
        loop.call_soon_threadsafe(loop.call_later, _NO_ANSWER, self._tell_if_still, fit)

    def _tell_if_still(self, fit: se.SpatialFilter) -> None:
        if fit is self._latest:
            self._tell()

    def _tell(self) -> None:
        self._host.workspace.state.set_trait("fit", self._latest)
