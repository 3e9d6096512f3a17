"""The step that decodes or aligns a data dir."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pyfront.errors import PyfrontError, first_few, located, warn
from pyfront.hmm.decoding import NO_PATH
from pyfront.io.atomic import atomic_file, write_text
from pyfront.io.htk import format_mlf_entry
from pyfront.io.matrices import encode_matrix
from pyfront.io.non_words import without_silence
from pyfront.io.segments import parse_segment
from pyfront.io.tables import read_table, write_table
from pyfront.recipe.engine.jobs import Runner
from pyfront.recipe.engine.step import Input, Step
from pyfront.recipe.engine.worker import Job
from pyfront.recipe.steps.feature_set import FeatureSet, stream
from pyfront.recipe.steps.model_code import code_in_use, idle_code
from pyfront.recipe.steps.parts import split_evenly
from pyfront.recognizer import Recognition, Recognizer

_HEADERS = {"hyp.ctm": b"", "hyp.mlf": b"#!MLF!#\n", "ali.ark": b""}
_NO_PATH = Recognition([], [], NO_PATH.states)
_FREE_OPTIONS = ("dither",)  # may differ between training and test


def format_ctm(key: str, recognition: Recognition, offset: float = 0.0, channel: int = 1) -> str:
    lines = (f"{key} {channel} {offset + w.start:.2f} {w.end - w.start:.2f} {w.text}\n" for w in recognition.words)
    return "".join(lines)


def _check_frontend(model: dict[str, Any] | None, features: dict[str, Any] | None) -> None:
    if model is None or features is None:
        return
    names = [name for name in model if name in features and name not in _FREE_OPTIONS and model[name] != features[name]]
    if names:
        ours, theirs = (
            f"{side['type']} ({', '.join(f'{name}={side[name]}' for name in names[:4])})" for side in (model, features)
        )
        raise PyfrontError(f"the model was trained on {ours}, but these features are {theirs}")


def decoding_job(
    job: Job, model: str, decoder: dict[str, Any], entries: list[Any], align: bool, parts: dict[str, str], segments: Any
) -> dict[str, str | None]:
    """Each utterance's words, or None where no path fits. `parts` names this job's piece of each output."""
    recognizer = Recognizer.load(model, **decoder)
    texts: dict[str, str | None] = {}
    too_short = set(recognizer.description.training.get("too_short", ()))
    with ExitStack() as stack:
        files = {name: stack.enter_context(atomic_file(Path(path))) for name, path in parts.items()}
        for entry, features, stats in job.counting(stream(entries)):
            with located(entry.key):
                words = without_silence(entry.words, recognizer.model.words) if align else None
                is_untrained = entry.key in too_short and not set(words or ()) <= recognizer.model.hmms.keys()
                result = _NO_PATH if is_untrained else recognizer.decode(features, stats, words)
            texts[entry.key] = result.text if result.segments else None
            recording, start, _, channel = parse_segment(segments[entry.key]) if segments else (entry.key, 0.0, 0, None)
            files["hyp.ctm"].write(format_ctm(recording, result, start, (channel or 0) + 1).encode())
            files["hyp.mlf"].write(format_mlf_entry(entry.key, result.segments).encode())
            if align and result.segments:
                files["ali.ark"].write(entry.key.encode() + b" " + encode_matrix(result.states))
    job.outputs += parts.values()
    return texts


class Decoding(Step):
    """Writes `text`, hyp.ctm and hyp.mlf; when aligning to the transcripts, also ali.ark and states.txt."""

    kind = "decode"

    def __init__(
        self,
        runner: Runner,
        model: Path,
        features: FeatureSet,
        folder: Path,
        decoder: dict[str, Any] | None = None,
        align: bool = False,
    ) -> None:
        super().__init__(folder, f"{'Alignment' if align else 'Decoding'} of {features.data.name}")
        self.runner, self.model, self.features = runner, model.absolute(), features
        self.decoder, self.align = decoder or {}, align
        self.recognizer = Recognizer.load(self.model, **self.decoder)

    def settings(self) -> dict[str, Any]:
        return {"decoder": self.decoder, "align": self.align}

    def inputs(self) -> list[Input]:
        return [Input(self.model), *self.features.inputs("segments", *["text"] * self.align)]

    def chosen_code(self) -> list[Any]:
        described = self.recognizer.description
        return code_in_use(self.recognizer.pipeline, described.frontend, bool(described.adaptation))

    def unused_code(self) -> list[Any]:
        return idle_code(bool(self.recognizer.description.adaptation))

    def work(self) -> Iterator[Path]:
        _check_frontend(self.recognizer.description.frontend, self.features.frontend())
        entries, data = self.features.entries(self.align), self.features.tables
        names = [name for name in _HEADERS if self.align or name != "ali.ark"]
        segments = read_table(data.path / "segments") if "segments" in data.tables else None
        arguments: list[dict[str, Any]] = [
            {
                "model": self.model,
                "decoder": self.decoder,
                "entries": part,
                "align": self.align,
                "parts": {name: self.folder / "parts" / f"{number}.{name}" for name in names},
                "segments": segments and {entry.key: segments[entry.key] for entry in part},
            }
            for number, part in enumerate(split_evenly(entries, self.runner.nj))
        ]
        log = self.folder / "log" / ("align" if self.align else "decode")
        results = self.runner.run(self, log, decoding_job, arguments, len(entries))
        texts = {key: text for result in results for key, text in result.items()}
        for name in names:
            with atomic_file(self.folder / name) as joined:
                joined.write(_HEADERS[name])
                for job in arguments:
                    with open(job["parts"][name], "rb") as part:
                        shutil.copyfileobj(part, joined)
            yield self.folder / name
        if self.align:
            yield self._write_states()
        failed = [key for key in data.utterances if texts.get(key) is None]
        if failed:
            self.progress.close()
            outcome = "are not aligned" if self.align else "count as deleted"
            warn(f"{len(failed)} utterances have too few frames, or none; their words {outcome}: {first_few(failed)}")
        write_table(self.folder / "text", {key: texts.get(key) or "" for key in data.utterances})
        yield self.folder / "text"
        shutil.rmtree(self.folder / "parts")

    def _write_states(self) -> Path:
        names: dict[int, str] = {}
        for name, hmm in self.recognizer.model.hmms.items():
            for number, state in enumerate(hmm.states, 1):
                names.setdefault(state, f"{name}_{number}")
        write_text(self.folder / "states.txt", "".join(f"{names[state]} {state}\n" for state in sorted(names)))
        return self.folder / "states.txt"
