"""The recipe and the files in a saved analysis. See docs/saved-files.md."""

import io
import json
import os
import zipfile
from dataclasses import replace
from typing import IO, Any

import spatialeig as se

from .plain import as_plain, as_told, plain_steps, steps_from
from .recipe import Making, Recipe, made_by, making_of
from .sources import FromFiles, FromStudy, Source, base_name, opened

# A file that is larger could not be opened on the page again.
LIMIT = round(1e6 * float(os.environ.get("SPATIALEIG_UPLOAD_MB", 200)))  # bytes, over all files

_RECIPE = "recipe.json"
_START = "start.spatialeig"


def save(study: se.Study, settings: dict[str, Any], file: Any, **about: Any) -> None:
    """Write the study with these settings, and with its recipe unless that makes it too large."""
    whole = replace(study, settings=settings)
    attachments = _attachments(making_of(study), about)
    content = io.BytesIO()
    whole.save(content, attachments)
    if content.tell() > LIMIT:
        whole.save(file)
    elif hasattr(file, "write"):
        file.write(content.getvalue())
    else:
        whole.save(file, attachments)


def _attachments(making: Making, about: dict[str, Any]) -> dict[str, bytes]:
    recipe = making.recipe
    source = recipe.source
    about = about | as_plain(recipe)
    about |= {
        "done": plain_steps(making.done),
        "skipped": list(making.skipped.items()),
        "copies": list(making.copies.items()),
    }
    attachments = {}
    if isinstance(source, FromFiles):
        about["files"] = list(source.files)
        attachments = {f"file-{n}": content for n, content in enumerate(source.files.values())}
    elif source.bundled:
        about["bundled"] = source.bundled
    elif recipe.steps:
        replace(source.study, settings={}).save(start := io.BytesIO())
        attachments = {_START: start.getvalue()}
    return {_RECIPE: json.dumps(about, indent=1).encode(), **attachments}


def is_saved(content: bytes) -> bool:
    try:
        return "spatialeig.json" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def reopen(file_name: str, content: bytes) -> tuple[se.Study, dict[str, Any]]:
    """A saved analysis, and what was said `about` it in saving.

    Its table is taken as it was saved, so the numbers do not depend on today's reader. The files
    are read only once a step is changed.
    """
    study = se.read(opened({file_name or "kept": content}))  # which checks the archive's size
    archive = zipfile.ZipFile(io.BytesIO(content))
    own = FromStudy(replace(study, settings={}), file_name)
    if f"attached/{_RECIPE}" not in archive.namelist():
        return made_by(Making(Recipe(own, name=study.name)), study), {}
    try:
        about = json.loads(_attached(archive, _RECIPE).read())
        recipe = as_told(Recipe(_source(archive, about) or own, name=study.name), about)
        skipped = {int(number): str(reason) for number, reason in about["skipped"]}
        making = Making(recipe, steps_from(about["done"]), skipped, dict(about["copies"]))
    except (KeyError, TypeError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise se.InputError(
            f"{file_name or 'The file'} is damaged. Save the analysis again."
        ) from error
    return made_by(making, study), about


def _attached(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(f"attached/{name}")


def _source(archive: zipfile.ZipFile, about: dict[str, Any]) -> Source | None:
    if names := about.get("files"):
        contents = (_attached(archive, f"file-{n}").read() for n in range(len(names)))
        return FromFiles(dict(zip(map(base_name, names), contents, strict=True)))
    if "bundled" in about:
        return FromStudy(se.datasets.load(about["bundled"]))
    if f"attached/{_START}" in archive.namelist():
        return FromStudy(se.read(_attached(archive, _START)))
    return None
