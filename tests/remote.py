"""Visitors without a browser: plain requests and a plain websocket, to a server on loopback."""

import json
import re
import time
from urllib.parse import urljoin
from uuid import uuid4

import psutil
import requests
import websocket
from jupyter_server.services.kernels.connection.base import (
    deserialize_binary_message,
    serialize_binary_message,
)

from client import Client

PIECE = 2_000_000  # as the page sends a file


def direct():
    """A session that keeps cookies, and goes through no proxy."""
    session = requests.Session()
    session.trust_env = False
    return session


def fetch(address, **headers):
    return direct().get(address, headers=headers, timeout=120, allow_redirects=False)


def kernel_in(page):
    return re.search(r'"kernelId": "([\w-]+)"', page)[1]


def kernels(server):
    """The server's live kernel processes, by their ids."""
    found = {}
    for process in psutil.Process(server.pid).children(recursive=True):
        try:
            if named := re.search(r"kernel-([\w-]+)\.json", " ".join(process.cmdline())):
                found[named[1]] = process
        except psutil.Error:
            continue  # it has just ended
    return found


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.1)
    return result


class Remote(Client):
    """`Client`, for the first widget of a served page."""

    def __init__(self, address, session=None):
        self.session, self.sent, self._frame = session or direct(), 0, None
        response = self.session.get(address, timeout=300)
        response.raise_for_status()
        self.home, self.page = urljoin(response.url, "."), response.text
        self.kernel_id = kernel_in(self.page)
        self._widget = re.search(r'"model_id": "(\w+)"', self.page)[1]
        channels = f"{self.home}api/kernels/{self.kernel_id}/channels"
        request = self.session.prepare_request(requests.Request("GET", channels))
        self.socket = websocket.create_connection(
            f"ws{channels.removeprefix('http')}?session_id={uuid4()}",
            cookie=request.headers.get("Cookie"),
            timeout=300,
            http_no_proxy=["127.0.0.1"],
        )
        self._tell({"hello": True})

    @property
    def frame(self):
        while self._frame is None or self._frame["answered"] < self.sent:
            self._listen()
        return self._frame

    def wait_for(self, words):
        while words not in self.words():
            self._listen()

    def send(self, keys, value=None, buffers=()):
        path = self[keys]["path"]
        self.sent += 1
        self._tell({"event": self.sent, "path": path, "value": value}, buffers)
        assert self.frame["answered"] == self.sent

    def upload_file(self, name, content):
        """Piece by piece, whatever its size. Returns the refusal, if there is one."""
        for offset in range(0, len(content), PIECE):
            last = offset + PIECE >= len(content)
            about = {"name": name, "offset": offset, "first": not offset, "last": last}
            self.send("upload", about, [content[offset : offset + PIECE]])
            if refusal := self["upload"].get("error"):
                return refusal
        return None

    def news(self):
        return self.session.get(f"{self.home}seat/{self.kernel_id}").json()

    def leave(self):
        self.session.post(f"{self.home}voila/api/shutdown/{self.kernel_id}").raise_for_status()
        self.socket.close()

    def _tell(self, content, buffers=()):
        self._deadline = time.monotonic() + 300
        message = {
            "header": {"msg_id": str(uuid4()), "msg_type": "comm_msg", "version": "5.3"},
            "content": {"comm_id": self._widget, "data": {"method": "custom", "content": content}},
            "parent_header": {},
            "metadata": {},
            "channel": "shell",
        }
        if buffers:
            self.socket.send_binary(serialize_binary_message(message | {"buffers": buffers}))
        else:
            self.socket.send(json.dumps(message))

    def _listen(self):
        kind, raw = self.socket.recv_data(control_frame=True)
        if kind == websocket.ABNF.OPCODE_PING:
            assert self.news()["ended"] is None and time.monotonic() < self._deadline, self.news()
            return
        is_text = kind == websocket.ABNF.OPCODE_TEXT
        message = json.loads(raw) if is_text else deserialize_binary_message(raw)
        if message["header"]["msg_type"] == "comm_msg":
            state = message["content"]["data"].get("state", {})
            if message["content"]["comm_id"] == self._widget and "_frame" in state:
                self._frame = json.loads(state["_frame"]["json"])
