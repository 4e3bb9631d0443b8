"""Telling how far a long job is: not at all, by a bar, or to a function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Report = Callable[[int, str], None]  # parts done, and what is being worked on


@contextmanager
def reporting(progress: Any, total: int, job: str) -> Iterator[Report]:
    """`progress` is False, True for a bar, or a function of a line of text, which may raise."""
    if callable(progress):
        yield lambda done, what: progress(f"{job}: {what} ({min(done + 1, total):,} of {total:,})")
    elif progress:
        from tqdm.auto import tqdm

        with tqdm(total=total, desc=job) as bar:

            def advance(done: int, what: str) -> None:
                bar.set_postfix_str(what, refresh=False)
                bar.update(done - bar.n)

            yield advance
            bar.update(total - bar.n)
    else:
        yield lambda done, what: None
