"""The widgets that hold the pages."""

from .._state import State
from .apps import App, Community, Compare, Data, Explorer, Lab, Predict

__all__ = ["App", "Community", "Compare", "Data", "Explorer", "Lab", "Predict", "State"]
