"""How many threads BLAS may use."""

import os
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

_THREADED_SITES = 600  # below it, waking a second BLAS thread costs more than it saves


@cache
def _blas() -> ThreadpoolController:
    """The controller of the loaded thread pools. Finding them is slow, so it is done once."""
    return ThreadpoolController()


def threads_for(n: int) -> AbstractContextManager[Any]:
    """Use no more BLAS threads than there are free cores, and one on a small problem.

    There, waking a second costs more than the work. And threads wait for each other by spinning,
    so one that has to share its core with another process stalls them all, tenfold or more.
    """
    if n < _THREADED_SITES:
        return one_thread()
    pools = _blas().select(user_api="blas").info()
    allowed = min((pool["num_threads"] for pool in pools), default=1)
    n_cores = os.cpu_count() or 1
    free = max(n_cores - _others_running(), 1)
    return _blas().limit(limits=free if free < allowed else None, user_api="blas")


def _others_running() -> int:
    """The threads that want a core at this moment, beside this one; 0 where that is not told."""
    with suppress(OSError, ValueError, IndexError):
        # Linux's fourth field is "running/existing".
        fields = Path("/proc/loadavg").read_text().split()
        running = fields[3].partition("/")[0]
        return int(running) - 1
    return 0


def one_thread() -> AbstractContextManager[Any]:
    return _blas().limit(limits=1, user_api="blas")
