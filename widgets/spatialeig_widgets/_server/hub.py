"""The entry for jupyter-server-proxy: a tile in JupyterLab's launcher, behind Jupyter's login."""

import os
import shlex
import sys
from pathlib import Path
from typing import Any


def launcher() -> dict[str, Any]:
    # A port would be open to the machine's other users; this socket is in a private folder.
    options = ["--socket", "{unix_socket}", "--base-url", "{base_url}spatialeig"]
    options += ["--max-visitors", "4", *shlex.split(os.environ.get("SPATIALEIG_OPTIONS", ""))]
    return {
        "command": [sys.executable, "-P", "-m", "spatialeig_widgets", *options],
        "environment": {"SPATIALEIG_SHARED": "1", "OPENBLAS_NUM_THREADS": "1"},  # cores are shared
        "unix_socket": True,
        "absolute_url": True,
        "timeout": 120,
        "launcher_entry": {
            "title": "spatialeig",
            "icon_path": str(Path(__file__).with_name("tile.svg")),
        },
    }
