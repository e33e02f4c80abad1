"""The installed package, and the examples in the documents."""

import inspect
import re
from pathlib import Path

import pytest
from support import PROJECT, new_key

import phz
from phz.fsspec import PhzFileSystem


def test_the_version_is_the_librarys():
    assert f'\nversion = "{phz.__version__}"\n' in (PROJECT / "Cargo.toml").read_text("utf-8")


def test_all_that_is_public_has_a_docstring():
    for public in [*(getattr(phz, name) for name in phz.__all__), PhzFileSystem]:
        members = [member for name, member in vars(public).items() if not name.startswith("_")]
        for each in [public, *members]:
            if inspect.isclass(each) or inspect.isfunction(each) or isinstance(each, property):
                assert each.__doc__, each


def run_examples(page):
    Path("images/cats").mkdir(parents=True)
    Path("images/labels.csv").write_bytes(b"name,label\n")
    for number in "12":
        Path(f"images/cats/{number}.jpg").write_text(f"picture {number}")
    Path("team.txt").write_text(new_key("key.txt"))
    scope = {"__name__": "example"}
    for block in re.findall(
        r"^```python\n(.*?)^```", (PROJECT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL
    ):
        exec(compile(block, page, "exec"), scope)  # noqa: S102
    return scope


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run(page):
    scope = run_examples(page)
    assert scope["data"] == b"picture 1"
    if page == "docs/python.md":
        assert (len(scope["images"]), scope["images"][1]) == (2, (b"picture 2", "cats"))
        assert scope["table"]["square"][999] == 999**2
        assert scope["bar"].n == scope["bar"].total == 29
