"""Connected words by hundreds of speakers, from Speech Commands, in the open corpus's noises."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from pyfront import config
from pyfront.corpus import connected_words
from pyfront.corpus.open_sources import CLIPS, OpenSources
from pyfront.corpus.word_folders import Clip, find_clips
from pyfront.datasets.assembly import Assembly, Verification
from pyfront.datasets.base import SPLITS, Corpus
from pyfront.engine.fingerprints import file_states, fingerprint
from pyfront.errors import first_few, located, require, say
from pyfront.settings import build

_NOISES = "noise"
_SPLIT_LIST = "conf/corpora/speech_commands_small.txt"


class OpenWords(Corpus):
    name = "open_words"

    def _sources(self, prefix: str) -> OpenSources:
        with located("conf/corpora/open_words.yaml: source"):
            sources = build(OpenSources, self.config.source)
        return replace(sources, pins={name: pin for name, pin in sources.pins.items() if name.startswith(prefix)})

    @cached_property
    def _downloaded_clips(self) -> Verification:
        return Verification(self.folder / "clips", self._sources(CLIPS), self.folder / "downloads")

    @cached_property
    def _clip_folder(self) -> Path:
        """The folder with a subfolder for each word: in the download, or at or inside --corpus-dir."""
        root = self.given_dir() or self._downloaded_clips.corpus
        return next(filter(Path.is_dir, [root / CLIPS, root / self._sources(CLIPS).pins[CLIPS].path]), root)

    @cached_property
    def _noises(self) -> Verification:
        """The check of the noises, which are in or beside --corpus-dir, or else in a download of either open corpus."""
        given = self.given_dir()
        homes = [*([given, given.parent] if given else []), self.folder.with_name("open") / "downloads"]
        sources = self._sources(_NOISES)
        whole = (home for home in homes if all(map(Path.exists, sources.files(home))))
        return Verification(self.folder, sources, next(whole, self.folder / "downloads"))

    @cached_property
    def _clips(self) -> list[Clip]:
        if self.given_dir() is None:
            self.need(0, self._downloaded_clips)
        clips = find_clips(self._clip_folder, (self.options.words or "").split())
        nameless = [f"{clip.word}/{clip.stem}" for clip in clips if not clip.has_speaker]
        require(not nameless, f"{self._clip_folder} is not Speech Commands: {first_few(nameless, 3)} name no speaker")
        return clips

    def find(self, isolated: bool) -> None:
        for step in (self._noises,) if self.given_dir() else (self._noises, self._downloaded_clips):
            step.sources.download(step.corpus)
        words, speakers = {clip.word for clip in self._clips}, {clip.speaker for clip in self._clips}
        found = f"{len(self._clips)} clips of {len(words)} words by {len(speakers)} speakers"
        say(f"  # Found {found} in {self._clip_folder}")
        self.noise_folders()
        for split in SPLITS:
            self.speech(split, isolated)
        self.remember_dir()

    @cached_property
    def _identity(self) -> str:
        files = [clip.path for clip in self._clips]
        return fingerprint(files, file_states(files))

    def speech(self, split: str, isolated: bool) -> Path:
        listed = connected_words.listed_speakers(config.recipe_files() / _SPLIT_LIST)
        recipes = partial(connected_words.recipes, self._clips, listed, split, isolated, self.known_speakers)
        form = ("isolated" if isolated else "speech") + ("_known" if self.known_speakers else "")
        made_from = {"clips of the corpus": self._identity, "split of the speakers": fingerprint(listed)}
        self.need(0, step := Assembly(self.folder / form / split, self.runner, recipes, made_from))
        return step.folder

    def noise_folders(self) -> list[Path]:
        self.need(0, self._noises)
        return [self._noises.corpus / _NOISES]
