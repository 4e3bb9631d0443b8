"""Reading what users bring, and the format that analyses are saved in.

A file's kind is told from its content. No reader runs, unpickles or follows anything in it.
"""

from .conventions import decoded, valid_values
from .rasters import band_values
from .reading import read, read_table
from .trees import tree_from

__all__ = ["band_values", "decoded", "read", "read_table", "tree_from", "valid_values"]
