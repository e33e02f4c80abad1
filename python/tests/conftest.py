import signal
from pathlib import Path

import pytest
from support import FILES, Server

import phz

# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test runs in an empty directory, and uses no proxy."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("PHZ_IDENTITY", raising=False)
    monkeypatch.delenv("SOURCE_DATE_EPOCH", raising=False)


@pytest.fixture
def tree():
    for name, content in FILES.items():
        Path("tree", name).parent.mkdir(parents=True, exist_ok=True)
        Path("tree", name).write_bytes(content)
    Path("tree/hollow").mkdir()
    return Path("tree")


@pytest.fixture
def packed(tree):
    phz.pack(tree, "a.phz")
    return Path("a.phz")


@pytest.fixture
def server():
    with Server(b"") as running:
        yield running
        running.shutdown()
