"""Every kind of manifest, and LibriSpeech's layout, gives the same data dir."""

import csv
import gzip
import json

import numpy as np
import pytest
import soundfile
from helpers import command, vowel, write_wav

import pyfront
from pyfront import PyfrontError
from pyfront.corpus.manifests import read_manifest
from pyfront.io.utterances import AudioOptions, UtteranceReader

TEXTS = ['"Hello," she said', "it's 5, or 6", "plain words", "naïve café", "one", "two more"]
KEYS = [f"{10 + n}-7-000{n}" for n in range(len(TEXTS))]
SOUNDS = [vowel(0.2 + 0.05 * n, seed=n).astype(int) for n in range(len(TEXTS))]
ROWS = list(zip(KEYS, TEXTS, SOUNDS))


def json_lines(path, rows):
    text = "".join(json.dumps(row) + "\n" for row in rows).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)


def librispeech(home):
    for key, text, sound in ROWS:
        write_wav(home / f"LibriSpeech/test-other/{key[:2]}/7/{key}.flac", sound)
        (home / f"LibriSpeech/test-other/{key[:2]}/7/{key[:4]}.trans.txt").write_text(f"{key} {text}\n")


def nemo(home):
    rows = [
        {
            "audio_filepath": str(write_wav(home / f"{key}.wav", sound)),
            "duration": 0.1,
            "text": text,
            "speaker": int(key[:2]),
        }
        for key, text, sound in ROWS
    ]
    json_lines(home / "test_manifest.json", rows)


def joined(home):
    """Each utterance's start and duration in one long recording."""
    write_wav(home / "long.wav", np.concatenate(SOUNDS))
    durations = [len(sound) / 8000 for sound in SOUNDS]
    return list(zip(np.cumsum([0, *durations]).tolist(), durations))


def nemo_with_offsets(home):
    rows = [
        {"audio_filepath": "long.wav", "offset": start, "duration": duration, "text": text, "speaker": key[:2]}
        for (key, text, _), (start, duration) in zip(ROWS, joined(home))
    ]
    json_lines(home / "manifest.jsonl", rows)


def lhotse_parts(home):
    times, source = joined(home), {"type": "file", "channels": [0], "source": str(home / "long.wav")}
    supervisions = [
        {
            "id": key,
            "recording_id": "r",
            "start": start,
            "duration": duration,
            "channel": 0,
            "text": text,
            "speaker": key[:2],
        }
        for (key, text, _), (start, duration) in zip(ROWS, times)
    ]
    return {"id": "r", "sources": [source], "sampling_rate": 8000, "duration": sum(times[-1])}, supervisions


def lhotse(home):
    recording, supervisions = lhotse_parts(home)
    json_lines(home / "libri_recordings_test-other.jsonl.gz", [recording])
    json_lines(home / "libri_supervisions_test-other.jsonl.gz", supervisions)


def cuts(home):
    recording, supervisions = lhotse_parts(home)
    rows = [
        {
            "id": "c",
            "start": one["start"] / 2,
            "duration": 9,
            "supervisions": [one | {"start": one["start"] / 2}],
            "recording": recording,
        }
        for one in supervisions
    ]
    json_lines(home / "cuts_test.jsonl.gz", rows)


def common_voice(home):
    lines = ["client_id\tpath\tsentence_id\tsentence\tup_votes\n"]
    for key, text, sound in ROWS:
        write_wav(home / f"clips/{key}.wav", sound)
        lines.append(f"{key[:2]}\t{key}.wav\tabc\t{text}\t2\n")
    for name in ("test", "validated", "invalidated", "other"):
        (home / f"{name}.tsv").write_text("".join(lines[: None if name == "test" else 2]))


def audio_folder(home):
    rows = [
        (write_wav(home / f"test/a b/{key}.wav", sound).relative_to(home / "test"), text, key[:2])
        for key, text, sound in ROWS
    ]
    with open(home / "test/metadata.csv", "w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([("file_name", "transcription", "speaker_id"), *rows])


@pytest.mark.parametrize("write", [librispeech, nemo, nemo_with_offsets, lhotse, cuts, common_voice, audio_folder])
def test_each_kind_gives_the_recogniser_the_same_audio_and_the_same_counts(write, tmp_path):
    write(tmp_path)
    answers = {(sound / 32768).astype("float32").tobytes(): text for _, text, sound in ROWS}
    answers[(SOUNDS[2] / 32768).astype("float32").tobytes()] = "plane"
    row = pyfront.evaluate(lambda samples, rate: answers[samples.tobytes()], tmp_path, normalize="basic", nj=1)[-1]
    assert [row[name] for name in ("words", "sub", "del", "ins")] == [15, 1, 1, 0]
    assert row["wer_low"] is not None  # which needs the six speakers


def test_ids_get_their_speakers_as_prefixes_if_kaldi_s_order_needs_that(tmp_path, capsys):
    for name in "abc":
        write_wav(tmp_path / f"{name}.wav", vowel())
    (tmp_path / "m.csv").write_text("path;text;speaker\na.wav;x;Zoe Ng\nb.wav;y;Al\nc.wav;;Zoe Ng\n")
    data = read_manifest(tmp_path / "m.csv")
    assert data["text"] == {"Zoe_Ng-a": "x", "Al-b": "y", "Zoe_Ng-c": ""}
    data.write(tmp_path / "data")
    command(capsys, "validate-data-dir", "--no-feats", tmp_path / "data")


def test_lhotse_s_channel_is_the_one_that_is_read(tmp_path):
    soundfile.write(tmp_path / "two.wav", np.c_[SOUNDS[0], -SOUNDS[0]] / 32768, 8000)
    recording = {"id": "r", "sources": [{"type": "file", "channels": [0, 1], "source": "two.wav"}], "duration": 0.2}
    json_lines(tmp_path / "recordings.jsonl", [recording])
    json_lines(
        tmp_path / "supervisions.jsonl",
        [{"id": "a", "recording_id": "r", "start": 0, "duration": 0.2, "channel": 1, "text": "x"}],
    )
    [source] = read_manifest(tmp_path / "supervisions.jsonl").sources()
    assert (UtteranceReader(8000, AudioOptions()).read(source) == -SOUNDS[0]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path,text\ngone.wav,x\n", "line 2: gone.wav: no such file"),
        ("path,text\na.wav,x\na.wav,y\n", "two utterances have the id a"),
        ("path,text,offset\na.wav,x,0:01\n", "line 2: offset must be a number of seconds"),
        ("path,text\ntouch b |,x\n", "no such file"),
        ('{"audio_filepath": "a.wav"}\n', "line 1: no column holds the words"),
        ('{"id": "c", "tracks": []}\n', "a mixed cut"),
        ('{"id": "s", "recording_id": "r", "start": 0, "duration": 1, "text": "x"}\n', "its recording is neither"),
        ("path,text\n", "lists no utterances"),
    ],
)
def test_a_bad_manifest_gets_an_error_that_names_the_cause(text, cause, tmp_path):
    write_wav(tmp_path / "a.wav", vowel())
    (tmp_path / "m").write_text(text)
    with pytest.raises(PyfrontError, match=cause):
        read_manifest(tmp_path / "m")


def test_compute_wer_takes_cuts_as_references(tmp_path, capsys):
    cuts(tmp_path)
    (tmp_path / "hyp").write_text("".join(f"{key} {text}\n" for key, text, _ in ROWS))
    assert command(capsys, "compute-wer", tmp_path / "cuts_test.jsonl.gz", tmp_path / "hyp").out.startswith(
        "%WER 0.00 [ 0 / 14"
    )


def test_columns_may_be_named_in_words(tmp_path):
    (tmp_path / "test.csv").write_text("File Name,Transcript,Speaker ID\nann-1.wav,go,ann\n")
    assert read_manifest(tmp_path / "test.csv", must_exist=False).tables["utt2spk"] == {"ann-1": "ann"}
