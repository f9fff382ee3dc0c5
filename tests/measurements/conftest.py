import pytest

from symva.measurements import read


@pytest.fixture
def load(tmp_path):
    """Read a file that has the given text or bytes."""

    def load(content, name="données 1.csv", **keywords):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **keywords)

    return load
