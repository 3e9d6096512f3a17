"""From audio or stored features to words."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyfront.arrays import Array, Features
from pyfront.dsp.resampling import resample
from pyfront.errors import PyfrontError, located, require, say
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.hmm.decoding import Decoder
from pyfront.io.audio import read_audio_file
from pyfront.io.htk import Label
from pyfront.trained import Description, TrainedModel, cepstral_layout

__all__ = ["Description", "Recognition", "Recognizer", "Word", "cepstral_layout"]

_USUAL_FRAME_SHIFT = 10.0


class Word(NamedTuple):
    text: str
    start: float  # seconds
    end: float


class Recognition(NamedTuple):
    words: list[Word]
    segments: list[Label]  # words, silences and pauses, with log-likelihoods; empty if no path fits the frames
    states: Array  # of each input frame

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


class Recognizer(TrainedModel):
    @cached_property
    def frontend(self) -> Frontend:
        if self.description.frontend is None:
            raise PyfrontError("this model was trained on features from another tool, so it cannot take audio")
        return build_frontend(self.description.frontend)

    @cached_property
    def decoder(self) -> Decoder:
        return Decoder(self.model, self.description.decoder)

    @cached_property
    def frame_shift(self) -> float:
        settings = self.description.frontend or {}
        if not {"sample_frequency", "frame_shift"} <= settings.keys():
            return _USUAL_FRAME_SHIFT / 1000
        clock = Frontend(settings["sample_frequency"], frame_shift=settings["frame_shift"])
        return clock.shift / clock.sample_frequency

    def decode(self, features: Features, stats: Array | None = None, words: Sequence[str] | None = None) -> Recognition:
        """Recognise a front end's output, or align it to `words`. `stats` are the speaker's, for per-speaker CMVN."""
        expected, found = self.description.input_dimension, features.shape[-1]
        require(expected in (None, found), f"the features have dimension {found}, but the model expects {expected}")
        if self.description.global_stats is not None:
            stats = np.array(self.description.global_stats)
        finished, frames, count = self.pipeline.apply(features, stats)
        decoder = self.decoder
        graph = decoder.graph if words is None else decoder.builder.transcript(words)
        hypothesis = decoder.search(
            graph, finished, self.vts.gaussians(finished, graph) if self.vts else decoder.gaussians
        )
        labels = []
        for name, start, end, score in hypothesis.segments:
            last = int(frames[end - 1]) + 1 if end else int(frames[0])
            first = int(frames[start]) if end > start else last
            labels.append(Label(name, first * self.frame_shift, last * self.frame_shift, score))
        states = hypothesis.states
        if labels and len(frames) < count:  # a dropped frame takes the state of the frame before it
            states = states[np.maximum(np.searchsorted(frames, np.arange(count), "right") - 1, 0)]
        fillers = (self.model.silence, self.model.pause)
        spoken = [Word(x.name, x.start or 0.0, x.end or 0.0) for x in labels if x.name not in fillers]
        return Recognition(spoken, labels, states)

    def recognize(self, samples: ArrayLike, rate: int | None = None, key: str = "") -> Recognition:
        """One channel on the 16-bit integer scale, resampled if `rate` is not the model's."""
        own_rate = self.frontend.sample_frequency
        return self.decode(self.frontend(resample(np.asarray(samples, np.float32), rate or own_rate, own_rate), key))

    def recognize_file(self, path: str | Path, channel: int | None = None) -> Recognition:
        own_rate = self.frontend.sample_frequency
        samples, rate = read_audio_file(path, own_rate)
        channels = samples.shape[1]
        with located(path):
            require(0 <= (channel or 0) < channels, f"there is no channel {channel}: it has {channels}, counted from 0")
            if channel is None and channels > 1:
                say(f"{path}: using channel 0 of {channels}")
            if rate != own_rate:
                say(f"{path}: resampling from {rate} Hz to {own_rate} Hz")
            return self.recognize(samples[:, channel or 0], rate, Path(path).stem)
