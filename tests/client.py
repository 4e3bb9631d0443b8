"""A stand-in for the browser: it reads a widget's frames and sends it events."""

import json
import time

import numpy as np


class Client:
    def __init__(self, ui):
        self.ui, self.sent, self.downloads = ui, 0, []
        self.steps, self.context, self.kept = {}, None, {}
        ui.send = self._receive

    def _receive(self, message, buffers):
        if "download" in message:
            self.downloads.append((message["download"], buffers[0]))
        elif step := message.get("step"):
            if step["context"] != self.context:
                self.steps, self.context = {}, step["context"]
            if buffers:
                self.steps[step["value"]] = json.loads(message["json"]) | {"arrays": buffers[0]}
        elif "keep" in message:
            self.kept.pop(message["replaces"], None)
            self.kept[message["keep"]] = buffers[0]

    def open(self):
        """Say that a browser shows the widget, which is when it begins to sweep."""
        self.ui._receive({"hello": True}, [])
        return self

    @property
    def frame(self):
        for page in [*self.ui._workspace.pages.values()] * 2:  # one can set another going
            page.settle()
        while not self.ui._exports.idle:
            time.sleep(0.005)
        return json.loads(self.ui._frame["json"])

    def find(self, keys, tree=None):
        """All nodes under this path of keys, such as "side/threshold"."""
        found = [tree or self.frame["tree"]]
        for key in keys.split("/"):
            found = [node for top in found for node in _below(top) if node["key"] == key]
        return found

    def __getitem__(self, keys):
        return self.find(keys)[0]

    def words(self, keys="app", tree=None):
        top = self.frame["tree"] if keys == "app" else self.find(keys, tree)[0]
        return "\n".join(node["text"] for node in _below(top) if "text" in node)

    def array(self, where):
        return np.frombuffer(self.ui._frame["arrays"], count=where[1], offset=where[0])

    def send(self, keys, value=None, buffers=()):
        """To the node under `keys`, or to a service such as "/select"."""
        self.sent += 1
        path = keys if keys.startswith("/") else self[keys]["path"]
        event = {"event": self.sent, "path": path, "value": value}
        self.ui._receive(event, list(buffers))
        assert self.frame["answered"] == self.sent

    def choose(self, keys, label):
        node = self[keys]
        position = node["options"].index(label)
        self.send(keys, label if node["type"] == "menu" else position)

    def tick(self, keys, *labels):
        self.send(keys, [self[keys]["options"].index(label) for label in labels])

    def upload(self, files, key="upload"):
        for number, (name, content) in enumerate(files.items()):
            about = {
                "name": name,
                "offset": 0,
                "first": number == 0,
                "last": number == len(files) - 1,
            }
            self.send(key, about, [content])

    def export(self, label):
        before = len(self.downloads)
        self.choose("export", label)
        assert len(self.downloads) == before + 1, self.frame["errors"]
        return self.downloads[-1][1]


def _below(node):
    for child in node.get("children", ()):
        yield child
        yield from _below(child)
