"""An archive in a data loader's workers: forked or pickled, after it has been read from."""

import gc
import multiprocessing
import operator
import os
import pickle
import random
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fsspec
import pytest
from support import BIG, MANY, WINDOWS, Seeking, archive_of, in_children, needs_fifos, needs_fork

import phz

CONTENT = archive_of(MANY | {"big": BIG})


@pytest.fixture(params=["path", "file", "bytes", "object", "http", "fsspec"])
def archive(request, server):
    """One that has been read from, and keeps next to nothing of that."""
    server.content = CONTENT
    Path("a.phz").write_bytes(CONTENT)
    with open("a.phz", "rb") as file:
        sources = {
            "path": "a.phz",
            "file": file,
            "bytes": CONTENT,
            "object": Seeking(CONTENT),
            "http": server.url,
        }
        if request.param == "fsspec":
            opened = fsspec.filesystem("phz", fo=server.url, cache_size=0).archive
        else:
            opened = phz.Archive(sources[request.param], cache_size=0)
        names = list(MANY)[::16]
        assert opened.read_many(names) == [MANY[name] for name in names]
        yield opened


def reads_right(archive):
    names = random.Random(os.getpid()).sample(list(MANY), 60)
    return (
        [archive.read(name) for name in names] == archive.read_many(names) == [MANY[name] for name in names]
    )


@needs_fork
def test_children_read_while_the_parents_threads_do(archive):
    file = archive.open("big")
    assert file.read(50_000) == BIG[:50_000]
    done, outcomes = threading.Event(), []

    def read_until_done():
        while not done.is_set():
            outcomes.append(reads_right(archive))

    def work():
        is_right = reads_right(archive) and file.read() == BIG[50_000:]
        gc.collect()
        return is_right

    thread = threading.Thread(target=read_until_done)
    thread.start()
    try:
        assert in_children(work, 3) == [True] * 3
    finally:
        done.set()
        thread.join()
    assert outcomes and all(outcomes) and file.read() == BIG[50_000:]


def test_a_pickle_is_read_in_a_new_interpreter_and_another_directory(archive):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, os.chdir, ["/"]) as pool:
        assert pool.submit(operator.methodcaller("read_many", list(MANY)), archive).result() == list(
            MANY.values()
        )
        assert pool.submit(operator.methodcaller("getinfo", "big"), archive).result() == archive.getinfo(
            "big"
        )
        with pytest.raises(KeyError):
            pool.submit(operator.methodcaller("read", "absent"), archive).result()


def test_a_replaced_file_is_kept_by_a_fork_and_noticed_by_a_pickle():
    Path("a.phz").write_bytes(CONTENT)
    archive = phz.Archive("a.phz")
    phz.Writer("a.phz", overwrite=True).close()
    assert reads_right(archive) if WINDOWS else in_children(lambda: reads_right(archive)) == [True]
    copy = pickle.loads(pickle.dumps(archive))
    with pytest.raises(OSError, match="a.phz.*replaced"):
        len(copy)


@pytest.mark.parametrize("opened", [phz.Archive, lambda url: fsspec.filesystem("phz", fo=url).archive])
@needs_fork
def test_a_child_notices_that_the_server_has_another_archive(server, opened):
    server.content = archive_of({"f": b"one"})
    archive = opened(server.url)
    server.content = archive_of({"f": b"two"})
    [error] = in_children(lambda: archive.read("f"))
    assert isinstance(error, OSError) and "replaced" in str(error)


@needs_fork
def test_a_position_that_a_child_would_share_is_refused():
    with zipfile.ZipFile("a.zip", "w") as outer:
        outer.writestr("a.phz", CONTENT)
    with zipfile.ZipFile("a.zip") as outer, outer.open("a.phz") as inner:
        archive = phz.Archive(inner)
        [error] = in_children(lambda: archive.read("big"))
        assert "ZipExtFile cannot be read after a fork" in str(error)
        assert archive.read("big") == BIG


def test_damage_pickles_with_its_names():
    with pytest.raises(phz.DamagedArchive) as caught:
        phz.verify(CONTENT[:-1_000_000])
    error = pickle.loads(pickle.dumps(caught.value))
    assert (type(error), error.names) == (phz.DamagedArchive, ("big",))


@pytest.mark.parametrize(
    "work",
    [
        "archive.infolist()",
        "archive.read_many(names)",
        "archive.read('big')",
        "phz.verify('a.phz', progress=lambda done, total: time.sleep(0.001))",
        "phz.pack('a.phz', Slow())",
    ],
)
def test_a_daemon_thread_at_work_does_not_spoil_the_exit(work):
    Path("a.phz").write_bytes(CONTENT)
    program = f"""
import io, threading, time, phz

class Slow(io.BytesIO):
    def write(self, data):
        time.sleep(0.001)

class Lingering:
    def __del__(self, sleep=time.sleep):
        sleep(0.05)

def work():
    while True:
        {work}
        has_worked.set()

archive, has_worked = phz.Archive(open('a.phz', 'rb')), threading.Event()
names = [entry.name for entry in archive.infolist() if entry.is_file()]
threading.Thread(target=work, daemon=True).start()
has_worked.wait()
time.sleep(0.01)
# This is dropped while the interpreter ends, and gives the thread time to ask for the GIL.
io.lingering = Lingering()
"""
    assert [subprocess.run([sys.executable, "-c", program], check=False).returncode for _ in range(4)] == [
        0
    ] * 4


@needs_fifos
def test_a_daemon_thread_that_wakes_after_the_interpreter_has_ended_does_not_crash():
    os.mkfifo("pipe")
    program = """
import ctypes, os, threading, time, phz

writing = os.open("pipe", os.O_RDWR)
# While it waits, it takes the GIL ten times a second to look for Ctrl-C.
threading.Thread(target=phz.verify, args=["pipe"], daemon=True).start()
time.sleep(0.11)
# The C library runs this after the interpreter has ended.
libc = ctypes.CDLL(None)
libc.__cxa_atexit(libc.usleep, ctypes.c_void_p(300_000), None)
"""
    assert [subprocess.run([sys.executable, "-c", program], check=False).returncode for _ in range(4)] == [
        0
    ] * 4


def test_a_file_object_can_be_read_while_the_interpreter_ends():
    Path("a.phz").write_bytes(CONTENT)
    program = """
import sys, phz

class Last:
    def __del__(self, sys=sys, read=phz.Archive(open("a.phz", "rb")).read):
        print(sys.is_finalizing(), len(read("d0/00001")))

last = Last()
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120) == "True 21\n"
