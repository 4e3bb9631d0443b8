"""Panels for a reader who asks about the survey, and not about the method."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import spatialeig as se
from spatialeig.plots import Plot

from .._pages.community import inputs
from .._pages.community.analysis import Survey
from .._pages.community.view import CommunityView
from .._pages.explore.pictures import Pictures
from .._pages.predict import wording
from .._pages.predict.analysis import Forecast
from .._pages.predict.view import PredictView
from .._state.settings import State
from .._surface import nodes
from .._surface.nodes import Node, box, plot, text
from .._writing.format import site_labels
from .panels import Nodes, PagePanel, Panel

_OF_FINDINGS = (
    "An interval is the range of answers that the data leave open, so “no clear link” does not "
    "mean that there is none. Each comparison keeps the other measurements the same, and allows "
    "for near sites being alike. A link need not be a cause."
)
_OF_EFFECTS = (
    "Each dot is a site. The line is the best estimate with all else at typical values, and the "
    "band or bar around it is the range that the data leave open."
)
_OF_ORDINATION = "This is no map. Each dot is a site, and dots that lie close together are alike."
_OF_PATTERNS = "Each blue line (MEM) stands for a pattern that the sites' layout allows."
_PARTITION_TITLE = "What explains the differences between sites"
_OF_PARTITION = (
    "Each number is a share of the differences between sites, out of 1. Where shapes overlap, the "
    "data cannot tell their parts apart. “Residual” is what nothing here explains, and a share "
    "below zero means none."
)
_NO_COVARIATES = "There is nothing to tell until covariates are chosen."


class Findings(Panel):
    """What each covariate does to the response, by the field model, in plain sentences."""

    _style = "card plain"

    def _parts(self, shown: Pictures) -> Nodes:
        page = self._page
        if not shown.analysis.model.covariates:
            return [text("none", _NO_COVARIATES, "note")]
        calibrated = page.calibration.value(shown.analysis.key)
        if calibrated is None:
            return [text("waiting", page.no_field_model(shown), "hint")]
        notes = nodes.notes("notes", [*shown.analysis.notes, *calibrated.notes])
        return [
            page.findings(shown),
            text("about", _OF_FINDINGS, "hint"),
            nodes.folded("more", "Technical notes", notes) if notes["children"] else None,
        ]


class Effects(Panel):
    """The field model's response along each covariate."""

    _style = "card plain"
    _has_places = False

    def _parts(self, shown: Pictures) -> Nodes:
        if not shown.analysis.model.covariates:
            return [text("none", _NO_COVARIATES, "note")]
        return [self._page.effect_curves(shown), text("about", _OF_EFFECTS, "hint")]

    def _columns(self, shown: Pictures) -> tuple[Hashable, ...]:
        return shown.analysis.model.columns


class PredictionMap(PagePanel):
    """The Predict page's map, with a slider for its dates, and its total.

    With `uncertainty`, it maps how far the prediction may be off. `total=False` leaves the total
    out, as suits a response that is not an amount per area.
    """

    _page: PredictView
    _page_type = PredictView

    def __init__(
        self, state: State, *, uncertainty: bool = False, total: bool = True, **options: object
    ) -> None:
        self._shows_uncertainty = uncertainty
        self._shows_total = total and not uncertainty
        super().__init__(state, **options)

    def _content(self, shown: Forecast) -> Node:
        page = self._page
        at = shown.position_of(self.state.predict_date)
        on_date = shown.dated[at]
        picture = on_date.uncertainty if self._shows_uncertainty else on_date.surface
        warnings = [*shown.warnings, wording.below_zero(shown)]
        if self._shows_total and shown.totals is not None:
            warnings += shown.totals.attrs["notes"]
        parts = box(
            "parts",
            f"panel one plain {nodes.map_style(picture)}",
            page.date_slider(shown),
            plot("surface", picture, bare=picture.aspect is not None),
            text("about", self._about(picture), "hint"),
            *(page.total(shown, at) if self._shows_total else ()),
            nodes.notes("warnings", filter(None, warnings)),
        )
        observed = {"observed": shown.target.observed(shown.shown)}
        tips = nodes.tips(site_labels(shown.target.study), observed)
        return box("panel", page.dimmed, parts, tips)

    def _about(self, picture: Plot) -> str:
        if picture.scale is None:  # a transect or a series
            if self._shows_uncertainty:
                return "The higher the line, the less sure the estimate."
            return "The dots are the samples, and the line between them is an estimate."
        if self._shows_uncertainty:
            return "The dots are the samples. The yellower a place, the less sure its estimate."
        is_signed = picture.scale.low == -picture.scale.high
        high, low = ("Red", "blue") if is_signed else ("Yellow", "purple")
        return (
            f"{high} is high and {low} is low. The dots are the samples, and the colours between "
            "them are estimates."
        )

    def _columns(self, shown: Forecast) -> tuple[Hashable, ...]:
        return (shown.target.unit(shown.shown) if shown.target.per else shown.shown,)


class Ordination(PagePanel):
    """The Community page's biplot. `colour` names a column by which to colour the sites.

    `arrows=False` leaves out the lines of the species and of the environment.
    """

    _page: CommunityView
    _page_type = CommunityView
    _has_places = False

    def __init__(
        self, state: State, *, colour: Hashable = None, arrows: bool = True, **options: object
    ) -> None:
        self._has_arrows = arrows
        self._colour = colour
        self._made: WeakKeyDictionary[Survey, Plot] = WeakKeyDictionary()
        study = getattr(getattr(state, "state", state), "study", None)
        if isinstance(study, se.Study):
            self._colours(study)
        super().__init__(state, **options)

    def _colours(self, study: se.Study) -> Any:
        """The column to colour by, or None."""
        if self._colour is None:
            return None
        if self._colour not in study.table.columns:
            raise se.InputError(
                f"There is no column {self._colour!r} to colour the sites by. Use one of the "
                "study's table."
            )
        return study.table[self._colour]

    def _content(self, shown: Survey) -> Node:
        if shown.biplot is None:
            words = "There is only one axis to draw. Choose more of the environment."
            return box("panel", "panel", text("none", words, "note"))
        if shown not in self._made:
            scaling = 2 if self._has_arrows else 1  # 1 keeps the distances among sites
            picture = se.plots.biplot(shown.ordination, scaling, colour=self._colours(shown.study))
            layers = [layer for layer in picture.layers if self._has_arrows or layer.items]
            self._made[shown] = replace(picture, title=shown.biplot.title, layers=layers)
        about = [_OF_ORDINATION]
        if self._colour is not None:
            about.append(f"Their colours show {self._colour}.")
        if self._has_arrows and shown.table.has_species:
            noun = "species" if shown.table.is_community else "response"
            about.append(f"An orange line points to the sites where a {noun} is most plentiful.")
        if self._has_arrows and shown.by in ("environment", "environment | space"):
            about.append("A blue line points to where a measurement is high.")
        if self._has_arrows and shown.by == "space":
            about.append(_OF_PATTERNS)
        parts = plot("biplot", self._made[shown], bare=True), text("about", " ".join(about), "hint")
        tips = nodes.tips(site_labels(shown.study), {})
        return box("panel", self._page.dimmed, box("parts", "panel one plain", *parts), tips)

    def _columns(self, shown: Survey) -> tuple[Hashable, ...]:
        return () if self._colour is None else (self._colour,)


class Partition(PagePanel):
    """The shares of the community's variation that environment, space and time explain."""

    _page: CommunityView
    _page_type = CommunityView

    def __init__(self, state: State, **options: object) -> None:
        self._made: WeakKeyDictionary[Plot, Plot] = WeakKeyDictionary()
        super().__init__(state, **options)

    def _content(self, shown: Survey) -> Node:
        side = shown.sides[0]
        if side.venn is None:
            space = inputs.space_name(shown.study)
            words = side.problem or f"Choose an environment, to set against {space}."
            return box("panel", "panel", text("none", words, "note"))
        venn = self._made.setdefault(side.venn, replace(side.venn, title=_PARTITION_TITLE))
        parts = plot("venn", venn, bare=True), text("about", _OF_PARTITION, "hint")
        return box("panel", self._page.dimmed, box("parts", "panel one plain", *parts))
