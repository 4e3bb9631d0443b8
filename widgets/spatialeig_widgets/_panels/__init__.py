"""Controls that several pages have, and what they stand for."""

from . import model_bar, neighbours
from .model_bar import Model, study_select
from .neighbours import SHAPED, Slider, default_range, scales_of
from .sheet import Sheet
from .uploads import LIMIT, Files, Uploads, distinct, merged, opened

__all__ = [
    "LIMIT",
    "SHAPED",
    "Files",
    "Model",
    "Sheet",
    "Slider",
    "Uploads",
    "default_range",
    "distinct",
    "merged",
    "model_bar",
    "neighbours",
    "opened",
    "scales_of",
    "study_select",
]
