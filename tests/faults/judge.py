"""A pytest plugin that ends the run at the first false claim. A fault that only crashes is not caught."""

import pytest

from tests.solve.proofs.checks import FalseClaim

CAUGHT = 42  # an exit code that pytest has no other use for
MARK = "caught: "


def pytest_exception_interact(call):
    if call.excinfo.errisinstance(FalseClaim):
        print(f"\n{MARK}{call.excinfo.value}")
        pytest.exit("a test refuted a claim", CAUGHT)
