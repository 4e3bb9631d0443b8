"""Gives the field model its maps. They need xarray, which is slow to load, so it waits."""

from typing import Any

from .._base.hooks import provides


@provides("FieldModel.predict_grid")
def _predict_grid(*arguments: Any) -> Any:
    from .grids import field_on_grid

    return field_on_grid(*arguments)
