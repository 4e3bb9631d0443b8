"""What a browser can ask for: the page, news of its seat, and its kernel's socket."""

import asyncio
import re
import time

from jupyter_server.auth.decorator import allow_unauthenticated
from jupyter_server.base.handlers import JupyterHandler
from tornado.httputil import HTTPHeaders
from tornado.iostream import StreamClosedError

from .seats import Render, Seat, Seats

_ROBOT = re.compile(r"bot\b|preview|externalhit|whatsapp|crawler|spider", re.IGNORECASE)
_WAIT_STEPS = 15  # tenths of a second that a visitor waits for a seat to be given back
_SILENT_SECONDS = 10  # a proxy gives up on a page that sends nothing for long


def is_visit(headers: HTTPHeaders) -> bool:
    """Whether a person is opening the page, as against an image tag, a prefetch or a preview."""
    accepted = headers.get("Accept", "*/*")
    wants_page = "text/html" in accepted or accepted.startswith("*/*")
    as_page = headers.get("Sec-Fetch-Dest", "document") in ("document", "iframe", "frame")
    in_advance = any(name in headers for name in ("Sec-Purpose", "Purpose", "X-Purpose", "X-Moz"))
    # Some phones have "bot" in their names, but every browser sends this header.
    browser = "Upgrade-Insecure-Requests" in headers
    robot = _ROBOT.search(headers.get("User-Agent", "")) and not browser
    return wants_page and as_page and not in_advance and not robot


class _Route(JupyterHandler):
    @property
    def seats(self) -> Seats:
        return self.settings["seats"]

    def set_default_headers(self) -> None:
        super().set_default_headers()
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")


class PageRoute(_Route):
    """Gives a visitor a seat and its page, or says why not."""

    _seat: Seat | None = None
    _gone = False

    def initialize(self, other: Render | None = None) -> None:
        self._other = other

    @allow_unauthenticated  # a stranger is asked for the token here, where the #fragment is kept
    async def get(self) -> None:
        if not self.current_user:
            return self._refuse(403, "token")
        if not is_visit(self.request.headers):
            return self._refuse(406, "preview")
        # On a reload, this request can overtake the old page's farewell.
        for _ in range(_WAIT_STEPS):
            if self.seats.full:
                await asyncio.sleep(0.1)
        if self.seats.full:
            self.set_header("Retry-After", "60")
            return self._refuse(503, "full")
        if not self._gone:
            self._seat = self.seats.take(self._other)
            await self._deliver(self._seat)

    def on_connection_close(self) -> None:
        self._gone = True
        if self._seat and self._seat.delivered is None:
            self.seats.release(self._seat.kernel_id)

    async def _deliver(self, seat: Seat) -> None:
        try:
            while (piece := await _next_piece(seat)) is not None:
                self.write(piece)
                if seat.page.empty():
                    await self.flush()
        except StreamClosedError:
            self.seats.release(seat.kernel_id)
        seat.delivered = time.monotonic()

    def _refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        template = self.settings["voila_jinja2_env"].get_template("refusal.html")
        self.write(template.render(reason=reason, tried="token" in self.request.arguments))


async def _next_piece(seat: Seat) -> str | None:
    try:
        async with asyncio.timeout(_SILENT_SECONDS):
            return await seat.page.get()
    except TimeoutError:
        return "\n"  # keeps a proxy from giving up on a slow cell


class SeatNews(_Route):
    """An open page asks this every few seconds, and learns why if its seat is gone."""

    def get(self, kernel_id: str) -> None:
        limits = self.seats.limits
        self.write(
            {
                "ended": self.seats.call_in(kernel_id),
                "minutes": limits.idle_minutes,
                "gigabytes": round(limits.memory_bytes / 1e9, 2),
            }
        )


class Farewell(_Route):
    """A page that is being closed gives its seat back."""

    def check_xsrf_cookie(self) -> None:
        """The kernel's id is known to its own page alone, so no other site can forge this."""

    def post(self, kernel_id: str) -> None:
        self.seats.release(kernel_id)
        self.set_status(204)
