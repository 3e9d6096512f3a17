"""Benchmarks of the front ends, from audio files to an archive, in CPU microseconds per frame."""

import importlib.util
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from pyfront.arrays import Array, Features, Samples, as_float32
from pyfront.benchmarks import Measurement
from pyfront.corpus import aurora2
from pyfront.dsp.filterbanks import mel_filters
from pyfront.errors import require
from pyfront.frontends.base import Frontend
from pyfront.frontends.mfcc import Mfcc
from pyfront.frontends.registry import load_frontend
from pyfront.io.archives import write_matrices
from pyfront.io.segments import Source
from pyfront.io.utterances import AudioOptions, UtteranceReader
from pyfront.steps.make_feats import extract_prefetched

_UTTERANCES, _UTTERANCES_PER_TURN = 1000, 100
_TARGETS = {"taper_ddr_p231": 2, "mel_lpc": 2, "rasta_log": 2, "amfcc": 4, "ras_cmn": 4, "auditory": 40}


class NativeFbankMfcc(Frontend):
    """MFCC computed by kaldi-native-fbank, as a baseline."""

    def __call__(self, samples: Samples, key: str = "") -> Features:  # type: ignore[override]
        import kaldi_native_fbank

        options = kaldi_native_fbank.MfccOptions()
        options.frame_opts.samp_freq, options.frame_opts.dither = aurora2.RATE, 0
        computer = kaldi_native_fbank.OnlineMfcc(options)
        computer.accept_waveform(aurora2.RATE, samples.tolist())  # it takes a list faster than an array
        computer.input_finished()
        return np.array([computer.get_frame(n) for n in range(computer.num_frames_ready)])


class ScipyMfcc(Mfcc):
    """MFCC computed with SciPy's FFT in place of pyfront's own, as a baseline that shows what the latter saves."""

    @cached_property
    def _filters(self) -> Array:
        edges = self.low_freq, self.top_frequency
        return as_float32(mel_filters(self.num_mel_bins, self.fft_size, self.sample_frequency, *edges))

    def compute(self, samples: Samples) -> Features:
        import scipy.fft

        frames, log_energy = self.frames_and_log_energy(samples)
        spectra = scipy.fft.rfft(frames, self.fft_size)
        return self.cepstrum((np.square(spectra.real) + np.square(spectra.imag)) @ self._filters, log_energy)


def _to_archive(frontend: Frontend, sources: list[Source], archive: Path) -> tuple[float, int]:
    """Extract features into an archive as a job of steps/make_feats.sh does, and return the CPU seconds and frames."""
    archive.unlink(missing_ok=True)
    frames, started = 0, time.process_time()
    with write_matrices(f"ark:{archive}") as writer:
        for key, features, *_ in extract_prefetched(frontend, UtteranceReader(aurora2.RATE, AudioOptions()), sources):
            writer.write(key, features)
            frames += len(features)
    return time.process_time() - started, frames


def measure_features(corpus: Path, scratch: Path, repeats: int) -> Iterator[Measurement]:
    """Time each front end against its baseline, on the first of the corpus's clean training utterances."""
    needed = "kaldi-native-fbank is the baseline for MFCC; install it with `pip install kaldi-native-fbank`"
    require(importlib.util.find_spec("kaldi_native_fbank"), needed)
    folders = [folder for folder in aurora2.find_folders(corpus) if folder.part == "train_clean"]
    require(folders, f"{corpus} has no clean training set")
    sources, archive = aurora2.read_part(folders, "auto", {})[0].sources()[:_UTTERANCES], scratch / "feats.ark"

    def in_turns(*frontends: Frontend) -> list[float]:
        totals = np.zeros((len(frontends), 2))
        for frontend in frontends:
            _to_archive(frontend, sources[:1], archive)  # loads its code
        for start in [*range(0, len(sources), _UTTERANCES_PER_TURN)] * repeats:
            totals += [_to_archive(one, sources[start : start + _UTTERANCES_PER_TURN], archive) for one in frontends]
        return list(1e6 * totals[:, 0] / totals[:, 1])

    mfcc = load_frontend("kaldi_mfcc")
    _to_archive(mfcc, sources, archive)  # brings the files into memory
    ours, native, with_scipy = in_turns(mfcc, NativeFbankMfcc(), ScipyMfcc())
    yield Measurement("MFCC", "kaldi-native-fbank", ours, native, 1 / 10)
    yield Measurement("MFCC", "the same with SciPy's FFT", ours, with_scipy, None)
    for name, target in _TARGETS.items():
        own, plain = in_turns(load_frontend(name), mfcc)
        yield Measurement(name, "our MFCC", own, plain, target)
