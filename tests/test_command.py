import socket
import subprocess
import urllib.error
import urllib.request

import pytest

from driving import COMMAND, dashboard


def command(*arguments):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, timeout=60)


def test_help():
    result = command("--help")
    assert result.returncode == 0 and "--port" in result.stdout and "--no-browser" in result.stdout


def test_a_bad_or_busy_port_is_a_sentence():
    assert "is not a port" in command("--port", "99999").stderr
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = command("--port", str(busy.getsockname()[1]), "--no-browser")
    assert result.returncode == 1 and result.stderr.endswith("Choose another with --port.\n")


def test_it_answers_to_loopback_names_only():
    with dashboard() as server:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        request = urllib.request.Request(server.address, headers={"Host": "other.invalid"})
        with pytest.raises(urllib.error.HTTPError, match="403"):
            direct.open(request)
