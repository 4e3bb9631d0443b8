"""Drawing and saving plots. matplotlib is imported only when one is drawn."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError
from .._base.hooks import provides
from .._base.types import File
from .._base.writing import write_file
from ._spec import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCREEN_DPI = 96  # as CSS has it


@provides("Plot.draw")
def _draw_one(plot: Plot, ax: Any) -> Any:
    from ._figures import lay_out
    from ._matplotlib import Panel

    if ax is None:
        return lay_out([plot], managed=True, captions=False).axes[0]
    return Panel(plot, width=ax.bbox.width / ax.figure.dpi + 0.6).draw(ax)


@provides("Plot.png")
def _for_notebook(plot: Plot) -> tuple[bytes, dict[str, Any]]:
    """A PNG with its width on a screen. It has twice as many pixels, to be sharp on any."""
    from ._figures import lay_out

    figure = lay_out([plot], managed=False)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=2 * _SCREEN_DPI)
    return file.getvalue(), {"width": round(figure.get_figwidth() * _SCREEN_DPI)}


def draw(plots: Sequence[Plot], ax: "Axes | Sequence[Axes] | np.ndarray | None" = None) -> "Figure":
    """Draw plots as the lettered panels of a new figure with a caption, or on the given Axes.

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
    from ._figures import lay_out

    if ax is None:
        return lay_out(plots, managed=True)
    axes = np.ravel(np.array(ax, object))
    if len(axes) != len(plots):
        raise InputError(f"{len(plots)} plots need as many Axes, not {len(axes)}. Or pass none.")
    for plot, own in zip(plots, axes, strict=True):
        plot.draw(own)
    return axes[0].figure


def save(
    plots: Sequence[Plot],
    file: File,
    format: str | None = None,
    *,
    width: float | None = None,
    captions: bool = True,
) -> None:
    """Write plots to a PNG, SVG or PDF file. Unlike `draw`, this is safe on any thread.

    Parameters
    ----------
    plots
        What to draw.
    file
        A path, or an open file.
    format
        "png", "svg" or "pdf". By default, the path's ending tells.
    width
        In mm. Several plots take 180, a journal's page; its column is about 85.
    captions
        False leaves out the caption below the panels, for a journal that sets its own.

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
    from ._figures import lay_out

    figure = lay_out(plots, False, width, captions)
    if not isinstance(file, str | os.PathLike):
        figure.savefig(file, format=format, dpi=300)
        return
    path = Path(file)
    if not (format or path.suffix):  # as matplotlib has it
        path = path.with_name(f"{path.name.rstrip('.')}.png")
    content = io.BytesIO()
    figure.savefig(content, format=format or path.suffix[1:], dpi=300)
    write_file(path, content.getvalue())
