"""Audio is read whole, or not at all."""

import gzip
import io
import os
import shutil
import struct
import subprocess
import sys

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import pyfront, run, vowel, write_wav

from pyfront import PyfrontError
from pyfront.errors import BadAudioError
from pyfront.io.audio import read_audio, read_audio_file
from pyfront.io.channel import channel_of
from pyfront.io.sound import Sound
from pyfront.io.specifiers import absolute_entry

SOUND = vowel(3)
WITH_A_LENGTH = ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "FLAC", "NIST", "AVR", "MAT5", "SVX", "VOC"]
FORMS = [{"format": name, "subtype": "PCM_16"} for name in WITH_A_LENGTH]
FORMS += [{"format": "WAV", "endian": "BIG"}, {"format": "WAV", "subtype": "GSM610"}, {"format": "MP3"}]
FORMS += [{"format": "OGG", "subtype": name} for name in ("VORBIS", "OPUS")]


def encoded(sound=SOUND, **form):
    output = io.BytesIO()
    soundfile.write(output, sound / 32768, 8000, **form)
    return output.getvalue()


@pytest.fixture(params=[read_audio_file, read_audio])  # the second takes a short file from memory
def read(tmp_path, request):
    reader = request.param

    def read(data, name="sound"):
        (tmp_path / name).write_bytes(data)
        return reader(str(tmp_path / name)).samples[:, 0]

    return read


@pytest.fixture
def ffmpeg(tmp_path, has_ffmpeg):

    def convert(*options, to="-"):
        command = ["ffmpeg", "-v", "error", "-i", write_wav(tmp_path / "in.wav", SOUND), *options, to]
        output = subprocess.run(command, capture_output=True, check=True, cwd=tmp_path).stdout
        return output if to == "-" else (tmp_path / to).read_bytes()

    return convert


@pytest.mark.parametrize("form", FORMS, ids=lambda form: "-".join(form.values()))
def test_a_whole_file_is_read_and_one_that_is_cut_off_is_not(read, form, capsys):
    data = encoded(**form)
    assert 0 <= len(read(data)) - len(SOUND) <= 320 and not capsys.readouterr().err  # GSM fills its last block
    for kept in (len(data) // 2, len(data) - 100):
        with pytest.raises(PyfrontError, match="cut off"):
            read(data[:kept])


@pytest.mark.parametrize("form", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_sound_past_the_header_s_length_is_read_with_a_warning(read, form, subtype, capsys):
    short, whole = (encoded(SOUND[:count], format=form, subtype=subtype) for count in (4000, None))
    np.testing.assert_array_equal(read(short + whole[len(short) :]), SOUND)
    assert "its header claims" in capsys.readouterr().err


def test_so_is_that_of_a_flac_file(read, capsys):
    data = encoded(format="FLAC")
    np.testing.assert_array_equal(read(data[:22] + struct.pack(">I", 4096) + data[26:]), SOUND)
    assert "claims 4096 samples" in capsys.readouterr().err


@pytest.mark.parametrize("form", ["WAV", "FLAC"])
@pytest.mark.parametrize("tail", [b"LIST" + struct.pack("<I", 60) + b"x" * 60, b"TAG".ljust(128), bytes(500)])
def test_tags_and_padding_are_not_taken_for_sound(read, form, tail, capsys):
    np.testing.assert_array_equal(read(encoded(format=form) + tail), SOUND)
    assert not capsys.readouterr().err


def test_joined_files_are_read_whole_or_refused(read):
    assert len(read(2 * encoded(format="OGG"))) == 2 * len(SOUND)
    assert 0 <= len(read(2 * encoded(format="MP3"))) - 2 * len(SOUND) < 4000
    with pytest.raises(PyfrontError, match="joined"):
        read(2 * encoded(format="WAV"))


def test_an_mp3_of_variable_rate_without_its_header_is_read_to_the_end(read):
    loud_then_quiet = np.concatenate([8000 * np.random.RandomState(0).randn(4000), np.zeros(20000)])
    data = encoded(loud_then_quiet, format="MP3", bitrate_mode="VARIABLE", compression_level=0.1)
    bare = data[data.index(data[:2], 200) :]
    assert b"Xing" not in bare and len(soundfile.read(io.BytesIO(bare))[0]) < 16000
    assert 0 <= len(read(bare)) - 24000 < 2000


@pytest.mark.parametrize("rate", [16000, 48000])
def test_mpeg_layer_two_is_checked_too(read, ffmpeg, rate):
    data = ffmpeg("-ar", str(rate), "-f", "mp2")
    assert len(read(data)) == pytest.approx(3 * rate, abs=2400)
    with pytest.raises(PyfrontError, match="cut off"):
        read(data[:-100])


@pytest.mark.parametrize("container", ["flac", "wav", "au", "aiff", "w64", "caf"])
def test_what_was_written_to_a_pipe_is_read(read, ffmpeg, container):
    np.testing.assert_array_equal(read(ffmpeg("-f", container))[: len(SOUND)], SOUND)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.m4a", ["-movflags", "faststart"]), ("a.webm", []), ("a.aac", []), ("a.wav", ["-c:a", "libmp3lame"])],
)
def test_other_formats_go_through_ffmpeg_or_say_that_they_need_it(read, ffmpeg, name, options, monkeypatch):
    data = ffmpeg("-ar", "8000", *options, to=name)
    heard = read(data, "renamed.wav")
    assert len(heard) / (6 if name == "a.webm" else 1) == pytest.approx(len(SOUND), abs=2100)  # Opus is at 48 kHz
    assert heard.std() == pytest.approx(SOUND.std(), rel=0.2)
    with pytest.raises(PyfrontError, match="cut off"):
        read(data[:-700])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(PyfrontError, match=r"(M4A|Matroska|AAC|WAV) file .*`ffmpeg -i \S+sound out.wav`"):
        read(data)


@pytest.mark.parametrize(
    ("data", "name", "kind"),
    [
        (b"version https://git-lfs.github.com/spec/v1\nsize 4\n", "a.raw", "Git LFS pointer"),
        (b"\n<!DOCTYPE html><p>Not found", "a.wav", "web page"),
        (b"PK\3\4" + bytes(60), "a.wav", "zip archive"),
        (b"utt1 one two\n", "a.wav", "text"),
    ],
)
def test_what_is_not_audio_is_named(read, data, name, kind):
    with pytest.raises(PyfrontError, match=f"not audio, but .*{kind}"):
        read(data, name)


def test_compressed_audio_espnet_s_archives_and_the_home_folder(read, tmp_path, monkeypatch):
    np.testing.assert_array_equal(read(gzip.compress(encoded(format="WAV"))), SOUND)
    with pytest.raises(BadAudioError, match="cut off"):  # so that --skip-bad can skip it
        read(gzip.compress(encoded(format="WAV"))[:-9])
    sounds = {key: (SOUND.astype(np.int16), 8000) for key in "ab"}
    kaldiio.save_ark(
        str(tmp_path / "a.ark"),
        sounds,
        str(tmp_path / "a.scp"),
        write_function="soundfile",
        write_kwargs={"format": "flac"},
    )
    np.testing.assert_array_equal(read_audio((tmp_path / "a.scp").read_text().split()[-1]).samples[:, 0], SOUND)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert absolute_entry("~/a.ark:7", None) == f"{tmp_path}/a.ark:7"


@pytest.mark.parametrize(("gain", "expected"), [(1 / 32768, 1 / 32768), (32768, 1), (1, 1), (0, 0)])
def test_a_file_of_floats_is_on_the_16_bit_scale_only_if_it_is_that_loud(read, gain, expected):
    np.testing.assert_allclose(read(encoded(gain * SOUND, format="WAV", subtype="FLOAT")), expected * SOUND, rtol=1e-6)


@pytest.mark.parametrize("container", ["wav", "aiff", "flac", "ogg", "adts"])
def test_a_tag_may_stand_before_any_format(read, ffmpeg, container):
    data, tag = ffmpeg("-f", container, to="plain"), b"ID3\4\0\0\0\0\x40\0" + bytes(0x2000)
    for tags in (tag, 2 * tag + bytes(9)):
        np.testing.assert_array_equal(read(tags + data), read(data))


@pytest.mark.parametrize("seconds", [0.3, 0.5, 0.9])
def test_a_short_mp3_without_a_count_of_its_frames_is_as_long_as_ffmpeg_finds_it(read, ffmpeg, tmp_path, seconds):
    (tmp_path / "a.mp3").write_bytes(
        data := ffmpeg("-t", str(seconds), "-q:a", "4", "-af", "afade=out:d=1", "-f", "mp3")
    )
    theirs = run("ffmpeg", "-i", tmp_path / "a.mp3", "-f", "s16le", "-", text=False).stdout
    assert 0 <= len(theirs) // 2 - len(read(data)) <= 1105  # the codec's delay


@pytest.mark.parametrize("length", [0xFFFFFFFE, 0xFFFFFFDB, 0x7FFFFFFE, 0x7FFFFFD3, 0x80000024])
def test_any_length_near_the_field_s_limit_means_a_stream(read, length):
    data = encoded(format="WAV")
    np.testing.assert_array_equal(read(data[:40] + struct.pack("<I", length) + data[44:]), read(data))


def test_of_several_tracks_the_default_one_is_read(read, ffmpeg, capsys):
    tracks = "-map", "0", "-map", "0", "-filter:a:0", "volume=0", "-disposition:0", "0", "-disposition:1", "default"
    assert read(ffmpeg(*tracks, to="a.mka")).std() == pytest.approx(SOUND.std(), rel=0.2)
    assert "2 audio tracks" in capsys.readouterr().err


def test_ffmpeg_is_judged_by_what_it_decodes_and_not_by_its_remarks(read, ffmpeg, tmp_path, monkeypatch):
    data, real, wrapper = ffmpeg(to="a.webm"), shutil.which("ffmpeg"), tmp_path / "bin/ffmpeg"
    wrapper.parent.mkdir()
    wrapper.touch(0o755)
    monkeypatch.setenv("PATH", f"{wrapper.parent}:{os.environ['PATH']}")
    wrapper.write_text(f'#!/bin/sh\necho "[opus @ 0x1] Error parsing Opus packet header." >&2\nexec {real} "$@"\n')
    assert len(read(data)) == pytest.approx(6 * len(SOUND), abs=2000)
    wrapper.write_text(f'#!/bin/sh\nexec {real} -v quiet -t 2 "$@"\n')
    with pytest.raises(PyfrontError, match=r"it holds [12]\.\d+ of 3\.0"):
        read(data)


def test_headerless_audio_needs_its_form_stated(tmp_path):
    soundfile.write(file := tmp_path / "a.raw", SOUND / 32768, 8000, "ULAW")
    features = "compute-feats", "--config=mfcc", "scp:-", f"ark:{tmp_path}/ark"
    assert "--raw-rate" in pyfront(*features, input=f"a {file}\n", ok=False).stderr
    entry = f"{sys.executable} -m pyfront raw-to-wav --encoding mulaw --rate 8000 {file} |"
    assert pyfront(*features, input=f"a {entry}\n").stderr == ""
    np.testing.assert_allclose(read_audio(entry).samples[:, 0], SOUND, rtol=0.07, atol=16)


@pytest.mark.parametrize("chosen", [None, 0])
def test_a_live_channel_whose_sound_comes_late_is_noticed(chosen, capsys):
    blocks = [np.zeros((8000, 2))] * 30 + [np.outer(SOUND, [0, 1])]
    heard = np.concatenate(list(channel_of(Sound(8000, 2, None, lambda: iter(blocks)), chosen, "-").blocks))
    np.testing.assert_array_equal(heard, np.concatenate(blocks)[:, 1 if chosen is None else 0])
    assert "channel 0 is silent, and channel 1 is not" in capsys.readouterr().err
