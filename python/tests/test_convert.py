"""convert, beside the standard library's zipfile and tarfile."""

import io
import os
import shutil
import tarfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import FILES, archive_of, needs_fifos, needs_modes, new_key

import phz

SMALL = {name: content for name, content in FILES.items() if name != "big.bin"}


def files_in(source, **keys):
    archive = phz.Archive(source, **keys)
    return {entry.name: archive.read(entry) for entry in archive.infolist() if entry.is_file()}


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_it_reads_and_writes_what_the_standard_library_does(tree, kind):
    (tree / "big.bin").unlink()
    made = shutil.make_archive("a", kind, tree)
    assert phz.convert(made, "a.phz").file_bytes == sum(map(len, SMALL.values()))
    assert files_in("a.phz") == SMALL
    Path(made).unlink()
    phz.convert(archive_of(SMALL), made)
    assert zipfile.is_zipfile(made) if kind == "zip" else tarfile.is_tarfile(made)
    phz.convert(made, "b.phz")
    assert files_in("b.phz") == SMALL


def test_any_source_goes_to_any_target(server):
    server.content = content = archive_of(SMALL)
    for source in [content, server.url, phz.Archive(content), SimpleNamespace(read=io.BytesIO(content).read)]:
        out = io.BytesIO()
        phz.convert(source, out, to="zip")
        assert {name: zipfile.ZipFile(out).read(name) for name in SMALL} == SMALL
    with open("a.TGZ", "wb") as named:
        phz.convert(content, named)
    with tarfile.open("a.TGZ", "r:gz") as tar:
        assert tar.extractfile("t.csv").read() == FILES["t.csv"]


def test_settings_are_kept_unless_they_are_given():
    def converted(source, **options):
        out = io.BytesIO()
        phz.convert(source, out, **{"to": "phz"} | options)
        return out.getvalue()

    plain, lz = archive_of(SMALL), archive_of(SMALL, method="lz")
    assert converted(lz) == converted(plain, method="lz") != converted(plain)
    tuned = converted(plain, method="lz", level=2, block_size=65536)
    assert (
        tuned == converted(tuned) == converted(tuned, method="lz") == converted(lz, level=2, block_size=65536)
    )
    assert converted(lz, method="huffman") == converted(plain)
    assert len(converted(plain, to="tar.gz", level=1)) > len(converted(plain, to="tar.gz", level=9))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"source": "absent"}, FileNotFoundError, "absent"),
        ({"source": "tree"}, IsADirectoryError, "tree"),
        ({"source": "tree/t.csv"}, phz.DamagedArchive, "t.csv: not a phz, tar or zip"),
        ({"target": "a.rar"}, ValueError, "tar.gz.*`to`"),
        ({"target": io.BytesIO()}, ValueError, "`to`"),
        ({"to": "rar"}, ValueError, "`to`"),
        ({"target": "tree/t.csv", "to": "zip"}, FileExistsError, "overwrite=True"),
        ({"target": "./a.phz", "overwrite": True}, ValueError, "both the source and the target"),
        ({"target": "b.zip.age"}, ValueError, "would not be encrypted"),
        ({"method": "lz"}, ValueError, "target that is phz"),
        ({"target": "b.phz", "level": 99}, ValueError, "1 to 22"),
        ({"level": 10}, ValueError, "1 to 9"),
        ({"max_size": 10}, ValueError, "max_size"),
        ({"recipients": [], "no_encrypt": True}, ValueError, "contradict"),
        ({"identity": "key", "passphrase": "whose"}, ValueError, "the key's or the target's"),
    ],
)
def test_a_bad_argument_is_explained_and_writes_nothing(packed, arguments, error, words):
    with pytest.raises(error, match=words):
        phz.convert(**{"source": packed, "target": "b.zip"} | arguments)
    assert sorted(os.listdir()) == ["a.phz", "tree"]


@needs_modes
def test_a_private_source_gives_a_private_target():
    Path("a.phz").write_bytes(archive_of(SMALL))
    os.chmod("a.phz", 0o600)
    with open("a.phz", "rb") as file:
        for source in ["a.phz", file, phz.Archive("a.phz")]:
            phz.convert(source, "a.tar")
            assert os.stat("a.tar").st_mode & 0o777 == 0o600
            os.remove("a.tar")


@needs_fifos
def test_what_the_target_cannot_hold_is_a_warning():
    Path("tree").mkdir()
    os.mkfifo("tree/fifo")
    Path("tree/f").write_bytes(b"kept")
    phz.pack("tree", "a.phz", mtime=0)
    with pytest.warns(phz.ArchiveWarning, match="fifo"):
        assert phz.convert("a.phz", "a.zip").incomplete == 1


def test_an_encrypted_source_is_made_plain_only_when_told():
    public = new_key("key")
    phz.convert(archive_of(SMALL), "a.zip.age", recipients=public)
    with pytest.raises(ValueError, match="no_encrypt=True") as refusal:
        phz.convert("a.zip.age", "a.phz", identity="key")
    assert "--" not in str(refusal.value)
    phz.convert("a.zip.age", "a.phz", identity="key", no_encrypt=True)
    assert files_in("a.phz") == SMALL
    phz.convert("a.phz", "b.phz", passphrase="correct horse")
    with pytest.raises(phz.LockedArchive):
        phz.Archive("b.phz")
    phz.convert("b.phz", "c.phz.age", passphrase="correct horse", recipients=public)
    assert files_in("c.phz.age", identity="key") == SMALL


def test_the_names_of_a_zip_file_are_read_in_the_encoding_that_is_given():
    name = "\u8868.txt"
    made = io.BytesIO()
    with zipfile.ZipFile(made, "w") as archive:
        archive.writestr("??.txt", b"table")
    content = made.getvalue().replace(b"??.txt", name.encode("cp932"))
    phz.convert(content, "a.phz", encoding="shift_jis")
    assert files_in("a.phz") == {name: b"table"}
    with pytest.raises(ValueError, match="not an encoding"):
        phz.convert(content, "b.phz", encoding="runic")
