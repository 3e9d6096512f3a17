"""What all front ends share: their common options, input checks and framing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pyfront import limits
from pyfront.arrays import Array, Features, Samples, all_finite, seeded, warm_up_blas
from pyfront.dsp.framing import Framing, count_frames, pad_for_centred_frames
from pyfront.dsp.samples import as_samples, check_samples
from pyfront.dsp.silence import Silences, find_silences, without_silences
from pyfront.dsp.spectra import next_power_of_two
from pyfront.dsp.suppression import Suppression
from pyfront.dsp.windows import Window
from pyfront.enhancers.base import Enhancer
from pyfront.errors import BadAudioError, require
from pyfront.settings import Settings

_BLOCK_FRAMES = 1024


@dataclass(frozen=True)
class Frontend:
    """The base class of front ends, which turn samples into features.

    Subclass it as a frozen dataclass, add options as fields, and write `compute`. Times are in milliseconds. An option
    that is out of range raises `PyfrontError`.
    """

    sample_frequency: int = 8000
    frame_length: float = 25.0
    frame_shift: float = 10.0
    snip_edges: bool = True
    dither: float = 0.0
    denoise: Suppression | None = None
    # A system's `enhance` ends up here. Keyword-only, so that it shifts no subclass's positional arguments.
    enhancer: Enhancer | None = field(default=None, kw_only=True, metadata={"added": True})

    # Frames on either side that an output frame depends on. If set, long recordings are computed in blocks.
    context_frames: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        require(1000 <= self.sample_frequency <= 192000, "sample_frequency must be from 1000 to 192000 Hz")
        most = limits.MAX_FRAME_SAMPLES
        require(8 <= self.samples_in(self.frame_length) <= most, f"frame_length must span 8 to {most} samples")
        require(1 <= self.samples_in(self.frame_shift) <= most, f"frame_shift must span 1 to {most} samples")
        require(self.dither >= 0, "dither cannot be negative")

    def samples_in(self, milliseconds: float) -> int:
        return int(min(self.sample_frequency * milliseconds / 1000 + 1e-6, 2**62))

    @cached_property
    def length(self) -> int:
        return self.samples_in(self.frame_length)

    @cached_property
    def shift(self) -> int:
        return self.samples_in(self.frame_shift)

    def compute(self, samples: Samples) -> Features:
        """Compute the features of one signal. This is the method that a subclass writes.

        `samples` is a float32 vector on the 16-bit integer scale, at least one frame long. Returns frames by
        dimensions.
        """
        raise NotImplementedError

    def data_files(self) -> Iterable[str | Path] | None:
        """List the files and folders that `compute` reads, so that features are recomputed when one changes.

        Paths that an option names are always tracked. If this returns None, so are those that a string in the code
        names.
        """
        return None

    def pinned_options(self) -> Settings:
        """Return options that pin the external resources now in use, such as the checksum of a model's weights."""
        return {}

    def by_block(self, function: Callable[[Samples], Array], samples: Samples, context: int = 0) -> Array:
        """Apply `function` to a signal in blocks of frames, to bound memory, and concatenate the results.

        `context` is the number of frames on either side that an output frame depends on.
        """
        total = count_frames(len(samples), self.length, self.shift)
        if total <= _BLOCK_FRAMES:
            return function(samples)
        blocks = []
        for start in range(0, total, _BLOCK_FRAMES):
            first, last = max(start - context, 0), min(start + _BLOCK_FRAMES + context, total) - 1
            block = function(samples[first * self.shift : last * self.shift + self.length])
            blocks.append(block[start - first :][:_BLOCK_FRAMES])
        return np.concatenate(blocks)

    def __call__(self, samples: ArrayLike, key: str = "") -> Features:
        """Check a signal, apply any enhancer, dither and noise suppression, and compute its features.

        `samples` is a vector at `sample_frequency`: floats from -1 to 1, or values on the 16-bit integer scale. Returns
        float32 frames by dimensions. `key`, the utterance id, seeds the dither. Less than one frame raises
        `BadAudioError`; NaN, infinity or several channels raise `PyfrontError`.
        """
        return self.features_of_pcm(as_samples(samples), key)

    def features_of_pcm(self, samples: Samples, key: str = "") -> Features:
        """Compute features as calling the front end does, for samples that are known to be on the 16-bit scale."""
        signal = np.asarray(samples, np.float32)
        check_samples(signal)
        given = len(signal)
        if self.enhancer and given >= self.length:
            signal = self.enhancer.apply(signal, self.sample_frequency)
        if self.dither:
            signal = signal + (self.dither * seeded("dither", key).standard_normal(given)).astype(np.float32)
        if self.denoise and given:
            signal = self.denoise.apply(signal, self.sample_frequency)
        if not self.snip_edges and given:
            signal = pad_for_centred_frames(signal, self.length, self.shift)
        if len(signal) < self.length:
            raise BadAudioError(f"{given} samples is shorter than one frame of {self.length}")
        warm_up_blas()
        context = self.context_frames
        features = self.compute(signal) if context is None else self.by_block(self.compute, signal, context)
        features = np.ascontiguousarray(features, np.float32)
        require(features.ndim == 2 and features.size, "the front end must return a matrix of frames by dimensions")
        require(all_finite(features), "the front end gave NaN or infinity")
        return features

    def features_and_silences(self, samples: Samples, key: str) -> tuple[Features, Silences | None]:
        """Compute the features of a signal with its silences removed, and return where those were, if any."""
        spans = find_silences(samples, self.sample_frequency, self.length)
        sound = without_silences(samples, spans)
        features = self.features_of_pcm(sound, key)
        whole, left = (count_frames(len(one), self.length, self.shift) for one in (samples, sound))
        return features, Silences(spans, self.shift, len(features) + whole - left) if spans else None


@dataclass(frozen=True)
class FramedFrontend(Frontend):
    """A front end that starts from windowed frames.

    `self.framing.split(samples)` gives them as frames by samples, after DC removal, pre-emphasis and the window.
    """

    window: Window = Window("hamming")  # noqa: RUF009
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    round_to_power_of_two: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.preemphasis_coefficient <= 1, "preemphasis_coefficient must be from 0 to 1")

    @cached_property
    def fft_size(self) -> int:
        return next_power_of_two(self.length) if self.round_to_power_of_two else self.length

    @cached_property
    def framing(self) -> Framing:
        window = self.window.values(self.length).astype(np.float32)
        return Framing(window, self.shift, self.preemphasis_coefficient, self.remove_dc_offset)
