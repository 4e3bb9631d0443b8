"""Names for what the public functions take."""

import os
from collections.abc import Callable, Sequence
from typing import IO, Protocol

import numpy as np
import pandas as pd
from typing_extensions import TypeAliasType


class Labelled(Protocol):
    """An xarray object."""

    def to_pandas(self) -> pd.Series | pd.DataFrame: ...


# One or several values per site. Labelled ones are matched by label, and others by position.
Values = TypeAliasType(
    "Values", pd.Series | pd.DataFrame | np.ndarray | Labelled | Sequence[object]
)
PerRow = TypeAliasType("PerRow", str | Values)  # a column's name, or its values
File = TypeAliasType("File", str | os.PathLike[str] | IO[bytes] | IO[str])
Progress = TypeAliasType("Progress", Callable[[str], None])  # raising from it cancels
