"""The step that decodes or aligns a data dir."""

import json
import math
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.acoustic.base import Utterance
from pyfront.dsp.silence import Silences
from pyfront.engine.console import detail
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import PyfrontError, first_few, located, require, warn
from pyfront.hmm.decoding import NO_PATH
from pyfront.io.atomic import atomic_file, write_text
from pyfront.io.datadir import CONDITION_TABLES, DERIVED_TABLES, DataDir, read_frame_shift
from pyfront.io.htk import format_mlf_entry
from pyfront.io.matrices import encode_matrix
from pyfront.io.non_words import without_silence
from pyfront.io.segments import Source, parse_segment
from pyfront.io.tables import read_table, write_table
from pyfront.io.utterances import AudioOptions, UtteranceReader, by_recording
from pyfront.recognition.recognizer import Recognizer
from pyfront.recognition.rejection import estimate_snr
from pyfront.recognition.result import RatedWord, Recognition
from pyfront.steps.extraction import audio_options_of
from pyfront.steps.feature_set import Entry, FeatureSet, check_frame_shift, check_frontend, stream
from pyfront.steps.model_code import code_of_model, idle_code
from pyfront.steps.parts import split_groups
from pyfront.steps.prefetch import prefetched
from pyfront.steps.records import DECODED_FILES, DOUBTS, SKIPPED, TOO_SHORT, UNUSABLE

_HEADERS = {"hyp.mlf": b"#!MLF!#\n", "ali.ark": b"", "hyp.json": b""}
_CHANNELS = "reco2file_and_channel"
_NO_PATH = Recognition([], [], NO_PATH.states)
_OPENING_FRAMES = 40  # reading and writing an utterance costs as much as decoding this many frames


def format_ctm(key: str, recognition: Recognition, offset: float = 0.0, channel: int = 1) -> str:
    lines = []
    for word in recognition.words:
        confidence = f" {word.confidence:.3f}" if isinstance(word, RatedWord) else ""
        lines.append(f"{key} {channel} {offset + word.start:.2f} {word.end - word.start:.2f} {word.text}{confidence}\n")
    return "".join(lines)


def _check_features(recognizer: Recognizer, source: FeatureSet) -> None:
    described, shift = recognizer.description, read_frame_shift(source.data)
    check_frontend(described.frontend, source)
    if shift and (described.frontend or described.frame_shift):
        check_frame_shift(recognizer.frame_shift, shift, source.data)
    trained, made = (described.code or {}).get("frontend"), source.code()
    if described.frontend and trained and made and trained["version"] != made["version"]:
        kind = described.frontend["type"]
        raise PyfrontError(
            f"the files behind {kind} changed between the model's features and those of {source.data}; train the model "
            "again, or name the new code with --code to decode these features all the same"
        )
    had = described.training.get("applied_transforms", [])
    if had and (source.frontend() or source.applied_transforms()):
        fault = f"the model was trained on features that had been through {', '.join(had)}, and those of {source.data}"
        require(had == source.applied_transforms(), f"{fault} have not; write them with the same step and system")


def _utterances(job: Job, recognizer: Recognizer, entries: list[Entry]) -> Iterator[tuple[Entry, Utterance]]:
    for entry, features, stats in prefetched(job.counting(stream(entries)), itemgetter(1)):
        with located(entry.key):
            utterance = recognizer.utterance(features, stats)
        yield entry, utterance


def _recognitions(
    job: Job, recognizer: Recognizer, entries: list[Entry], align: bool, snrs: dict[str, float], together: bool
) -> Iterator[tuple[str, Recognition]]:
    """Decode or align each utterance on its own or, with `together`, all of them jointly as one speaker's."""
    too_short, waiting, transcripts = set(recognizer.description.training.get("too_short", ())), {}, []
    for entry, utterance in prefetched(_utterances(job, recognizer, entries), lambda item: item[1].features):
        with located(entry.key):
            words = without_silence(entry.words, recognizer.model.words) if align else None
            if entry.key in too_short and not set(words or ()) <= recognizer.model.hmms.keys():
                yield entry.key, _NO_PATH
            elif together:
                waiting[entry.key] = utterance
                transcripts.append(words)
            else:
                yield entry.key, recognizer.search(utterance, words, snrs.get(entry.key))
    if waiting:
        with located(first_few(waiting, 2)):
            own_snrs = list(map(snrs.get, waiting))
            yield from zip(waiting, recognizer.decode_speaker(list(waiting.values()), transcripts, own_snrs))


def _by_speaker(
    job: Job,
    recognizer: Recognizer,
    entries: list[Entry],
    align: bool,
    snrs: dict[str, float],
    groups: dict[str, list[str]],
) -> Iterator[tuple[str, Recognition]]:
    """Decode or align with speaker adaptation, pooling only utterances that share both speaker and condition.

    `groups` has each utterance's speaker and condition.
    """
    for _, own in groupby(entries, lambda entry: groups[entry.key][0]):
        conditions = defaultdict(list)
        for entry in own:
            conditions[tuple(groups[entry.key])].append(entry)
        found: dict[str, Recognition] = {}
        for members in conditions.values():
            found.update(_recognitions(job, recognizer, members, align, snrs, together=True))
        yield from ((key, found[key]) for key in sorted(found))


def _estimated_snrs(rate: int, options: dict[str, Any], sources: list[Any]) -> dict[str, float]:
    reader = UtteranceReader(rate, config.build(AudioOptions, options))
    ordered = (source for group in by_recording(map(Source._make, sources)) for source in group)
    with located("--reject needs the audio for its SNR, unless the data dir has no wav.scp"):
        return {source.key: estimate_snr(samples, rate) for source, samples in reader.read_all(ordered)}


def decoding_job(
    job: Job,
    model: str,
    decoder: dict[str, Any],
    entries: list[Any],
    align: bool,
    parts: dict[str, str],
    segments: Any,
    groups: Any,
    frame_shift: float | None,
    audio: dict[str, Any] | None,
) -> dict[str, Any]:
    """Decode or align one job's utterances, and write its output files, which `parts` names.

    Returns each utterance's words (None where no path fits), and any rejection scores and estimated SNRs.
    """
    recognizer, own = Recognizer.load(model, trusted=True, **decoder), [Entry(*row) for row in entries]
    recognizer.frame_shift = frame_shift or recognizer.frame_shift
    snrs = _estimated_snrs(**audio) if audio else {}
    results = (
        _by_speaker(job, recognizer, own, align, snrs, groups)
        if groups
        else _recognitions(job, recognizer, own, align, snrs, together=False)
    )
    texts, doubts = dict[str, str | None](), {}
    silences = {entry.key: Silences(*entry.silences) for entry in own if entry.silences}
    with ExitStack() as stack:
        files = {name: stack.enter_context(atomic_file(Path(path))) for name, path in parts.items()}
        for key, found in prefetched(results, lambda item: item[1].states):
            result = recognizer.timeline.with_silences(found, silences.get(key))
            texts[key] = result.text if result.segments else None
            recording, start, _, channel = parse_segment(segments[key]) if segments else (key, 0.0, 0, None)
            files["hyp.ctm"].write(format_ctm(recording, result, start, (channel or 0) + 1).encode())
            files["hyp.mlf"].write(format_mlf_entry(key, result.segments).encode())
            if align and result.segments:
                files["ali.ark"].write(key.encode() + b" " + encode_matrix(result.states))
            if "hyp.json" in files:
                files["hyp.json"].write(
                    json.dumps({"key": key, **result.as_dict()}, ensure_ascii=False).encode() + b"\n"
                )
            if result.doubt is not None:
                doubts[key] = result.doubt, result.alternatives[0].text
    job.outputs += parts.values()
    return {"texts": texts, "doubts": doubts, "snrs": snrs}


class Decoding(Step):
    """The step that decodes a data dir, or aligns it to its transcripts.

    It writes `text`, hyp.ctm, hyp.mlf and `unusable`; when aligning, also ali.ark and states.txt. Decoding with N-best
    alternatives, rejection or a grammar file adds hyp.json, and rejection also adds doubts.json.
    """

    kind, claims = "decode", (*DECODED_FILES, "ali.ark", "states.txt", "parts")

    def __init__(
        self,
        runner: Runner,
        model: Path,
        features: FeatureSet,
        folder: Path,
        decoder: dict[str, Any] | None = None,
        align: bool = False,
        whole: bool = False,
    ) -> None:
        """Load the model. With `whole`, the utterances keep their silences."""
        super().__init__(folder, f"{'Alignment' if align else 'Decoding'} of {features.data.name}")
        self.runner, self.model, self.features = runner, model.absolute(), features
        self.decoder, self.align, self.whole = decoder or {}, align, whole
        self.recognizer = Recognizer.load(self.model, trusted=True, **self.decoder)  # the caller has checked trust
        self._adapts = self.recognizer.description.speaker_adaptation is not None

    def settings(self) -> dict[str, Any]:
        return {"decoder": self.decoder, "align": self.align} | ({"whole": True} if self.whole else {})

    def inputs(self) -> list[Input]:
        conditions = [*CONDITION_TABLES] * self._adapts
        grammar = map(Input, self.recognizer.grammar.files if self.recognizer.grammar else ())
        return [
            Input(self.model),
            *self.features.inputs("segments", _CHANNELS, *["text"] * self.align, *conditions),
            *grammar,
        ]

    def chosen_code(self) -> list[Any]:
        return code_of_model(self.recognizer.description)

    def unused_code(self) -> list[Any]:
        return idle_code(bool(self.recognizer.description.adaptation))

    def _shares(self, entries: list[Entry]) -> Sequence[Sequence[Entry]]:
        """Split the utterances among jobs by frame count. With speaker adaptation, a speaker stays in one job."""
        if self.runner.nj == 1 and not self._adapts:
            return [entries]
        groups, frames = defaultdict(list), self.features.frame_counts()
        for entry in entries:
            groups[self.features.tables["utt2spk"][entry.key] if self._adapts else entry.key].append(entry)
        return split_groups(
            list(groups.values()), lambda entry: _OPENING_FRAMES + frames.get(entry.key, 0), self.runner.nj
        )

    def _audio_of(self, shares: Sequence[Sequence[Entry]]) -> list[dict[str, Any] | None]:
        """Return each job's audio sources if rejection needs SNRs, to choose a threshold or to calibrate them."""
        described, data = self.recognizer.description, self.features.data
        uses_snrs = described.decoder.reject and (described.thresholds is None or described.thresholds.by_snr)
        if self.align or not (uses_snrs and described.frontend and (data / "wav.scp").exists()):
            return [None] * len(shares)
        sources = {one.key: one for one in DataDir.read(data, ignore=("text", "utt2dur", *DERIVED_TABLES)).sources()}
        shared = {"rate": described.frontend["sample_frequency"], "options": config.as_settings(audio_options_of(data))}
        return [shared | {"sources": [sources[entry.key] for entry in share]} for share in shares]

    def work(self) -> Iterator[Path]:
        _check_features(self.recognizer, self.features)
        entries, data = self.features.entries(self.align, self.whole), self.features.tables
        options = self.recognizer.description.decoder
        says_more = not self.align and (self.recognizer.grammar or options.nbest > 1 or options.reject)
        names = ["hyp.ctm", "hyp.mlf", *["ali.ark"] * self.align, *["hyp.json"] * bool(says_more)]
        segments = read_table(data.path / "segments") if "segments" in data.tables else None
        frame_shift, shares = self.features.foreign_frame_shift(), self._shares(entries)
        arguments: list[dict[str, Any]] = [
            {
                "model": self.model,
                "decoder": self.decoder,
                "entries": part,
                "align": self.align,
                "frame_shift": frame_shift,
                "audio": audio,
                "parts": {name: self.folder / "parts" / f"{number}.{name}" for name in names},
                "segments": segments and {entry.key: segments[entry.key] for entry in part},
                "groups": self._adapts and {e.key: [data["utt2spk"][e.key], *data.condition(e.key)] for e in part},
            }
            for number, (part, audio) in enumerate(zip(shares, self._audio_of(shares)))
        ]
        log = self.folder / "log" / ("align" if self.align else "decode")
        results = self.runner.run(self, log, decoding_job, arguments, len(entries))
        texts = {key: text for result in results for key, text in result["texts"].items()}
        for name in ("hyp.json", DOUBTS):  # left by a run with other options
            (self.folder / name).unlink(missing_ok=True)
        if options.reject and not self.align:
            doubts, snrs = ({k: v for one in results for k, v in one[name].items()} for name in ("doubts", "snrs"))
            yield self._write_doubts(doubts, snrs)
        yield self._write_ctm([job["parts"]["hyp.ctm"] for job in arguments])
        for name in names[1:]:
            with atomic_file(self.folder / name) as joined:
                joined.write(_HEADERS[name])
                for job in arguments:
                    with open(job["parts"][name], "rb") as part:
                        shutil.copyfileobj(part, joined)
            yield self.folder / name
        if self.align:
            yield self._write_states()
        yield self._write_unusable([key for key in data.utterances if texts.get(key) is None])
        write_table(self.folder / "text", {key: texts.get(key) or "" for key in data.utterances})
        yield self.folder / "text"
        shutil.rmtree(self.folder / "parts")

    def _write_ctm(self, parts: list[Path]) -> Path:
        """Merge the jobs' CTM files into hyp.ctm, with NIST's recording names and in the order that sclite needs."""
        names = self.features.tables.files_and_channels()
        rows = [line.split(" ", 3) for part in parts for line in part.read_text("utf-8").split("\n") if line]
        lines = [(*names.get(key, (key, channel)), start, rest) for key, channel, start, rest in rows]
        lines.sort(key=lambda line: (line[0], line[1], float(line[2])))
        write_text(self.folder / "hyp.ctm", "".join(" ".join(line) + "\n" for line in lines))
        return self.folder / "hyp.ctm"

    def _write_unusable(self, keys: list[str]) -> Path:
        skipped, frames, path = self.features.skipped(), self.features.frame_counts(), self.folder / UNUSABLE
        reasons = {key: f"{TOO_SHORT} no path fits its {frames.get(key, 'few')} frames" for key in keys}
        write_table(path, reasons | {key: f"{SKIPPED} {skipped[key]}" for key in keys if key in skipped})
        if keys:
            self.progress.close()
            outcome = "are not aligned" if self.align else "count as deleted"
            warn(f"{len(keys)} utterances have too few frames, or none; their words {outcome}. See {path}")
        return path

    def _write_doubts(self, utterances: dict[str, Any], snrs: dict[str, float]) -> Path:
        threshold = self.recognizer.rejection_threshold()
        own = {
            key: self.recognizer.rejection_threshold(snr)
            for key, snr in sorted(snrs.items())
            if math.isfinite(threshold)
        }
        if refused := sum(doubt > own.get(key, threshold) for key, (doubt, _) in utterances.items()):
            self.progress.close()
            detail(f"  {refused} of {len(utterances)} utterances were rejected, and have no words")
        stored = {"threshold": threshold if math.isfinite(threshold) else None, "words": self.recognizer.model.words}
        by_key = {"utterances": dict(sorted(utterances.items())), "snrs": dict(sorted(snrs.items())), "thresholds": own}
        write_text(self.folder / DOUBTS, json.dumps(stored | by_key))
        return self.folder / DOUBTS

    def _write_states(self) -> Path:
        names: dict[int, str] = {}
        for name, hmm in self.recognizer.model.hmms.items():
            for number, state in enumerate(hmm.states, 1):
                names.setdefault(state, f"{name}_{number}")
        write_text(self.folder / "states.txt", "".join(f"{names[state]} {state}\n" for state in sorted(names)))
        return self.folder / "states.txt"
