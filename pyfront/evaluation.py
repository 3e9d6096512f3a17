"""Evaluating a recogniser from Python, with the corpora, steps and statistics of run.sh."""

import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyfront.arrays import Array
from pyfront.corpus.manifests import librispeech_transcripts
from pyfront.datasets.kaldi import is_data_dir
from pyfront.engine.step import Step
from pyfront.errors import require
from pyfront.options import Parser, flag
from pyfront.recipe.normalization import normalizer_for
from pyfront.recipe.plan import Plan
from pyfront.recipe.sets import audio_options
from pyfront.recipe.settings import RunSettings, parse_settings
from pyfront.recognition.audio_model import AudioModel
from pyfront.recognition.system import load_system
from pyfront.records import NO_TRAINING
from pyfront.report.conditions import ConditionStatistics
from pyfront.report.rows import Row, ScoredFolder
from pyfront.scoring.sign_flips import SignFlips
from pyfront.scoring.spelling import SpellingOptions
from pyfront.steps.score import Scoring, describe_scoring
from pyfront.steps.transcribe import batches_of, transcribe_batches, write_outcomes
from pyfront.transcribers.function import from_function

_OPTIONS = (
    "corpus", "test_sets", "degradations", "noise_dir", "noises", "snrs", "room_dir", "normalize", "unit", "costs",
    "distinct_speakers", "sample_frequency", "resample", "channel", "raw_rate", "byte_order", "skip_bad", "nj",
    "work_dir",
)  # fmt: skip


def _corpus_of(data: Path) -> str:
    """Tell which kind of corpus a path is."""
    folders = [data, *data.iterdir(), *data.glob("LibriSpeech/*")] if data.is_dir() else []
    if any(map(is_data_dir, folders)):
        return "kaldi"
    return "librispeech" if any(map(librispeech_transcripts, folders)) else "manifest"


def _settings(data: Path, options: dict[str, Any]) -> RunSettings:
    """Check the options as run.sh checks its own."""
    for name in options:
        require(name in _OPTIONS, f"evaluate has no option {name}; it has {', '.join(_OPTIONS)}")
    given = {"corpus": _corpus_of(data), "corpus_dir": data, "cmd": "local"} | options
    texts = {
        name: " ".join(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else value
        for name, value in given.items()
        if value is not None
    }
    return parse_settings(Parser("evaluate", "", [f"{flag(name)}={text}" for name, text in texts.items()]))


def _test_sets(settings: RunSettings) -> tuple[Plan, list[Path]]:
    """Write the test sets' data dirs, with their noise, rooms and degradations."""
    done: set[Path] = set()

    def need(stage: int, step: Step) -> None:
        if step.stamp not in done:
            done.add(step.stamp)
            step.ensure()

    plan = Plan(settings, None, need)
    sets = list(map(plan.sets.data, plan.sets.tests()))
    for step in plan.sets.mixes:
        step.ensure()
    plan.sets.describe()
    return plan, sets


def evaluate(
    transcribe: Callable[[Array, int], str] | str, data: str | Path, *, name: str | None = None, **options: Any
) -> list[dict[str, Any]]:
    """Score a recogniser on a test set, and return its WERs with 95% intervals, as the rows of conditions.csv.

    `transcribe` is a function from float32 samples (-1 to 1) and their rate to text, or a zero-shot system such as
    "whisper". It runs in this process. `data` is a data dir, a folder in LibriSpeech's layout, a manifest, or a folder
    of any of these. `options` are those of run.sh, such as degradations="standard", noise_dir=..., snrs=[10, 0] and
    normalize="english". The data dirs and hypotheses are kept only if `work_dir` is given.

    Each row is a dict. There is one for each condition, and then some for means, as `scope` says. The last is the
    average. `wer_low` and `wer_high` are None with fewer than six speakers. Bad input raises `PyfrontError`.
    """
    system = load_system(transcribe) if isinstance(transcribe, str) else None
    require(not system or system.is_zero_shot, f"{transcribe} needs training; use run.sh")
    name = name or (system.name if system else str(getattr(transcribe, "__name__", "system")))
    with ExitStack() as stack:
        work = options.pop("work_dir", None) or stack.enter_context(tempfile.TemporaryDirectory(prefix="pyfront-"))
        settings = _settings(Path(data).expanduser(), options | {"work_dir": work})
        plan, sets = _test_sets(settings)
        model = AudioModel({}, system.enhancer if system else None, audio_options(settings), settings.sample_frequency)
        if system and (transcriber := system.transcriber):
            recognize, size, language = transcriber.load(None), transcriber.batch_size, transcriber.known_language
        else:
            assert callable(transcribe)
            recognize, size, language = from_function(transcribe, name), 1, None
        normalize = settings.normalize or normalizer_for(plan, {language})
        spelling, scored = SpellingOptions(settings.costs, normalize=normalize, unit=settings.unit), []
        for one in sets:
            folder = plan.exp / "evaluate" / name.replace("/", "_") / f"decode_{one.name}"
            batches = transcribe_batches(recognize, model, batches_of(one, size))
            write_outcomes(folder, [outcome for batch in batches for outcome in batch])
            Scoring(folder, one, spelling).ensure()
            scored.append(ScoredFolder(folder, replace(describe_scoring(one, folder, name), training=NO_TRAINING)))
        row = Row(name, scored)
        flips = SignFlips(row.speaker_of)
        rows = ConditionStatistics(
            [row.result], [flips.wers(row.utterances)], plan.experiment.snr_range, flips.speakers
        ).rows
    comparing = ("baseline", "difference", "difference_low", "difference_high", "p")
    scoring = {"normalize": normalize, "unit": row.first.unit}
    return [{column: value for column, value in one.items() if column not in comparing} | scoring for one in rows]
