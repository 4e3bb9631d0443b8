"""What every page shares: computing in the background, where the latest request wins."""

from .host import Host
from .page import Page
from .runner import Cancelled, Overtaken, Stages
from .steps import Step, complete_rows

__all__ = [
    "Cancelled",
    "Host",
    "Overtaken",
    "Page",
    "Stages",
    "Step",
    "complete_rows",
]
