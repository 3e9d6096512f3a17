"""The audio of the page for exploring errors: clean, degraded and enhanced, with spectrograms and word times."""

import io
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from matplotlib.image import imsave

from pyfront.arrays import Samples
from pyfront.dsp.resampling import resample
from pyfront.dsp.samples import as_int16
from pyfront.engine.run import is_alone
from pyfront.errors import PyfrontError
from pyfront.io.clean_copies import clean_sources
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.htk import format_mlf_entry, parse_mlf
from pyfront.io.non_words import is_silence
from pyfront.io.segments import Source
from pyfront.io.streams import is_command
from pyfront.io.utterances import AudioOptions, UtteranceReader
from pyfront.io.wav import parse_raw_command

_HIGHEST_RATE = 16000
_LONGEST_SECONDS, _MOST_SECONDS = 40, 900  # of one clip, and of all: about 12 MB
_FRAME_SECONDS, _MOST_FRAMES, _RANGE_DB = 0.025, 500, 70
_PLAYABLE = (".wav", ".flac", ".mp3", ".ogg")


def spectrogram(samples: Samples, rate: int) -> bytes:
    """Draw a spectrogram as a JPEG without axes, over the 70 dB below its peak."""
    size = round(_FRAME_SECONDS * rate)
    padded = np.pad(samples, size // 2 + 1)
    starts = np.linspace(0, len(samples), min(len(samples) * 200 // rate + 1, _MOST_FRAMES)).astype(int)
    frames = padded[starts[:, None] + np.arange(size)] * np.hanning(size)
    decibels, output = 20 * np.log10(np.abs(np.fft.rfft(frames)) + 1e-3).T, io.BytesIO()
    peak = decibels.max()
    imsave(output, decibels, vmin=peak - _RANGE_DB, vmax=peak, cmap="magma", origin="lower", format="jpeg")
    return output.getvalue()


def word_times(folder: Path, keys: Iterable[str]) -> dict[str, list[tuple[str, float, float]]]:
    """Read these utterances' recognised words, with their starts and ends in seconds, from any hyp.mlf."""
    text, found = (folder / "hyp.mlf").read_text("utf-8") if (folder / "hyp.mlf").exists() else "", {}
    for key in keys:
        if (start := text.find(format_mlf_entry(key, ()).removesuffix(".\n"))) >= 0:
            [labels] = parse_mlf(f"#!MLF!#\n{text[start : text.index(chr(10) + '.' + chr(10), start) + 3]}")[0].values()
            found[key] = [(one[0], one[1] or 0, one[2] or 0) for one, _ in labels if not is_silence(one[0])]
    return found


def _file_of(source: Source) -> str | None:
    """Return the one file that holds just this utterance, if there is one."""
    path = raw[0] if (raw := parse_raw_command(source.entry)) else source.entry
    return path if os.path.isfile(path) and (source.start, source.end) == (0, -1) else None


class Clips:
    """A collection of clips, whose `files` go into the report's folder. Audio that cannot be read is left out."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.has_copies = self.has_links = False
        self._seconds, self._reader = 0.0, UtteranceReader(0, AudioOptions())
        self._clip, self._sources = cache(self._make_clip), cache(self._read_sources)

    @staticmethod
    def _read_sources(folder: str) -> tuple[dict[str, Source], dict[str, Source]]:
        with suppress(PyfrontError):
            if folder:
                data = DataDir.read(Path(folder), ignore=("text", "utt2dur", *DERIVED_TABLES), check=False)
                return {one.key: one for one in data.sources()}, clean_sources(data)
        return {}, {}

    def _make_clip(self, source: Source, may_copy: bool) -> dict[str, Any] | None:
        # A scored folder may be anyone's, so only a run, which has run them already, runs the commands in its wav.scp.
        if is_alone() and is_command(source.entry) and not parse_raw_command(source.entry):
            return None
        try:
            samples, recorded = self._reader.read_with_rate(source)
        except PyfrontError:
            return None
        rate, seconds, name = min(recorded, _HIGHEST_RATE), len(samples) / recorded, f"audio/{len(self.files):03}"
        if seconds > _LONGEST_SECONDS:
            return None
        samples, self._seconds = resample(samples, recorded, rate), self._seconds + seconds
        self.files[f"{name}.jpg"] = spectrogram(samples, rate)
        clip = {"picture": f"{name}.jpg", "seconds": seconds, "rate": rate}
        if not may_copy:
            path, self.has_links = _file_of(source), True
            return clip | {
                "audio": path and Path(path).as_uri(),
                "is_playable": (path or "").lower().endswith(_PLAYABLE),
            }
        soundfile.write(flac := io.BytesIO(), as_int16(samples), rate, format="FLAC")
        self.files[f"{name}.flac"], self.has_copies = flac.getvalue(), True
        return clip | {"audio": f"{name}.flac", "is_playable": True}

    def of(self, key: str, data: str, enhanced: dict[int, tuple[str, str]], may_copy: bool) -> list[dict[str, Any]]:
        """Return an utterance's clips, or none once the collection is full.

        `data` is its data dir, and `enhanced` has the name and the enhanced data dir of each system, by its number.
        """
        sources, clean = self._sources(data)
        if self._seconds > _MOST_SECONDS or key not in sources or not (tested := self._clip(sources[key], may_copy)):
            return []
        wanted: list[tuple[str, int | None, Source | None]]
        wanted = [("Clean", None, clean.get(key)), ("Degraded" if key in clean else "As tested", None, sources[key])]
        wanted += [(f"Enhanced by {name}", n, self._sources(own)[0].get(key)) for n, (name, own) in enhanced.items()]
        return [
            clip | {"label": label, "system": system, "has_own_times": abs(clip["seconds"] - tested["seconds"]) > 0.25}
            for label, system, source in wanted
            if source and (clip := self._clip(source, may_copy))
        ]
