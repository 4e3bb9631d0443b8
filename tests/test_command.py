import socket

import pytest

from spatialeig_widgets._command import main
from support import notebook


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments), "--no-browser"])
    assert stop.value.code
    return f"{capsys.readouterr().err}{stop.value.code}"


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    monkeypatch.setenv("SPATIALEIG_FILES", "[]")


def test_help(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    assert {"--port", "--no-browser"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--port 99999", "is not a port"),
        ("--ip 0.0.0.0", "needs --share"),
        ("--warm 31", "needs --max-visitors 31"),
        ("--warm many", "not a whole number"),
        ("--max-memory-gb 0.1", "0.5 or more"),
        ("--max-upload-mb 0", "not a number above zero"),
        ("--socket here --port 0", "either --socket"),
        ("missing.ipynb", "not a file that can be read"),
    ],
)
def test_a_bad_option_is_a_sentence(capsys, arguments, words):
    assert words in refusal(capsys, *arguments.split())


def test_a_busy_port_is_a_sentence(capsys):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        said = refusal(capsys, "--port", busy.getsockname()[1])
    assert said.endswith("Choose another with --port.")


def test_a_notebook_that_cannot_be_served_is_a_sentence(capsys, tmp_path):
    path = tmp_path / "mine.ipynb"
    for damaged in (b"", b"{}", b"[1]", b'{"nbformat": 4, "cells": 3}', b"\xff\xfe\0"):
        path.write_bytes(damaged)
        assert "cannot be read as a notebook" in refusal(capsys, path)
    assert "is empty" in refusal(capsys, notebook(path, " "))
    in_r = {"name": "ir", "display_name": "R", "language": "R"}
    assert "written in R" in refusal(capsys, notebook(path, "1", kernelspec=in_r))
    assert "no other file" in refusal(capsys, path, __file__)
