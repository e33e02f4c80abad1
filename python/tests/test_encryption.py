"""Encrypted archives, with keys and files that other programs make."""

import io
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import fsspec
import pandas
import pyrage
import pytest
from support import BIG, FILES, WINDOWS, archive_of, files_under, flipped, in_children, needs_program, new_key

import phz


def run(*command, given=None):
    return subprocess.run(command, input=given, capture_output=True, check=True).stdout


@pytest.fixture
def public():
    """Of the secret key in `key`."""
    return new_key("key")


@pytest.fixture
def encrypted(public):
    Path("a.phz.age").write_bytes(
        pyrage.encrypt(archive_of(FILES), [pyrage.x25519.Recipient.from_str(public)])
    )
    return Path("a.phz.age")


@needs_program("age")
def test_age_reads_what_pack_and_a_writer_encrypt(public, tree, packed):
    Path("team").write_text(f"# all of us\n{public}\n")
    for recipients in (public, [public], Path("team")):
        phz.pack(tree, "a.phz.age", recipients=recipients, overwrite=True)
        assert run("age", "-d", "-i", "key", "a.phz.age") == packed.read_bytes()
        assert run("age", "-d", "-i", "key", given=archive_of(FILES, recipients=recipients)) == archive_of(
            FILES
        )


@needs_program("ssh-keygen")
def test_a_recipient_that_cannot_be_used_is_a_warning_that_can_be_made_to_stop_the_job(public, tree):
    run("ssh-keygen", "-qt", "ecdsa", "-N", "", "-f", "ec")
    Path("team").write_text(Path("ec.pub").read_text() + public)
    for write in [
        lambda: phz.pack(tree / "t.csv", "new.phz.age", recipients=Path("team")),
        lambda: phz.convert(archive_of({}), "new.phz.age", recipients=Path("team")),
        lambda: phz.Writer("new.phz.age", recipients=Path("team")).close(),
    ]:
        with warnings.catch_warnings(), pytest.raises(phz.ArchiveWarning):
            warnings.simplefilter("error", phz.ArchiveWarning)
            write()
        assert not Path("new.phz.age").exists()
        with pytest.warns(phz.ArchiveWarning, match="team.*line 1") as caught:
            write()
        assert [each.filename for each in caught] == [__file__]
        phz.verify("new.phz.age", identity="key")
        os.remove("new.phz.age")


def test_every_source_is_read_with_the_key_and_none_without(encrypted, server):
    server.content = encrypted.read_bytes()
    new_key("other")
    with encrypted.open("rb") as file:
        for source in (encrypted, server.content, file, server.url):
            for identity in ("key", Path("key").read_bytes(), ["other", Path("key")]):
                assert phz.Archive(source, identity=identity).read_many(FILES) == list(FILES.values())
            for identity in (None, "other"):
                with pytest.raises(phz.LockedArchive, match="check the arguments identity"):
                    phz.Archive(source, identity=identity)
    assert phz.verify(encrypted, identity="key").file_bytes == sum(map(len, FILES.values()))
    program = f"import sys; sys.stdout.buffer.write(open({encrypted.name!r}, 'rb').read())"
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as cat:
        phz.unpack(cat.stdout, "out", identity="key")
    assert files_under(Path("out")) == FILES


def test_fsspec_takes_the_key_as_an_option_or_from_the_environment(encrypted, monkeypatch):
    assert fsspec.filesystem("phz", fo="a.phz.age", identity="key").cat_file("big.bin", 5, 9) == BIG[5:9]
    url = "phz://t.csv::a.phz.age"
    assert list(pandas.read_csv(url, storage_options={"phz": {"identity": "key"}})["square"]) == [1, 4, 9]
    monkeypatch.setenv("PHZ_IDENTITY", "key")
    assert list(pandas.read_csv(url)["square"]) == [1, 4, 9]


def test_it_follows_its_user_into_other_processes(encrypted, server):
    server.content = encrypted.read_bytes()
    archives = [phz.Archive(source, identity="key", cache_size=0) for source in (encrypted, server.url)]
    pickled = pickle.dumps(archives)
    assert b"AGE-SECRET" not in pickled
    os.chdir("/")
    assert [archive.read("big.bin") for archive in pickle.loads(pickled)] == [BIG, BIG]
    if not WINDOWS:
        assert (
            in_children(lambda: all(archive.read("big.bin") == BIG for archive in archives), 2) == [True] * 2
        )


def test_a_passphrase_opens_the_archive():
    content = archive_of(FILES, passphrase="correct horse")
    assert phz.Archive(content, passphrase="correct horse").read("big.bin") == BIG
    with pytest.raises(phz.LockedArchive, match="does not open it"):
        phz.Archive(content, passphrase="battery")


@needs_program("ssh-keygen")
def test_a_passphrase_opens_a_locked_key():
    run("ssh-keygen", "-qt", "ed25519", "-a", "1", "-N", "sesame", "-f", "ed")
    content = archive_of(FILES, recipients=Path("ed.pub"))
    assert phz.Archive(content, identity="ed", passphrase="sesame").read("big.bin") == BIG


def test_a_changed_chunk_costs_only_its_file(encrypted):
    archive = phz.Archive(flipped(encrypted.read_bytes(), 500_000), identity="key")
    assert archive.read("t.csv") == FILES["t.csv"]
    with pytest.raises(phz.DamagedArchive, match="encrypted chunk"):
        archive.read("big.bin")


def test_a_slip_never_gives_a_plain_archive_or_shows_a_secret(public, encrypted, tree):
    secret = Path("key").read_text().split()[-1]
    for options in (
        {},
        {"recipients": []},
        {"recipients": ""},
        {"passphrase": ""},
        {"recipients": secret},
        {"recipients": Path("key")},
    ):
        with pytest.raises(ValueError) as by_pack:
            phz.pack(tree, "new.age", **options)
        with pytest.raises(ValueError) as by_writer:
            phz.Writer("new.age", **options)
        assert secret not in f"{by_pack.value}{by_writer.value}"
        assert not Path("new.age").exists()
    with pytest.raises(ValueError, match="both with a passphrase and to keys"):
        phz.pack(tree, io.BytesIO(), recipients=public, passphrase="both")
    with pytest.raises(ValueError, match="in place of a file's name") as raised:
        phz.Archive(encrypted, identity=secret)
    assert secret not in str(raised.value)


def test_a_file_object_that_is_named_age_gets_no_plain_archive(tree):
    for opened in (open("new.age", "wb"), fsspec.open("memory://new.age", "wb")):  # noqa: SIM115
        with opened as file, pytest.raises(ValueError, match="would not be encrypted"):
            phz.pack(tree, file)


def test_fsspec_can_describe_it_without_its_secrets(encrypted):
    fs = fsspec.filesystem("phz", fo="a.phz.age", identity=Path("key").read_bytes(), passphrase="sesame")
    assert "a.phz.age" in fs.to_json(include_password=False)
    assert not {"identity", "passphrase"} & set(fs.to_dict(include_password=False))
