"""Signals, tiny corpora and command runners that tests share."""

import csv
import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import time
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal as dsp

from pyfront.cli.main import run_command
from pyfront.frontends.registry import builtin_names
from pyfront.hmm.likelihoods import Gaussians, state_scores
from pyfront.hmm.model import Hmm, Model
from pyfront.io.htk import parse_mlf
from pyfront.io.tables import read_text

ROOT = Path(__file__).resolve().parent.parent
WHISPER = "openai/whisper-tiny"


@cache
def has_whisper():
    from huggingface_hub import try_to_load_from_cache

    return isinstance(try_to_load_from_cache(WHISPER, "model.safetensors"), str)


def every_frontend():
    """As parameters of a test."""
    return [pytest.param(name, marks=[pytest.mark.pretrained] * (name == "encoder")) for name in builtin_names()]


def vowel(seconds=0.5, rate=8000, seed=0):
    """A voiced, speech-like signal with a moving envelope, as whole numbers on the 16-bit scale."""
    rng = np.random.RandomState(seed)
    count = int(seconds * rate)
    sound = (np.arange(count) % (rate // 110) == 0) + 0.02 * rng.randn(count)
    for hertz in (500, 1500, 2500):
        sound = dsp.lfilter([1], [1, -2 * 0.95 * np.cos(2 * np.pi * hertz / rate), 0.95**2], sound)
    sound *= 1.2 + np.sin(2 * np.pi * 4 * np.arange(count) / rate)
    return np.round(8000 * sound / np.abs(sound).max() + 20 * rng.randn(count))


def write_wav(path, samples, rate=8000, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.asarray(samples) / 32768, rate, **options)
    return path


def write_tables(folder, **tables):
    """Keyword `wav_scp` is the file wav.scp; each value maps keys to values."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        text = "".join(f"{key} {value}\n" for key, value in table.items())
        (folder / name.replace("_scp", ".scp")).write_text(text, encoding="utf-8")
    return folder


def tone_word(index, rng, rate=8000):
    """Word `index` is a glide between two pitches of its own."""
    count = int(rate * rng.uniform(0.3, 0.4))
    start, end = 400 + 330 * index, 2900 - 310 * ((3 * index) % 8)
    phase = 2 * np.pi * np.cumsum(np.linspace(start, end, count) * rng.uniform(0.98, 1.02)) / rate
    return 4000 * np.sin(phase) * dsp.windows.tukey(count, 0.2)


def tone_string(indices, rng, rate=8000):
    pieces = [np.zeros(rate // 5)]
    for index in indices:
        pieces += [tone_word(index, rng, rate), np.zeros(rng.randint(rate // 20))]
    sound = np.concatenate([*pieces, np.zeros(rate // 5)])
    return sound + 30 * rng.randn(len(sound))


def tone_data_dir(folder, words, count, seed, rate=8000):
    rng = np.random.RandomState(seed)
    wav, text, speakers = {}, {}, {}
    for number in range(count):
        speaker = f"s{seed}{number % 3}"
        key = f"{speaker}-{number:03}"
        indices = [number % len(words), *rng.randint(len(words), size=rng.randint(3))]
        wav[key] = write_wav(folder / "wav" / f"{key}.wav", tone_string(indices, rng, rate), rate)
        text[key], speakers[key] = " ".join(words[index] for index in indices), speaker
    return write_tables(folder, wav_scp=wav, text=text, utt2spk=speakers)


def tone_aurora(root):
    """A tiny corpus in Aurora-2's layout, with the words one to four."""
    rng = np.random.RandomState(0)

    def strings(speakers, count):
        digits = ([number % 4, *rng.randint(4, size=number % 3)] for number in range(count))
        named = {f"{speakers[n // 3 % 3]}_{''.join(str(d + 1) for d in row)}A": row for n, row in enumerate(digits)}
        return {name: tone_string(row, rng) for name, row in named.items()}

    def write(folder, speech, noise=0):
        (root / "speechdata" / folder).mkdir(parents=True)
        for name, sound in speech.items():
            noisy = sound + noise * rng.randn(len(sound))
            noisy.astype(">i2").tofile(root / "speechdata" / folder / f"{name}.08")

    train, test = strings(["FAC", "MAB", "MXY"], 210), strings(["FAK", "MRK", "MAH"], 8)
    train |= {f"{speaker}_{d + 1}B": tone_string([d], rng) for speaker in ("FAC", "MAB", "MXY") for d in range(4)}
    assert len(train) >= 100  # two shards, so that training has jobs to merge
    write("train/clean", train)
    write("train/multi/clean1", dict(list(train.items())[::2]))
    write("train/multi/N1_SNR10", dict(list(train.items())[1::2]), 800)
    for name in "abc":
        write(f"test{name}/clean1", test)
        for snr in (20, 10, -5):
            write(f"test{name}/N1_SNR{snr}", test, 2500 * 10 ** (-snr / 20))
    return root


def random_model(seed=0, dimension=2):
    """Two words, a silence with a backward arc, and a tied skippable pause; mixtures of unequal sizes."""
    rng = np.random.RandomState(seed)

    def hmm(states, extra=()):
        size = len(states) + 2
        matrix = np.zeros((size, size))
        for source, target in [(0, 1), *extra, *((s, s + k) for s in range(1, size - 1) for k in (0, 1))]:
            matrix[source, target] = rng.uniform(0.2, 1)
        matrix[:-1] /= matrix[:-1].sum(axis=1, keepdims=True)
        return Hmm(states, matrix)

    hmms = {"a": hmm((0, 1)), "b": hmm((2,)), "sil": hmm((3, 4), [(2, 1), (1, 3)]), "sp": hmm((4,), [(0, 2)])}
    sizes = [2, 1, 3, 2, 4]
    weights = np.concatenate([rng.dirichlet(np.ones(size) * 3) for size in sizes])
    shape = (sum(sizes), dimension)
    floor = np.full(dimension, 1e-3)
    return Model(
        hmms, np.cumsum([0, *sizes]), weights, rng.randn(*shape), rng.uniform(0.5, 2, shape), floor, "sil", "sp"
    )


def fit(transform, frontend, utterances):
    """A transform that learns, fitted in this process."""
    transform = transform.with_learned(transform.start(frontend, ()))
    for _ in range(transform.passes):
        parts = list(map(transform.accumulate, utterances))
        sums = {name: sum(part[name] for part in parts) for name in parts[0]}
        transform = transform.with_learned(transform.update(sums))
    return transform


def _environment():
    """Less the name of the test, by which each test's calls would differ from those that a server takes."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    return variables | {"PYFRONT_PYTHON": sys.executable}


@cache
def shared_server(preexec_fn):
    """The variable by which steps use one server through all tests, as they can through a user's own recipe."""
    command = [ROOT / "steps/start_server.sh", str(os.getpid())]
    options = {"env": _environment(), "preexec_fn": preexec_fn, "cwd": ROOT, "stderr": subprocess.DEVNULL}
    return {"PYFRONT_RUN_SERVER": subprocess.check_output(command, text=True, **options).strip()}


def run(*command, ok=True, **options):
    """Run a command as a user would. A failure must be short, and without a traceback.

    Our scripts use the shared server, unless they are given an `env`.
    """
    if str(command[0]).endswith(".sh") and "env" not in options:
        options["env"] = shared_server(options.get("preexec_fn"))
    environment = _environment() | options.pop("env", {})
    options.setdefault("text", True)
    result = subprocess.run(list(map(str, command)), capture_output=True, env=environment, **options)
    errors = result.stderr if options["text"] else result.stderr.decode()
    assert (result.returncode == 0) == ok, errors
    assert "Traceback" not in errors, errors
    return result


def pyfront(*arguments, **options):
    return run(sys.executable, "-m", "pyfront", *arguments, **options)


def recipe(work, *arguments, **options):
    return run(ROOT / "run.sh", "--work-dir", work, *arguments, **options)


def work_done(result):
    """Of a run with --verbose: the first word of the title of each step that had work to do."""
    assert " is up to date" in result.stderr or "Features of" in result.stderr
    return Counter(line.split()[0] for line in result.stderr.splitlines() if line[:1].isupper())


def results(work):
    with open(work / "exp/results.csv", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def copy_recipe(folder, *more):
    """The recipe's scripts and configuration, and any further top-level folders, for a test to edit."""
    folder.mkdir(parents=True)
    for name in ("run.sh", "path.sh", "cmd.sh", "local", "steps", "conf", *more):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def tiny_run(home):
    """The options of a run that takes seconds. Its one system is `home/tiny.yaml`."""
    for name, count, seed in (("train", 12, 0), ("test", 4, 1)):
        tone_data_dir(home / "corpus" / name, ["up", "down"], count, seed)
    (home / "tiny.yaml").write_text("from: mfcc_cmn\nmodel: {schedule: [{passes: 2}]}\n")
    return "--corpus=kaldi", f"--corpus-dir={home}/corpus", f"--systems={home}/tiny.yaml", "--nj=1"


def interruptible():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test run in the background inherits it as ignored


def start_recipe(work, *arguments, env=None):
    """In a process group of its own, with its output added to runs.log."""
    environment = os.environ | {"PYFRONT_PYTHON": sys.executable} | (env or {})
    with open(work / "runs.log", "a") as log:
        command = list(map(str, [ROOT / "run.sh", "--work-dir", work, *arguments]))
        return subprocess.Popen(
            command, stdout=log, stderr=log, env=environment, process_group=0, preexec_fn=interruptible
        )


def wait_for(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.002)


def command(capsys, *words):
    """A `pyfront` command in this process, where starting Python would take longer than it does."""
    run_command(list(map(str, words)))
    return capsys.readouterr()


def binary_mmf(text):
    """A model in HTK's text form, as HTK writes it with -B."""
    codes = {"BEGINHMM": 0, "ENDHMM": 2, "NUMMIXES": 3, "NUMSTATES": 4, "STREAMINFO": 5, "VECSIZE": 6, "NULLD": 7}
    codes |= {"STATE": 15, "MIXTURE": 17, "MEAN": 20, "VARIANCE": 21, "GCONST": 24, "TRANSP": 27}

    def packed(token):
        if token.strip("<>") in codes:
            return b":" + bytes([codes[token.strip("<>")]])
        return (
            token.encode()
            if token[0] in "~<"
            else struct.pack(*((">h", int(token)) if token.isdigit() else (">f", float(token))))
        )

    return b"".join(map(packed, re.findall(r'~. "[^"]*"|~o|<\w+>|[^\s<]+', text)))


def read_mlf(path):
    return {key: [label for label, _ in labels] for key, labels in parse_mlf(read_text(path))[0].items()}


def gmm_scores(model, features):
    return state_scores(Gaussians(model.weights, model.means, model.variances), model.offsets, features)


def best_path(decoder, features, words=None):
    """Decode under the plain GMM or, given the words, align."""
    graph = decoder.graph if words is None else decoder.builder.transcript(words)
    return decoder.best_path(graph, gmm_scores(decoder.model, features))
