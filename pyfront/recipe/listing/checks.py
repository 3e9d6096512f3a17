"""Checks before any training, of all that a later stage would refuse or get wrong."""

from functools import cache
from pathlib import Path

from pyfront.engine.jobs import Runner
from pyfront.errors import PyfrontError, first_few, located, require, warn
from pyfront.grammars.files import read_grammar
from pyfront.io.datadir import DataDir, read_frame_shift, table_names
from pyfront.io.non_words import without_silence
from pyfront.io.tables import read_table, split_words
from pyfront.kaldi.lexicon import read_lexicon
from pyfront.recipe.listing.leaks import Recordings
from pyfront.recipe.listing.run import Run
from pyfront.recognition.system import System
from pyfront.steps.backends import check_backend
from pyfront.steps.feature_set import FeatureSet, check_frame_shift, stream
from pyfront.steps.vocabulary import check_words_are_modelled

_CHECKED = ("utt2spk", "utt2snr", "reco2file_and_channel")
_MOST_SNRS = 40


def _words_in(data: Path) -> set[str]:
    return set(without_silence(split_words(" ".join(set(read_table(data / "text", allow_empty=True).values())))))


def check_test_words(run: Run) -> None:
    """Warn of test words that are not in the training transcripts, and so will count as errors.

    Raises `PyfrontError` if such a word differs from a training word only in letter case.
    """
    has_whole_words = not (run.options.lexicon and all(system.backend for system in run.systems))
    for training in run.trainings if has_whole_words else ():
        trained = _words_in(run.task.data(f"train_{training}"))
        folded = {word.casefold() for word in trained}
        for name in run.task.tests():
            unseen = _words_in(run.task.data(name)) - trained
            with located(run.task.data(name) / "text"):
                check_words_are_modelled({word for word in unseen if word.casefold() in folded}, trained, "transcripts")
            if unseen:
                warn(f"{name} has words without a model, which will count as errors: {', '.join(sorted(unseen)[:20])}")


def _check_features(trained: Path, tested: Path) -> None:
    """Require the same frame shift and dimension of two data dirs that supply their own features."""
    shifts = [read_frame_shift(data) for data in (trained, tested)]
    if shifts[0] and shifts[1]:
        check_frame_shift(shifts[0], shifts[1], tested)
    widths = [next(stream(FeatureSet(data).entries()[:1]))[1].shape[1] for data in (trained, tested)]
    require(widths[0] == widths[1], f"{tested} has features of dimension {widths[1]}, and {trained} of {widths[0]}")


def _check_tables(data: DataDir) -> None:
    data.files_and_channels()
    snrs = {snr for _, snr in map(data.scored_condition, data["utt2spk"])}
    if sum("." in snr for snr in snrs) > _MOST_SNRS:
        raise PyfrontError(f"{data.path / 'utt2snr'} has {len(snrs)} SNRs, and each would be a column; round them")


def check_test_sets(run: Run) -> None:
    def read(name: str) -> DataDir:
        folder = run.task.data(name)
        return DataDir.read(folder, ignore=set(table_names(folder)) - set(_CHECKED), check=False)

    cases = list(run.early_cases())
    sets = {name: read(name) for name in sorted({name for case in cases for name in (case.train_set, *case.sets)})}
    for name in sorted({name for case in cases for name in case.sets}):
        _check_tables(sets[name])
    for pair in sorted({(case.train_set, name) for case in cases if not case.system.frontend for name in case.sets}):
        _check_features(*map(run.task.data, pair))


def check_no_shared_recordings(run: Run) -> None:
    """Refuse a recording that is in two of a training set, the development set and a test set."""
    pairs = {(case.train_set, name) for case in run.early_cases() for name in case.sets}
    tests = run.task.tests()
    pairs |= {(f"train_{training}", name) for training in run.trainings for name in tests}
    if any(system.candidates for system in run.systems):
        pairs |= {("dev", name) for name in tests}
    recordings = cache(Recordings)
    sources = {(run.task.source_of(used), run.task.source_of(tested)): (used, tested) for used, tested in sorted(pairs)}
    for (first, second), (used, tested) in sources.items():
        shared = recordings(first).shared_with(recordings(second))
        examples = first_few((f"{key} ({reason})" for key, reason in shared.items()), 3)
        require(
            not shared,
            f"{len(shared)} test utterances are recordings that training or tuning would use, in {used} and in "
            f"{tested}: {examples}. Remove them from one of the two, or give them other ids if only those are the same",
        )


def check_options_are_used(run: Run, systems: list[System]) -> None:
    """Refuse an option that no system could follow, or that one of them cannot."""
    options, backends = run.options, [system.backend for system in systems if system.backend]
    if not any(backend.takes_language for backend in backends):
        fault = "--lexicon and --lm are for a back end that takes them, and no system has one; write NAME@backend=kaldi"
        require(not (options.lexicon or options.lm), fault)
    for system in systems:
        if system.backend:
            require(not options.reject, f"--reject is for our own recogniser, and {system.name} has a back end")
            takes_it = system.backend.takes_grammar
            require(takes_it or not options.grammar, f"the back end of {system.name} takes no --grammar")
        chosen = {*system.changes, *system.tuned}
        fault = f"{system.name} sets decoder.grammar_scale, which does nothing without --grammar"
        require(options.grammar or "decoder.grammar_scale" not in chosen, fault)
        rejects = options.reject or system.config.decoder.reject
        fault = f"{system.name} sets decoder.reject_loss, which does nothing without --reject"
        require(rejects or "decoder.reject_loss" not in chosen, fault)


def check_grammar(run: Run) -> None:
    """Refuse a grammar with a word that some system could not recognise."""
    options = run.options
    if not options.grammar:
        return
    grammar = read_grammar(Path(options.grammar).expanduser(), options.rule)
    fillers = [name for system in run.systems for name in system.config.model.reserved_names]
    if not (options.lexicon and all(system.backend for system in run.systems)):
        for training in run.trainings:
            grammar.for_words(_words_in(run.task.data(f"train_{training}")), fillers)
    if options.lexicon and any(system.backend and system.backend.type == "kaldi" for system in run.systems):
        grammar.for_words(read_lexicon(Path(options.lexicon).expanduser()), fillers)


def check_backends(run: Run) -> None:
    options, systems = run.options, [system for system in run.systems if system.backend]
    if options.align and systems:
        warn(f"--align leaves out {systems[0].name}, since a back end cannot align")
    data = [run.task.data(name) for name in (f"train_{run.trainings[0]}", *run.task.tests())]
    for backend, language in {repr(one.backend): (one.backend, run.language(one)) for one in systems}.values():
        assert backend is not None
        check_backend(backend, Runner(options.cmd, options.nj), language, data)
