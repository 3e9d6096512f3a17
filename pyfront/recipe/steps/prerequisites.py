"""Each step with what it needs first: CMVN statistics that no one made, and features that were dropped."""

from functools import partial
from pathlib import Path
from typing import Any

from pyfront.errors import require
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.recipe.engine.console import is_alone
from pyfront.recipe.engine.jobs import Runner
from pyfront.recipe.engine.step import Step
from pyfront.recipe.steps.augmenting import Augmenting
from pyfront.recipe.steps.decoding import Decoding
from pyfront.recipe.steps.export import Export, code_of, export_settings
from pyfront.recipe.steps.feature_dirs import restore_features
from pyfront.recipe.steps.feature_set import FeatureSet
from pyfront.recipe.steps.network_training import NetworkTraining
from pyfront.recipe.steps.normalisation import GLOBAL, CmvnStats, WriteTransformed
from pyfront.recipe.steps.training import Training
from pyfront.recognition.system import System
from pyfront.recognition.trained import TrainedModel, model_file
from pyfront.transforms.pipeline import Pipeline


def ensure_from_features(runner: Runner, step: Step, data: Path) -> None:
    step.ensure(partial(restore_features, runner, data))


def _own_stats_serve(pipeline: Pipeline, data: Path) -> bool:
    """A data dir's cmvn.scp does if CMVN comes first, as in Kaldi, and no speaker is in several conditions."""
    if pipeline.before_stats().steps or not (data / "cmvn.scp").exists():
        return False
    tables = DataDir.read(data, ignore=("wav.scp", "text", *DERIVED_TABLES))
    return all(len(set(map(tables.condition, keys))) == 1 for keys in tables.speakers().values())


def compute_stats(runner: Runner, pipeline: Pipeline, data: Path, folder: Path) -> Path:
    """The folder with the statistics that the pipeline's CMVN asks for."""
    if pipeline.stats_scope != GLOBAL and _own_stats_serve(pipeline, data):
        return data
    per = GLOBAL if pipeline.stats_scope == GLOBAL else "condition"
    ensure_from_features(runner, CmvnStats(runner, FeatureSet(data), pipeline.before_stats(), per, folder), data)
    return folder


def _with_speaker_stats(runner: Runner, pipeline: Pipeline, data: Path, stats: Path) -> FeatureSet:
    return FeatureSet(data, compute_stats(runner, pipeline, data, stats) if pipeline.stats_scope == "speaker" else None)


def _global_stats(runner: Runner, pipeline: Pipeline, data: Path, stats: Path) -> Path | None:
    return compute_stats(runner, pipeline, data, stats) if pipeline.stats_scope == GLOBAL else None


def transform(runner: Runner, pipeline: Pipeline, data: Path, out: Path, stats: Path, shared: Path | None) -> None:
    """`shared` holds the global statistics, where they are those of another data dir."""
    features = _with_speaker_stats(runner, pipeline, data, stats)
    step = WriteTransformed(runner, features, pipeline, out, shared or _global_stats(runner, pipeline, data, stats))
    ensure_from_features(runner, step, data)


def train(runner: Runner, system: System, data: Path, out: Path, stats: Path, passes: Path, subset: int | None) -> None:
    pipeline, chosen, augment = system.pipeline, system.config, system.config.augment
    features, shared = _with_speaker_stats(runner, pipeline, data, stats), _global_stats(runner, pipeline, data, stats)
    copies = network = None
    if augment and not chosen.model.network:
        copies = FeatureSet(passes / "augmented")
        ensure_from_features(runner, Augmenting(runner, augment, FeatureSet(data), copies.data, subset), data)
    noisy_copies = bool(augment and augment.noise + augment.babble)
    training = Training(runner, chosen.model, pipeline, features, passes, shared, subset, copies, noisy_copies)
    ensure_from_features(runner, training, data)
    if chosen.model.network:
        network = NetworkTraining(runner, chosen.model, augment, training.model_after(None), features, subset)
        ensure_from_features(runner, network, data)
    parts = {"adaptation": chosen.adaptation, "speaker_adaptation": chosen.speaker_adaptation}
    made_by = features.code()  # and not the front end's files as they are now
    code = code_of(None if made_by else features.frontend(), network=chosen.model.network, **parts)
    code |= {"frontend": made_by} if made_by else {}
    source = training.model_after(chosen.use_step)
    Export(source, export_settings(chosen), code, out, network.model if network else None).ensure()


def decode(
    runner: Runner, model: Path, data: Path, out: Path, stats: Path, decoder: dict[str, Any], align: bool = False
) -> None:
    require(not (out / "utt2spk").exists(), f"{out} is a data dir, whose text would be overwritten; name another OUT")
    model = model_file(model)
    trained = TrainedModel.load(model, trusted=not is_alone(), **decoder)  # a run's user has named its systems
    features = _with_speaker_stats(runner, trained.pipeline, data, stats)
    ensure_from_features(runner, Decoding(runner, model, features, out, decoder, align), data)
