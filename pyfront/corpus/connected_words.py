"""The speech of the corpus open_words: each speaker's clips of Speech Commands, joined into utterances."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from pyfront.arrays import seeded
from pyfront.corpus.joining import Recipe, in_groups
from pyfront.corpus.word_folders import Clip
from pyfront.io.tables import read_text, rows

_TEST_SHARE = 0.4  # of the speakers whom the list does not name; the others are for training


def listed_speakers(listing: Path) -> dict[str, str]:
    """Read each speaker's split from a list with lines such as `test up/ann_nohash_0`."""
    lines = ((split, name) for _, split, name in rows(read_text(listing)) if not split.startswith("#"))
    return {Clip("", Path(name).name, "").speaker: split for split, name in lines}


def _is_odd_take(clip: Clip) -> bool:
    return clip.stem.endswith(tuple("13579"))


def recipes(
    clips: Sequence[Clip], listed: dict[str, str], split: str, isolated: bool, known_speakers: bool
) -> list[Recipe]:
    """List the utterances of one split. A speaker's split depends only on their name, and not on who else is there.

    With `known_speakers`, every speaker's even takes are for training, and only their odd takes go to their own split.
    """
    by_speaker = defaultdict(list)
    for clip in clips:
        by_speaker[clip.speaker].append(clip)
    found = []
    for speaker, own in by_speaker.items():
        home = listed.get(speaker) or ("test" if seeded("split", speaker).rand() < _TEST_SHARE else "train")
        own = [clip for clip in own if split == (home if not known_speakers or _is_odd_take(clip) else "train")]
        own.sort(key=lambda clip: seeded("order", clip.key).rand())
        for key, group in in_groups({clip: clip.key for clip in own}, isolated):
            found.append(Recipe(key, speaker, "", [one.word for one in group], [one.path for one in group], "padded"))
    return found
