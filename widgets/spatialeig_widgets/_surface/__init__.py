"""The one widget that every page is drawn on, and the nodes that describe a page to it."""

from . import nodes
from .nodes import Download, Node, box, plot, text
from .widget import Surface, sentence

__all__ = ["Download", "Node", "Surface", "box", "nodes", "plot", "sentence", "text"]
