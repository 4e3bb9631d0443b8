"""The public widgets: each page on its own, and the app that holds them all."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import spatialeig as se

from ._community.page import CommunityPage
from ._compare.page import ComparePage
from ._dashboard import Dashboard
from ._data.page import DataPage
from ._data.uploads import distinct
from ._explore import exports
from ._explore.page import ExplorePage
from ._lab.page import LabPage
from ._page import Page
from ._predict.page import PredictPage


class Explorer(Dashboard):
    """Slide the neighbourhood, and watch eigenvectors, filter and residuals follow.

    `state` drives it: `ui.state.threshold = 2`. Keyword arguments are its first settings.
    """

    _page_types: ClassVar[tuple[type[Page[Any]], ...]] = (ExplorePage,)

    @property
    def filter(self) -> se.SpatialFilter:
        """The fit for the current settings. Reading it waits until that is ready."""
        return self._result("Explore").analysis.fit

    @property
    def script(self) -> str:
        """Python code that fits the same model."""
        return exports.code(self._result("Explore").analysis, with_data=True)


class Data(Dashboard):
    """Upload files, check how they were read, and correct it. The result is `state.study`."""

    _page_types = (DataPage,)


class Predict(Dashboard):
    """Slide or tune a weighting function, and map the places that were not sampled."""

    _page_types = (PredictPage,)

    @property
    def model(self) -> Any:
        """The fitted `PMEMRegressor` for the current settings."""
        return self._result("Predict").model


class Community(Dashboard):
    """Partition a community's variation between environment and space, and filter each species."""

    _page_types = (CommunityPage, ExplorePage)  # a click on a species opens it there


class Compare(Dashboard):
    """Fit one model by the rival methods, and see their slopes and residuals side by side."""

    _page_types = (ComparePage,)


class Lab(Dashboard):
    """Simulate to see how often each test errs, or compose a map from eigenvectors."""

    _page_types = (LabPage,)


class App(Explorer):
    """All pages, sharing one study. `files` are paths to open on the Data page."""

    _page_types = (DataPage, ExplorePage, PredictPage, CommunityPage, ComparePage, LabPage)
    _first_page = "Explore"

    def __init__(self, study: Any = "mite", files: Iterable[Any] = (), **settings: Any) -> None:
        super().__init__(study, **settings)
        paths = dict.fromkeys(path.absolute() for path in _with_siblings(files))
        if contents := distinct((path.name, path.read_bytes()) for path in paths):
            page = self._pages["Data"]
            assert isinstance(page, DataPage)
            self._show("Data")
            page.open(contents)


def _with_siblings(files: Iterable[Any]) -> Iterator[Path]:
    for path in map(Path, files):
        yield path
        if path.suffix.lower() == ".shp":
            parts = (path.with_suffix(ending) for ending in (".shx", ".dbf", ".prj", ".cpg"))
            yield from filter(Path.exists, parts)
