"""A folder with a small spec, and a backend that crashes or stalls on demand."""

import json
import subprocess
import sys
import time

import psutil

from topoform.console.main import main

SPEC = '''"""Pick the `count` points that lie farthest west."""
input nodes: points
input count: int = 1
var pick[nodes]: binary
require enough: sum(pick[i] for i in nodes) >= count
strengthen no_more: sum(pick[i] for i in nodes) <= count
minimize easting: sum(i.x * pick[i] for i in nodes)
output picked = {node: i for i in nodes if pick[i] > 0.5}
'''

# It tells runs apart by their number of points.
PLUGIN = """
import os, time
from pathlib import Path
from topoform.plugin import Backend, hookimpl
from topoform_backends.highs import Highs

DESK = Path({folder!r})

class Moody(Backend):
    name = "moody"

    def solve(self, task):
        points = len(task.matrices.cost)
        with open(DESK / "calls", "a") as calls:
            print(points, os.getpid(), os.getppid(), file=calls)
        print("chatter", flush=True)
        if (DESK / f"crash{{points}}").exists():
            os._exit(9)
        while (DESK / f"stall{{points}}").exists():
            time.sleep(0.05)
        return Highs().solve(task)

@hookimpl
def topoform_backends():
    return [Moody()]
"""
MOODY = ("west.topo", "--plugin", "moody.py", "--backend", "moody")


class Desk:
    def __init__(self, folder, capsys):
        self.folder, self.capsys, self.started = folder, capsys, []
        self.write("west.topo", SPEC)
        self.write("moody.py", PLUGIN.format(folder=str(folder)))

    def write(self, name, text=""):
        (self.folder / name).write_text(text, "utf-8")
        return self.folder / name

    def points(self, name, *xs):
        return self.write(name, "id,x,y\n" + "".join(f"p{x},{x},0\n" for x in xs))

    def sweep(self, *words):
        """The exit code, the output and the errors."""
        return main(["sweep", *words]), *self.capsys.readouterr()

    def start(self, *words):
        with (self.folder / "errors").open("w") as errors:
            command = [sys.executable, "-m", "topoform", "sweep", *words]
            self.started.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors))
        return self.started[-1]

    def lines(self, name):
        path = self.folder / name
        return path.read_text().split("\n")[:-1] if path.exists() else []

    def logged(self):
        return [json.loads(line) for line in self.lines("topoform-sweep.jsonl")]

    def calls(self, points):
        """The solver's process and its parent, for each time that it began on so many points."""
        calls = [tuple(map(int, line.split())) for line in self.lines("calls")]
        return [call[1:] for call in calls if call[0] == points]

    def clear(self):
        for process in self.started:
            process.kill()
            process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
