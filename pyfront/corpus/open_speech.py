"""The open corpus's speech: FSDD's digits joined into utterances, and AN4's connected digits."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from pyfront.arrays import seeded
from pyfront.corpus.aurora2 import DIGITS
from pyfront.corpus.joining import Recipe, in_groups
from pyfront.io.tables import read_text

_FIRST_DEV_TAKE, _FIRST_TRAINING_TAKE = 15, 22


def fsdd_files(recordings: Path) -> list[Path]:
    return sorted(path for path in recordings.glob("*.wav") if re.fullmatch("[0-9]_[a-z]+_[0-9]+", path.stem))


def an4_digit_strings(an4: Path) -> dict[Path, list[str]]:
    """Find AN4's utterances that consist only of digits, and map each audio file to its words."""
    transcripts = {}
    for path in sorted(an4.glob("etc/*.transcription")):
        for text, name in re.findall(r"(.*)\((.*)\)", read_text(path)):
            words = [word.lower() for word in text.split() if not word.startswith("<")]
            if words and set(words) <= set(DIGITS.values()):
                transcripts[name] = words
    return {path: transcripts[path.stem] for path in sorted(an4.glob("wav/*/*/*.wav")) if path.stem in transcripts}


def an4_files(an4: Path) -> list[Path]:
    return [*an4.glob("etc/*.transcription"), *an4_digit_strings(an4)]


def _split_speakers(names: Iterable[str]) -> dict[str, str]:
    """Assign every third speaker to test, every fifth of the others to dev, and the rest to train."""
    speakers = sorted(set(names))
    others = [speaker for speaker in speakers if speaker not in speakers[::3]]
    return dict.fromkeys(others, "train") | dict.fromkeys(others[::5], "dev") | dict.fromkeys(speakers[::3], "test")


def _fsdd_recipes(recordings: Path, split: str, isolated: bool, known_speakers: bool) -> Iterator[Recipe]:
    """Yield the FSDD utterances of one split.

    Takes are joined only within each of the three ranges of takes, so that splitting by speaker and splitting by take
    partition the same utterances.
    """
    groups = defaultdict(list)
    for path in fsdd_files(recordings):
        _, speaker, take = path.stem.split("_")
        by_take = "test" if int(take) < _FIRST_DEV_TAKE else "dev" if int(take) < _FIRST_TRAINING_TAKE else "train"
        groups[speaker, by_take].append(path)
    by_speaker = _split_speakers(speaker for speaker, _ in groups)
    for (speaker, by_take), paths in groups.items():
        if split != (by_take if known_speakers else by_speaker[speaker]):
            continue
        paths.sort(key=lambda path: seeded("order", path.stem).rand())
        names = {path: f"{speaker}-{path.stem.replace(f'_{speaker}_', 't')}" for path in paths}
        for key, chosen in in_groups(names, isolated):
            words = [DIGITS[path.name[0].replace("0", "Z")] for path in chosen]
            yield Recipe(key, speaker, "m", words, list(map(str, chosen)), "tight")


def _an4_recipes(an4: Path, split: str) -> Iterator[Recipe]:
    strings = an4_digit_strings(an4)
    splits = _split_speakers(path.parent.name for path in strings)
    for path, words in strings.items():
        speaker = path.parent.name
        if splits[speaker] == split:
            yield Recipe(f"{speaker}-{path.stem.partition('-')[0]}", speaker, speaker[0], words, [str(path)], "whole")


def recipes(corpus: Path, split: str, isolated: bool, known_speakers: bool = False) -> list[Recipe]:
    """List the utterances of one split. AN4 has no isolated digits, so that form is FSDD alone.

    Each speaker is in one split. With `known_speakers`, FSDD's speakers are in all three, with different takes.
    """
    fsdd = _fsdd_recipes(corpus / "fsdd/recordings", split, isolated, known_speakers)
    return [*fsdd, *(() if isolated else _an4_recipes(corpus / "an4", split))]
