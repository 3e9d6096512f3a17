"""A network's training examples for each epoch, read from disk one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.random import RandomState

from pyfront.acoustic.base import Network
from pyfront.acoustic.hybrid import LOG_PRIORS, MEAN, SCALE, network_input, own_pipeline
from pyfront.arrays import Array, as_float32, seeded
from pyfront.corpus.augmentation import Augmentation
from pyfront.errors import located
from pyfront.io.archives import read_entries
from pyfront.io.tables import Table
from pyfront.neural.examples import Example, masked, trimmed
from pyfront.recognition.recognizer import Recognizer
from pyfront.steps.augment import StoredAudio
from pyfront.steps.features import Entry, stream
from pyfront.transforms.cmvn import cmvn_stats, mean_and_variance

_SCALING_EXAMPLES = 500


@dataclass(frozen=True)
class ExampleSources:
    """Where the examples come from: stored features or, with augmentation, stored audio."""

    entries: list[Entry]
    alignments: Table
    augment: Augmentation | None
    audio: StoredAudio | None


class TrainingExamples:
    def __init__(self, gmm: Recognizer, network: Network, sources: ExampleSources) -> None:
        self.gmm, self.network, self._own = gmm, network, own_pipeline(network)
        self.entries, self.alignments, self._audio = sources.entries, sources.alignments, sources.audio
        self._augmenter = sources.audio.augmenter(sources.augment) if sources.audio and sources.augment else None
        self._silent = gmm.model.hmms[gmm.model.silence].states if gmm.model.silence else ()

    def _states(self, entries: list[Entry]) -> Iterator[Array]:
        return (row[0].astype(int) for _, row in read_entries((e.key, self.alignments[e.key]) for e in entries))

    def _raw_examples(self, entries: list[Entry], epoch: int) -> Iterator[tuple[Example, Array | None, RandomState]]:
        """Yield each example before any transforms, with its speaker's CMVN statistics and its random stream.

        Augmented examples have no statistics.
        """
        streams = (seeded("example", epoch, entry.key) for entry in entries)
        if self._audio is None or self._augmenter is None:
            for (_, features, stats), states, rng in zip(stream(entries), self._states(entries), streams):
                yield Example(features, states), stats, rng
            return
        keys = [entry.key for entry in entries]
        for key, samples, states, rng in zip(keys, self._audio.read(keys), self._states(entries), streams):
            with located(key):
                features, frames = self._augmenter.copy(samples, key, rng, key in self._audio.noisy)
            example = Example(features, states[np.minimum(frames, len(states) - 1)])
            if rng.rand() < self._augmenter.config.trim:
                example = trimmed(example, self._silent, rng)
            yield example, None, rng

    def examples(self, epoch: int, scaling: dict[str, Array] | None = None) -> Iterator[Example]:
        """Yield one epoch's examples in a seeded random order.

        With `scaling`, which `constants` returns, they are normalised, masked and jittered, ready for training.
        """
        order = seeded("order", epoch).permutation(len(self.entries))
        for example, stats, rng in self._raw_examples([self.entries[place] for place in order], epoch):
            utterance = self.gmm.utterance(example.features, stats)
            features = network_input(self._own, utterance)
            if scaling:
                features = masked((features - scaling[MEAN]) * scaling[SCALE], self.network.mask, rng)
            if scaling and self.network.jitter:
                features += self.network.jitter * rng.standard_normal(features.shape)
            yield Example(features, example.states[utterance.frames])

    def constants(self) -> dict[str, Array]:
        """Compute the input mean and scale and the states' log priors, which are stored with the weights."""
        stats = sum(cmvn_stats(example.features) for example in islice(self.examples(0), _SCALING_EXAMPLES))
        mean, variance = mean_and_variance(np.asarray(stats))
        if self.network.is_pretrained:  # it expects its input as it is
            mean, variance = np.zeros_like(mean), np.ones_like(variance)
        counts = np.ones(self.gmm.model.num_states)
        for states in self._states(self.entries):
            counts += np.bincount(states, minlength=len(counts))
        values = {MEAN: mean, SCALE: np.maximum(variance, 1e-6) ** -0.5, LOG_PRIORS: np.log(counts / counts.sum())}
        return {name: as_float32(value) for name, value in values.items()}
