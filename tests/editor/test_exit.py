"""How the language server's process ends."""

import json
import subprocess
import sys

import pytest


def message(**fields):
    body = json.dumps({"jsonrpc": "2.0", **fields}).encode()
    return b"Content-Length: %d\r\n\r\n%b" % (len(body), body)


@pytest.mark.parametrize(
    ("requests", "code"), [(message(id=2, method="shutdown"), 0), (b"", 1)], ids=["with", "without"]
)
def test_the_exit_code_says_whether_there_was_a_shutdown(requests, code):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "topoform", "lsp"], **pipes) as server:
        server.stdin.write(message(id=1, method="initialize", params={"capabilities": {}}))
        server.stdin.write(requests + message(method="exit"))
        server.stdin.flush()  # and it stays open, as an editor leaves it
        assert (server.wait(60), server.stderr.read()) == (code, b"")
