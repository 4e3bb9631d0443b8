"""The pieces of the pages, as widgets to lay out in any notebook.

Panels on one `State` share one computation, one selection of sites and one zoom.

>>> import ipywidgets
>>> state = State("mite")
>>> slider = ipywidgets.FloatSlider(1.5, min=1.1, max=4)
>>> _ = ipywidgets.link((slider, "value"), (state, "threshold"))
>>> layout = ipywidgets.VBox([slider, Verdict(state), FilterMaps(state)])
>>> layout.children[1].filter.basis.weights.threshold
1.5
"""

from ._app.choice import Choice
from ._app.panels import (
    Coefficients,
    Correlogram,
    EigenvectorMaps,
    FilterMaps,
    Links,
    ModelControls,
    NeighbourControls,
    SelectionControls,
    Spectrum,
    Sweep,
    Verdict,
    View,
    WeightCurve,
)
from ._app.play_panels import BuildAMap, MoranByHand, PickOrShrink
from ._app.sending import to_html
from ._app.survey_panels import Effects, Findings, Ordination, Partition, PredictionMap
from ._state.settings import State

__all__ = [
    "BuildAMap",
    "Choice",
    "Coefficients",
    "Correlogram",
    "Effects",
    "EigenvectorMaps",
    "FilterMaps",
    "Findings",
    "Links",
    "ModelControls",
    "MoranByHand",
    "NeighbourControls",
    "Ordination",
    "Partition",
    "PickOrShrink",
    "PredictionMap",
    "SelectionControls",
    "Spectrum",
    "State",
    "Sweep",
    "Verdict",
    "View",
    "WeightCurve",
    "to_html",
]
