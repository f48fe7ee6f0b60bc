import shutil

import pytest


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """Work in a copy of the files that were written for the release in the test's folder, or by it."""
    shutil.copytree(request.path.parent / "stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
