"""Live pages for spatialeig, for a notebook or for the `spatialeig` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._app.apps import App, Community, Compare, Data, Explorer, Lab, Predict
    from ._state.settings import State

__all__ = ["App", "Community", "Compare", "Data", "Explorer", "Lab", "Predict", "State"]


def __getattr__(name: str) -> Any:
    # Imported on demand, so that the command starts its server without the scientific stack.
    if name in __all__:
        module = "._state.settings" if name == "State" else "._app.apps"
        return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
