"""Drawing and saving plots. matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._base import File, provides
from ._spec import Plot

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@provides("Plot.draw")
def _draw_one(plot: Plot, ax: Any) -> Any:
    from ._matplotlib import draw_one

    return draw_one(plot, ax)


def draw(plots: Sequence[Plot], ax: "Axes | Sequence[Axes] | np.ndarray | None" = None) -> "Figure":
    """Draw plots side by side in a new figure, or on the given Axes, and return the Figure.

    Parameters
    ----------
    plots
        What to draw.
    ax
        As many matplotlib Axes as plots.

    Returns
    -------
    The matplotlib Figure.

    Examples
    --------
    >>> import spatialeig as se
    >>> eggs = se.plots.histogram([1, 2, 2, 5], "eggs")
    >>> from matplotlib.figure import Figure
    >>> len(se.plots.draw([eggs, eggs], Figure().subplots(1, 2)).axes)
    2
    """
    from ._matplotlib import draw_many

    return draw_many(plots, ax)


def save(plots: Sequence[Plot], file: File, format: str | None = None) -> None:
    """Write plots to a PNG, SVG or PDF file. Unlike `draw`, this is safe on any thread.

    Parameters
    ----------
    plots
        What to draw.
    file
        A path, or an open file.
    format
        "png", "svg" or "pdf". By default, the path's ending tells.

    Returns
    -------
    Nothing.

    Examples
    --------
    >>> import spatialeig as se
    >>> import io
    >>> se.plots.save([se.plots.histogram([1, 2, 2, 5])], file := io.BytesIO(), "pdf")
    >>> file.getvalue()[:4]
    b'%PDF'
    """
    from ._matplotlib import lay_out

    lay_out(plots, managed=False).savefig(file, format=format, dpi=200)
