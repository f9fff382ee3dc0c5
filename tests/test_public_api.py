"""Public names, signatures, flags, terminals and parameters last: outside scripts rely on them."""

import inspect

import pytest

import symva
from support import public_api


@pytest.fixture(scope="module")
def current():
    return public_api.current_lines()


def test_nothing_public_is_changed_or_removed(current):
    assert sorted(public_api.pinned_lines() - current) == []


def test_everything_public_is_pinned(current):
    assert sorted(current - public_api.pinned_lines()) == [], "run make api"


def test_editors_see_the_same_names():
    assert public_api.STUB.read_text("utf-8") == public_api.stub_text(), "run make api"


def test_each_public_function_and_class_is_explained_and_no_module_hides_one():
    for name in symva.__all__:
        value = getattr(symva, name)
        assert not inspect.ismodule(value), name
        assert not callable(value) or value.__doc__, name


def test_the_refresh_adds_but_never_drops(current, tmp_path, monkeypatch):
    monkeypatch.setattr(public_api, "SNAPSHOT", tmp_path / "api.txt")
    monkeypatch.setattr(public_api, "STUB", tmp_path / "api.pyi")
    monkeypatch.setattr(public_api, "current_lines", lambda: current)
    public_api.SNAPSHOT.write_text("command build\n")
    public_api.refresh()
    assert public_api.pinned_lines() == current
    public_api.SNAPSHOT.write_text("command retired\n")
    with pytest.raises(SystemExit, match="command retired"):
        public_api.refresh()
    assert public_api.pinned_lines() == {"command retired"}
