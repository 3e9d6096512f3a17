"""Reading a corpus that has a folder of clips for each word, as Speech Commands does."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pyfront.arrays import seeded
from pyfront.errors import PyfrontError, first_few, require, unknown
from pyfront.io.audio import AUDIO_SUFFIXES
from pyfront.io.datadir import DataDir, from_rows
from pyfront.io.tables import read_text, rows

LISTS = {"dev": "validation_list.txt", "test": "testing_list.txt"}
NOISE_FOLDER = "_background_noise_"
_AFTER_THE_SPEAKER = "_nohash_"
_HELD_OUT = 10  # without lists, one speaker in this many is for test, and one for development


class Clip(NamedTuple):
    """One recording of one word. `stem` is the file's name without its suffix."""

    word: str
    stem: str
    path: str
    named_speaker: str = ""  # as the user's pattern found it

    @property
    def has_speaker(self) -> bool:
        return bool(self.named_speaker) or _AFTER_THE_SPEAKER in self.stem

    @property
    def speaker(self) -> str:
        """The speaker's name or, as in Kaldi where it is unknown, the utterance id."""
        name = self.named_speaker or self.stem.partition(_AFTER_THE_SPEAKER)[0]
        return _as_id(name) if self.has_speaker else self.key

    @property
    def key(self) -> str:
        speaker, _, take = self.stem.partition(_AFTER_THE_SPEAKER)
        if self.named_speaker:
            speaker, take = self.named_speaker, self.stem
        return "-".join(filter(None, [_as_id(speaker), self.word, _as_id(take)]))


def _as_id(name: str) -> str:
    return "_".join(name.split())


def with_speakers(clips: list[Clip], pattern: str) -> list[Clip]:
    """Name each clip's speaker by the pattern's first group, or else by its whole match, in the file's stem."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise PyfrontError(f"--speaker-pattern '{pattern}' is not a regular expression: {error}") from None
    matches = [compiled.search(clip.stem) for clip in clips]
    names = [((match and match[min(compiled.groups, 1)]) or "").strip() for match in matches]
    missed = [f"{clip.word}/{clip.stem}" for clip, name in zip(clips, names) if not name]
    require(not missed, f"--speaker-pattern '{pattern}' finds no speaker in {first_few(missed, 3)}")
    return [clip._replace(named_speaker=name) for clip, name in zip(clips, names)]


def _clips_in(folder: Path) -> list[Clip]:
    names = [name for name in sorted(os.listdir(folder)) if name[0] != "." and name.lower().endswith(AUDIO_SUFFIXES)]
    return [Clip(folder.name, name.rpartition(".")[0], f"{folder}/{name}") for name in names]


def find_clips(corpus: Path, words: Sequence[str] = ()) -> list[Clip]:
    """List the clips of `words` or, if none is given, of every folder whose name does not start with `_` or `.`."""
    require(corpus.is_dir(), f"{corpus}: no such folder")
    present = [path.name for path in sorted(corpus.iterdir()) if path.name[0] not in "._" and path.is_dir()]
    if absent := [word for word in words if word not in present]:
        raise unknown("word", absent[0], present)
    found = {word: _clips_in(corpus / word) for word in sorted(set(words)) or present}
    empty = [word for word in words if not found[word]]
    require(not empty, f"{corpus} has no audio for {first_few(empty)}")
    require(any(found.values()), f"{corpus} must hold a folder of audio files for each word")
    spaced = [f"'{word}'" for word, clips in found.items() if clips and len(word.split()) > 1]
    require(not spaced, f"{corpus}: a folder's name is its word, and cannot hold a space: {first_few(spaced)}")
    return [clip for clips in found.values() for clip in clips]


def _listed(path: Path) -> set[tuple[str, str]]:
    """Read a list of clips as (word, stem) pairs. Suffixes are dropped, so that the list also fits converted audio."""
    lines = (Path(line.strip().replace("\\", "/")) for line in read_text(path).splitlines() if line.strip())
    return {(line.parent.name, line.stem) for line in lines}


def split_clips(corpus: Path, clips: list[Clip]) -> dict[str, list[Clip]]:
    """Split clips into train, dev and test, by the corpus's lists or else by speaker. A split may be empty."""
    lists = {split: _listed(corpus / name) for split, name in LISTS.items() if (corpus / name).exists()}
    if lists:
        require("test" in lists, f"{corpus} has {LISTS['dev']}, and so needs {LISTS['test']} too")
    else:
        speakers = sorted({clip.speaker for clip in clips}, key=lambda speaker: seeded("split", speaker).rand())
        assigned = {"test": set(speakers[1::_HELD_OUT]), "dev": set(speakers[2::_HELD_OUT])}
        lists = {split: {clip[:2] for clip in clips if clip.speaker in assigned[split]} for split in assigned}
    splits: dict[str, list[Clip]] = {"train": [], "dev": [], "test": []}
    for clip in clips:
        splits[next((split for split in ("test", "dev") if clip[:2] in lists.get(split, ())), "train")].append(clip)
    return splits


def chosen_clips(listing: Path, corpus: Path, clips: list[Clip]) -> dict[str, list[Clip]]:
    """Split the clips as a file says, in lines such as `test up/ann_nohash_0`. Each must be in the corpus."""
    split_of = {}
    for number, split, name in rows(read_text(listing)):
        if not split.startswith("#"):
            is_valid = split in ("train", *LISTS) and "/" in name
            require(is_valid, f"{listing}: line {number}: expected train, dev or test, and then WORD/CLIP")
            path = Path(name)
            stem = path.stem if path.suffix.lower() in AUDIO_SUFFIXES else path.name
            require((path.parent.name, stem) not in split_of, f"{listing}: line {number}: {name} is given twice")
            split_of[path.parent.name, stem] = split
    absent = sorted(split_of.keys() - {clip[:2] for clip in find_clips(corpus)})
    require(not absent, f"{corpus} lacks {len(absent)} clips of {listing}: {first_few(map('/'.join, absent), 3)}")
    return {split: [clip for clip in clips if split_of.get(clip[:2]) == split] for split in ("train", *LISTS)}


def as_data_dir(clips: list[Clip]) -> DataDir:
    """Build a data dir from clips. Two clips with the same id raise `PyfrontError`."""
    return from_rows((clip.key, {"wav.scp": clip.path, "text": clip.word, "utt2spk": clip.speaker}) for clip in clips)
