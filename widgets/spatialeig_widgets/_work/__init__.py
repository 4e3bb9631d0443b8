"""What every page shares: computing in the background, where the latest request wins."""

from .extra import Extra
from .host import Host, Viewer
from .links import Link, link_to, read_link
from .page import Page
from .runner import Cancelled, Overtaken, Stages
from .shelf import Entry
from .steps import Step, complete_rows
from .workspace import Workspace

__all__ = [
    "Cancelled",
    "Entry",
    "Extra",
    "Host",
    "Link",
    "Overtaken",
    "Page",
    "Stages",
    "Step",
    "Viewer",
    "Workspace",
    "complete_rows",
    "link_to",
    "read_link",
]
