import signal
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_not_ignored():
    """A shell starts a background job with SIGINT ignored, which the tests' own processes would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of cases and third-party data that sits beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared, which holds third-party data, is absent")
    return SHARED
