"""Plant each fault in a temporary copy of the source, and show that a test catches it.

python -m tests.faults [WORD ...]    only the faults whose names hold one of the words
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.faults.catalog import FAULTS
from tests.faults.judge import CAUGHT, MARK
from tests.faults.planting import Misplaced, find, planted

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = Path("dsl/topoform")
MOST_SECONDS = 900  # a fault may make the search endless


def run_tests(source, tests):
    """Run some tests of tests/solve/proofs on the package in the folder `source`."""
    paths = [source, ROOT / "backends", ROOT / "problems", ROOT]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "tests.faults.judge", "-p", "no:cacheprovider"]
    return subprocess.run(
        [*command, *(f"tests/solve/proofs/{test}" for test in tests)],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        capture_output=True,
        text=True,
        timeout=MOST_SECONDS,
    )


def try_fault(fault, clean, copy):
    """Plant a fault in a copy of the clean source. Return whether it was caught, and a line that says how."""
    try:
        place = find(fault, clean / PACKAGE.name)
    except Misplaced as error:
        return False, str(error)
    shutil.copytree(clean, copy)  # with the kernels that the clean run compiled
    (copy / place.path.relative_to(clean)).write_bytes(planted(fault, place).encode())
    try:
        run = run_tests(copy, [fault.caught_by])
    except subprocess.TimeoutExpired:
        return False, f"{fault.caught_by} did not end"
    finally:
        shutil.rmtree(copy, ignore_errors=True)
    if run.returncode == CAUGHT:
        return True, run.stdout.partition(MARK)[2].splitlines()[0]
    if run.returncode:
        return False, f"{fault.caught_by} failed, but refuted no claim:\n{run.stdout}{run.stderr}"
    return False, f"{fault.caught_by} still passes"


def main(words):
    faults = [fault for fault in FAULTS if not words or any(word in fault.name for word in words)]
    if not faults:
        return "no fault has such a name"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        clean, caught = Path(folder, "clean"), 0
        shutil.copytree(ROOT / PACKAGE, clean / PACKAGE.name)
        run = run_tests(clean, sorted({fault.caught_by for fault in faults}))
        if run.returncode:
            return f"{run.stdout}{run.stderr}\nthe tests fail with no fault planted"
        for number, fault in enumerate(faults):
            is_caught, how = try_fault(fault, clean, Path(folder, str(number)))
            caught += is_caught
            print(f"{'caught' if is_caught else 'MISSED'}  {fault.name}: {how}", flush=True)
    print(f"{caught} of {len(faults)} faults were caught")
    return int(caught < len(faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
