"""Words of the test sets that training lacks."""

from pathlib import Path

from pyfront.errors import located, warn
from pyfront.io.non_words import without_silence
from pyfront.io.tables import read_table, split_words
from pyfront.recipe.listing.run import Run
from pyfront.recipe.steps.vocabulary import check_words_are_modelled


def _words_in(data: Path) -> set[str]:
    return set(without_silence(split_words(" ".join(set(read_table(data / "text", allow_empty=True).values())))))


def check_test_words(run: Run) -> None:
    """Such a word is an error in the results, not a reason to stop, unless its letter case is to blame."""
    for training in run.trainings:
        trained = _words_in(run.task.data(f"train_{training}"))
        folded = {word.casefold() for word in trained}
        for name in run.task.tests():
            unseen = _words_in(run.task.data(name)) - trained
            with located(run.task.data(name) / "text"):
                check_words_are_modelled({word for word in unseen if word.casefold() in folded}, trained, "transcripts")
            if unseen:
                warn(f"{name} has words without a model, which will count as errors: {', '.join(sorted(unseen)[:20])}")
