import pytest


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every command runs in an empty folder, whose name has a space and an accent."""
    folder = tmp_path / "mon dépôt"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder
