"""Drawing and saving plots. matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import Any

from .._base import provides
from ._spec import Plot


@provides("Plot.draw")
def _draw_one(plot: Plot, ax: Any) -> Any:
    from ._matplotlib import draw_one

    return draw_one(plot, ax)


def draw(plots: Sequence[Plot], ax: Any = None) -> Any:
    """Draw plots side by side in a new figure, or on the given Axes, and return the Figure."""
    from ._matplotlib import draw_many

    return draw_many(plots, ax)


def save(plots: Sequence[Plot], file: Any, format: str | None = None) -> None:
    """Write plots to a PNG, SVG or PDF file. Unlike `draw`, this is safe on any thread."""
    from ._matplotlib import lay_out

    lay_out(plots, managed=False).savefig(file, format=format, dpi=200)
