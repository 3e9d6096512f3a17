"""CPU time on one thread, beside two yardsticks that carry over between machines.

A shared machine's speed changes from second to second, so each piece of work takes short turns with its yardstick,
on one core, and their totals are compared.
"""

import importlib.util
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeAlias

import numpy as np

from pyfront.arrays import Features, Samples
from pyfront.config import recipe_files
from pyfront.corpus import aurora2
from pyfront.errors import require, say
from pyfront.frontends.registry import load_frontend
from pyfront.io.archives import write_matrices
from pyfront.io.tables import read_table
from pyfront.io.utterances import AudioOptions, Source, UtteranceReader
from pyfront.system import load_system

_FLOOR_FRAMES, _FLOOR_PRODUCTS = 1000, 8
_FLOOR_PAUSE_SECONDS = 0.3
_UTTERANCES_PER_TURN = 100
_KALDI_EXPERIMENT_FLOORS = 59e6 / 1.365e6  # per frame of the corpus that it was measured on
_FRONTEND_TARGETS = {"taper_ddr_p231": 2, "mel_lpc": 2, "rasta_log": 2, "amfcc": 4, "ras_cmn": 4, "auditory": 40}

Extractor: TypeAlias = Callable[[Samples, str], Features]


class Measurement(NamedTuple):
    work: str
    microseconds: float  # per frame
    yardstick: str
    yardstick_microseconds: float
    target: float  # the most yardsticks that it may cost


def floor() -> float:
    """Microseconds for each frame of one float32 product, 546 x 79 by 79 x frames."""
    left, right = np.ones((546, 79), np.float32), np.ones((79, _FLOOR_FRAMES), np.float32)
    product, started = left @ right, time.process_time()
    for _ in range(_FLOOR_PRODUCTS):
        np.matmul(left, right, out=product)
    return 1e6 * (time.process_time() - started) / (_FLOOR_PRODUCTS * _FLOOR_FRAMES)


def _native_fbank_mfcc(samples: Samples, key: str) -> Features:
    import kaldi_native_fbank

    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.samp_freq, options.frame_opts.dither = aurora2.RATE, 0
    computer = kaldi_native_fbank.OnlineMfcc(options)
    computer.accept_waveform(aurora2.RATE, samples.tolist())  # a list is its fastest way in
    computer.input_finished()
    return np.array([computer.get_frame(n) for n in range(computer.num_frames_ready)])


class Benchmark:
    def __init__(self, corpus: Path, scratch: Path, repeats: int) -> None:
        needed = "kaldi-native-fbank is the yardstick for MFCC; install it with `pip install kaldi-native-fbank`"
        require(importlib.util.find_spec("kaldi_native_fbank"), needed)
        self.corpus, self.scratch, self.repeats = corpus, scratch, repeats

        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    def _to_archive(self, frontend: Extractor, sources: list[Source]) -> tuple[float, int]:
        """CPU seconds and frames."""
        (self.scratch / "feats.ark").unlink(missing_ok=True)
        frames, started = 0, time.process_time()
        with write_matrices(f"ark:{self.scratch / 'feats.ark'}") as writer:
            for source, samples in UtteranceReader(aurora2.RATE, AudioOptions()).read_all(sources):
                features = frontend(samples, source.key)
                writer.write(source.key, features)
                frames += len(features)
        return time.process_time() - started, frames

    def _compare(self, ours: Extractor, yardstick: Extractor, sources: list[Source]) -> tuple[float, float]:
        totals = np.zeros((2, 2))
        self._to_archive(ours, sources[:1])  # loads the kernels
        for start in [*range(0, len(sources), _UTTERANCES_PER_TURN)] * self.repeats:
            totals += [
                self._to_archive(one, sources[start : start + _UTTERANCES_PER_TURN]) for one in (ours, yardstick)
            ]
        own, other = 1e6 * totals[:, 0] / totals[:, 1]
        return float(own), float(other)

    def features(self) -> Iterator[Measurement]:
        folders = [folder for folder in aurora2.find_folders(self.corpus) if folder.part == "train_clean"]
        require(folders, f"{self.corpus} has no clean training set")
        sources = aurora2.read_part(folders, "auto", {})[0].sources()[:1000]
        mfcc = load_frontend("kaldi_mfcc")
        self._to_archive(mfcc, sources)  # brings the files into memory
        own, other = self._compare(mfcc, _native_fbank_mfcc, sources)
        yield Measurement("MFCC, files to archive", own, "kaldi-native-fbank", other, 1 / 9)
        for name, target in _FRONTEND_TARGETS.items():
            own, other = self._compare(load_frontend(name), mfcc, sources)
            yield Measurement(f"{name}, files to archive", own, "our MFCC", other, target)

    def _run_recipe(self, work: Path, floors: list[float]) -> float:
        """Its CPU seconds. The floor is sampled all the while."""
        command = [
            "bash",
            recipe_files() / "run.sh",
            "--corpus=aurora2",
            f"--corpus-dir={self.corpus}",
            "--systems=mfcc",
        ]
        command += ["--nj=1", "--cmd=local", "--stop-stage=6", f"--work-dir={work}"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        environment = os.environ | {"PYFRONT_PYTHON": sys.executable}
        with open(self.scratch / "run.log", "w") as log:
            process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            floors.append(floor())
            time.sleep(_FLOOR_PAUSE_SECONDS)
        cause = (self.scratch / "run.log").read_text().strip().rpartition("error: ")[2]
        require(process.returncode == 0, f"run.sh failed: {cause}")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    def recipe(self) -> Iterator[Measurement]:
        """Training and decoding are timed as the recipe runs them, from archives to model and to hypotheses."""
        runs, floors = [], list[float]()
        for number in range(self.repeats):
            work = self.scratch / f"run{number}"
            total = self._run_recipe(work, floors)
            exp = work / "exp/aurora2"
            frames = {
                path.parent.name: sum(map(int, read_table(path).values()))
                for path in exp.glob("feats/*/*/utt2num_frames")
            }
            training = frames["train_clean"] * sum(step.passes for step in load_system("mfcc").config.model.schedule)
            testing = sum(frames.values()) - frames["train_clean"]
            passes = sum(map(_job_seconds, exp.glob("mfcc/clean/log/pass*.log")))
            decoding = sum(map(_job_seconds, exp.glob("mfcc/clean/decode_*/log/*.log")))
            runs.append((passes / training, decoding / testing, total / sum(frames.values())))
            say(f"  run.sh took {total:.1f} CPU seconds for {sum(frames.values())} frames")
            shutil.rmtree(work)
        names = ("One Baum-Welch pass, mean of all", "Decoding", "run.sh, stages 0 to 6, one job")
        for name, seconds, target in zip(names, zip(*runs), (2, 3, _KALDI_EXPERIMENT_FLOORS / 4)):
            yield Measurement(name, 1e6 * fmean(seconds), "the floor", fmean(floors), target)


def _job_seconds(log: Path) -> float:
    return float(log.read_text().rpartition("finished in ")[2].split()[0])
