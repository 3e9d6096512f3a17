"""The recogniser, which decodes audio or stored features into words."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyfront.acoustic.base import AcousticModel, Utterance
from pyfront.acoustic.combination import Combination
from pyfront.acoustic.gmm import Gmm
from pyfront.acoustic.hybrid import Hybrid
from pyfront.arrays import Array, Features, Samples, as_float32, seeded
from pyfront.dsp.pauses import LONGEST_SECONDS, PAUSE_SECONDS, PauseCutter, Piece
from pyfront.dsp.resampling import resample
from pyfront.dsp.samples import as_rate, as_samples
from pyfront.dsp.silence import find_silences, without_silences
from pyfront.dsp.speech_presence import has_speech, is_fainter
from pyfront.errors import PyfrontError, located, require
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.grammars.files import GrammarFile, read_grammar
from pyfront.hmm.decoding import Decoder
from pyfront.hmm.graphs import Graph
from pyfront.io.channel import open_channel
from pyfront.recognition.listener import Listener
from pyfront.recognition.rejection import estimate_snr
from pyfront.recognition.result import Recognition
from pyfront.recognition.result_builder import ResultBuilder
from pyfront.recognition.timeline import Timeline
from pyfront.recognition.trained import TrainedModel
from pyfront.recognition.trust import runnable, trust_own
from pyfront.settings import as_settings

_USUAL_FRAME_SHIFT = 10.0
_CONTEXT_SECONDS = 4


class Recognizer(TrainedModel):
    """A trained model that turns audio or features into words. Make one with `Recognizer.load`.

    Samples are floats from -1 to 1, or on the 16-bit integer scale. Rates are in Hz, and times in seconds.
    """

    grammar: GrammarFile | None = None

    @classmethod
    def load(
        cls,
        path: str | Path,
        *,
        code: str | Path | None = None,
        trusted: bool = False,
        rule: str | None = None,
        **decoder_options: Any,
    ) -> Self:
        """Load a model from our model file or its folder, or from an HTK model, which expects transformed features.

        `decoder_options`, such as `nbest`, `reject` or `insertion_penalty`, override the stored ones. `grammar` may be
        a file, as for `with_grammar`. `code` and `trusted` are as for `TrainedModel.load`. A bad file raises
        `PyfrontError`, and so does `reject` for a model that was trained without it.
        """
        grammar = decoder_options.get("grammar")
        is_file = isinstance(grammar, os.PathLike | str) and grammar not in ("loop", "isolated")
        require(is_file or not rule, "a rule needs a grammar's file")
        if is_file or grammar is None:
            decoder_options.pop("grammar", None)
        loaded = super().load(path, code=code, trusted=trusted, **decoder_options)
        with located(path):
            loaded.rejection_threshold()
        return loaded.with_grammar(grammar or "", rule) if is_file else loaded

    def save(self, path: str | Path) -> None:
        """Write the model file, atomically. Any code in it is trusted, as in a model that you trained.

        A failed write raises `PyfrontError`.
        """
        super().save(Path(path))
        if runnable(as_settings(self.description)):
            trust_own(Path(path))

    def with_grammar(self, path: str | Path, rule: str | None = None) -> Self:
        """Return a recogniser with the same model that recognises only the sentences of a grammar file.

        The file is JSGF, OpenFst's text form, an HTK word network or HParse's notation. `rule` names one of JSGF's
        public rules; by default, all are active. A fault in the file, or a word that the model lacks, raises
        `PyfrontError`.
        """
        other = copy(self)
        other.grammar = read_grammar(Path(path), rule)
        vars(other).pop("result_builder", None)
        _ = other.result_builder
        return other

    def rejection_threshold(self, snr: float | None = None) -> float:
        """Return the rejection score above which an utterance with this estimated SNR is rejected.

        It is infinite without the decoder's `reject`. Raises `PyfrontError` if the model has no thresholds, or if they
        rest on too few words for `reject_loss`.
        """
        options, thresholds = self.description.decoder, self.description.thresholds
        if not (options.reject and options.reject_loss):
            return math.inf
        if thresholds is None:
            raise PyfrontError("this model has no threshold for rejection; train it with --reject")
        thresholds.check(options.reject_loss)
        return thresholds.at(options.reject_loss, snr)

    @cached_property
    def result_builder(self) -> ResultBuilder:
        sentences = self.grammar and self.grammar.for_words(self.model.words, (self.model.silence, self.model.pause))
        return ResultBuilder(self.decoder, sentences, self.frame_shift, self._frames_left_out)

    @property
    def _frames_left_out(self) -> int:
        """The number of frames that the front end leaves out at the start. Only Kim's PNCC leaves out any."""
        settings = self.description.frontend or {}
        return settings["medium_time_frames"] if settings.get("type") == "kim_pncc" else 0

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.model, self.frame_shift)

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
        """The time from one frame to the next, in seconds."""
        settings = self.description.frontend or {}
        if not {"sample_frequency", "frame_shift"} <= settings.keys():
            return self.description.frame_shift or _USUAL_FRAME_SHIFT / 1000
        clock = Frontend(settings["sample_frequency"], frame_shift=settings["frame_shift"])
        clock = self.frontend if settings.get("htk_rounding") else clock
        return clock.shift / clock.sample_frequency

    @cached_property
    def network(self) -> Hybrid | None:
        return Hybrid(self.description.network, self.model) if self.description.network else None

    def acoustic_model(self, gmm: Gmm, gmm_weight: float) -> AcousticModel:
        """Return `gmm` or, if the model has a network, their combination with the GMM weighted by `gmm_weight`."""
        return Combination((1, self.network), (gmm_weight, gmm)) if self.network else gmm

    def utterance(self, features: Features, stats: Array | None = None) -> Utterance:
        """Apply the model's transforms to a front end's output, as frames by dimensions, for `decode_speaker`.

        `stats` are the speaker's, for per-speaker CMVN. Another dimension than the model's raises `PyfrontError`.
        """
        expected, found = self.description.input_dimension, features.shape[-1]
        require(expected in (None, found), f"the features have dimension {found}, but the model expects {expected}")
        finished, frames, _ = self.pipeline.apply(features, None if self.description.global_stats else stats)
        return Utterance(features, finished, frames)

    def _search(
        self, utterance: Utterance, graph: Graph, gmm: Gmm, gmm_weight: float, snr: float | None = None
    ) -> tuple[Recognition, Array]:
        """Find the best path through `graph`, and return the result and the state of each frame that was kept."""
        scores = self.acoustic_model(gmm, gmm_weight).scores(utterance, graph)
        hypothesis = self.decoder.best_path(graph, scores)
        return self.result_builder.answer(
            utterance, graph, scores, hypothesis, self.rejection_threshold(snr)
        ), hypothesis.states

    def _graph(self, words: Sequence[str] | None) -> Graph:
        return self.result_builder.graph if words is None else self.decoder.builder.transcript(words)

    def decode(self, features: Features, stats: Array | None = None, words: Sequence[str] | None = None) -> Recognition:
        """Recognise a front end's output, as frames by dimensions, or align it to `words`.

        `stats` are the speaker's, for per-speaker CMVN. Too few frames give a result with no segments. Another
        dimension than the model's, or a word that it lacks, raises `PyfrontError`.
        """
        return self.search(self.utterance(features, stats), words)

    def search(self, utterance: Utterance, words: Sequence[str] | None = None, snr: float | None = None) -> Recognition:
        """Decode an utterance whose features `utterance` has transformed, or align it to `words`.

        `snr` is the audio's `estimate_snr`, by which `reject` chooses its threshold. Without it, the highest applies.
        """
        return self._search(utterance, self._graph(words), self.gmm, self.description.decoder.gmm_weight, snr)[0]

    def decode_speaker(
        self,
        utterances: Sequence[Utterance],
        transcripts: Sequence[Sequence[str] | None] | None = None,
        snrs: Sequence[float | None] | None = None,
    ) -> list[Recognition]:
        """Recognise several utterances of one speaker in one condition, with the model's speaker adaptation if any.

        Make each with `utterance`. One that has words in `transcripts` is aligned to them. Returns a result for each,
        in order. `snrs` are as for `search`. A word that the model lacks raises `PyfrontError`.
        """
        graphs = list(map(self._graph, transcripts or [None] * len(utterances)))
        gmms, adaptation = [self.gmm] * len(utterances), self.description.speaker_adaptation
        snrs, weight = snrs or [None] * len(utterances), self.description.decoder.gmm_weight
        found = [self._search(one, graph, self.gmm, weight, snr) for one, graph, snr in zip(utterances, graphs, snrs)]
        if adaptation is None:
            return [recognition for recognition, _ in found]
        for _ in range(adaptation.rounds):
            gmms = adaptation.adapt(self.gmm, gmms, utterances, [states for _, states in found])
            found = [
                earlier if gmm is self.gmm else self._search(utterance, graph, gmm, adaptation.gmm_weight, snr)
                for earlier, utterance, graph, gmm, snr in zip(found, utterances, graphs, gmms, snrs)
            ]
        return [recognition for recognition, _ in found]

    def _is_background(self, sound: Samples, speech: Samples, key: str) -> bool:
        """Whether `sound` is only background: fainter than the earlier `speech`, and wordless when decoded after it.

        Decoded alone, babble is raised to the level of speech, and yields words. After real speech, it is not.
        """
        rate = self.frontend.sample_frequency
        speech = without_silences(speech, find_silences(speech, rate))[-_CONTEXT_SECONDS * rate :]
        if not is_fainter(sound, speech, rate):
            return False
        both = self.utterance(self.frontend.features_of_pcm(np.concatenate([speech, sound]), key))
        recognised = self._search(both, self.result_builder.loop, self.gmm, self.description.decoder.gmm_weight)[0]
        return all((word.start + word.end) / 2 < len(speech) / rate for word in recognised.words)

    def _recognize(self, piece: Piece, earlier: Piece | None, rate: int, key: str, assume_speech: bool) -> Recognition:
        """Recognise one piece of a recording, with times from the start of the recording.

        `earlier` is the last piece that had words.
        """
        own_rate = self.frontend.sample_frequency
        signal = resample(piece.samples, rate, own_rate)
        if piece.start and len(signal) < self.frontend.length:
            return self.timeline.silent(0).later_by(piece.start / rate)
        features, silences = self.frontend.features_and_silences(signal, key)
        sound = without_silences(signal, silences.spans if silences else ())
        if assume_speech or (
            has_speech(sound, own_rate, piece.start > 0 and not silences)
            and not (earlier and self._is_background(sound, resample(earlier.samples, rate, own_rate), key))
        ):
            snr = estimate_snr(signal, own_rate) if self.description.decoder.reject else None
            result = self.timeline.with_silences(self.search(self.utterance(features), snr=snr), silences)
        else:
            result = self.timeline.silent(silences.frames if silences else len(features))
        return result.later_by(piece.start / rate)

    def recognize(
        self, samples: ArrayLike, rate: int | None = None, key: str = "", assume_speech: bool = False
    ) -> Recognition:
        """Recognise one utterance, taken whole, from a vector of samples.

        It is resampled if `rate`, in Hz, is not the model's. `key` seeds any dither. Silence beside speech is
        skipped. Silence and steady noise alone give no words, unless `assume_speech`.

        Less than a frame, NaN or several channels raise `PyfrontError`.
        """
        return self._recognize(Piece(0, as_samples(samples)), None, self._rate(rate), key, assume_speech)

    def _rate(self, rate: int | None) -> int:
        return self.frontend.sample_frequency if rate is None else as_rate(rate)

    def listener_for(
        self, rate: int, key: str, assume_speech: bool, longest: float, pause: float, live: bool, is_pcm: bool = True
    ) -> Listener:
        """Make a listener for a recording or, if it is `live`, for audio that is still arriving."""
        recognize = partial(self._recognize, rate=rate, key=key, assume_speech=assume_speech)
        listener = Listener(PauseCutter(rate, longest, pause, live), recognize, is_pcm)
        if live:  # a first search loads the libraries and kernels, for which the first words should not wait
            self._recognize(Piece(0, as_float32(seeded("noise").normal(0, 1000, rate))), None, rate, key, True)
        return listener

    def listen(
        self,
        rate: int | None = None,
        key: str = "",
        assume_speech: bool = False,
        longest: float = LONGEST_SECONDS,
        pause: float = PAUSE_SECONDS,
    ) -> Listener:
        """Start a live recording, whose chunks are then given to the listener's `push`.

        An utterance ends at a pause of `pause` seconds, or else after `longest`.
        """
        return self.listener_for(self._rate(rate), key, assume_speech, longest, pause, live=True, is_pcm=False)

    def recognize_stream(
        self,
        blocks: Iterable[ArrayLike],
        rate: int | None = None,
        key: str = "",
        assume_speech: bool = False,
        longest: float = LONGEST_SECONDS,
        pause: float = PAUSE_SECONDS,
    ) -> Iterator[Recognition]:
        """Recognise a recording of any length that arrives as vectors of samples, and yield a result for each piece.

        Each comes as soon as the pause after it is certain, with times from the start of the recording. The options are
        those of `listen`. NaN or several channels raise `PyfrontError`.
        """
        return self.listen(rate, key, assume_speech, longest, pause).recognize_blocks(blocks)

    def joined(self, pieces: Iterable[Recognition]) -> Recognition:
        """Join the results of `recognize_stream` into one. Frames that straddle a cut get the silence state."""
        return self.timeline.joined(pieces, self.description.decoder.nbest)

    def recognize_file(
        self,
        path: str | Path,
        channel: int | None = None,
        assume_speech: bool = False,
        longest: float = LONGEST_SECONDS,
        pause: float = PAUSE_SECONDS,
        raw_rate: int | None = None,
    ) -> Recognition:
        """Recognise an audio file, cutting it at its pauses if it is longer than `longest` seconds.

        `channel` counts from 0, and is by default the first that is not silent. A .raw or .pcm file needs
        `raw_rate`, in Hz. Times count from the start of the recording. A bad file raises `PyfrontError`.
        """
        with open_channel(path, self.frontend.sample_frequency, channel, raw_rate=raw_rate) as (blocks, rate, _):
            listener = self.listener_for(rate, Path(path).stem, assume_speech, longest, pause, live=False)
            return self.joined(listener.recognize_blocks(blocks))
