"""A seat is one visitor's kernel and page: made, handed out, watched and given back."""

import asyncio
import os
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple
from uuid import uuid4

import psutil

ABSENT_SECONDS = 30  # a live page calls in every few seconds, even before it has connected
_LOADING_SECONDS = 120  # for so long, such a page is still loading rather than idle
# At the system's limit, Python raises MemoryError and the page lives on. But a kernel that creeps
# up to it cannot even send a message. So that limit lies a little above ours, and a kernel that
# stays between the two is stopped, as it is on systems without such a limit.
_RESERVE_BYTES = 100_000_000
_SPARE = 2  # warm seats that are replaced when taken
_WATCH_SECONDS = 0.5  # between looks at the kernels
_MOST_LOOKS_OVER_LIMIT = 2  # in a row; a kernel that frees its memory by then is spared
_MOST_ENDED = 1000  # reasons that are remembered, so that a long run's memory stays flat


class Limits(NamedTuple):
    visitors: float = 30
    idle_minutes: float = 120
    memory_gb: float | None = None  # of each kernel; by default, most of this computer's
    upload_mb: float = 200
    warm: int = 0

    @property
    def memory_bytes(self) -> int:
        if self.memory_gb:
            return int(self.memory_gb * 1e9)
        return int(0.8 * psutil.virtual_memory().total)  # the rest is for the system and browser


@dataclass
class Seat:
    kernel_id: str = field(default_factory=lambda: str(uuid4()))
    page: asyncio.Queue[str | None] = field(default_factory=asyncio.Queue)  # None ends it
    process: psutil.Process | None = None
    starting: asyncio.Task[Any] | None = None  # the kernel
    making: asyncio.Task[None] | None = None  # the page
    delivered: float | None = None  # when the visitor had the whole page
    seen: float = 0.0  # when the page last called in, or was connected
    looks_over_limit: int = 0  # in a row


Render = Callable[[str, asyncio.Future[Any]], AsyncIterator[str]]


class Seats:
    """`kernels` is Jupyter's kernel manager; `render` runs the notebook in one of its kernels."""

    def __init__(self, kernels: Any, render: Render, limits: Limits) -> None:
        self.kernels = kernels
        self.render = render
        self.limits = limits
        self._warm: deque[Seat] = deque()
        self._taken: dict[str, Seat] = {}
        self._ended: dict[str, str] = {}  # why, for the pages that will ask
        self._tasks: set[asyncio.Task[Any]] = set()

    def open(self, on_warm: Callable[[int], None]) -> None:
        self._spawn(self._warm_up(on_warm))
        self._spawn(self._watch())

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    @property
    def full(self) -> bool:
        """Kernels that are warm or on their way out hold no place; those on their way in do."""
        unused = {seat.kernel_id for seat in self._warm} | self._ended.keys()
        running = set(self.kernels.list_kernel_ids()) - unused
        return len(running | self._taken.keys()) >= self.limits.visitors

    def take(self, other: Render | None = None) -> Seat:
        """`other` runs another notebook, for which no seat is warm."""
        seat = self._warm.popleft() if self._warm and not other else self._make(other)
        self._taken[seat.kernel_id] = seat
        if len(self._warm) < min(self.limits.warm, _SPARE):
            self._warm.append(self._make())
        return seat

    def call_in(self, kernel_id: str) -> str | None:
        """Note that a page is still open. If its seat is gone, the reason."""
        if kernel_id not in self._taken:
            return self._ended.get(kernel_id, "absent")
        self._taken[kernel_id].seen = time.monotonic()
        return None

    def release(self, kernel_id: str, reason: str = "absent") -> None:
        if seat := self._taken.pop(kernel_id, None):
            self._end(seat, reason)

    def _end(self, seat: Seat, reason: str) -> None:
        self._ended[seat.kernel_id] = reason
        if len(self._ended) > _MOST_ENDED:
            oldest = next(iter(self._ended))
            del self._ended[oldest]
        if seat.making:
            seat.making.cancel()
        seat.page.put_nowait(None)
        self._spawn(self._stop(seat))

    async def _stop(self, seat: Seat) -> None:
        if seat.starting:
            await asyncio.wait([seat.starting])
        if seat.kernel_id in self.kernels:
            await self.kernels.shutdown_kernel(seat.kernel_id, now=True)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _make(self, other: Render | None = None) -> Seat:
        seat = Seat()
        seat.making = self._spawn(self._fill(seat, other or self.render))
        return seat

    async def _fill(self, seat: Seat, render: Render) -> None:
        try:
            seat.starting = self._spawn(self._start(seat))
            # Shielded, since a launch that is cut short would leave a process behind.
            async for piece in render(seat.kernel_id, asyncio.shield(seat.starting)):
                seat.page.put_nowait(piece)
        except Exception as error:
            self.kernels.log.error("A visitor's page could not be made: %s", error)
            self.release(seat.kernel_id, "failed")
        finally:
            seat.page.put_nowait(None)

    async def _start(self, seat: Seat) -> Any:
        await self.kernels.start_kernel(kernel_id=seat.kernel_id, kernel_name="python3", path="")
        kernel = self.kernels.get_kernel(seat.kernel_id)
        seat.process = psutil.Process(kernel.provisioner.pid)
        if hasattr(psutil, "RLIMIT_DATA"):
            ceiling = self.limits.memory_bytes + _RESERVE_BYTES
            with suppress(psutil.Error, ValueError):  # a lower limit is already in force
                seat.process.rlimit(psutil.RLIMIT_DATA, (ceiling, ceiling))
        return kernel

    async def _warm_up(self, on_warm: Callable[[int], None]) -> None:
        """No more at a time than there are cores, so that an early visitor is not kept waiting."""
        making: set[Any] = set()
        for _ in range(self.limits.warm):
            if len(making) >= (os.cpu_count() or 1):
                _, making = await asyncio.wait(making, return_when=asyncio.FIRST_COMPLETED)
            if len(self._warm) + len(self._taken) < self.limits.warm:
                self._warm.append(self._make())
                making.add(self._warm[-1].making)
        await asyncio.gather(*making, return_exceptions=True)
        if self.limits.warm > _SPARE:
            on_warm(sum(not self._fault(seat) for seat in [*self._warm, *self._taken.values()]))

    async def _watch(self) -> None:
        last_error = ""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            for seat in [*self._warm, *self._taken.values()]:
                try:
                    self._look_at(seat)
                except Exception as error:  # without this loop, no seat would ever be freed
                    if repr(error) != last_error:
                        self.kernels.log.error("A visitor's kernel could not be watched: %r", error)
                    last_error = repr(error)

    def _look_at(self, seat: Seat) -> None:
        if seat.kernel_id in self._taken:
            if reason := self._fault(seat) or self._unused(seat):
                self.release(seat.kernel_id, reason)
        elif reason := self._fault(seat):
            self._warm.remove(seat)
            self._end(seat, reason)

    def _fault(self, seat: Seat) -> str | None:
        """The reason to end the seat, if its kernel has stopped or stays over the memory limit."""
        if seat.process is None:
            return "stopped" if seat.making and seat.making.done() else None
        try:
            if seat.kernel_id not in self.kernels or seat.process.status() == psutil.STATUS_ZOMBIE:
                return "stopped"
            over = _memory_used(seat.process) > self.limits.memory_bytes
        except psutil.Error:
            return "stopped"
        except OSError:  # no file is left to read its state by, which is no fault of the kernel
            return None
        seat.looks_over_limit = seat.looks_over_limit + 1 if over else 0
        return "memory" if seat.looks_over_limit > _MOST_LOOKS_OVER_LIMIT else None

    def _unused(self, seat: Seat) -> str | None:
        """The reason to end the seat, if its visitor has gone or has long done nothing."""
        if seat.delivered is None:
            return None
        now = time.monotonic()
        connected = self.kernels.kernel_model(seat.kernel_id)["connections"]
        if connected:
            seat.seen = now
        if now - max(seat.seen, seat.delivered) > ABSENT_SECONDS:
            return "absent"
        if seat.seen and not connected and now - seat.delivered < _LOADING_SECONDS:
            return None
        kernel = self.kernels.get_kernel(seat.kernel_id)
        quiet = (datetime.now(UTC) - kernel.last_activity).total_seconds()
        idle = min(quiet, now - seat.delivered) > 60 * self.limits.idle_minutes
        return "idle" if idle and kernel.execution_state != "busy" else None


def _memory_used(kernel: psutil.Process) -> int:
    """What is resident or, where the system limits that, what has been asked for."""
    # On Windows, a virtual environment's Python only launches the real one.
    family = [kernel, *kernel.children()] if os.name == "nt" else [kernel]
    uses = [process.memory_info() for process in family]
    return sum(max(use.rss, getattr(use, "data", 0)) for use in uses)
