"""The commands work without what only POSIX systems have. This imitates Windows, and does not replace it."""

import json
import os
import subprocess
import sys

import pytest

LIKE_WINDOWS = """
import os, signal, sys, threading, warnings

import numba, scipy.sparse, subprocess  # other libraries have their own ways on Windows

for name in "killpg fork setsid getpgid sched_getaffinity getuid fchmod".split():
    delattr(os, name)
subprocess.Popen.kill = subprocess.Popen.terminate
for name in "SIGKILL SIGPIPE SIGALRM SIGHUP".split():
    delattr(signal, name)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios", "pwd"]))
set_stack_size = threading.stack_size


def stack_size(size=0):
    if size >= 2**28:
        raise ValueError(f"size not valid: {size} bytes")
    return set_stack_size(size)


threading.stack_size = stack_size
warnings.filterwarnings("error", category=EncodingWarning, module="topoform")
from topoform.console.main import main

sys.exit(max(main(command.split()) for command in sys.argv[1:]))
"""
SPEC = '''"""東 ≠ west"""
input n: int = 1
var x: int in 0..n
maximize größe: x
output 東 = {i: i for i in 1..2}
'''


@pytest.mark.skipif(sys.platform != "linux", reason="it takes away what Linux has")
def test_commands_work_with_a_code_page_and_no_posix_calls(tmp_path):
    (tmp_path / "s.topo").write_text(SPEC, "utf-8")
    commands = [
        "run s.topo n=3 --out plan.json --out plan.csv --out plan.html",
        "export s.topo --out s.lp --out s.tex",
        "sweep s.topo n=1,2 --out sweep.json",
        "new s.topo copy.topo",
        "show s.topo",
    ]
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", LIKE_WINDOWS, *commands],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")[-2000:]
    assert done.stdout.endswith(SPEC.encode())
    assert json.loads((tmp_path / "plan.json").read_bytes())["objective"] == 3
    assert [run["objective"] for run in json.loads((tmp_path / "sweep.json").read_bytes())["runs"]] == [1, 2]
