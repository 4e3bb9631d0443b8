"""Frames in an HTML file that needs no Python and no network."""

import base64
import gzip
import hashlib
import struct
from html import escape
from typing import Any

from .scripts import STATIC, joined_scripts


def packed(message: dict[str, Any]) -> bytes:
    """A frame as `offline.js` reads it: two lengths, the JSON and the arrays."""
    words = message["json"].encode()
    arrays = message["arrays"]
    return b"".join([struct.pack("<II", len(words), len(arrays)), words, arrays])


def document(title: str, frames: bytes, player: str) -> bytes:
    """A page that hands the `packed` frames to the function `player` of `offline.js`.

    Users' text is in the title, escaped, and otherwise only within the frames.
    """
    data = base64.b64encode(gzip.compress(frames, mtime=0)).decode()
    steps = 'document.getElementById("steps").textContent'
    start = f"modules.offline.{player}(document.body, {steps});"
    script = f"{joined_scripts('offline')}\n{start}"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    style = "body { margin: 0; }\n" + (STATIC / "page.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>"
        f"<noscript>This page needs JavaScript. Save it, and open it in a browser.</noscript>"
        f'<script type="text/plain" id="steps">{data}</script>'
        f'<script type="module">{script}</script></body></html>'
    ).encode()
