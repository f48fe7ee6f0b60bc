import math

import pytest

import topoform
from topoform.algorithms.loading import kernel_account


@pytest.fixture
def solve(tmp_path):
    """Solve a spec given as text."""

    def run(text, plugins=(), inputs=None, **options):
        path = tmp_path / "model.topo"
        path.write_text(text)
        return topoform.load(path, plugins).solve(options=topoform.Options(**options), **(inputs or {}))

    return run


@pytest.fixture
def compiled_kernels():
    """Let the parts that a test calls wait for their kernels, as they do in a solve with one thread."""
    with kernel_account(lambda: math.inf, is_repeatable=True):
        yield
