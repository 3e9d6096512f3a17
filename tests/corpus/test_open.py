"""The open corpus: its splits, and its downloader against a server of our own on loopback."""

import hashlib
import http.server
import io
import tarfile
import threading
from pathlib import Path

import pytest

from pyfront import PyfrontError, config
from pyfront.corpus import open_speech
from pyfront.corpus.open_sources import OpenSources, Pin
from pyfront.datasets.base import CorpusConfig
from pyfront.settings import build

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
    monkeypatch.setattr("time.sleep", lambda _: None)  # between retries

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            waiting = self.server.answers[self.path]
            answer = waiting.pop(0) if len(waiting) > 1 else waiting[0]
            self.send_response_only(503 if answer == "busy" else 200)
            self.send_header("Content-Length", 500 if answer == "cut" else len(answer))
            self.end_headers()
            self.wfile.write(answer if isinstance(answer, bytes) else answer.encode())

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.answers = {"/archive/c1": [tarball(GOOD)], "/file/a%20b.wav": [NOISE]}
        listing = f"1_ann_0.wav {hashlib.sha256(WORD).hexdigest()}\n".encode()
        pins = {
            "fsdd/recordings": Pin("r", "c1", "recordings", hashlib.sha256(listing).hexdigest()),
            "noise/a.wav": Pin("r", "c2", "a b.wav", hashlib.sha256(NOISE).hexdigest()),
        }
        base = f"http://127.0.0.1:{running.server_port}"
        running.sources = OpenSources(base + "/archive/{commit}", base + "/file/{path}", pins)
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


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("cut", "cannot fetch"),
        (tarball(GOOD)[:100], "damaged"),
        (b"not a tarball", "damaged"),
        (tarball({"top/recordings/1_ann_0.wav": b"other"}), "differs from its pinned copy"),
        (tarball(GOOD | {"top/recordings/../../../escaped": b"x"}), "unsafe path"),
    ],
    ids=["cut", "short", "damaged", "altered", "unsafe"],
)
def test_a_bad_archive_leaves_nothing_behind(server, tmp_path, answer, message):
    server.answers["/archive/c1"] = [answer]
    with pytest.raises(PyfrontError, match=message):
        server.sources.download(tmp_path / "deep/corpus")
    assert files(tmp_path) == []


def test_offline_it_says_what_to_fetch_and_where_to_put_it(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(PyfrontError) as failure:
        server.sources.download(tmp_path)
    for name in server.sources.pins:
        assert server.sources.url(name) in str(failure.value) and str(tmp_path / name) in str(failure.value)


def test_the_pins_fit_the_real_sources_and_the_splits_share_no_recording(shared):
    source = build(CorpusConfig, config.resolve("corpora", "open")).source
    build(OpenSources, source).verify(shared / "corpora")
    splits = {split: open_speech.recipes(shared / "corpora", split, False, True) for split in ("train", "dev", "test")}
    used = [file for recipes in splits.values() for recipe in recipes for file in recipe.files]
    assert len(used) == len(set(used)) == 3000 + 204
    assert sum(len(recipe.words) for recipe in splits["test"]) == 1273
    joined = [recipe for recipe in splits["test"] if recipe.form == "tight"]
    takes = {int(Path(file).stem.split("_")[2]) for recipe in joined for file in recipe.files}
    assert takes == set(range(15))
    an4 = [{recipe.speaker for recipe in recipes if recipe.form == "whole"} for recipes in splits.values()]
    assert sum(map(len, an4)) == len(set.union(*an4))


def test_development_data_hears_neither_set_b_nor_the_tested_part_of_a_noise():
    sets = build(CorpusConfig, config.resolve("corpora", "open")).sets
    assert not set(sets["dev"].noises) & set(sets["test_b"].noises)
    assert sets["train_multi"].noise_span[1] <= sets["dev"].noise_span[0]
    assert all(sets["dev"].noise_span[1] <= sets[f"test_{name}"].noise_span[0] == 0.5 for name in "abc")
