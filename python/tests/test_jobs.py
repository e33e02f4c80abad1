"""pack, unpack and verify: their options, errors, warnings, progress and interruption."""

import dataclasses
import io
import os
import random
import socket
import threading
import warnings
from datetime import datetime, timezone
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import (
    BIG,
    FILES,
    archive_of,
    files_under,
    flipped,
    needs_fifos,
    needs_symlinks,
    press_ctrl_c,
    unix_only,
)

import phz
from phz import _native


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "lz", "level": 2, "block_size": 65536},
        {"method": "lz", "block_size": 8192},
        {"method": "lz", "dedup": True},
        {"method": "zstd"},
        {"method": "rle"},
        {"method": "store"},
    ],
)
def test_a_tree_comes_back(tree, options):
    stream = io.BytesIO()
    reports = [phz.pack(tree, "a.phz", **options), phz.pack(tree, stream, threads=1, **options)]
    assert stream.getvalue() == Path("a.phz").read_bytes()
    reports += [phz.verify("a.phz"), phz.unpack("a.phz", Path("out"))]
    whole = phz.Report(entries=10, file_bytes=sum(map(len, FILES.values())), incomplete=0)
    packed = dataclasses.replace(whole, repeated_bytes=reports[0].repeated_bytes)
    assert reports == [packed, packed, whole, whole]
    assert (packed.repeated_bytes > 0) == ("dedup" in options)
    assert files_under(Path("out")) == FILES


def test_each_setting_of_the_method_counts(tree):
    settings = [
        {},
        {"method": "store"},
        {"method": "lz"},
        {"method": "lz", "level": 2},
        {"method": "lz", "block_size": 65536},
    ]
    sizes = set()
    for options in settings:
        phz.pack(tree, "a.phz", overwrite=True, **options)
        sizes |= {os.path.getsize("a.phz")}
    assert len(sizes) == len({len(archive_of(FILES, **options)) for options in settings}) == len(settings)


def test_dedup_stores_repeats_once_and_a_conversion_keeps_it():
    content = random.Random(1).randbytes(100_000)
    files = {"one": content, "two": content}
    Path("a.phz").write_bytes(archive_of(files, dedup=True))
    assert phz.convert("a.phz", "kept.phz").repeated_bytes == len(content)
    assert phz.convert("a.phz", "plain.phz", dedup=False).repeated_bytes == 0
    assert os.path.getsize("a.phz") < 101_000 and os.path.getsize("plain.phz") > 200_000
    phz.unpack(io.BytesIO(Path("kept.phz").read_bytes()), "out")
    assert files_under(Path("out")) == files
    assert phz.pack("out", "b.phz", dedup=True).repeated_bytes == len(content)
    with pytest.raises(ValueError, match="dedup"):
        phz.convert("a.phz", "a.zip", dedup=True)


def test_parity_is_added_kept_and_dropped():
    files = {"one": random.Random(1).randbytes(100_000)}
    Path("a.phz").write_bytes(archive_of(files, parity=50))
    phz.convert("a.phz", "kept.phz")
    phz.convert("a.phz", "plain.phz", parity=0)
    phz.unpack("kept.phz", "out")
    phz.pack("out", "packed.phz", parity=50)
    assert os.path.getsize("plain.phz") < 101_000
    assert all(os.path.getsize(name) > 150_000 for name in ("a.phz", "kept.phz", "packed.phz"))
    with pytest.raises(ValueError, match="parity"):
        phz.pack("out", "b.phz", parity=300)


def test_sources_are_chosen_and_named(tree):
    def entries(source, **options):
        phz.pack(source, "a.phz", overwrite=True, **options)
        return {entry.name: entry for entry in phz.Archive("a.phz").infolist()}

    assert list(entries("tree/t.csv")) == ["t.csv"]
    assert list(entries("tree/cats/old", keep_root=True)) == ["old", "old/3.jpg"]
    assert list(entries([tree / "empty", b"tree/cats/old"])) == ["empty", "old", "old/3.jpg"]
    assert list(entries("tree/cats", exclude="*.jpg")) == ["old"]
    (tree / "cats/.gitignore").write_text("old\n")
    assert list(entries("tree/cats", gitignore=True)) == [".gitignore", "1.jpg", "2.jpg"]
    for mtime in [-1.5, datetime(1969, 12, 31, 23, 59, 58, 500_000, timezone.utc)]:
        assert {entry.mtime_ns for entry in entries(tree, mtime=mtime).values()} == {-1_500_000_000}


@needs_symlinks
def test_a_link_is_followed_only_when_told(tree):
    (tree / "link").symlink_to("t.csv")
    for dereference, kind in [(False, "symlink"), (True, "file")]:
        phz.pack(tree, "a.phz", overwrite=True, dereference=dereference)
        assert phz.Archive("a.phz").getinfo("link").kind == kind


def test_no_time_from_a_file_is_later_than_source_date_epoch(tree, monkeypatch):
    def times(**options):
        phz.pack([tree / "empty", tree / "t.csv"], "a.phz", overwrite=True, **options)
        return [entry.mtime for entry in phz.Archive("a.phz").infolist()]

    os.utime(tree / "empty", (100, 100))
    os.utime(tree / "t.csv", (900, 900))
    monkeypatch.setenv("SOURCE_DATE_EPOCH", " 500\n")
    assert (times(), times(mtime=700)) == ([100, 500], [700, 700])
    with phz.Writer("b.phz") as writer:
        writer.write(tree / "empty", "1")
        writer.write(tree / "t.csv", "2")
        writer.writestr("3", b"")
        writer.writestr("4", b"", mtime=700)
    assert [entry.mtime for entry in phz.Archive("b.phz").infolist()] == [100, 500, 0, 700]
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "")
    assert times() == [100, 900]
    for malformed in ["soon", "1.5", "1_000", "9" * 30]:
        monkeypatch.setenv("SOURCE_DATE_EPOCH", malformed)
        with pytest.raises(ValueError, match="SOURCE_DATE_EPOCH.*whole number"):
            times()
        assert times(mtime=7) == [7, 7]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"source": "absent"}, FileNotFoundError, "absent"),
        ({"source": []}, ValueError, "empty"),
        ({"archive": "tree/t.csv"}, FileExistsError, "overwrite=True.*t.csv"),
        ({"archive": "tree"}, IsADirectoryError, "tree"),
        ({"archive": "s3://bucket/a.phz"}, ValueError, "local path"),
        ({"archive": io.StringIO()}, TypeError, "binary"),
        ({"method": "gzip"}, ValueError, "'lz'"),
        ({"level": 3}, ValueError, "have levels"),
        ({"method": "zstd", "level": 259}, ValueError, "1 to 22"),
        ({"method": "lz", "block_size": 10}, ValueError, "from 4 KiB"),
        ({"method": "zstd", "block_size": 8192}, ValueError, 'method="lz"'),
        ({"threads": -1}, ValueError, "threads"),
        ({"exclude": "[a"}, ValueError, "malformed"),
        ({"progress": True}, TypeError, "progress"),
    ],
)
def test_a_bad_argument_is_explained_and_writes_nothing(tree, arguments, error, words):
    with pytest.raises(error, match=words):
        phz.pack(**{"source": tree, "archive": "a.phz"} | arguments)
    assert (os.listdir(), files_under(tree)) == (["tree"], FILES)


def test_unpacking_takes_what_is_chosen_and_replaces_only_when_told(packed):
    phz.unpack(packed, "out", members="cats", exclude=["2.*"], strip_components=1)
    assert sorted(files_under(Path("out"))) == ["1.jpg", "old/3.jpg"]
    assert phz.unpack(packed, "none", members=[]).entries == 0
    with pytest.raises(KeyError, match="dogs"):
        phz.unpack(packed, "out", members=["dogs"])
    with pytest.raises(ValueError, match="max_size"):
        phz.unpack(packed, "out", max_size=1000)

    Path("tree/t.csv").write_bytes(b"mine")
    with pytest.raises(FileExistsError, match="7 errors") as caught:
        phz.unpack(packed, "tree")
    assert len(caught.value.__notes__) == len(FILES)
    phz.unpack(packed, "tree", skip_existing=True)
    assert Path("tree/t.csv").read_bytes() == b"mine"
    phz.unpack(packed, "tree", overwrite=True)
    assert files_under(Path("tree")) == FILES


def test_damage_names_what_it_costs():
    Path("a.phz").write_bytes(flipped(archive_of(FILES), 100_000))
    for job in [phz.verify, lambda path: phz.unpack(path, "out")]:
        with pytest.raises(phz.DamagedArchive, match="big.bin") as caught:
            job("a.phz")
        assert caught.value.names == ("big.bin",)
    assert files_under(Path("out")).keys() == FILES.keys() - {"big.bin"}
    Path("a.phz").write_bytes(archive_of(FILES) + b"more")
    with pytest.raises(phz.DamagedArchive) as caught:
        phz.verify("a.phz")
    assert caught.value.names == ()


def test_a_stream_gives_what_is_intact_of_an_archive_cut_short():
    cut = archive_of({"a": BIG, "b": BIG})[:-1_000_000]
    for source, files in [(cut, {}), (SimpleNamespace(read=io.BytesIO(cut).read), {"a": BIG})]:
        with pytest.raises(phz.DamagedArchive):
            phz.unpack(source, "out")
        assert files_under(Path("out")) == files


@needs_symlinks
def test_advice_names_parameters_and_leaves_names_alone(tree):
    Path("a --force").symlink_to("tree/t.csv")
    with pytest.warns(phz.ArchiveWarning, match="^a --force: .*dereference=True packs"):
        phz.pack("a --force", "a.phz")
    with pytest.raises(ValueError, match="stored as t.csv$"):
        phz.pack(["tree/t.csv", "tree/t.csv"], "b.phz")


@needs_symlinks
def test_a_skipped_file_is_a_warning_that_can_be_made_to_stop_the_job(tree):
    (tree / "dangling").symlink_to("absent")
    with pytest.warns(phz.ArchiveWarning, match="dangling") as caught:
        assert phz.pack(tree, "a.phz", dereference=True).incomplete == 1
    assert [(os.path.basename(each.message.path), each.filename) for each in caught] == [
        ("dangling", __file__)
    ]
    with warnings.catch_warnings(), pytest.raises(phz.ArchiveWarning):
        warnings.simplefilter("error", phz.ArchiveWarning)
        phz.pack(tree, "b.phz", dereference=True)
    assert sorted(os.listdir()) == ["a.phz", "tree"]


@unix_only("sockets among its files")
def test_a_socket_is_named_and_leaves_the_report_complete(tree):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("tree/socket")
    with pytest.warns(phz.ArchiveWarning, match="socket"):
        assert phz.pack(tree, "a.phz").incomplete == 0


def test_progress_rises_to_the_total_on_the_callers_thread(tree):
    total = sum(map(len, FILES.values()))
    for job, arguments in [
        (phz.pack, [tree, "a.phz"]),
        (phz.verify, ["a.phz"]),
        (phz.unpack, ["a.phz", "out"]),
    ]:
        calls = []
        job(*arguments, progress=lambda *counts, calls=calls: calls.append((*counts, threading.get_ident())))
        assert calls[0][0] < total and calls[-1][:2] == (total, total)
        assert {call[2] for call in calls} == {threading.get_ident()}


def test_an_exception_from_the_callback_leaves_no_archive(tree):
    with pytest.raises(ZeroDivisionError):
        phz.pack(tree, "a.phz", progress=lambda done, total: done / 0)
    assert os.listdir() == ["tree"]


@pytest.mark.parametrize("by_path", [True, False])
@needs_fifos
def test_two_jobs_on_one_pipe_run_at_once(tree, by_path):
    """If either held the GIL while it waited, neither would end."""
    os.mkfifo("pipe")

    def pack():
        with open("pipe", "wb", buffering=0) as pipe:
            phz.pack(tree, "pipe" if by_path else pipe)

    packing = threading.Thread(target=pack)
    packing.start()
    with open("pipe", "rb") as pipe:
        phz.unpack("pipe" if by_path else pipe, "out")
    packing.join()
    assert files_under(Path("out")) == FILES


@needs_fifos
def test_ctrl_c_stops_a_job_that_would_never_end_and_leaves_no_partial_file():
    os.mkfifo("pipe")
    stopped = threading.Event()

    def send_half_and_interrupt():
        with open("pipe", "wb") as pipe:
            pipe.write(archive_of({"f": BIG}, method="store")[:2_500_000])
            pipe.flush()
            press_ctrl_c()
            stopped.wait()

    threading.Thread(target=send_half_and_interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        phz.unpack("pipe", "out")
    stopped.set()
    assert files_under(Path("out")) == {}


def test_ctrl_c_ends_a_wait_for_a_server(server):
    server.content = archive_of({"f": BIG})
    patient = {"timeout": 10**6}
    archive = phz.Archive(server.url, storage_options=patient)
    stopped = threading.Event()

    def interrupt_and_stall():
        press_ctrl_c()
        stopped.wait()

    server.before_answering = interrupt_and_stall
    for work in [
        lambda: phz.Archive(server.url, storage_options=patient),
        lambda: archive.read("f"),
        lambda: archive.read_many(["f"]),
        lambda: archive.open("f").read(100_000),
    ]:
        with pytest.raises(KeyboardInterrupt):
            work()
    server.before_answering = lambda: None
    stopped.set()
    assert archive.read("f") == BIG


def test_a_panic_is_an_ordinary_exception():
    with pytest.raises(RuntimeError, match="a bug in phz.*provoked"):
        _native.provoke_panic()
