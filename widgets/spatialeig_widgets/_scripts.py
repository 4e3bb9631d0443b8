"""Python scripts that redo what a page shows."""

from collections.abc import Sequence

import spatialeig as se

from ._state import bundled_name


def script(study: se.Study, body: Sequence[str]) -> str:
    code = "\n".join(body)
    imports = ["import numpy as np"] * ("np." in code) + ["import spatialeig as se"]
    return "\n".join([*imports, "", _loading(study), code]) + "\n"


def _loading(study: se.Study) -> str:
    if name := bundled_name(study):
        return f"study = se.datasets.load({name!r})"
    return "study = ...  # the study that was given to the page"
