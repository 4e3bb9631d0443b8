"""The methods that Dormann et al. (2007) compare, with one shape of result."""

from .comparison import Comparison, compare, correlograms_of
from .fitting import fit_model

__all__ = ["Comparison", "compare", "correlograms_of", "fit_model"]
