from pathlib import Path

import pytest

from fitting.data import read_curves


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read the curves in it."""

    def save_and_read(content, name="sweep.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_curves(path, **options)

    return save_and_read


@pytest.fixture
def shared():
    folder = Path(__file__).resolve().parents[4] / "shared"
    if not (folder / "measured").is_dir() or not (folder / "instruments").is_dir():
        pytest.skip("the public measured files are not in ../shared")
    return folder
