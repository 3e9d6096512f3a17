"""The open corpus: its splits, and its downloader against a server of our own on loopback."""

import hashlib
import http.server
import io
import ssl
import tarfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import run

from pyfront import PyfrontError, config
from pyfront.corpus import download, open_speech
from pyfront.corpus.open_sources import OpenSources, Pin
from pyfront.datasets.base import CorpusConfig

NOISE, WORD = b"noise" * 100, b"word" * 100


def tarball(members):
    output = io.BytesIO()
    with tarfile.open(fileobj=output, mode="w:gz") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(content, str):
                info.type, info.linkname = tarfile.SYMTYPE, content
                tar.addfile(info)
            else:
                info.size = len(content)
                tar.addfile(info, io.BytesIO(content))
    return output.getvalue()


GOOD = {"top/recordings/1_ann_0.wav": WORD, "top/README": b"", "top/recordings/link": "../README"}


@pytest.fixture
def server(monkeypatch):
    """`server.answers[path]` lists what successive requests get; the last answer repeats."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            waiting = self.server.answers[self.path]
            answer = waiting.pop(0) if len(waiting) > 1 else waiting[0]
            self.server.asked += 1
            answer = answer(self.headers) if callable(answer) else answer
            status, headers, answer = answer if isinstance(answer, tuple) else (200, None, answer)
            self.send_response_only(503 if answer == "busy" else status)
            usual = {"Content-Length": 500 if answer == "cut" else len(answer)}
            for header in (usual if headers is None else headers).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer if isinstance(answer, bytes) else answer.encode())

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.asked = 0
        running.answers = {"/archive/c1": [tarball(GOOD)], "/file/a%20b.wav": [NOISE]}
        listing = f"1_ann_0.wav {hashlib.sha256(WORD).hexdigest()}\n".encode()
        pins = {
            "fsdd/recordings": Pin("r", "c1", "recordings", hashlib.sha256(listing).hexdigest()),
            "noise/a.wav": Pin("r", "c2", "a b.wav", hashlib.sha256(NOISE).hexdigest()),
        }
        base = f"http://127.0.0.1:{running.server_port}"
        running.sources = OpenSources(base + "/archive/{commit}", base + "/file/{path}", pins, retry_pause=0)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


def test_a_download_retries_until_it_is_whole_and_is_not_repeated(server, tmp_path):
    server.answers["/file/a%20b.wav"] = ["busy", "cut", b"wrong", NOISE]
    server.sources.download(tmp_path)
    assert files(tmp_path) == ["fsdd/recordings/1_ann_0.wav", "noise/a.wav"]
    server.answers.clear()
    server.sources.download(tmp_path)
    server.sources.verify(tmp_path)
    (tmp_path / "noise/a.wav").write_bytes(b"edited")
    with pytest.raises(PyfrontError, match="differs from its pinned copy"):
        server.sources.verify(tmp_path)


def test_it_waits_as_long_as_it_is_told_and_retries_an_archive_that_was_cut_off(server, tmp_path, monkeypatch):
    waits, whole = [], tarball(GOOD)
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append, time=lambda: 0))
    later = [(429, {"Retry-After": when}, b"") for when in ("17", "Thu, 01 Jan 1970 00:00:40 GMT")]
    server.answers["/archive/c1"] = [*later, (200, {}, whole[:-20]), (200, {}, whole)]
    server.sources.download(tmp_path)
    assert waits == [17, 40, 0]


@pytest.mark.parametrize(("status", "headers", "message"), [(404, {}, "404"), (503, {"Retry-After": "9000"}, "9000 s")])
def test_it_does_not_ask_again_in_vain(server, tmp_path, status, headers, message):
    server.answers["/archive/c1"] = [(status, headers, b"")]
    with pytest.raises(PyfrontError, match=message):
        server.sources.download(tmp_path)
    assert server.asked == 1


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("cut", "closed early"),
        (b"not a tarball", "damaged"),
        (tarball({"top/recordings/1_ann_0.wav": b"other"}), "differs from its pinned copy"),
        (tarball(GOOD | {"top/recordings/../../../escaped": b"x"}), "unsafe path"),
    ],
    ids=["cut", "damaged", "altered", "unsafe"],
)
def test_a_bad_archive_leaves_nothing_behind(server, tmp_path, answer, message):
    server.answers["/archive/c1"] = [answer]
    with pytest.raises(PyfrontError, match=message):
        server.sources.download(tmp_path / "deep/corpus")
    assert files(tmp_path) == []


def test_a_rate_limit_that_names_no_wait_gets_minutes(server, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append, time=lambda: 5000))
    used_up = {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": "100", "Date": "Thu, 01 Jan 1970 00:00:10 GMT"}
    server.answers["/file/a%20b.wav"] = [(429, {}, b""), (429, {}, b""), (403, used_up, b""), NOISE]
    server.sources.download(tmp_path)
    assert waits == [60, 120, 90]


def test_a_download_goes_on_where_it_was_cut_off_also_in_a_later_run(server, tmp_path):
    asked = []

    def fifty_bytes(headers):
        asked.append((headers["Range"], headers["If-Range"]))
        start = int((headers["Range"] or "bytes=0-")[6:-1])
        about = {"Content-Length": 500 - start, "Content-Range": f"bytes {start}-499/500", "ETag": '"v1"'}
        return 206 if start else 200, about | {"Accept-Ranges": "bytes"}, NOISE[start : start + 50]

    server.answers["/file/a%20b.wav"] = [*[fifty_bytes] * 6, "busy"]
    with pytest.raises(PyfrontError, match="503"):
        server.sources.download(tmp_path)
    server.answers["/file/a%20b.wav"] = [fifty_bytes]
    server.sources.download(tmp_path)
    assert files(tmp_path) == ["fsdd/recordings/1_ann_0.wav", "noise/a.wav"] and asked[1] == ("bytes=50-", '"v1"')
    assert [start for start, _ in asked] == [None, *(f"bytes={start}-" for start in range(50, 500, 50))]


def test_a_missing_certificate_store_is_named(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    subject = "-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, "-keyout", key, "-out", certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    for name, value in (("SSL_CERT_FILE", tmp_path / "none"), ("SSL_CERT_DIR", tmp_path / "none"), ("no_proxy", "*")):
        monkeypatch.setenv(name, str(value))
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as running:
        running.socket = context.wrap_socket(running.socket, server_side=True)
        threading.Thread(target=running.handle_request, daemon=True).start()
        with pytest.raises(PyfrontError, match="has no certificate store"):
            download.fetch(f"https://127.0.0.1:{running.server_port}/a", tmp_path / "a")


def test_offline_it_says_what_to_fetch_and_where_to_put_it(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(PyfrontError) as failure:
        server.sources.download(tmp_path)
    for name in server.sources.pins:
        assert server.sources.url(name) in str(failure.value) and str(tmp_path / name) in str(failure.value)


def test_the_pins_fit_the_real_sources_and_the_splits_share_no_recording(shared):
    source = config.build(CorpusConfig, config.resolve("corpora", "open")).source
    config.build(OpenSources, source).verify(shared / "corpora")
    splits = {split: open_speech.recipes(shared / "corpora", split, False, True) for split in ("train", "dev", "test")}
    used = [file for recipes in splits.values() for recipe in recipes for file in recipe.files]
    assert len(used) == len(set(used)) == 3000 + 204
    assert sum(len(recipe.words) for recipe in splits["test"]) == 1273
    takes = {int(Path(file).stem.split("_")[2]) for recipe in splits["test"] if recipe.joined for file in recipe.files}
    assert takes == set(range(15))
    an4 = [{recipe.speaker for recipe in recipes if not recipe.joined} for recipes in splits.values()]
    assert sum(map(len, an4)) == len(set.union(*an4))


def test_development_data_hears_neither_set_b_nor_the_tested_part_of_a_noise():
    sets = config.build(CorpusConfig, config.resolve("corpora", "open")).sets
    assert not set(sets["dev"].noises) & set(sets["test_b"].noises)
    assert sets["train_multi"].noise_span[1] <= sets["dev"].noise_span[0]
    assert all(sets["dev"].noise_span[1] <= sets[f"test_{name}"].noise_span[0] == 0.5 for name in "abc")
