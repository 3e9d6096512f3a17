"""The command behind steps/export_feats.sh."""

from argparse import Namespace
from contextlib import nullcontext, suppress
from pathlib import Path

from pyfront.cli import common
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.cli.step_options import add_table_options, add_trust_option, in_place
from pyfront.cli.system_options import add_system_options, read_system
from pyfront.engine.jobs import Runner
from pyfront.errors import BadAudioError, located, require, say
from pyfront.io.atomic import locked
from pyfront.io.audio import read_audio
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.recognition.fitted import read_fitted
from pyfront.recognition.system import System, require_features_alone
from pyfront.steps import prerequisites
from pyfront.steps.extraction import Extraction, ExtractionOptions
from pyfront.steps.feature_dirs import drop_features, link_tables
from pyfront.steps.finishing import ExportFeatures
from pyfront.steps.records import LDA_DIR
from pyfront.transforms.base import FrameSelector
from pyfront.transforms.cmvn import Cmvn, SlidingCmvn
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.heq import Heq
from pyfront.transforms.pipeline import Pipeline

_OWN = "export"  # in a data dir: the stamps of its untransformed features, and what was fitted on it


def _has_audio(path: Path) -> bool:
    return (path / "wav.scp").exists()


def _rate(source: Path, arguments: Namespace) -> int | None:
    """Return the sample rate of a model or of a data dir's first readable recording, or None if it is unknown."""
    if not _has_audio(source):
        return (read_fitted(source, arguments.trust_code).frontend or {}).get("sample_frequency")
    for one in DataDir.read(source, ignore=("text", "utt2dur", *DERIVED_TABLES)).sources():
        with suppress(BadAudioError), located(one.key):  # extraction reports the bad file later
            return read_audio(one.entry, arguments.raw_rate).rate
    return None


def _unfinished(runner: Runner, system: System, arguments: Namespace, data: Path, source: Path) -> Path:
    """Extract the untransformed features of `data` into a data dir inside it, and return that data dir.

    `source` is the training set or a model, and supplies the front end's LDA if it has one.
    """
    folder, audio = data / _OWN / system.name / data.name, common.read_audio_options(arguments)
    is_training = arguments.for_training or data == arguments.learn_from
    frontend = (system.training_frontend if is_training else system.frontend) or {}
    if system.frontend_lda:
        lda_dir = source / _OWN / system.name / LDA_DIR
        frontend = prerequisites.with_fitted_lda(runner, system, frontend, source, audio, lda_dir, arguments.trust_code)
    link_tables(data, folder)
    Extraction(runner, frontend, ExtractionOptions(audio), data, folder).ensure()
    return folder


def _ends_in_deltas(pipeline: Pipeline) -> bool:
    last = pipeline.steps[-1] if pipeline.steps else None
    return isinstance(last, Deltas) and last.keep_static and sum(isinstance(x, Deltas) for x in pipeline.steps) == 1


def _advice(system: System, written: Pipeline) -> str:
    """Describe what Kaldi's scripts would apply on top of these features, and the options that prevent it."""
    names = [Path(entry["type"]).stem for entry in (system.frontend or {}, *written.settings())]
    names[1:1] = ["lda"] * bool(system.frontend_lda)
    lines, options = [f"The features of {system.name} are: {', '.join(names)}."], []
    last = written.steps[-1] if written.steps else None
    if isinstance(last, Cmvn) and last.norm_means and last.per != "global":
        lines.append("Their means are zero already, so the CMN of Kaldi's scripts changes nothing.")
    else:
        is_normalised = any(isinstance(step, Cmvn | SlidingCmvn | Heq) for step in written.steps)
        state = "are normalised already" if is_normalised else "are meant to keep their mean"
        lines.append(f"They {state}, and Kaldi's scripts would subtract each speaker's mean.")
        options.append('--cmvn-opts "--norm-means=false"')
    if written != system.pipeline:
        lines.append("Its last deltas are left out, since those scripts add their own; --with-deltas writes them.")
    elif any(isinstance(step, Deltas) for step in written.steps):
        lines.append("They have deltas already, and those scripts would add more.")
        options.append('--delta-opts "--delta-order=0"')
    else:
        lines.append("They have no deltas, and those scripts add their own.")
    if any(isinstance(step, FrameSelector) for step in written.steps):
        lines.append("Frames are dropped, so Kaldi's word times will not be the recording's.")
    scripts = "train_mono.sh and train_deltas.sh"
    return "\n".join([*lines, f"Give {scripts}: {' '.join(options)}" if options else f"{scripts} need no options."])


def _export(runner: Runner, system: System, arguments: Namespace, source: Path) -> Pipeline:
    """Write the transformed features of each data dir, and return the transforms that were applied."""
    targets = in_place(arguments.folders)
    unfinished = {data: _unfinished(runner, system, arguments, data, source) for data, _, _ in targets}
    pipeline = system.pipeline
    if pipeline.learners and _has_audio(source):
        unfinished[source] = unfinished.get(source) or _unfinished(runner, system, arguments, source, source)
        pipeline = prerequisites.fitted(runner, pipeline, unfinished[source], unfinished[source].parent)
    elif pipeline.learners:
        pipeline = prerequisites.as_fitted_in(source, pipeline, unfinished[targets[0][0]], arguments.trust_code)
    if _ends_in_deltas(pipeline) and not arguments.with_deltas:
        pipeline = Pipeline(pipeline.steps[:-1])
    written = {name: vars(arguments)[name] for name in ("compress", "write_utt2num_frames", "write_utt2dur")}
    for folders in targets:
        raw = unfinished[folders[0]]
        features = prerequisites.with_speaker_stats(runner, pipeline, raw, raw.parent)
        step = ExportFeatures(runner, features, pipeline, ExtractionOptions(**written), folders)
        prerequisites.ensure_from_features(runner, step, raw)
    for raw in unfinished.values():
        drop_features(raw)
    return pipeline


def _require_whole_method(system: System, arguments: Namespace) -> None:
    """Refuse a call that would leave out part of the system, or that cannot tell training speech from test speech."""
    remedy = f"write {system.text}@augment=null, or use {system.text}@backend=kaldi in run.sh"
    require(not system.config.augment, f"{system.name} trains on augmented copies, which are not written; {remedy}")
    if arguments.learn_from:
        return
    fault = f"{system.name} has a transform that learns, which must not be fitted on a test set"
    learns = system.pipeline.learners or system.frontend_lda
    require(not learns, f"{fault}; name the training data dir with --learn-from, in the call for each data dir")
    is_unclear = system.frontend != system.training_frontend and arguments.for_training is None
    remedy = "name the training data dir with --learn-from, or give --for-training true or false"
    require(not is_unclear, f"{system.name} enhances only test speech; {remedy}")


def export_feats(parser: Parser) -> None:
    parser.usage = f"{parser.prog} --system NAME [options] DATA [LOG_DIR [ARK_DIR] | DATA...]"
    parser.jobs()
    add_system_options(parser, None, "its front end and transforms are applied")
    text = "the training data dir, or a model of this system, which a transform that learns needs"
    parser.option("--learn-from", None, text, type=absolute, metavar="PATH")
    text = "leave out the system's enhancer, unless it is for training speech too; --learn-from's data dir always does"
    parser.switch("--for-training", None, text)
    add_trust_option(parser)
    parser.switch("--with-deltas", False, "also write deltas that come last, which Kaldi's scripts add themselves")
    text = "of the front end (default: that of the first recording of the training, or else of DATA)"
    parser.option("--sample-frequency", None, text, type=positive, metavar="HZ")
    common.add_audio_options(parser)
    parser.switch("--skip-bad", None, "skip and list audio that is empty, cut off or shorter than a frame")
    add_table_options(parser)
    parser.add_argument("folders", type=absolute, nargs="+", metavar="DATA")
    arguments = parser.read()
    require(arguments.system, "give --system, such as fvts or heq_arma")
    runner, targets = Runner(arguments.cmd, arguments.nj), in_place(arguments.folders)
    for data, _, _ in targets:
        require(_has_audio(data), f"{data / 'wav.scp'}: no such file")
    source = arguments.learn_from or targets[0][0]
    system = read_system(arguments, arguments.sample_frequency or _rate(source, arguments)).with_lda_in_frontend()
    require_features_alone(system, "another recogniser")
    require(system.frontend, f"{system.name} has no front end")
    _require_whole_method(system, arguments)
    # Calls that run side by side could otherwise delete the training set's untransformed features while in use.
    with locked(source / _OWN) if system.pipeline.learners and _has_audio(source) else nullcontext():
        pipeline = _export(runner, system, arguments, source)
    say(_advice(system, pipeline))
