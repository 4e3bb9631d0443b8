"""Handing out the lessons."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat

from spatialeig import InputError
from spatialeig._base.writing import write_file

from .addresses import CannotServe
from .editions import for_students
from .notebooks import notebooks


def _course(for_teacher: bool) -> dict[str, nbformat.NotebookNode]:
    """The notebooks to hand out, by their file names."""

    def read(folder: str) -> dict[str, nbformat.NotebookNode]:
        paths = sorted((notebooks() / folder).glob("*.ipynb"))
        return {path.name: nbformat.reads(path.read_text("utf-8"), 4) for path in paths}

    lessons = read("lessons")
    if not for_teacher:
        return {name: for_students(lesson) for name, lesson in lessons.items()}
    extras = read("lessons/teacher")
    return lessons | extras | {"project-handout.ipynb": for_students(extras["project.ipynb"])}


def copy_lessons(folder: Path, for_teacher: bool = False) -> None:
    """A file that is already there is the student's, and stays as it is."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, notebook in _course(for_teacher).items():
            if (folder / name).exists():
                print(f"kept your {name}", flush=True)
                continue
            write_file(folder / name, f"{nbformat.writes(notebook)}\n".encode())
            print(f"copied {name}", flush=True)
    except InputError as error:
        raise CannotServe(f"{error} Name another folder.") from error
    except OSError as error:
        raise CannotServe(
            f"{folder} cannot be written ({error.strerror}). Name another folder."
        ) from error


def open_lab(folder: Path, port: int | None, open_browser: bool) -> None:
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--ip=127.0.0.1",
        f"--ServerApp.root_dir={folder.resolve()}",
    ]
    if not open_browser:
        command.append("--no-browser")
    if port is not None:
        command.append(f"--port={port}")
    # A course may have no network, so JupyterLab is not to look for news, updates or extensions.
    command += ["--LabApp.extension_manager=readonly", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that Ctrl-C and signals reach JupyterLab itself
    sys.exit(subprocess.call(command))
