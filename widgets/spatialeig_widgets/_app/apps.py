"""The public widgets: each page on its own, and the app that holds them all."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, ClassVar

import spatialeig as se
from spatialeig._base.writing import write_file

from .._pages.community.view import CommunityView
from .._pages.compare.view import CompareView
from .._pages.data.view import DataView
from .._pages.explore.exports import explore_code
from .._pages.explore.live_file import live_file
from .._pages.explore.view import ExploreView
from .._pages.lab.view import LabView
from .._pages.predict.view import PredictView
from .._panels.uploads import distinct
from .._state.settings import Openable, State
from .._work.page import Page
from .dashboard import Dashboard


class Explorer(Dashboard):
    """Slide the neighbourhood, and watch eigenvectors, filter and residuals follow.

    Like every page, it takes a study, a bundled one's name, a GeoDataFrame, an xarray Dataset or
    another page's `state`, and then its first settings by name. `state` drives it, and `code`
    opens it again.

    >>> ui = Explorer("mite", response="WatrCont")
    >>> ui.state.threshold = 2
    >>> ui.filter.basis.weights.threshold
    2.0
    """

    _page_types: ClassVar[tuple[type[Page[Any]], ...]] = (ExploreView,)

    @property
    def filter(self) -> se.SpatialFilter:
        """The fit for the current settings. Reading it waits until that is ready."""
        return self._result(self._pages["Explore"]).analysis.fit

    @property
    def model(self) -> Any:
        """The result of `se.field_model` for the current settings: the model to report."""
        page = self._pages["Explore"]
        assert isinstance(page, ExploreView)
        return page.field_model(self._result(page))

    @property
    def script(self) -> str:
        """Python code that fits the same two models."""
        return explore_code(self._result(self._pages["Explore"]).analysis, with_data=True)

    def to_html(self, file: str | os.PathLike[str] | IO[bytes], slider: str | None = None) -> None:
        """Write one file in which a slider still works, with no Python and no network.

        The file holds the sites' places and the response. Larger studies get fewer steps.

        Parameters
        ----------
        file
            A path, or a file open for bytes.
        slider
            "threshold", "range", "shape" or "k". By default, the one that was moved last.

        Returns
        -------
        Nothing.

        Examples
        --------
        >>> import io
        >>> Explorer("mite", neighbours="knn").to_html(page := io.BytesIO(), slider="k")
        >>> page.getvalue()[:15]
        b'<!DOCTYPE html>'
        """
        page = self._pages["Explore"]
        assert isinstance(page, ExploreView)
        with se.quiet():
            content = live_file(page, self._result(page), slider)
        write_file(file, content)


class Data(Dashboard):
    """Upload files, check how they were read, and correct it."""

    _page_types = (DataView,)

    @property
    def study(self) -> se.Study:
        """The study, once the files that are being read have been."""
        self._page.wait()
        return self.state.study


class Predict(Dashboard):
    """Map the places that were not sampled, by the field model or by a weighting function."""

    _page_types = (PredictView,)

    @property
    def model(self) -> Any:
        """The fitted field model; or for a kernel or several species, the `PMEMRegressor`."""
        return self._result(self._page).model

    @property
    def prediction(self) -> Any:
        """The maps with their uncertainty, as an xarray Dataset."""
        return self._result(self._page).grid

    @property
    def totals(self) -> Any:
        """The table of totals over the map, or None where there is nothing to sum."""
        return self._finished(self._page).totals

    @property
    def validation(self) -> Any:
        """The result of `se.validate`, for the folds that are chosen."""
        return self._finished(self._page).validation


class Community(Dashboard):
    """Partition a community's variation between environment and space, and filter each species."""

    _page_types = (CommunityView, ExploreView)  # a click on a species opens it there

    @property
    def ordination(self) -> Any:
        """The ordination on show: the result of `se.rda`, `se.pca` or `se.multispati`."""
        return self._result(self._pages["Community"]).ordination

    @property
    def partition(self) -> Any:
        """The result of `se.varpart`, or None where the page shows no partition."""
        return self._result(self._pages["Community"]).sides[0].partition

    @property
    def test(self) -> Any:
        """The result of `se.community_test`, or None where the page cannot make one."""
        return self._finished(self._pages["Community"]).headline.test

    @property
    def species(self) -> Any:
        """The table of `se.filter_species`, or None if the responses are dissimilarities."""
        return self._finished(self._pages["Community"]).tests.get("species")


class Compare(Dashboard):
    """Fit one model by the rival methods, and see their slopes and residuals side by side."""

    _page_types = (CompareView,)

    @property
    def comparison(self) -> Any:
        """The result of `se.compare` for the ticked methods. Reading it waits for them all."""
        return self._finished(self._page).comparison


class Lab(Dashboard):
    """Simulate to see how often each test errs, and play with Moran's I and eigenvector maps."""

    _page_types = (LabView,)

    @property
    def results(self) -> Any:
        """The experiment's runs, as from `se.simulate.run`; None in the Lab's other views."""
        return getattr(self._finished(self._page), "results", None)


class App(Explorer):
    """All pages, sharing one study. `files` are paths to open on the Data page."""

    _page_types = (DataView, ExploreView, PredictView, CommunityView, CompareView, LabView)
    _first_page = "Explore"

    def __init__(
        self,
        study: "Openable | State" = "mite",
        files: Iterable[str | os.PathLike[str]] = (),
        *,
        page: str = "",
        **settings: object,
    ) -> None:
        super().__init__(study, page=page, **settings)
        paths = dict.fromkeys(path.absolute() for path in _with_siblings(files))
        if contents := distinct((path.name, path.read_bytes()) for path in paths):
            data_page = self._pages["Data"]
            assert isinstance(data_page, DataView)
            self._keeper.meet("App", contents)
            self._show("Data")
            data_page.open(contents)


def _with_siblings(files: Iterable[Any]) -> Iterator[Path]:
    """The paths, and with each shapefile or GeoTIFF the other files that belong to it."""
    for path in map(Path, files):
        yield path
        if path.suffix.lower() == ".shp":
            parts = (path.with_suffix(ending) for ending in (".shx", ".dbf", ".prj", ".cpg"))
            yield from filter(Path.exists, parts)
        elif path.suffix.lower() in (".tif", ".tiff"):
            yield from filter(Path.exists, [Path(f"{path}.aux.xml"), path.with_suffix(".tfw")])
