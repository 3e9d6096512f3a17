"""Finding the speaker ids that are one person, because `utt2uniq` links their utterances as copies of one recording."""

from collections import Counter
from collections.abc import Sequence

from pyfront.errors import first_few, require
from pyfront.io.datadir import DataDir


def persons(*parts: DataDir) -> dict[str, str]:
    """Map each speaker to the alphabetically first of the speakers that `utt2uniq` links it with.

    For example, `sp0.9-ann` from Kaldi's speed perturbation maps to `ann`.
    """
    leader: dict[str, str] = {}
    speaker_of: dict[str, str] = {}

    def person(speaker: str) -> str:
        while leader.setdefault(speaker, speaker) != speaker:
            speaker = leader[speaker]
        return speaker

    for data in parts:
        for key, speaker in data["utt2spk"].items():
            first, other = sorted(map(person, (speaker, speaker_of.setdefault(data.origin(key), speaker))))
            leader[other] = first
    return {speaker: person(speaker) for speaker in leader}


def without_speakers(data: DataDir) -> list[str]:
    """List the utterances that utt2spk maps to themselves or their sources, which is Kaldi's mark of no speaker."""
    return [key for key, speaker in data["utt2spk"].items() if speaker in (key, data.origin(key))]


def effective_speakers(data: DataDir, keys: Sequence[str]) -> float:
    """Count the speakers of some utterances by the inverse Simpson index, so that those who say little count little.

    Utterances without a speaker count as one person's.
    """
    person, nameless = persons(data), set(without_speakers(data))
    counts = Counter("" if key in nameless else person[data["utt2spk"][key]] for key in keys)
    return len(keys) ** 2 / sum(count**2 for count in counts.values())


def require_speakers(data: DataDir, reason: str) -> None:
    """Refuse a data dir whose utt2spk is missing, or makes utterances their own speakers. `reason` opens the error."""
    nameless = without_speakers(data)
    if len(set(persons(data).values())) == len(set(map(data.origin, data.utterances))):
        nameless = data.utterances
    require(
        not nameless,
        f"{reason}, but {len(nameless)} utterances are each their own speaker: {first_few(nameless, 3)}. Name the "
        "speakers in utt2spk, or give --distinct-speakers if each utterance is by a different person",
    )
