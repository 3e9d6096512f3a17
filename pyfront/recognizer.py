"""From audio or stored features to words."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyfront.acoustic.combination import Combination
from pyfront.acoustic.gmm import Gmm
from pyfront.acoustic.hybrid import Hybrid
from pyfront.acoustic.vts_features import cepstral_layout
from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.resampling import resample
from pyfront.dsp.sample_checks import is_unit_scaled, sounding_channels
from pyfront.dsp.speech_presence import has_speech
from pyfront.errors import PyfrontError, located, require, say, warn
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.hmm.acoustics import AcousticModel, Utterance
from pyfront.hmm.confidence import confidences
from pyfront.hmm.decoding import Decoder
from pyfront.hmm.graphs import Graph
from pyfront.io.audio import FULL_SCALE, read_audio_file
from pyfront.io.htk import Label
from pyfront.trained import Description, TrainedModel

__all__ = ["Description", "RatedWord", "Recognition", "Recognizer", "Word", "cepstral_layout"]

_USUAL_FRAME_SHIFT = 10.0


class Word(NamedTuple):
    text: str
    start: float  # seconds
    end: float


class RatedWord(NamedTuple):
    text: str
    start: float
    end: float
    confidence: float  # about the chance that the word is right, from 0.5 to 1


class Recognition(NamedTuple):
    words: list[Word] | list[RatedWord]  # the latter if the decoder's `confidence` is set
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

    @property
    def vts(self) -> Gmm | None:
        return self.gmm if self.description.adaptation else None

    @cached_property
    def network(self) -> Hybrid | None:
        return Hybrid(self.description.network, self.model) if self.description.network else None

    def acoustic_model(self, gmm: Gmm, gmm_weight: float) -> AcousticModel:
        return Combination((1, self.network), (gmm_weight, gmm)) if self.network else gmm

    def utterance(self, features: Features, stats: Array | None = None) -> Utterance:
        """From a front end's output. `stats` are the speaker's, for per-speaker CMVN."""
        expected, found = self.description.input_dimension, features.shape[-1]
        require(expected in (None, found), f"the features have dimension {found}, but the model expects {expected}")
        if self.description.global_stats is not None:
            stats = np.array(self.description.global_stats)
        finished, frames, _ = self.pipeline.apply(features, stats)
        return Utterance(features, finished, frames)

    def _search(self, utterance: Utterance, graph: Graph, gmm: Gmm, gmm_weight: float) -> tuple[Recognition, Array]:
        """With the states of the frames that were not dropped."""
        scores = self.acoustic_model(gmm, gmm_weight).scores(utterance, graph)
        hypothesis, frames, count = self.decoder.best_path(graph, scores), utterance.frames, len(utterance.raw)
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
        if not (spoken and self.description.decoder.confidence):
            return Recognition(spoken, labels, states), hypothesis.states
        said = [x for x in hypothesis.segments if x.name not in fillers]
        shares = confidences(graph, scores, [(self.model.hmms[x.name].states, (x.start + x.end) // 2) for x in said])
        rated = [RatedWord(*word, share) for word, share in zip(spoken, shares)]
        return Recognition(rated, labels, states), hypothesis.states

    def _graph(self, words: Sequence[str] | None) -> Graph:
        return self.decoder.graph if words is None else self.decoder.builder.transcript(words)

    def decode(self, features: Features, stats: Array | None = None, words: Sequence[str] | None = None) -> Recognition:
        """Recognise a front end's output, or align it to `words`. `stats` are the speaker's, for per-speaker CMVN."""
        utterance = self.utterance(features, stats)
        return self._search(utterance, self._graph(words), self.gmm, self.description.decoder.gmm_weight)[0]

    def decode_speaker(
        self, utterances: Sequence[Utterance], transcripts: Sequence[Sequence[str] | None] | None = None
    ) -> list[Recognition]:
        """Utterances of one speaker in one condition, with the model's speaker adaptation if it has one."""
        graphs = list(map(self._graph, transcripts or [None] * len(utterances)))
        gmms, adaptation = [self.gmm] * len(utterances), self.description.speaker_adaptation
        found = [self._search(*one, self.description.decoder.gmm_weight) for one in zip(utterances, graphs, gmms)]
        if adaptation is None:
            return [recognition for recognition, _ in found]
        for _ in range(adaptation.rounds):
            gmms = adaptation.adapt(self.gmm, gmms, utterances, [states for _, states in found])
            found = [
                earlier if gmm is self.gmm else self._search(utterance, graph, gmm, adaptation.gmm_weight)
                for earlier, utterance, graph, gmm in zip(found, utterances, graphs, gmms)
            ]
        return [recognition for recognition, _ in found]

    def recognize(
        self, samples: ArrayLike, rate: int | None = None, key: str = "", assume_speech: bool = False
    ) -> Recognition:
        """One channel on the 16-bit integer scale, resampled if `rate` is not the model's.

        Silence and steady noise give no words, unless `assume_speech`.
        """
        own_rate, signal = self.frontend.sample_frequency, np.asarray(samples, np.float32)
        if signal.ndim == 1 and is_unit_scaled(signal):
            warn("the samples lie between -1 and 1, so they were multiplied by 32768 to reach the 16-bit scale")
            signal = signal * FULL_SCALE
        signal = resample(signal, rate or own_rate, own_rate)
        features = self.frontend(signal, key)
        if assume_speech or has_speech(signal, own_rate):
            return self.decode(features)
        silence = Label(self.model.silence or "sil", 0.0, len(features) * self.frame_shift)
        state = self.model.hmms[self.model.silence].states[0] if self.model.silence else -1
        return Recognition([], [silence], np.full(len(features), state))

    def read_channel(self, path: str | Path, channel: int | None = None) -> tuple[Samples, int, int]:
        """The samples, their rate and their channel, which by default is the first that is not silent."""
        samples, rate = read_audio_file(path, self.frontend.sample_frequency)
        count, sounding = samples.shape[1], sounding_channels(samples)
        require(0 <= (channel or 0) < count, f"{path}: there is no channel {channel}: it has {count}, counted from 0")
        if channel is None:
            channel = sounding[0]
            if count > 1:
                say(f"{path}: using channel {channel} of {count}" + ", since channel 0 is silent" * (channel > 0))
        elif channel not in sounding:
            warn(f"{path}: channel {channel} is silent, and channel {sounding[0]} is not")
        if rate != self.frontend.sample_frequency:
            say(f"{path}: resampling from {rate} Hz to {self.frontend.sample_frequency} Hz")
        return samples[:, channel], rate, channel

    def recognize_file(self, path: str | Path, channel: int | None = None, assume_speech: bool = False) -> Recognition:
        samples, rate, _ = self.read_channel(path, channel)
        with located(path):
            return self.recognize(samples, rate, Path(path).stem, assume_speech)
