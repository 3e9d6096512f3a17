"""Building the record of a trained, decoded or scored folder from the inputs that its step actually used."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.dsp.windows import effective_length
from pyfront.engine import journal
from pyfront.engine.fingerprints import content_hash, fingerprint, read_json
from pyfront.engine.stamps import Stamp, cpu_seconds, stamp_path
from pyfront.errors import first_few, require
from pyfront.frontends.base import FramedFrontend
from pyfront.frontends.registry import build_frontend
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.speakers import persons, without_speakers
from pyfront.io.tables import read_table
from pyfront.recognition.system import System, opening_comment, option_text
from pyfront.steps.feature_set import FeatureSet, differing_options
from pyfront.steps.provenance import data_checksums
from pyfront.steps.records import (
    DECODING,
    LDA_DIR,
    SKIPPED,
    TOO_SHORT,
    TRAINING,
    UNUSABLE,
    Record,
    Unusable,
    corpus_record,
    read_record,
)
from pyfront.steps.tuning import read_tuning

COMPARED_PARTS = ("model", "adaptation", "decoder", "speaker_adaptation", "augment", "backend")
_NOTED = ("code", "grammar", "rule", "grammar_scale", "reject", "reject_loss")  # these do not rename a system


_UNKNOWN_SPEAKERS = (
    "the test speakers are not named, so they may be training speakers, and there are no intervals "
    "(see --distinct-speakers)"
)


def _joined(*groups: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(item for group in groups for item in group))


def _table(path: Path) -> dict[str, str]:
    return read_table(path, allow_empty=True) if path.exists() else {}


def _with_corpus(record: Record, data: Path) -> Record:
    found = corpus_record(data)
    return replace(record, **{name: getattr(config.build(Record, found), name) for name in found})


def _with_features(record: Record, features: FeatureSet, work: str, seconds: float) -> Record:
    """Add the features' front end, corpus, checksum and CPU time to a record.

    Front-end options that differ from the system's are recorded as changes.
    """
    made, changes = features.frontend(), dict[str, Any]()
    if record.frontend and made:
        changes = {f"frontend.{name}": made.get(name) for name in differing_options(record.frontend, made)}
    if "frontend.enhancer" in changes:
        enhancer = changes.pop("frontend.enhancer")
        changes["enhance"] = enhancer and Path([*enhancer.get("command", ()), enhancer["type"]][0]).name
    if record.frontend and (made is None or "frontend.type" in changes):
        changes = {"frontend": made and Path(made["type"]).stem}
    flags = (flag for archive in features.provenance().values() for flag in archive.get("flags", ()))
    return replace(
        _with_corpus(record, features.data),
        frontend=made and {name: value for name, value in made.items() if name != "lda"},
        outside_data=record.outside_data or (made or {}).get("type") == "encoder",
        changes=record.changes | changes,
        notes=_joined(record.notes, (f"features with {flag}" for flag in flags)),
        cpu_seconds=record.cpu_seconds | {work: round(seconds + cpu_seconds(features.data, "feats"), 2)},
        data=record.data | {features.data.name: fingerprint(data_checksums(features.data, features))},
        caveats=_joined(record.caveats, journal.caveats()),
    )


def _window(system: System) -> tuple[float, ...]:
    frontend = build_frontend(system.frontend) if system.frontend else None
    if not isinstance(frontend, FramedFrontend):
        return ()
    samples = effective_length(frontend.window.values(frontend.length))
    return frontend.frame_length, 1000 * samples / frontend.sample_frequency


def _options(system: System) -> dict[str, Any]:
    parts = {part: getattr(system.config, part) for part in COMPARED_PARTS}
    theirs: dict[str, Any] = {"model": None, "decoder": {}, "backend": system.backend} if system.backend else {}
    return config.as_settings(parts | theirs)


def describe_training(
    system: System, data: Path, out: Path, stats: Path, passes: Path, subset: int | None, flags: Iterable[str]
) -> Record:
    """Build the record of a trained folder. `flags` are the command's flags that changed the system."""
    features, name = FeatureSet(data), data.name
    problems = dict.fromkeys(_table(passes / TOO_SHORT), (TOO_SHORT, "too few frames for its words"))
    problems |= {key: (SKIPPED, reason) for key, reason in features.skipped().items()}
    record = Record(
        system=system.name,
        training=name.removeprefix("train_") if name.startswith("train_") else "clean",
        repeat=subset,
        notes=tuple(f"trained with {flag}" for flag in flags),
        augmented=bool(system.config.augment),
        about=opening_comment(system.text),
        outline=system.outline(),
        outside_data=system.has_outside_data,
        frontend=system.training_frontend,
        window=_window(system),
        options=_options(system),
        files={"final.mdl": content_hash(out / "final.mdl")},
        unusable=tuple(Unusable(name, key, "", "", *problem) for key, problem in problems.items()),
        training_speakers=tuple(sorted(set(read_table(data / "utt2spk").values()))),
    )
    seconds = cpu_seconds(passes, "train") + cpu_seconds(passes, "network") * bool(system.config.model.network)
    seconds += sum(cpu_seconds(one, "fit") for one in (stats, *stats.glob("transform*/")) if system.pipeline.learners)
    seconds += cpu_seconds(passes / "augmented", "augment") * record.augmented
    seconds += cpu_seconds(data.parent / LDA_DIR / name, "fit") * bool(system.frontend_lda)
    record = _with_features(record, features, "training", seconds)
    return replace(record, frontend=system.test_frontend_for(record.frontend))


def _with_decoder(record: Record, given: dict[str, Any]) -> Record:
    """Add the decoder options given in the call to a record, as changes or as notes.

    `confidence` and `nbest` are left out, since they change no recognised word.
    """
    own = record.options.get("decoder", {})
    used = {name: value for name, value in given.items() if name not in ("confidence", "nbest", *_NOTED)}
    whole = {
        name: int(value) if isinstance(value, float) and value.is_integer() else value for name, value in used.items()
    }
    changes = {f"decoder.{name}": value for name, value in whole.items() if own.get(name) != value}
    shown = given | ({"grammar": Path(given["grammar"]).name} if "grammar" in given else {})
    flags = (
        f"--{name.replace('_', '-')} {shown[name]}".removesuffix(" True")
        for name in _NOTED
        if shown.get(name, False) is not False
    )
    notes = _joined(record.notes, (f"decoded with {flag}" for flag in flags))
    return replace(
        record, changes=record.changes | changes, notes=notes, options=record.options | {"decoder": own | used}
    )


def _of_model(model: Path) -> Record:
    record = read_record(model.with_name(TRAINING))
    if record is None:
        return Record(notes=(f"decoded with {model}",), files={"final.mdl": content_hash(model)})
    if record.files.get("final.mdl") == content_hash(model):
        return record
    changes = record.changes | {"model_file": "replaced" if model.name == "final.mdl" else model.name}
    return replace(record, changes=changes, files=record.files | {"final.mdl": content_hash(model)})


def describe_decoding(model: Path, data: Path, out: Path, decoder: dict[str, Any]) -> Record:
    """Build the record of a decoded folder. `decoder` has the options given in the call."""
    record = _with_decoder(_of_model(model), decoder)
    record = _with_features(record, FeatureSet(data), "decoding", cpu_seconds(out, "decode"))
    return replace(record, set=data.name, files=record.files | {"text": content_hash(out / "text")})


def _of_decoded(folder: Path) -> Record:
    """Read a decoded folder's record, and mark it if the hypotheses have been edited.

    A folder without a record is another tool's or an earlier release's. Its record is then rebuilt from its stamp and
    model, as far as they exist.
    """
    if record := read_record(folder / DECODING):
        if record.describes(folder / "text"):
            return record
        return replace(record, changes=record.changes | {"hypotheses": "edited"})
    if not stamp_path(folder, "decode").exists():
        return Record()
    stamp = Stamp.read(stamp_path(folder, "decode"))
    model = Path(stamp.inputs[0][1]) if stamp else folder.with_name("final.mdl")
    record = _with_decoder(
        read_record(model.with_name(TRAINING)) or Record(), stamp.settings.get("decoder", {}) if stamp else {}
    )
    return replace(record, cpu_seconds=record.cpu_seconds | {"decoding": cpu_seconds(folder, "decode")})


def _unusable(tables: DataDir, folder: Path) -> Iterator[Unusable]:
    listed, hypotheses = _table(folder / UNUSABLE), _table(folder / "text")
    for key in tables.utterances:
        if key not in hypotheses or (key in listed and not hypotheses[key]):
            problem, _, reason = listed.get(key, f"{SKIPPED} it has no hypothesis").partition(" ")
            yield Unusable(tables.path.name, key, *tables.scored_condition(key), problem, reason)


def describe_scoring(
    data: Path | None,
    folder: Path,
    name: str | None = None,
    tuning: Path | None = None,
    distinct_speakers: bool = False,
) -> Record:
    """Build the record of a scored folder.

    `name` labels it in place of the model's system, and `tuning` is the folder in which that system was chosen. `data`
    is None only for an earlier release's folder whose data dir is gone.
    """
    record = _of_decoded(folder)
    if tuning:
        rows = read_tuning(tuning)
        require(rows, f"{tuning} has no tuning.csv; write it with steps/tune.sh")
        fixed = (name or "").removesuffix("_swept").split("@")
        options = [option.partition("=")[0] for option in rows[0][0].split("@")[1:] if option not in fixed]
        chosen = f"{' and '.join(options)} chosen on development data"
        record = replace(record, tuning=tuple(rows), outline=f"{record.outline}; {chosen}".removeprefix("; "))
    elif name and name != record.system and record.label != Record().label:  # a label of the user's stays as it is
        record = replace(record, changes={}, notes=(*record.notes, f"decoded as {record.label}"))
    counted = read_json(folder / "conditions.json")
    spelling = (
        f"scored with --{name.replace('_', '-')} {option_text(one)}"
        for name, one in counted.get("spelling", {}).items()
    )
    left_out = [f"{first_few(names, 10)} not scored"] if (names := counted.get("left_out")) else []
    # An earlier release did not store the costs.
    costs = counted.get("costs") or ("kaldi" if (folder / "wer").read_text().startswith("%WER") else "htk")
    record = replace(
        record,
        system=name or record.system,
        notes=_joined(record.notes, [f"scored with --costs {costs}"] * (costs != "kaldi"), spelling),
        set_notes=tuple(left_out),
        caveats=_joined(record.caveats, journal.caveats()),
        files=record.files | {file: content_hash(folder / file) for file in ("text", "conditions.json")},
    )
    if data is None:
        return record
    tables = DataDir.read(data, ignore=("wav.scp", "text", "utt2dur", *DERIVED_TABLES))
    record, person = _with_corpus(record, data), persons(tables)
    speakers = {tables.origin(key): person[speaker] for key, speaker in tables["utt2spk"].items()}
    if without_speakers(tables) and not (record.distinct_speakers or distinct_speakers):
        record, speakers = replace(record, set_notes=(*record.set_notes, _UNKNOWN_SPEAKERS)), {}
    return replace(
        record,
        set=data.name,
        data={data.name: fingerprint(data_checksums(data))} | record.data,
        unusable=(*record.unusable, *_unusable(tables, folder)),
        speakers=speakers,
    )
