"""Analysis windows, symmetric and asymmetric."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array
from pyfront.errors import require, unknown

_MAX_KAPPA = 100


def ddr_hamming(length: int) -> Array:
    """Build the double dynamic range Hamming window (Shannon and Paliwal).

    It is the autocorrelation of a Hamming window of half the length.
    """
    seed = np.hamming((length + 1) // 2)
    window = np.correlate(seed, seed, "full")
    return np.pad(window / window.max(), (0, length - len(window)))


def analytic_signal(signal: Array) -> Array:
    """Compute the analytic signal along the last axis, by the FFT Hilbert transform without padding."""
    length = signal.shape[-1]
    spectrum = np.fft.rfft(signal)
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return np.fft.ifft(spectrum, length)


def asymmetric(symmetric: Array, kappa: float) -> Array:
    """Make a symmetric window s asymmetric (Alam, Kenny and O'Shaughnessy, section 3).

    The result is w = c s exp(kappa theta), where theta is the instantaneous phase of s and c keeps the peak's height.
    """
    # Rounding can leave an end of the window just below zero, where the phase would jump.
    phase = np.clip(np.angle(analytic_signal(symmetric)), -np.pi / 2, np.pi / 2)
    skewed = symmetric * np.exp(kappa * phase)
    return skewed * (symmetric.max() / skewed.max())


def effective_length(window: Array) -> float:
    """Return the length, in samples, of the rectangular window that has the same noise bandwidth."""
    return float(window.sum() ** 2 / np.square(window).sum())


SYMMETRIC: dict[str, Callable[[int], Array]] = {
    "hamming": np.hamming,
    "hanning": np.hanning,
    "povey": lambda length: np.abs(np.hanning(length)) ** 0.85,
    "rectangular": np.ones,
    "sine": lambda length: np.sin(np.pi * np.arange(length) / (length - 1)),
    "blackman": np.blackman,
    "ddr_hamming": ddr_hamming,
}


@dataclass(frozen=True)
class Window:
    """A symmetric window by name, or `asymmetric` with a symmetric `base` and `kappa`."""

    type: str = "hamming"
    base: str | None = None
    kappa: float = 0.0

    def __post_init__(self) -> None:
        if self.type == "asymmetric":
            if self.base not in SYMMETRIC:
                raise unknown("base window", self.base, SYMMETRIC)
            require(abs(self.kappa) <= _MAX_KAPPA, f"kappa must lie within {_MAX_KAPPA} of zero")
        elif self.type not in SYMMETRIC:
            raise unknown("window", self.type, [*SYMMETRIC, "asymmetric"])
        else:
            require(self.base is None and not self.kappa, "`base` and `kappa` need `type: asymmetric`")

    def values(self, length: int) -> Array:
        symmetric = SYMMETRIC[self.base or self.type](length)
        return asymmetric(symmetric, self.kappa) if self.kappa else symmetric
