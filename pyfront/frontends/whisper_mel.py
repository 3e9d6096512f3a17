"""The log mel spectrum that Whisper takes (Radford et al., 2023), computed at any sample rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.errors import require
from pyfront.frontends.base import Frontend

_TOP_HERTZ, _WHISPER_S_FRAME = 8000, 400
_LINEAR_HERTZ, _HERTZ_A_MEL, _LOG_STEP = 1000, 200 / 3, np.log(6.4) / 27  # Slaney's mel scale
_RANGE = 8  # powers of ten below the utterance's peak


@dataclass(frozen=True)
class WhisperMel(Frontend):
    """Log mel bands from 0 to 8 kHz, on Whisper's scale. Those above the Nyquist frequency stay at the floor."""

    num_mel_bins: int = 80
    peak: float = 0.5  # the audio is scaled to this peak, as a share of full scale

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.num_mel_bins <= 256 and 0 < self.peak <= 1, "num_mel_bins or peak is out of range")

    @cached_property
    def _filters(self) -> Array:
        """Triangles of equal area, as frequency bins by bands."""
        knee = _LINEAR_HERTZ / _HERTZ_A_MEL
        mels = np.linspace(0, knee + np.log(_TOP_HERTZ / _LINEAR_HERTZ) / _LOG_STEP, self.num_mel_bins + 2)
        edges = np.where(mels < knee, mels * _HERTZ_A_MEL, _LINEAR_HERTZ * np.exp(_LOG_STEP * (mels - knee)))
        hertz = np.fft.rfftfreq(self.length, 1 / self.sample_frequency)[:, None]
        rising, falling = (hertz - edges[:-2]) / np.diff(edges)[:-1], (edges[2:] - hertz) / np.diff(edges)[1:]
        return (np.maximum(np.minimum(rising, falling), 0) * 2 / (edges[2:] - edges[:-2])).astype(np.float32)

    def _bands(self, samples: Samples) -> Array:
        import scipy.fft

        window = np.hanning(self.length + 1)[:-1].astype(np.float32) * np.float32(_WHISPER_S_FRAME / self.length)
        frames = np.lib.stride_tricks.sliding_window_view(samples, self.length)[:: self.shift]
        return np.abs(scipy.fft.rfft(frames * window)) ** 2 @ self._filters

    def compute(self, samples: Samples) -> Features:
        scaled = samples * np.float32(self.peak / (np.abs(samples).max() or 1))
        bands = np.log10(np.maximum(self.by_block(self._bands, scaled), 1e-10))
        return (np.maximum(bands, bands.max() - _RANGE) + 4) / 4
