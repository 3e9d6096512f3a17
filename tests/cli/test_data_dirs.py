import pytest
from helpers import pyfront, run, write_tables

from pyfront.io.datadir import DataDir
from pyfront.io.datadir_repair import validate

SPEAKERS = {"s1-b": "s1", "s10-a": "s10", "s1-a": "s1", "s2-a": "s2"}


@pytest.fixture
def data(tmp_path):
    return write_tables(
        tmp_path / "data",
        utt2spk=SPEAKERS,
        text=dict.fromkeys(SPEAKERS, "yes"),
        segments={key: f"r{speaker} 0 1" for key, speaker in SPEAKERS.items()},
        wav_scp={f"r{speaker}": "a.wav" for speaker in SPEAKERS.values()},
        spk2gender=dict.fromkeys(SPEAKERS.values(), "f"),
    )


def test_unsorted_tables_are_read_and_fixed_into_kaldis_order(data):
    assert DataDir.read(data).utterances == ["s1-a", "s1-b", "s10-a", "s2-a"]
    assert "not in byte order" in pyfront("validate-data-dir", data, ok=False).stderr
    pyfront("fix-data-dir", data, env={"LC_ALL": "en_US.UTF-8"})
    pyfront("validate-data-dir", data)
    assert run("sort", "-k2", data / "utt2spk", env={"LC_ALL": "C"}).stdout == (data / "utt2spk").read_text()


def test_duplicate_and_differing_keys_are_shown_then_mended_with_a_backup(data):
    broken = "s1-a yes\ns1-a no\ns1-b yes\ns10-a yes\nstray no\n"
    (data / "text").write_text(broken)
    assert "duplicate keys: s1-a" in pyfront("validate-data-dir", data, ok=False).stderr
    (data / "text").write_text(broken.replace("s1-a no\n", ""))
    assert "lacks s2-a and has unknown stray" in pyfront("validate-data-dir", data, ok=False).stderr
    (data / "text").write_text(broken)
    for _ in range(2):
        pyfront("fix-data-dir", data)
    mended = validate(data, [])
    assert mended["text"] == dict.fromkeys(["s1-a", "s1-b", "s10-a"], "yes") and "rs2" not in mended["wav.scp"]
    assert (data / ".backup/text").read_text() == broken


def test_splitting_and_combining_give_the_whole_back(data, tmp_path):
    assert "only 3 parts" in pyfront("split-data-dir", data, 8).stderr
    assert validate(data / "split3/1", []).utterances == ["s1-a", "s1-b"]
    pyfront("combine-data-dirs", tmp_path / "all", *(data / "split3").iterdir())
    assert validate(tmp_path / "all", []).tables == DataDir.read(data).tables
    (data / "split3/3/text").write_text("s2-a no\n")
    assert "disagrees" in pyfront("combine-data-dirs", tmp_path / "x", data, data / "split3/3", ok=False).stderr


@pytest.mark.parametrize(
    ("options", "count", "expected"),
    [
        (["--first"], [1], ["s1-a"]),
        (["--per-spk", "--last"], [1], ["s1-b", "s10-a", "s2-a"]),
        (["--spk-list=list"], [], ["s1-a", "s1-b"]),
    ],
)
def test_subsets(data, tmp_path, options, count, expected):
    (tmp_path / "list").write_text("s1\n")
    pyfront("subset-data-dir", *options, data, *count, "part", cwd=tmp_path)
    assert validate(tmp_path / "part", []).utterances == expected


def test_a_frame_shift_outlives_a_repair_but_not_its_features(tmp_path):
    tables = {"utt2spk": {"a": "ann"}, "feats.scp": {"a": "old.ark:2"}}
    DataDir(tables, frame_shift=0.03).write(tmp_path)
    pyfront("fix-data-dir", tmp_path)
    assert DataDir.read(tmp_path).frame_shift == 0.03
    DataDir(tables | {"feats.scp": {"a": "new.ark:2"}}).write(tmp_path)
    assert DataDir.read(tmp_path).frame_shift is None


@pytest.mark.parametrize("words", ["--utt-list=a --spk-list=b in", "--first --last in 2", "--per-spk --spk-list=b in"])
def test_a_subset_refuses_an_option_that_it_would_ignore(words, tmp_path):
    said = pyfront("subset-data-dir", *words.split(), tmp_path / "out", ok=False).stderr
    assert "give only one of" in said or "--per-spk needs a COUNT" in said
