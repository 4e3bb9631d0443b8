"""The pages. Each has its analysis, its page, its exports and its view."""

from .community.view import CommunityView
from .compare.view import CompareView
from .data.view import DataView
from .explore.exports import explore_code
from .explore.live_file import live_file
from .explore.parts import shape_of
from .explore.pictures import Pictures
from .explore.view import ExploreView
from .lab.view import LabView
from .predict.view import PredictView

__all__ = [
    "CommunityView",
    "CompareView",
    "DataView",
    "ExploreView",
    "LabView",
    "Pictures",
    "PredictView",
    "explore_code",
    "live_file",
    "shape_of",
]
