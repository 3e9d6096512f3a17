"""Speech and audio codecs, through ffmpeg. They take the same arguments as the functions in `effects`."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.random import RandomState

from pyfront.arrays import Array
from pyfront.dsp.delay import advanced, correlation_by_lag
from pyfront.dsp.resampling import resample
from pyfront.dsp.samples import FULL_SCALE, as_int16
from pyfront.errors import require

_NARROWBAND, _WIDEBAND = 8000, 16000
_TAIL_SECONDS = 0.1  # of zeros, so that the codec's last frames are whole
_UNSTATED_SECONDS = 0.0005  # the most delay that is left to measure


def require_ffmpeg() -> None:
    require(shutil.which("ffmpeg"), "the codecs need ffmpeg; install it, or name the other degradations")


def _ffmpeg(arguments: list[str], data: bytes = b"") -> bytes:
    done = subprocess.run(["ffmpeg", "-v", "error", *arguments], input=data, capture_output=True)
    said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
    require(not done.returncode, f"ffmpeg failed: {said}")
    return done.stdout


def _round_trip(samples: Array, rate: int, codec_rate: int, suffix: str, encoder: list[str]) -> Array:
    """Encode and decode samples at the codec's rate, and return as many at the given rate.

    The encoded stream is a file and not a pipe. Its header then states the codec's delay, which ffmpeg removes. The
    few samples that remain, from Opus's own filters, are measured.
    """
    require_ffmpeg()
    audio = np.pad(resample(samples, rate, codec_rate), (0, round(_TAIL_SECONDS * codec_rate)))
    raw = ["-f", "s16le", "-ac", "1", "-ar", str(codec_rate)]
    with tempfile.TemporaryDirectory(prefix="pyfront-") as folder:
        encoded = str(Path(folder, f"audio.{suffix}"))
        _ffmpeg([*raw, "-i", "-", *encoder, encoded], as_int16(audio * FULL_SCALE).tobytes())
        decoded = np.frombuffer(_ffmpeg(["-i", encoded, *raw, "-"]), "<i2") / FULL_SCALE
    decoded = resample(decoded, codec_rate, rate)
    most = round(_UNSTATED_SECONDS * rate)
    return advanced(decoded, int(correlation_by_lag(decoded, samples, most).argmax()) - most, len(samples))


def g711(samples: Array, rate: int, decibels: float, rng: RandomState) -> Array:
    """Apply G.711's mu-law at 8 kHz, to audio that is lowered by so many decibels before it and raised after it."""
    factor = 10 ** (-decibels / 20)
    return _round_trip(samples * factor, rate, _NARROWBAND, "wav", ["-c:a", "pcm_mulaw"]) / factor


def gsm(samples: Array, rate: int, times: float, rng: RandomState) -> Array:
    """Apply the GSM full-rate codec so many times in tandem, each time with its frames at another offset."""
    for _ in range(round(times)):
        offset = rng.randint(rate // 50)
        samples = _round_trip(np.pad(samples, (offset, 0)), rate, _NARROWBAND, "gsm", ["-c:a", "libgsm"])[offset:]
    return samples


def opus(samples: Array, rate: int, kilobits: float, rng: RandomState) -> Array:
    """Apply Opus for speech at so many kbit/s, at 16 kHz or, for narrowband audio, at 8 kHz."""
    encoder = ["-c:a", "libopus", "-application", "voip", "-b:a", str(round(1000 * kilobits))]
    return _round_trip(samples, rate, _WIDEBAND if rate > _NARROWBAND else _NARROWBAND, "opus", encoder)


def mp3(samples: Array, rate: int, kilobits: float, rng: RandomState) -> Array:
    """Apply MP3 at so many kbit/s, at 16 kHz or, for narrowband audio, at 8 kHz."""
    encoder = ["-c:a", "libmp3lame", "-b:a", str(round(1000 * kilobits))]
    return _round_trip(samples, rate, _WIDEBAND if rate > _NARROWBAND else _NARROWBAND, "mp3", encoder)
