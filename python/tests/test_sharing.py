"""Threads and archives that share one file object."""

import io
import sys
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest
from support import MANY, Seeking, archive_of, in_children, needs_fork

import phz

FILES = dict(list(MANY.items())[:150])
CONTENT = archive_of(FILES)


class Yielding(Seeking):
    """Lets another thread run between a seek and a read."""

    def seek(self, *arguments):
        position = super().seek(*arguments)
        time.sleep(0.0001)
        return position


def all_read_right(open_archive):
    def work(_):
        archive = open_archive()
        return {name: archive.read(name) for name in FILES} == FILES

    with ThreadPoolExecutor(4) as pool:
        return all(pool.map(work, range(8)))


def test_archives_on_one_file_object_take_turns():
    file = Yielding(CONTENT)
    assert all_read_right(lambda: phz.Archive(file, cache_size=0))


def test_archives_in_one_tar_file_take_turns():
    outer = Yielding()
    with tarfile.open(fileobj=outer, mode="w") as tar:
        member = tarfile.TarInfo("a.phz")
        member.size = len(CONTENT)
        tar.addfile(member, io.BytesIO(CONTENT))
    outer.seek(0)
    with tarfile.open(fileobj=outer) as tar:
        [member] = tar.getmembers()
        assert all_read_right(lambda: phz.Archive(tar.extractfile(member), cache_size=0))


@pytest.fixture
def memory():
    system = fsspec.filesystem("memory")
    system.pipe("/shared.phz", CONTENT)
    yield system
    system.rm("/shared.phz")


@pytest.mark.parametrize(
    "opened",
    [
        lambda memory: phz.Archive("memory://shared.phz"),
        lambda memory: phz.Archive(memory.open("/shared.phz")),
        lambda memory: fsspec.filesystem("phz", fo="memory://shared.phz").archive,
        lambda memory: fsspec.filesystem("phz", fo=fsspec.open("memory://shared.phz")).archive,
    ],
)
def test_the_memory_file_systems_one_position_is_not_used(memory, opened):
    shared, archive, positions = memory.open("/shared.phz"), opened(memory), set()

    def rewind_as_another_open_would(frame, event, argument):
        positions.add(shared.tell())
        shared.seek(0)

    sys.setprofile(rewind_as_another_open_would)
    try:
        contents = {name: archive.read(name) for name in FILES}
    finally:
        sys.setprofile(None)
    assert (contents, positions) == (FILES, {0})
    assert all_read_right(lambda: opened(memory))


@needs_fork
def test_a_child_keeps_the_archive_that_was_in_memory(memory):
    archive = phz.Archive("memory://shared.phz")
    memory.pipe("/shared.phz", bytes(len(CONTENT)))
    assert in_children(lambda: archive.read_many(FILES)) == [list(FILES.values())]
