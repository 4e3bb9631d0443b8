"""Joining the page's scripts into the one module that a widget can send."""

import re
from pathlib import Path

STATIC = Path(__file__).parent / "static"

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w-]+)\.js";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:function|const|class) (\w+))", re.MULTILINE)


def joined_scripts(entry: str) -> str:
    """The entry and all that it imports, each in a scope of its own, as `modules[name]`."""
    done: dict[str, str] = {}

    def add(name: str) -> None:
        source = (STATIC / f"{name}.js").read_text("utf-8")
        for _, needed in _IMPORT.findall(source):
            if needed not in done:
                add(needed)
        offered = ", ".join(found for _, found in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", _IMPORT.sub(r'const \1 = modules["\2"];', source))
        done[name] = f'modules["{name}"] = (() => {{\n{body}\nreturn {{ {offered} }};\n}})();'

    add(entry)
    return "\n".join(["const modules = {};", *done.values()])
