"""The one widget that every page is drawn on, and the nodes that describe a page to it."""

from . import nodes
from .frames import Frame
from .nodes import Download, Node, box, plot, text
from .scripts import STATIC, linked
from .widget import Surface, sentence

__all__ = [
    "STATIC",
    "Download",
    "Frame",
    "Node",
    "Surface",
    "box",
    "linked",
    "nodes",
    "plot",
    "sentence",
    "text",
]
