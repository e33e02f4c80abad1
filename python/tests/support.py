"""Sample data, a web server and child processes for the tests."""

import io
import multiprocessing
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import threading
import zlib
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pyrage
import pytest

import phz

PROJECT = Path(__file__).resolve().parents[2]
WINDOWS = sys.platform == "win32"


def unix_only(what):
    return pytest.mark.skipif(WINDOWS, reason=f"NOT TESTED: Windows has no {what}")


def makes_symlinks():
    """On Windows that is a privilege. Wine reports success and makes nothing."""
    with tempfile.TemporaryDirectory() as directory:
        link = os.path.join(directory, "link")
        with suppress(OSError):
            os.symlink("target", link)
        return os.path.islink(link)


def needs_program(name):
    """Only on Windows may it be missing."""
    return pytest.mark.skipif(WINDOWS and not shutil.which(name), reason=f"NOT TESTED: there is no {name}")


needs_fork = unix_only("fork")
needs_fifos = unix_only("FIFOs")
needs_modes = unix_only("permission bits")
needs_symlinks = pytest.mark.skipif(
    WINDOWS and not makes_symlinks(), reason="NOT TESTED: symbolic links cannot be made"
)


def press_ctrl_c():
    # On Windows, os.kill would end the process.
    if WINDOWS:
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def text(size, seed=0):
    return bytes(random.Random(seed).choices(b"etaoin shrdlu\n", k=size))


BIG = text(300_000) * 11
FILES = {
    "big.bin": BIG,
    "caf\u00e9 [1].txt": "th\u00e9\r\nvert\n".encode(),
    "cats/1.jpg": text(1000, 1),
    "cats/2.jpg": text(70_000, 2),
    "cats/old/3.jpg": text(10, 3),
    "empty": b"",
    "t.csv": b"n,square\n1,1\n2,4\n3,9\n",
}
MANY = {f"d{nth // 500}/{nth:05}": text(20 + nth % 300, nth) for nth in range(4000)}


def new_key(path):
    """Writes a file as age-keygen does, and returns the public key."""
    key = pyrage.x25519.Identity.generate()
    Path(path).write_text(f"# public key: {key.to_public()}\n{key}\n")
    return str(key.to_public())


def archive_of(files, **options):
    out = io.BytesIO()
    with phz.Writer(out, **options) as writer:
        for name, content in files.items():
            writer.writestr(name, content)
    return out.getvalue()


class Seeking(io.BytesIO):
    """Has a `read` of its own, and so is read by seeking like any file object."""

    def read(self, count=-1):
        return super().read(count)


def files_under(directory):
    return {
        path.relative_to(directory).as_posix(): path.read_bytes()
        for path in directory.rglob("*")
        if path.is_file()
    }


def flipped(archive, at):
    return archive[:at] + bytes([archive[at] ^ 1]) + archive[at + 1 :]


def in_children(work, count=1):
    """What `work` returns or raises in each of some forked processes, which run at once."""
    context = multiprocessing.get_context("fork")
    results = context.Queue()

    def report():
        try:
            results.put(work())
        except Exception as error:  # noqa: BLE001
            results.put(error)

    children = [context.Process(target=report) for _ in range(count)]
    for child in children:
        child.start()
    try:
        return [results.get(timeout=120) for _ in children]
    finally:
        for child in children:
            child.kill()
            child.join()


class Server(ThreadingHTTPServer):
    """Serves `content` as /a.phz, by ranges, on connections that stay open."""

    def __init__(self, content):
        super().__init__(("127.0.0.1", 0), Handler)
        self.content = content
        self.url = f"http://127.0.0.1:{self.server_port}/a.phz"
        self.requests = []
        self.sent = 0
        self.before_answering = lambda: None
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, request, client_address):
        """Clients hang up when they are interrupted."""


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *args):
        pass

    def do_HEAD(self):
        self.send_head()

    def do_GET(self):
        body = self.send_head()
        self.server.sent += len(body)
        self.wfile.write(body)

    def send_head(self):
        self.server.requests.append(self.headers)
        self.server.before_answering()
        body = self.server.content
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not self.path.startswith("/a.phz"):
            self.send_response(404)
            body = b""
        elif asked:
            first, last = int(asked[1]), min(int(asked[2]), len(body) - 1)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(body)}")
            body = body[first : last + 1]
        else:
            self.send_response(200)
        self.send_header("ETag", f'"{zlib.crc32(self.server.content)}"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body
