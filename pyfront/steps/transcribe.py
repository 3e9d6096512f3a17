"""Decoding a data dir with a recogniser that takes audio. An interrupted run keeps the utterances that it finished."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.engine.fingerprints import data_identity
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import BadAudioError, first_few, located, warn
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.segments import Source
from pyfront.io.tables import write_table
from pyfront.io.utterances import UtteranceReader, by_recording
from pyfront.io.wav_command import as_line
from pyfront.recognition.audio_model import AudioModel
from pyfront.records import DECODED_FILES, LOOPED, SKIPPED, UNUSABLE
from pyfront.settings import Settings
from pyfront.steps.decode import DecoderOptions
from pyfront.steps.inputs import audio_identity, command_files, unwatched_audio
from pyfront.steps.parts import split_round_robin
from pyfront.transcribers.base import Transcribe, build_transcriber


class Outcome(NamedTuple):
    """What became of one utterance. `skipped` is the reason why its audio could not be read."""

    key: str
    text: str = ""
    looped: bool = False
    skipped: str = ""


def batches_of(data: Path, size: int) -> list[list[Source]]:
    """Group a data dir's utterances into batches that depend only on the data, and not on the number of jobs."""
    tables = DataDir.read(data, ignore=("text", "utt2dur", *DERIVED_TABLES))
    sources = [source for group in by_recording(tables.sources()) for source in group]
    return [sources[first : first + size] for first in range(0, len(sources), size)]


def transcribe_batches(
    transcribe: Transcribe, model: AudioModel, batches: Iterable[list[Source]]
) -> Iterator[list[Outcome]]:
    """Read, enhance and transcribe each batch, and yield its outcomes."""
    reader = UtteranceReader(model.sample_frequency or 0, model.audio)
    for batch in batches:
        speech, skipped = {}, []
        for source in batch:
            try:
                audio = reader.read_with_rate(source)
            except BadAudioError as error:
                reader.skip_or_raise(source.key, error)
                skipped.append(Outcome(source.key, skipped=reader.skipped[source.key]))
                continue
            with located(source.key):
                speech[source.key] = model.speech(*audio)
        with located(first_few(speech, 2)):
            transcripts = transcribe(list(speech.values()))
        yield skipped + [
            Outcome(key, " ".join(text.split()), looped) for key, (text, looped) in zip(speech, transcripts)
        ]


def write_outcomes(folder: Path, outcomes: list[Outcome]) -> list[Path]:
    """Write a decoded folder's `text`, and its tables of the utterances that were skipped or stopped."""
    tables = {
        UNUSABLE: {one.key: f"{SKIPPED} {one.skipped}" for one in outcomes if one.skipped},
        LOOPED: {one.key: "" for one in outcomes if one.looped},
        "text": {one.key: one.text for one in outcomes},
    }
    for name, table in tables.items():
        write_table(folder / name, table)
    if tables[UNUSABLE]:
        warn(f"{len(tables[UNUSABLE])} utterances could not be read, and count as deleted. See {folder / UNUSABLE}")
    return [folder / name for name in tables]


def transcription_job(job: Job, model: Path, decoder: DecoderOptions, batches: list[list[Source]], part: Path) -> None:
    """Transcribe one job's batches, and append a line of JSON to `part` after each."""
    stored = AudioModel.load(model, trusted=True)  # the step has checked the trust
    transcribe = build_transcriber(stored.transcriber).load(decoder.read_grammar())
    with open(part, "a", encoding="utf-8") as file:
        for outcomes in transcribe_batches(transcribe, stored, job.counting(batches)):
            print(f"\n{json.dumps(outcomes)}", end="", file=file, flush=True)


def _finished(parts: Path) -> dict[str, Outcome]:
    """Read the outcomes that jobs have written so far, less any line that a killed job left incomplete."""
    found: dict[str, Outcome] = {}
    for line in (line for part in parts.glob("*.jsonl") for line in part.read_bytes().splitlines()):
        with suppress(ValueError):
            found |= {row[0]: Outcome(*row) for row in json.loads(line)}
    return found


@dataclass
class Transcription(Step):
    """The step that writes a recogniser's raw `text` for a data dir's audio."""

    kind, claims, library = "decode", (*DECODED_FILES, "parts"), "numpy"
    runner: Runner
    model: Path
    data: Path
    options: DecoderOptions

    def __post_init__(self) -> None:
        super().__post_init__()
        self._stored, self._grammar = AudioModel.load(self.model, trusted=True), self.options.read_grammar()
        self._transcriber = build_transcriber(self._stored.transcriber)

    @property
    def title(self) -> str:
        return f"Decoding of {self.data.name}"

    def settings(self) -> Settings:
        return {"decoder": self.options.given()}

    def inputs(self) -> list[Input]:
        commands = [as_line(getattr(part, "command", ())) for part in (self._transcriber, self._stored.enhancer)]
        named = [Path(file) for command in commands for files in command_files(command) for file in files]
        files = [self.model, *named, *(self._grammar.files if self._grammar else ())]
        read = (Input(path, data_identity) for path in self._transcriber.files())
        return [*map(Input, files), Input(self.data, audio_identity), *read]

    def chosen_code(self) -> list[Any]:
        enhancer = [self._stored.enhancer, self._stored.enhancer.enhancer_code] if self._stored.enhancer else []
        return [type(self._transcriber), *self._transcriber.code_files(), *enhancer]

    def untracked_inputs(self) -> list[str]:
        return [*unwatched_audio(self.data), *super().untracked_inputs()]

    def work(self) -> list[Path]:
        parts, batches = (
            self.folder / "parts" / self.fingerprint[:12],
            batches_of(self.data, self._transcriber.batch_size),
        )
        parts.mkdir(parents=True, exist_ok=True)
        done = _finished(parts)
        pending = [(number, batch) for number, batch in enumerate(batches) if batch[0].key not in done]
        job = partial(transcription_job, model=self.model.absolute(), decoder=self.options)
        calls = [
            partial(job, batches=[batch for _, batch in own], part=parts / f"{own[0][0]}.jsonl")
            for own in split_round_robin(pending, self.runner.nj)
        ]
        self.runner.run(self, self.folder / "log/decode", calls, len(pending))
        done = _finished(parts)
        for name in ("hyp.ctm", "hyp.mlf", "hyp.json", "doubts.json"):  # left by another model
            (self.folder / name).unlink(missing_ok=True)
        outputs = write_outcomes(self.folder, [done[source.key] for batch in batches for source in batch])
        shutil.rmtree(parts.parent)
        return outputs
