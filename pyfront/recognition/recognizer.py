"""From audio or stored features to words."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyfront.acoustic.base import AcousticModel, Utterance
from pyfront.acoustic.combination import Combination
from pyfront.acoustic.gmm import Gmm
from pyfront.acoustic.hybrid import Hybrid
from pyfront.acoustic.vts_features import cepstral_layout
from pyfront.arrays import Array, Features, Samples, all_finite
from pyfront.dsp.pauses import LONGEST_SECONDS, cut_at_pauses
from pyfront.dsp.resampling import resample
from pyfront.dsp.sample_checks import is_unit_scaled
from pyfront.dsp.speech_presence import has_speech
from pyfront.errors import PyfrontError, require, warn
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.hmm.confidence import confidences
from pyfront.hmm.decoding import NO_PATH, Decoder
from pyfront.hmm.graphs import Graph
from pyfront.io.audio import FULL_SCALE
from pyfront.io.channel import open_channel
from pyfront.io.htk import Label
from pyfront.recognition.result import RatedWord, Recognition, Word
from pyfront.recognition.trained import Description, TrainedModel

__all__ = ["Description", "RatedWord", "Recognition", "Recognizer", "Word", "cepstral_layout"]

_USUAL_FRAME_SHIFT = 10.0


def _one_channel(block: ArrayLike) -> Samples:
    samples = np.asarray(block, np.float32)
    require(samples.ndim == 1, f"expected blocks of one channel of samples, not an array of shape {samples.shape}")
    require(all_finite(samples), "the samples hold NaN or infinity")
    return samples


class Recognizer(TrainedModel):
    """A trained model that turns audio or features into words. Make one with `Recognizer.load`.

    Samples are on the 16-bit integer scale, rates are in Hz, and the times in a result are in seconds.
    """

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
        """In seconds."""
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
        """Apply the model's transforms to a front end's output, as frames by dimensions, for `decode_speaker`.

        `stats` are the speaker's, for per-speaker CMVN. Another dimension than the model's raises `PyfrontError`.
        """
        expected, found = self.description.input_dimension, features.shape[-1]
        require(expected in (None, found), f"the features have dimension {found}, but the model expects {expected}")
        finished, frames, _ = self.pipeline.apply(features, None if self.description.global_stats else stats)
        return Utterance(features, finished, frames)

    def _search(self, utterance: Utterance, graph: Graph, gmm: Gmm, gmm_weight: float) -> tuple[Recognition, Array]:
        """With the states of the frames that were not dropped."""
        scores = self.acoustic_model(gmm, gmm_weight).scores(utterance, graph)
        hypothesis, frames, count = self.decoder.best_path(graph, scores), utterance.frames, len(utterance.raw)
        labels, frame, shift = [], frames.item, self.frame_shift
        for name, start, end, score in hypothesis.segments:
            last = frame(end - 1) + 1 if end else frame(0)
            labels.append(Label(name, (frame(start) if end > start else last) * shift, last * shift, score))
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
        """Recognise a front end's output, as frames by dimensions, or align it to `words`.

        `stats` are the speaker's, for per-speaker CMVN. Too few frames give a result with no segments. Another
        dimension than the model's, or a word that it lacks, raises `PyfrontError`.
        """
        return self.search(self.utterance(features, stats), words)

    def search(self, utterance: Utterance, words: Sequence[str] | None = None) -> Recognition:
        """As `decode`, for features that have been through `utterance`."""
        return self._search(utterance, self._graph(words), self.gmm, self.description.decoder.gmm_weight)[0]

    def decode_speaker(
        self, utterances: Sequence[Utterance], transcripts: Sequence[Sequence[str] | None] | None = None
    ) -> list[Recognition]:
        """Recognise several utterances of one speaker in one condition, with the model's speaker adaptation if any.

        Make each with `utterance`. One that has words in `transcripts` is aligned to them. Returns a result for each,
        in order. A word that the model lacks raises `PyfrontError`.
        """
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

    @cached_property
    def _silent_state(self) -> int:
        return self.model.hmms[self.model.silence].states[0] if self.model.silence else -1

    def _recognize(self, signal: Samples, rate: int, key: str, assume_speech: bool) -> Recognition:
        signal = resample(signal, rate, self.frontend.sample_frequency)
        features = self.frontend(signal, key)
        if assume_speech or has_speech(signal, self.frontend.sample_frequency):
            return self.decode(features)
        silence = Label(self.model.silence or "sil", 0.0, len(features) * self.frame_shift)
        return Recognition([], [silence], np.full(len(features), self._silent_state))

    def recognize(
        self, samples: ArrayLike, rate: int | None = None, key: str = "", assume_speech: bool = False
    ) -> Recognition:
        """Recognise one utterance, taken whole, from a vector of samples on the 16-bit integer scale.

        It is resampled if `rate`, in Hz, is not the model's. `key` seeds any dither. Silence and steady noise give no
        words, unless `assume_speech`. Less than a frame, NaN or several channels raise `PyfrontError`.
        """
        signal = np.asarray(samples, np.float32)
        if signal.ndim == 1 and is_unit_scaled(signal):
            warn("the samples lie between -1 and 1, so they were multiplied by 32768 to reach the 16-bit scale")
            signal = signal * FULL_SCALE
        return self._recognize(signal, rate or self.frontend.sample_frequency, key, assume_speech)

    def recognize_stream(
        self,
        blocks: Iterable[ArrayLike],
        rate: int | None = None,
        key: str = "",
        assume_speech: bool = False,
        longest: float = LONGEST_SECONDS,
    ) -> Iterator[Recognition]:
        """Recognise a recording of any length that arrives as vectors of samples, and yield a result for each piece.

        It is cut at its pauses into pieces of at most `longest` seconds. Each piece's result comes as soon as the pause
        after it has been heard, with times on the recording's clock. Samples between -1 and 1 are not rescaled, since a
        quiet piece would look the same. NaN or several channels raise `PyfrontError`.
        """
        rate = rate or self.frontend.sample_frequency
        for start, piece in cut_at_pauses(map(_one_channel, blocks), rate, longest):
            yield self._recognize(piece, rate, key, assume_speech).later_by(start / rate)

    def joined(self, pieces: Iterable[Recognition]) -> Recognition:
        """The results of `recognize_stream` as one. The frames that straddle a cut get the state of silence."""
        words: list[Any] = []
        segments, states, count = [], [NO_PATH.states], 0
        for piece in pieces:
            first = round((piece.segments[0].start or 0) / self.frame_shift) if piece.segments and count else 0
            states += [np.full(max(first - count, 0), self._silent_state), piece.states]
            count += len(states[-2]) + len(states[-1])
            words += piece.words
            segments += piece.segments
        return Recognition(words, segments, np.concatenate(states))

    def recognize_file(
        self,
        path: str | Path,
        channel: int | None = None,
        assume_speech: bool = False,
        longest: float = LONGEST_SECONDS,
    ) -> Recognition:
        """Recognise an audio file, cutting it at its pauses if it is longer than `longest` seconds.

        `channel` counts from 0, and is by default the first that is not silent. Times are on the recording's clock. A
        bad file raises `PyfrontError`.
        """
        with open_channel(path, self.frontend.sample_frequency, channel) as (blocks, rate, _):
            return self.joined(self.recognize_stream(blocks, rate, Path(path).stem, assume_speech, longest))
