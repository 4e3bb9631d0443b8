"""Packing a tree of nodes into one message: JSON, and one block of binary arrays."""

import itertools
import json
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from spatialeig.plots import Plot

from .nodes import Node

# The browser redraws a plot only when its number changes.
_serial = itertools.count()
_numbers: WeakKeyDictionary[Plot, int] = WeakKeyDictionary()


class Frame:
    """An encoded tree, and the handlers and plots of its nodes, by their path of keys.

    `errors` are messages, by the key of the control at fault. `rows` are the labels of the whole
    study. A `step` is drawn ahead for another value of a slider, and leaves out the nodes that are
    marked as steady, because that slider does not change them.
    """

    def __init__(self, tree: Node, errors: dict[str, str], rows: Any, step: bool = False) -> None:
        self._rows = rows
        self._is_step = step
        self.plots: dict[str, Plot] = {}
        self.handlers: dict[str, Callable[[Any], Any]] = {}
        self.unplaced = dict(errors)  # errors whose control is not on the page
        self._blocks: list[bytes] = []  # the arrays, in the order of sending
        self._n_bytes = 0
        # By id, each array and its [offset, length]. It is held so that no other gets its id.
        self._packed: dict[int, tuple[Any, list[Any]]] = {}
        self.tree = self._encode(tree, "")

    def message(self, **more: Any) -> dict[str, Any]:
        content = {"tree": self.tree, "errors": list(self.unplaced.values()), **more}
        return {"json": json.dumps(content, allow_nan=False), "arrays": b"".join(self._blocks)}

    def _encode(self, node: Node, parent: str) -> Node:
        """A copy of the node that JSON can hold. Its functions and arrays are set aside."""
        path = f"{parent}/{node['key']}"
        node = dict(node)
        if node.pop("steady", False) and self._is_step:
            return {"type": node["type"], "key": node["key"], "keep": True}
        if (index := node.pop("index", None)) is not None and not index.equals(self._rows):
            node["rows"] = self._array(self._rows.get_indexer(index))
        if "on" in node:
            self.handlers[path] = node.pop("on")
            node["path"] = path
            if "hint" in node:  # a control, which has room for an error
                node["error"] = self.unplaced.pop(node["key"], "")
        if "children" in node:
            node["children"] = [self._encode(child, path) for child in node["children"]]
        elif "plot" in node:
            self.plots[path] = node["plot"]
            node |= {"plot": self._plot(node["plot"]), "path": path}
        elif "arrays" in node:
            node["arrays"] = [
                [name, self._array(values)] for name, values in node["arrays"].items()
            ]
        return node

    def _plot(self, plot: Plot) -> dict[str, Any]:
        layers = [
            vars(layer) | {"data": {name: self._array(v) for name, v in layer.data.items()}}
            for layer in plot.layers
        ]
        return {
            "id": _numbers.setdefault(plot, next(_serial)),
            "title": plot.title,
            "x": vars(plot.x),
            "y": vars(plot.y),
            "aspect": plot.aspect,
            "caption": plot.caption,
            "x_unit": plot.x_unit,
            "scale": plot.scale and vars(plot.scale),
            "layers": layers,
        }

    def _array(self, values: Any) -> list[Any]:
        """The array's offset in the block, in bytes, and its length.

        Maps share their geometry, which is sent once.
        """
        if id(values) not in self._packed:
            # Doubles: in single precision, UTM coordinates would be half a metre off.
            block = np.asarray(values, dtype="<f8").tobytes()
            self._packed[id(values)] = values, [self._n_bytes, len(block) // 8]
            self._blocks.append(block)
            self._n_bytes += len(block)
        return self._packed[id(values)][1]
