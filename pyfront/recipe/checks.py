"""Checks before any training, of all that a later stage would refuse or get wrong."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from pyfront.engine.jobs import Runner
from pyfront.errors import PyfrontError, first_few, located, require, warn
from pyfront.grammars.files import read_grammar
from pyfront.io.datadir import DataDir, read_frame_shift, table_names
from pyfront.io.non_words import without_silence
from pyfront.io.tables import read_table, split_words
from pyfront.kaldi.lexicon import read_lexicon
from pyfront.options import absolute, flag
from pyfront.recipe.leaks import Recordings
from pyfront.recipe.plan import Plan
from pyfront.recognition.backend_config import BackendConfig
from pyfront.recognition.system import System
from pyfront.steps.backends.base import NO_DATA, TrainRequest, backend_for
from pyfront.steps.features import FeatureDir, check_frame_shift, stream
from pyfront.steps.vocabulary import check_words_are_modelled

_CHECKED = ("utt2spk", "utt2snr", "reco2file_and_channel")
_MOST_SNRS = 40
_TRAINING_STAGE = 4


def _words_in(data: Path) -> set[str]:
    return set(without_silence(split_words(" ".join(set(read_table(data / "text", allow_empty=True).values())))))


def _has_whole_words(plan: Plan) -> bool:
    """Whether some system models the words of the training transcripts, and not those of a lexicon."""
    return any("lexicon" not in plan.language_files(one) and not one.is_zero_shot for one in plan.systems)


def _check_test_words(plan: Plan) -> None:
    """Warn of test words that are not in the training transcripts, and so will count as errors.

    Raises `PyfrontError` if such a word differs from a training word only in letter case.
    """
    for training in plan.trainings if _has_whole_words(plan) else ():
        trained = _words_in(plan.sets.data(f"train_{training}"))
        folded = {word.casefold() for word in trained}
        for name in plan.sets.tests():
            unseen = _words_in(plan.sets.data(name)) - trained
            with located(plan.sets.data(name) / "text"):
                check_words_are_modelled({word for word in unseen if word.casefold() in folded}, trained, "transcripts")
            if unseen:
                warn(f"{name} has words without a model, which will count as errors: {', '.join(sorted(unseen)[:20])}")


def _check_features(trained: Path, tested: Path) -> None:
    """Require the same frame shift and dimension of two data dirs that supply their own features."""
    shifts = [read_frame_shift(data) for data in (trained, tested)]
    if shifts[0] and shifts[1]:
        check_frame_shift(shifts[0], shifts[1], tested)
    widths = [next(stream(FeatureDir(data).entries()[:1]))[1].shape[1] for data in (trained, tested)]
    require(widths[0] == widths[1], f"{tested} has features of dimension {widths[1]}, and {trained} of {widths[0]}")


def _check_tables(data: DataDir) -> None:
    data.files_and_channels()
    snrs = {snr for _, snr in map(data.scored_condition, data["utt2spk"])}
    if sum("." in snr for snr in snrs) > _MOST_SNRS:
        raise PyfrontError(f"{data.path / 'utt2snr'} has {len(snrs)} SNRs, and each would be a column; round them")


def _check_test_sets(plan: Plan) -> None:
    def read(name: str) -> DataDir:
        folder = plan.sets.data(name)
        return DataDir.read(folder, ignore=set(table_names(folder)) - set(_CHECKED), check=False)

    models = list(plan.models())
    sets = {name: read(name) for name in sorted({name for model in models for name in model.all_sets})}
    for name in sorted({name for model in models for name in model.sets}):
        _check_tables(sets[name])
    on_own_features = [model for model in models if not (model.system.frontend or model.system.transcriber)]
    for pair in sorted({(model.train_set, name) for model in on_own_features for name in model.sets}):
        _check_features(*map(plan.sets.data, pair))


def _check_no_shared_recordings(plan: Plan) -> None:
    """Refuse a recording that is in two of a training set, the development set and a test set."""
    pairs = {(model.train_set, name) for model in plan.models() if not model.system.transcriber for name in model.sets}
    tests = plan.sets.tests()
    if any(system.candidates for system in plan.systems):
        pairs |= {("dev", name) for name in tests}
    recordings = cache(Recordings)
    sources = {
        (plan.sets.source_of(used), plan.sets.source_of(tested)): (used, tested) for used, tested in sorted(pairs)
    }
    for (first, second), (used, tested) in sources.items():
        shared = recordings(first).shared_with(recordings(second))
        examples = first_few((f"{key} ({reason})" for key, reason in shared.items()), 3)
        require(
            not shared,
            f"{len(shared)} test utterances are recordings that training or tuning would use, in {used} and in "
            f"{tested}: {examples}. Remove them from one of the two, or give them other ids if only those are the same",
        )


def check_options_are_used(plan: Plan, systems: list[System]) -> None:
    """Refuse an option that no system could follow, or that one of them cannot."""
    settings = plan.settings
    for name in settings.language_files:
        fault = f"{flag(name)} is for a back end that takes it, and no system has one; write NAME@backend=kaldi"
        require(any(map(plan.language_files, systems)), fault)
    is_trained = any(not system.transcriber for system in systems)
    require(is_trained or settings.repeats == 1, "--repeats repeats the training, and none of these systems is trained")
    for system in systems:
        rejects, chosen = settings.reject or system.config.decoder.reject, {*system.changes, *system.tuned}
        with located(system.name):
            if rejects:
                backend_for(system).require("reject", "--reject")
            if settings.grammar:
                backend_for(system).require("grammar", "--grammar")
        fault = f"{system.name} sets decoder.grammar_scale, which does nothing without --grammar"
        require(settings.grammar or "decoder.grammar_scale" not in chosen, fault)
        fault = f"{system.name} sets decoder.reject_loss, which does nothing without --reject"
        require(rejects or "decoder.reject_loss" not in chosen, fault)


def _check_grammar(plan: Plan, path: Path) -> None:
    """Refuse a grammar with a word that some system could not recognise."""
    grammar, lexicon = read_grammar(path, plan.settings.rule), plan.settings.language_files.get("lexicon")
    recognizers = [system.recognizer for system in plan.systems]
    fillers = [name for one in recognizers for name in getattr(one, "reserved_names", ("sil", "sp"))]
    for training in plan.trainings if _has_whole_words(plan) else ():
        grammar.for_words(_words_in(plan.sets.data(f"train_{training}")), fillers)
    if lexicon and any(isinstance(one, BackendConfig) and one.type == "kaldi" for one in recognizers):
        grammar.for_words(read_lexicon(lexicon), fillers)


def _check_recognizers(plan: Plan) -> None:
    """Let each distinct recogniser check the run's data dirs, lexicon and language model."""
    runner, tests = Runner(plan.settings.cmd, plan.settings.nj), list(map(plan.sets.data, plan.sets.tests()))
    for model in {repr(model.system.recognizer): model for model in plan.tested_models()}.values():
        system, folder, files = model.system, plan.folder(model), plan.language_files(model.system)
        data = NO_DATA if system.is_zero_shot else plan.sets.data(model.train_set)
        request = TrainRequest(runner, system, data, folder, folder, folder)
        backend_for(system).check(replace(request, lexicon=files.get("lexicon"), lm=files.get("lm")), tests)


def check_plan(plan: Plan) -> None:
    """Run the checks that apply to a run's stages. A run that trains no model needs none."""
    settings = plan.settings
    if settings.stop_stage < _TRAINING_STAGE and not any(system.tuned for system in plan.systems):
        return
    check_options_are_used(plan, plan.systems)
    _check_no_shared_recordings(plan)
    if settings.stage <= _TRAINING_STAGE:
        _check_test_sets(plan)
        _check_test_words(plan)
        _check_recognizers(plan)
        if settings.grammar:
            _check_grammar(plan, absolute(settings.grammar))
