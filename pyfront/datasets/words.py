"""A corpus with a folder of clips for each word, such as Speech Commands."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pyfront.corpus import word_folders
from pyfront.corpus.word_folders import Clip
from pyfront.datasets.existing import ExistingCorpus
from pyfront.datasets.folds import folded
from pyfront.datasets.rates import rate_of
from pyfront.engine.fingerprints import fingerprint
from pyfront.errors import first_few, require, say
from pyfront.settings import Settings
from pyfront.steps.data_dirs import DataDirStep

_SETS = {"train": "train_clean", "dev": "dev", "test": "test"}


@dataclass
class Gathering(DataDirStep):
    """The step that writes a data dir from clips. Those of `unknown` words get empty transcripts."""

    kind = "clips"
    clips: list[Clip]
    unknown: list[str]

    def settings(self) -> Settings:
        unknown = sorted({clip.word for clip in self.clips}.intersection(self.unknown))
        speakers = [clip.speaker for clip in self.clips if clip.named_speaker]
        return {"clips of the corpus": fingerprint([clip.path for clip in self.clips], *unknown, *speakers)}

    def work(self) -> list[Path]:
        data = word_folders.as_data_dir(self.clips)
        data.tables["text"] = {key: "" if word in self.unknown else word for key, word in data["text"].items()}
        return self.publish(data)


class WordFolders(ExistingCorpus):
    name = "words"
    has_single_words = True

    @property
    def _unknown(self) -> list[str]:
        return sorted((self.options.unknown_words or "").split())

    @cached_property
    def _splits(self) -> dict[str, list[Clip]]:
        """The clips of each set, by name. Only the test set has clips of unknown words."""
        root = self.required_dir()
        words = (self.options.words or "").split()
        clips = [clip for clip in word_folders.find_clips(root, words) if clip.word not in self._unknown]
        clips += word_folders.find_clips(root, self._unknown) if self._unknown else []
        if self.options.speaker_pattern:
            clips = word_folders.with_speakers(clips, self.options.speaker_pattern)
        if self.options.clips:
            splits = word_folders.chosen_clips(Path(self.options.clips).expanduser(), root, clips)
        else:
            splits = word_folders.split_clips(root, clips)
        self._require_speakers([clip for some in splits.values() for clip in some])
        splits |= {
            split: [clip for clip in splits[split] if clip.word not in self._unknown] for split in ("train", "dev")
        }
        for split in ("train", "test"):
            require(splits[split], f"{root} leaves no clip for {split}; check its lists, or add speakers")
        return {_SETS[split]: clips for split, clips in splits.items() if clips}

    def _require_speakers(self, clips: list[Clip]) -> None:
        """Refuse to split by speaker where the speakers are unknown. A split that the user lists needs none."""
        is_listed = self.options.clips or (self.required_dir() / word_folders.LISTS["test"]).exists()
        if self.options.distinct_speakers or (is_listed and not self.fold):
            return
        nameless = [f"{clip.word}/{clip.stem}" for clip in clips if not clip.has_speaker]
        require(
            not nameless,
            f"the speakers cannot be kept apart, since {len(nameless)} files are not named SPEAKER_nohash_TAKE: "
            f"{first_few(nameless, 3)}. Give --speaker-pattern, such as '_([a-z]+)_' for 3_ann_0.wav, "
            "or --distinct-speakers if each file is by a different person",
        )

    def find(self, isolated: bool) -> None:
        clips = [clip for some in self._splits.values() for clip in some]
        words, speakers = {clip.word for clip in clips}, {clip.speaker for clip in clips}
        is_known = self.options.distinct_speakers or all(clip.has_speaker for clip in clips)
        who = f"{len(speakers) if is_known else 'unnamed'} speakers"
        say(f"  # Found {len(clips)} clips of {len(words)} words by {who} in {self.required_dir()}")
        self.remember_dir()

    @cached_property
    def _copies(self) -> dict[str, Path]:
        for name, clips in self._splits.items():
            self.need(1, Gathering(self.folder / name, clips, self._unknown))
        return {name: self.folder / name for name in self._splits}

    def ready_sets(self) -> dict[str, Path]:
        return folded(self, self._copies)

    def own_noise_dir(self) -> Path | None:
        supplied = self.required_dir() / word_folders.NOISE_FOLDER
        return self.options.noise_dir or (supplied if supplied.is_dir() else None)

    def rate(self) -> int:
        return rate_of(self, self._copies["train_clean"])
