"""The methods that Dormann et al. (2007) compare, with one shape of result."""

from .comparison import Comparison, compare
from .fitting import fit_model

__all__ = ["Comparison", "compare", "fit_model"]
