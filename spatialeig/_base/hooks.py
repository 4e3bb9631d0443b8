"""The one way in which the core reaches what is built on it, without importing it.

A result can be plotted and a study saved, yet neither knows of figures or files. `plots` and
`_files` register those jobs here when `spatialeig` is imported.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Job = TypeVar("Job", bound=Callable[..., Any])

_JOBS: dict[str, Callable[..., Any]] = {}


def provides(name: str) -> Callable[[Job], Job]:
    """A decorator that registers a function as the job of this name."""

    def register(job: Job) -> Job:
        _JOBS[name] = job
        return job

    return register


def hooked(name: str, *arguments: Any) -> Any:
    """The result of the job of this name."""
    return _JOBS[name](*arguments)
