"""How soon the language server answers an edit, over its own pipes."""

import json
import subprocess
import sys
import time


def edit_seconds(path, count):
    """For each of so many edits of a spec, the time from sending it to having its diagnostics."""
    text, uri, seconds = path.read_text("utf-8"), path.as_uri(), []
    command = [sys.executable, "-m", "topoform", "lsp"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:

        def send(method, params, **more):
            body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
            server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
            server.stdin.flush()

        def receive():
            headers = dict(line.strip().split(b": ") for line in iter(server.stdout.readline, b"\r\n"))
            return json.loads(server.stdout.read(int(headers[b"Content-Length"])))

        def diagnostics():
            while (params := receive().get("params", {})).get("uri") != uri:
                pass
            return params["diagnostics"]

        send("initialize", {"processId": None, "capabilities": {}}, id=1)
        receive()
        send("initialized", {})
        document = {"uri": uri, "languageId": "topoform", "version": 0, "text": text}
        send("textDocument/didOpen", {"textDocument": document})
        diagnostics()
        for version in range(1, count + 1):
            changes, began = [{"text": f"{text}let more = unknown{version}\n"}], time.perf_counter()
            send(
                "textDocument/didChange",
                {"textDocument": {"uri": uri, "version": version}, "contentChanges": changes},
            )
            assert f"unknown{version}" in diagnostics()[0]["message"]
            seconds.append(time.perf_counter() - began)
        server.kill()
    return seconds
