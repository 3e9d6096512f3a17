"""The interface between the recipe and a corpus."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeAlias

from pyfront import config
from pyfront.arrays import seeded
from pyfront.corpus.mixing import Conditions
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.errors import PyfrontError, located, require
from pyfront.io.atomic import write_text
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.tables import read_text
from pyfront.recipe.settings import RunSettings
from pyfront.settings import Settings, build
from pyfront.steps.arguments import USUAL_RATE
from pyfront.steps.data_dirs import DataDirStep, tables_identity

Need: TypeAlias = Callable[[int, Step], None]  # given a stage and a step: runs it, checks what it left, or does neither
Rule: TypeAlias = Callable[[DataDir], list[str]]
SPLITS = ("train", "dev", "test")
NO_DEV = "_nodev"  # ends the name of a training set without the development data


class Fold(NamedTuple):
    """One fold of a cross-validation by speaker."""

    number: int  # from 1
    total: int

    @property
    def name(self) -> str:
        return f"fold{self.number}of{self.total}"


@dataclass(frozen=True)
class CorpusConfig:
    """The keys of a corpus's file in conf/corpora."""

    description: str
    systems: tuple[str, ...] = ("mfcc", "mfcc_cmn", "mfcc_mvn")
    sets: dict[str, Conditions] = field(default_factory=dict)  # each is made from the split that starts its name
    own_noises: dict[str, Conditions] = field(default_factory=dict)  # what --noise-dir adds
    source: Settings = field(default_factory=dict)  # what is particular to this corpus


class Corpus:
    """The base class of corpora, which prepare their data dirs by passing steps to `need`."""

    name: ClassVar[str]
    has_single_words: ClassVar[bool] = False  # whether its own sets hold only isolated words

    def __init__(
        self, options: RunSettings, need: Need, fold: Fold | None = None, known_speakers: bool = False
    ) -> None:
        """Read the corpus's configuration, and choose its folders.

        `known_speakers` asks for the split that tests on training speakers, where the corpus has one.
        """
        self.known_speakers = known_speakers and fold is None
        self.options, self.runner, self.need = options, Runner(options.cmd, options.nj), need
        self.folder = options.work / "data" / self.name
        self.fold, self.fold_folder = fold, self.folder.with_name(f"{self.name}_{fold.name}") if fold else self.folder
        settings = config.resolve("corpora", self.name)
        with located(config.find_conf("corpora", self.name)):
            self.config = build(CorpusConfig, settings)

    def find(self, isolated: bool) -> None:
        """Locate or create the corpus's recordings (stage 0)."""
        raise NotImplementedError

    def speech(self, split: str, isolated: bool) -> Path:
        """Prepare and return a data dir of one split's clean speech, to add noise to."""
        raise NotImplementedError

    def test_splits(self) -> list[str]:
        """Name the splits of test speech. `speech` offers each, and each gets the user's noises and degradations."""
        return ["test"]

    def require_training_set(self) -> None:
        """Refuse a corpus that has nothing to train on."""

    @property
    def trains_on_dev(self) -> bool:
        """Whether the split `train` includes `dev`. If so, `speech` also offers `train_nodev`."""
        return False

    def ready_sets(self) -> dict[str, Path]:
        """Prepare the data dirs that come with the corpus, and return them by name."""
        return {}

    def noise_folders(self) -> list[Path]:
        """Return the folders of the noises that come with the corpus."""
        return []

    def own_noise_dir(self) -> Path | None:
        """Return the folder of noises for the `own_noises` sets, if there is one."""
        return self.options.noise_dir

    def rate(self) -> int:
        """Return the corpus's sample rate in Hz."""
        return self.options.sample_frequency or USUAL_RATE

    def given_dir(self) -> Path | None:
        """Return --corpus-dir, or else the one that an earlier run in this work dir was given, or None."""
        record = self.folder / "corpus_dir"
        return self.options.corpus_dir or (Path(read_text(record).rstrip("\n")) if record.exists() else None)

    def required_dir(self) -> Path:
        """Return `given_dir`, or raise `PyfrontError` if there is none."""
        path = self.given_dir()
        if path is None:
            raise PyfrontError(f"--corpus {self.name} needs --corpus-dir DIR")
        return path

    def remember_dir(self) -> None:
        """Record --corpus-dir in the work dir, for later runs."""
        if self.options.corpus_dir:
            write_text(self.folder / "corpus_dir", f"{self.options.corpus_dir}\n")


@dataclass
class Selected(DataDirStep):
    """The step that writes a data dir of the utterances that a rule selects from another.

    `also_from` is a second data dir that the rule reads.
    """

    kind = "select"
    source: Path
    rule: Rule
    also_from: Path | None = None

    def settings(self) -> Settings:
        return {"source": self.source}

    def inputs(self) -> list[Input]:
        return [Input(folder, tables_identity) for folder in (self.source, self.also_from) if folder]

    def chosen_code(self) -> list[Any]:
        return [self.rule]

    def work(self) -> list[Path]:
        data = DataDir.read(self.source, ignore=set(DERIVED_TABLES) - {"feats.scp"}, imply_speakers=True)
        keys = self.rule(data)
        require(keys, f"no utterance of {self.source} is fit for {self.folder.relative_to(self.folder.parents[1])}")
        return self.publish(data.subset(keys))


class Sampled(Selected):
    """The step that writes a seeded choice of `count` recordings, each with all its noisy copies."""

    def __init__(self, folder: Path, source: Path, count: int) -> None:
        super().__init__(folder, source, self._chosen)
        self.count = count

    def _chosen(self, data: DataDir) -> list[str]:
        origins = sorted(set(map(data.origin, data.utterances)), key=lambda key: seeded("sample", key).rand())
        chosen = set(origins[: self.count])
        return [key for key in data.utterances if data.origin(key) in chosen]

    def settings(self) -> Settings:
        return super().settings() | {"utterances": self.count}
