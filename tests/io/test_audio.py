import os
import struct
import threading
from contextlib import suppress

import numpy as np
import pytest
from helpers import vowel, write_wav
from hypothesis import given
from hypothesis import strategies as st

from pyfront import PyfrontError
from pyfront.io.audio import encode_wav, read_audio
from pyfront.io.segments import Source, parse_segment
from pyfront.io.utterances import AudioOptions, UtteranceReader

SOUND = vowel()


def read(entry, *span, **options):
    return UtteranceReader(8000, AudioOptions(**options)).read(Source("utt", str(entry), *span))


@pytest.mark.parametrize(
    ("form", "subtype", "step"),
    [
        *(("WAV", subtype, 0) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("WAV", subtype, 256) for subtype in ("PCM_U8", "ULAW", "ALAW")),
        *((form, "PCM_16", 0) for form in ("WAVEX", "FLAC", "NIST")),
    ],
)
def test_a_format_is_known_by_its_content(tmp_path, form, subtype, step):
    path = write_wav(tmp_path / "misleading name é.raw", SOUND, format=form, subtype=subtype)
    np.testing.assert_allclose(read(path), SOUND, atol=step)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFF000])
def test_a_streamed_header_is_read_to_the_end(tmp_path, subtype, size):
    data = bytearray(write_wav(tmp_path / "a.wav", SOUND, subtype=subtype).read_bytes())
    for place in (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, place, size)
    (tmp_path / "a.wav").write_bytes(data)
    np.testing.assert_array_equal(read(f"cat {tmp_path}/a.wav |"), SOUND)


@pytest.mark.parametrize("dtype", [">i2", "<i2"])
def test_headerless_byte_order_is_detected_or_told(tmp_path, dtype):
    SOUND.astype(dtype).tofile(tmp_path / "a.raw")
    np.testing.assert_array_equal(read(tmp_path / "a.raw", raw_rate=8000), SOUND)
    assert np.array_equal(read(tmp_path / "a.raw", raw_rate=8000, byte_order="big"), SOUND) == (dtype == ">i2")


def test_shorten_shows_the_line_to_use(tmp_path):
    (tmp_path / "a.sph").write_bytes(b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n")
    with pytest.raises(PyfrontError, match=r"sph2pipe -f wav \S+a.sph \|"):
        read(tmp_path / "a.sph")


@pytest.mark.parametrize("form", ["WAV", "FLAC", "NIST"])
@pytest.mark.parametrize("kept", [0, 30, 2001])
def test_empty_or_cut_off_audio_is_named_and_skipped_only_on_request(tmp_path, form, kept):
    path = write_wav(tmp_path / "a", SOUND, format=form)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(PyfrontError, match=f"utt: {path}: "):
        read(path)
    reader = UtteranceReader(8000, AudioOptions(skip_bad=True))
    assert list(reader.read_all([Source("utt", str(path))])) == [] and list(reader.skipped) == ["utt"]


def test_stereo_gives_the_chosen_channel_or_the_first_with_one_warning(tmp_path, capsys):
    path = write_wav(tmp_path / "a.wav", np.column_stack([SOUND, -SOUND]))
    np.testing.assert_array_equal(read(path, channel=1), -SOUND)
    np.testing.assert_array_equal(read(path, 0, -1, 1), -SOUND)
    for _, samples in UtteranceReader(8000, AudioOptions()).read_all([Source(key, str(path)) for key in "ab"]):
        np.testing.assert_array_equal(samples, SOUND)
    assert capsys.readouterr().err.count("using the first that is not silent") == 1
    with pytest.raises(PyfrontError, match="no channel 2"):
        read(path, channel=2)


def test_another_rate_is_an_error_unless_resampling_is_allowed(tmp_path):
    path = write_wav(tmp_path / "a.wav", 9000 * np.sin(np.arange(16000) / 8), 16000)
    with pytest.raises(PyfrontError, match=r"16000 Hz, but 8000 Hz.*--allow-downsample"):
        read(path)
    np.testing.assert_allclose(
        read(path, allow_downsample=True)[99:-99], 9000 * np.sin(np.arange(8000) / 4)[99:-99], atol=20
    )


def test_segments(tmp_path):
    path = write_wav(tmp_path / "a.wav", SOUND)
    assert parse_segment("rec 0.1 -1 B") == ("rec", 0.1, -1, 1)
    np.testing.assert_array_equal(read(path, 0.1, 0.3), SOUND[800:2400])
    np.testing.assert_array_equal(read(path, 0.1, -1), SOUND[800:])
    np.testing.assert_array_equal(read(path, 0.1, 0.99), SOUND[800:])
    with pytest.raises(PyfrontError, match="past the end"):
        read(path, 0.1, 1.01)
    for line in ("rec 2 1", "rec 1", "rec nan 2", "rec 0,5 1"):
        with pytest.raises(PyfrontError, match=line):
            parse_segment(line)


def test_a_failed_command_shows_utterance_command_status_and_stderr():
    with pytest.raises(
        PyfrontError, match=r"utt: command `echo x; echo no disc >&2; exit 3` failed with status 3: no disc"
    ):
        read("echo x; echo no disc >&2; exit 3 |")


@given(st.lists(st.tuples(st.integers(0, 43), st.integers(0, 255)), max_size=4), st.integers(0, 200))
def test_any_wav_header_gives_samples_or_our_error(tmp_path, edits, length):
    data = bytearray(encode_wav(SOUND[:50], 8000))
    for place, value in edits:
        data[place] = value
    (tmp_path / "a.wav").write_bytes(data[:length])
    with suppress(PyfrontError):
        assert read_audio(str(tmp_path / "a.wav")).samples.size


def test_a_named_pipe_is_opened_only_once(tmp_path):
    os.mkfifo(tmp_path / "pipe.wav")
    writer = threading.Thread(target=(tmp_path / "pipe.wav").write_bytes, args=[encode_wav(SOUND, 8000)], daemon=True)
    writer.start()
    np.testing.assert_array_equal(read(tmp_path / "pipe.wav"), SOUND)


def test_a_file_named_like_a_command_is_not_read_in_its_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_wav("a.wav", SOUND)
    write_wav("cat a.wav |", -SOUND, format="WAV")
    np.testing.assert_array_equal(read("cat a.wav |"), SOUND)
