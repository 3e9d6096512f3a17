"""Running each step after its prerequisites: fitting transforms, computing statistics, restoring dropped features."""

from functools import partial
from pathlib import Path
from typing import Any

from pyfront.engine.console import is_alone
from pyfront.engine.jobs import Runner
from pyfront.engine.stamps import was_made_in_place
from pyfront.engine.step import Step
from pyfront.errors import located, require, warn
from pyfront.grammars.files import read_grammar
from pyfront.hmm.model_file import load_model
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.utterances import AudioOptions
from pyfront.recognition.fitted import BACKEND, TRANSFORMS_FILE, Fitted, fitted_file, kind_of, read_fitted
from pyfront.recognition.recognizer import Recognizer
from pyfront.recognition.system import System, parse_system_name
from pyfront.recognition.trained import model_file
from pyfront.recognition.trust import runnable, trust_own
from pyfront.steps.augmenting import Augmenting
from pyfront.steps.backends import BackendDecoding, BackendExport, BackendTraining, Language, check_backend
from pyfront.steps.calibration import THRESHOLDS, Calibration, NoisyCopies, Side, held_out_parts
from pyfront.steps.decoding import Decoding
from pyfront.steps.export import Export, code_of, export_settings
from pyfront.steps.extraction import Extraction, ExtractionOptions, audio_options_of
from pyfront.steps.feature_dirs import link_tables, restore_features
from pyfront.steps.feature_set import FeatureSet, check_frontend, differing_options
from pyfront.steps.finishing import WriteTransformed
from pyfront.steps.fitting import Fitting
from pyfront.steps.lda_fitting import Alignment, LdaOfAudio, LdaOfFeatures
from pyfront.steps.network_training import NetworkTraining
from pyfront.steps.normalisation import CmvnStats
from pyfront.steps.records import HELD_OUT_DIR, LDA_DIR
from pyfront.steps.training import Training
from pyfront.transforms.lda import Lda
from pyfront.transforms.pipeline import Pipeline


def _is_this_runs(model: Path) -> bool:
    """Whether run.sh is the caller and its own stages made this file, so that the user chose the code in it."""
    return not is_alone() and was_made_in_place(model)


def _read_fitted(source: Path, trusted: bool) -> Fitted:
    return read_fitted(source, trusted or _is_this_runs(fitted_file(source)))


def ensure_from_features(runner: Runner, step: Step, data: Path) -> None:
    """Run a step unless it is up to date, first restoring the features of `data` if they were dropped."""
    step.ensure(partial(restore_features, runner, data))


def _own_stats_serve(pipeline: Pipeline, data: Path) -> bool:
    """Whether a data dir's own cmvn.scp can be used.

    It can if CMVN comes first, as in Kaldi, and no speaker is in several conditions.
    """
    if pipeline.before_stats().steps or not (data / "cmvn.scp").exists():
        return False
    tables = DataDir.read(data, ignore=("wav.scp", "text", *DERIVED_TABLES))
    return all(len(set(map(tables.condition, keys))) == 1 for keys in tables.speakers().values())


def with_speaker_stats(runner: Runner, pipeline: Pipeline, data: Path, stats: Path) -> FeatureSet:
    """Return the features with any statistics that a pipeline needs. Transforms before its CMVN must be fitted."""
    FeatureSet(data).require_untransformed(pipeline.settings())
    if pipeline.stats_scope != "speaker":
        return FeatureSet(data)
    if _own_stats_serve(pipeline, data):
        return FeatureSet(data, data)
    ensure_from_features(runner, CmvnStats(runner, FeatureSet(data), pipeline.before_stats(), "condition", stats), data)
    return FeatureSet(data, stats)


def _aligned(
    runner: Runner, lda: Lda, data: Path, frontend: dict[str, Any] | None, audio: AudioOptions, folder: Path
) -> Alignment:
    """Train the GMM system that `lda.aligned_by` names, and align the data dir with it.

    The GMM uses the stored features if there is no audio, or if those features are another tool's.
    """
    with located("lda: aligned_by"):
        system = System(*parse_system_name(lda.aligned_by), (frontend or {}).get("sample_frequency"), lda.aligned_by)
        is_plain = not (system.backend or system.tuned or any(isinstance(one, Lda) for one in system.pipeline.steps))
        require(is_plain, f"{system.name} cannot align, since it has a back end, an LDA or options to tune")
    if frontend and system.frontend and (data / "wav.scp").exists():
        frontend, source, data = system.frontend, data, folder / "feats" / data.name
        link_tables(source, data)
        Extraction(runner, frontend, ExtractionOptions(audio), source, data).ensure()
    train(runner, system, data, folder, folder / "cmvn", folder, None)
    whole = FeatureSet(data).trains_whole
    decode(runner, folder, data, folder / "ali", folder / "cmvn", {}, align=True, whole=whole, trusted=True)
    return Alignment(folder / "ali", frontend, whole)


def with_fitted_lda(
    runner: Runner,
    system: System,
    frontend: dict[str, Any],
    source: Path,
    audio: AudioOptions,
    folder: Path,
    trusted: bool = False,
) -> dict[str, Any]:
    """Return an encoder's settings with a fitted LDA added.

    If `source` is a data dir, the LDA is fitted on it, in `folder`. Otherwise it is taken from the model at `source`.
    """
    lda = system.frontend_lda
    assert lda is not None
    if not (source / "wav.scp").exists():
        found = _read_fitted(source, trusted)
        theirs = (found.frontend or {}).get("lda") or next(iter(found.pipeline.fitted_settings()), {})
        fits = lda.has_settings(theirs) and set(differing_options(frontend, found.frontend or {})) <= {"enhancer"}
        require(fits, f"{source}: its front end and LDA are not those of {system.name}")
        weights = {name: value for name, value in (found.frontend or {}).items() if name in ("revision", "checksum")}
        return frontend | weights | {"lda": theirs}
    of_training = {name: value for name, value in frontend.items() if name != "enhancer"}
    of_training = frontend if system.frontend == system.training_frontend else of_training
    alignment = _aligned(runner, lda, source, frontend, audio, folder / "aligner")
    LdaOfAudio(runner, source, of_training, audio, lda, alignment, folder).ensure()
    return frontend | {"lda": read_fitted(folder, trusted=True).pipeline.fitted_settings()[0]}


def fitted(runner: Runner, pipeline: Pipeline, data: Path, stats: Path) -> Pipeline:
    """Fit the pipeline's learnt transforms on `data`, one after another, and return the fitted pipeline."""
    FeatureSet(data).require_untransformed(pipeline.settings())
    places = list(pipeline.learners)
    for place in places:
        features = with_speaker_stats(runner, Pipeline(pipeline.steps[:place]), data, stats)
        folder = stats if place == places[-1] else stats / f"transform{place}"
        step: Step = Fitting(runner, features, pipeline, place, folder)
        if isinstance(lda := pipeline.learners[place], Lda):
            alignment = _aligned(runner, lda, data, features.frontend(), audio_options_of(data), folder / "aligner")
            step = LdaOfFeatures(runner, features, pipeline, place, alignment, folder)
        ensure_from_features(runner, step, data)
        found = read_fitted(folder / TRANSFORMS_FILE, trusted=True)
        pipeline = found.pipeline
        if runnable({"frontend": found.frontend, "transforms": pipeline.settings()}):
            trust_own(folder / TRANSFORMS_FILE)
    return pipeline


def as_fitted_in(source: Path, pipeline: Pipeline, data: Path, trusted: bool) -> Pipeline:
    """Return the pipeline with its learnt parameters taken from `source`, whose transforms must match.

    `source` is a model or a file of fitted transforms, or the folder of one.
    """
    found = _read_fitted(source, trusted)
    with located(source):
        check_frontend(found.frontend, FeatureSet(data))
        for place in pipeline.learners:
            ours, theirs = (
                [entry | {"type": Path(entry["type"]).name} for entry in one.settings()[: place + 1]]
                for one in (pipeline, found.pipeline)
            )
            require(ours == theirs, "its transforms are not this system's")
            pipeline = pipeline.with_learned(place, found.pipeline.learners[place].learned)
    return pipeline


def transform(runner: Runner, pipeline: Pipeline, data: Path, out: Path, stats: Path) -> None:
    """Write the transformed features of `data` as a new data dir, `out`."""
    features = with_speaker_stats(runner, pipeline, data, stats)
    ensure_from_features(runner, WriteTransformed(runner, features, pipeline, out), data)


def _copies(runner: Runner, system: System, data: Path, passes: Path, subset: int | None) -> FeatureSet | None:
    """Make and store augmented copies of the training set for a GMM or a back end.

    Returns None without augmentation, or for a network, which draws its own copies as it trains.
    """
    if not system.config.augment or system.config.model.network:
        return None
    step = Augmenting(runner, system.config.augment, FeatureSet(data), passes / "augmented", subset)
    ensure_from_features(runner, step, data)
    return FeatureSet(step.folder)


def train_backend(
    runner: Runner,
    system: System,
    language: Language,
    data: Path,
    out: Path,
    stats: Path,
    passes: Path,
    subset: int | None,
) -> None:
    assert system.backend is not None
    if is_alone():  # run.sh has already checked it, before making any features
        check_backend(system.backend, runner, language, [data])
    pipeline = fitted(runner, system.pipeline, data, stats)
    features = with_speaker_stats(runner, pipeline, data, stats)
    copies = _copies(runner, system, data, passes, subset)
    training = BackendTraining(runner, system.backend, language, features, pipeline, passes, subset, copies)
    ensure_from_features(runner, training, data)
    BackendExport(training, out).ensure()
    if system.backend.is_own or runnable({"frontend": features.frontend(), "transforms": pipeline.settings()}):
        trust_own(out / "final.mdl")


def _training_side(runner: Runner, system: System, data: Path, keys: list[str], folder: Path) -> Path:
    """Return the features of all but these utterances. An encoder's LDA must not be fitted on them either."""
    side, frontend = folder / "data/train", FeatureSet(data).frontend()
    Side(FeatureSet(data), keys, False, side).ensure()
    if not (system.frontend_lda and frontend):
        return side
    audio, plain = audio_options_of(data), {name: value for name, value in frontend.items() if name != "lda"}
    frontend = with_fitted_lda(runner, system, plain, side, audio, folder / LDA_DIR)
    link_tables(side, folder / "feats/train")
    Extraction(runner, frontend, ExtractionOptions(audio), side, folder / "feats/train").ensure()
    return folder / "feats/train"


def _held_out_side(runner: Runner, model: Path, data: Path, keys: list[str], shared: Path, own: Path) -> Path:
    """Prepare the held-out utterances as a test set, with noisy copies if there is audio, and return its folder."""
    side, frontend = shared / "data/held_out", load_model(model)[1]["frontend"]
    Side(FeatureSet(data), keys, True, side).ensure()
    if not (frontend and (data / "wav.scp").exists()):
        return side
    copies, features = shared / "data/in_noise", own / "feats/in_noise"
    NoisyCopies(runner, FeatureSet(side), copies).ensure()
    link_tables(copies, features)
    Extraction(runner, frontend, ExtractionOptions(), copies, features).ensure()
    return features


def thresholds(runner: Runner, system: System, data: Path, out: Path, passes: Path) -> Path:
    """Calibrate rejection thresholds by training the system without some speakers, and return their file."""
    restore_features(runner, data)
    decoded = {}
    for number, keys in enumerate(held_out_parts(FeatureSet(data)), 1):
        own, shared = (folder / HELD_OUT_DIR / str(number) for folder in (out, passes))
        train(runner, system, _training_side(runner, system, data, keys, shared), own, shared / "cmvn", shared, None)
        held = _held_out_side(runner, own / "final.mdl", data, keys, shared, own)
        decoded[held] = own / "decode"
        decode(
            runner, own, held, decoded[held], decoded[held] / "cmvn", {"reject": True, "reject_loss": 0}, trusted=True
        )
    Calibration(decoded, out / HELD_OUT_DIR).ensure()
    return out / HELD_OUT_DIR / THRESHOLDS


def train(
    runner: Runner,
    system: System,
    data: Path,
    out: Path,
    stats: Path,
    passes: Path,
    subset: int | None,
    thresholds: Path | None = None,
) -> None:
    """Fit a system's transforms, train its GMM and any network, and write final.mdl into `out`."""
    pipeline, chosen, augment = fitted(runner, system.pipeline, data, stats), system.config, system.config.augment
    features = with_speaker_stats(runner, pipeline, data, stats)
    copies, network = _copies(runner, system, data, passes, subset), None
    noisy_copies = bool(augment and augment.noise + augment.babble)
    training = Training(runner, chosen.model, pipeline, features, passes, subset, copies, noisy_copies)
    ensure_from_features(runner, training, data)
    if chosen.model.network:
        network = NetworkTraining(runner, chosen.model, augment, training.model_after(None), features, subset)
        ensure_from_features(runner, network, data)
    parts = {"adaptation": chosen.adaptation, "speaker_adaptation": chosen.speaker_adaptation}
    made_by = features.code()  # and not the front end's files as they are now
    code = code_of(system.test_frontend_for(features.frontend()), pipeline, chosen.model.network, **parts)
    code |= {"frontend": made_by} if made_by else {}
    source = training.model_after(chosen.use_step)
    Export(source, export_settings(system), code, out, network.model if network else None, thresholds).ensure()
    if runnable(load_model(out / "final.mdl")[1]):
        steps = (training.model_after(number + 1) for number in range(len(training.schedule)))
        trust_own(out / "final.mdl", *steps, *([network.model] if network else ()))


def _decode_with_backend(
    runner: Runner, model: Path, data: Path, out: Path, stats: Path, decoder: dict[str, Any], trusted: bool
) -> None:
    given = [f"--{name.replace('_', '-')}" for name in decoder if name not in ("confidence", "grammar", "rule")]
    require(not given, f"{model} is a back end's, which takes no {''.join(given[:1])}; set its options in the system")
    if decoder.get("confidence"):
        warn(f"{model} is a back end's, so its words get no confidence")
    described = read_fitted(model, trusted)
    grammar = read_grammar(Path(decoder["grammar"]), decoder.get("rule")) if "grammar" in decoder else None
    features = with_speaker_stats(runner, described.pipeline, data, stats)
    step = BackendDecoding(runner, model, described, features, out, grammar)
    ensure_from_features(runner, step, data)


def decode(
    runner: Runner,
    model: Path,
    data: Path,
    out: Path,
    stats: Path,
    decoder: dict[str, Any],
    align: bool = False,
    whole: bool = False,
    trusted: bool = False,
) -> None:
    """Decode or align a data dir into `out`, first computing any CMVN statistics that the model needs."""
    require(not (out / "utt2spk").exists(), f"{out} is a data dir, whose text would be overwritten; name another OUT")
    model = model_file(model)
    trusted = trusted or _is_this_runs(model)
    if kind_of(model) == BACKEND:
        require(not align, f"{model} is a back end's, which cannot align")
        return _decode_with_backend(runner, model, data, out, stats, decoder, trusted)
    trained = Recognizer.load(model, trusted=trusted, **decoder)
    features = with_speaker_stats(runner, trained.pipeline, data, stats)
    ensure_from_features(runner, Decoding(runner, model, features, out, decoder, align, whole), data)
