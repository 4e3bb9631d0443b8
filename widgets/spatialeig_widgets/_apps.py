"""The public widgets: each page on its own, and the app that holds them all."""

import spatialeig as se

from ._dashboard import Dashboard
from ._explore import exports
from ._explore.page import ExplorePage


class Explorer(Dashboard):
    """Slide the neighbourhood, and watch eigenvectors, filter and residuals follow.

    `state` drives it: `ui.state.threshold = 2`. Keyword arguments are its first settings.
    """

    _page_types = (ExplorePage,)

    @property
    def filter(self) -> se.SpatialFilter:
        """The fit for the current settings. Reading it waits until that is ready."""
        return self._result("Explore").analysis.fit

    @property
    def script(self) -> str:
        """Python code that fits the same model."""
        return exports.code(self._result("Explore").analysis)


class App(Explorer):
    """All pages, sharing one study."""

    _first_page = "Explore"
