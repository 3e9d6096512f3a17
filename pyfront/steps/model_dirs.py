"""A model's folder as a run plans it, and the system that a step is given.

exp/TASK/SYSTEM/TRAINING/
  system.yaml       the system with every option resolved, and under `plan` what else the run has chosen
  data/SET          links to the data dirs that it is trained and tested on
  feats/SET         links to their features, which systems with the same front end share; or, for a recogniser that
                    takes audio, to the data dirs again
  cmvn              a link to its speakers' statistics and fitted transforms, if it needs any
  enhanced          a link to the enhanced copies of its test sets, if it has an enhancer
  candidates.yaml   for a system with options to tune
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.engine.step import Input
from pyfront.errors import located, require
from pyfront.experiments import load_experiment, system_for
from pyfront.io.atomic import locked
from pyfront.io.own_files import OwnedFiles
from pyfront.io.utterances import AudioOptions
from pyfront.options import option
from pyfront.recognition.system import PLAN, System, stated_settings
from pyfront.settings import Settings, added, as_settings, build
from pyfront.steps.arguments import SYSTEM_FILE, followed
from pyfront.steps.features import FeatureDir

CANDIDATES_FILE = "candidates.yaml"
_NOTICE = "# What else the run has chosen. Every run writes this file anew, so edit the system's own file instead.\n"


@dataclass(frozen=True)
class Planned:
    """The key `plan` of a system.yaml. The steps take these values unless their own options give others."""

    name: str = ""  # of the system
    tuned_as: str | None = None  # its name in the results, if tuning chose it
    passes_dir: str = "."  # from the model's folder; systems that differ only at test time share it
    subset: int | None = None
    lexicon: str | None = None
    lm: str | None = None
    flags: tuple[str, ...] = ()  # those of the run that changed the system
    audio: AudioOptions = field(default_factory=AudioOptions)
    sample_frequency: int | None = added(None)  # for a recogniser that takes audio, if the run names one


def system_identity(path: Path) -> Any:
    """Identify a system.yaml by all that a model depends on. How the audio is read counts through the features."""
    content = config.read_yaml(path)
    return content | {PLAN: content.get(PLAN, {}) | {"audio": None}}


def system_inputs(file: Path | None) -> list[Input]:
    return [Input(file, system_identity)] if file else []


def _write(path: Path, text: str | None) -> None:
    """Write or remove a file of the plan, after backing it up if the user has edited it."""
    with locked(path.parent):
        OwnedFiles(path.parent, path.stem).write({path.name: text.encode()} if text else {})


@dataclass(frozen=True)
class ModelDir:
    """What the plan writes into a model's folder."""

    about: str  # the comment that opens the system's own file
    system: Settings
    plan: Planned
    links: dict[str, str]  # each name in the folder, with its target as a path from the folder

    def write(self, folder: Path) -> None:
        """Write system.yaml and the links, and remove links that an earlier plan left."""
        plan = config.format_yaml({PLAN: as_settings(self.plan)})
        _write(folder / SYSTEM_FILE, f"# {self.about}\n{config.format_yaml(self.system)}\n{_NOTICE}{plan}")
        present = [*folder.glob("data/*"), *folder.glob("feats/*"), folder / "cmvn", folder / "enhanced"]
        old = {link: os.readlink(link) for link in present if link.is_symlink()}
        new = {folder / name: f"../{target}" if "/" in name else target for name, target in self.links.items()}
        for link in (link for link in old if old[link] != new.get(link)):
            link.unlink()
        for link in (link for link in new if not os.path.lexists(link)):
            link.parent.mkdir(exist_ok=True)
            link.symlink_to(new[link])


@dataclass(frozen=True)
class Candidate:
    folder: str  # of its model for the development set, as a path from the tuned system's folder
    if_chosen: ModelDir  # what the tuned system's folder then holds


@dataclass(frozen=True)
class Candidates:
    """The content of a candidates.yaml."""

    snr_range: tuple[int, ...]
    prefer_earlier: bool
    by_name: dict[str, Candidate]

    @classmethod
    def read(cls, folder: Path) -> "Candidates":
        content = config.read_yaml(folder / CANDIDATES_FILE)
        with located(folder / CANDIDATES_FILE):
            return build(cls, content)


def write_candidates(folder: Path, candidates: Candidates | None) -> None:
    """Write a tuned system's candidates.yaml, or remove that of a system which is no longer tuned."""
    if candidates or (folder / CANDIDATES_FILE).exists():
        _write(folder / CANDIDATES_FILE, config.format_yaml(as_settings(candidates)) if candidates else None)


def candidate_folder(folder: Path, candidate: Candidate) -> Path:
    return Path(os.path.abspath(folder.resolve() / candidate.folder))


def linked(folder: Path, pattern: str) -> list[Path]:
    """Follow the links of a model's folder that match a pattern such as `feats/train*`."""
    return list(map(followed, sorted(folder.glob(pattern))))


@dataclass(frozen=True, kw_only=True)
class SystemOptions:
    system: str = option("mfcc_cmn", "a name in conf/systems or a YAML file, with any @option=value")
    experiment: str | None = option(None, "apply what this experiment changes in every system", metavar="NAME")
    isolated: bool = option(False, "give the system a grammar of single words")

    @property
    def planned(self) -> Planned:
        """What a run has chosen for the system, if that is a model folder's system.yaml, or else the defaults."""
        content = stated_settings(self.system) if self.system else {}
        with located(f"{self.system}: {PLAN}"):
            return build(Planned, content.get(PLAN, {}))

    def load_system(self, rate: int | None) -> System:
        system = system_for(self.system, load_experiment(self.experiment), self.isolated, rate)
        remedy = "set them as NAME@option=value, or use run.sh from --stage 2"
        require(not system.candidates, f"{system.name} has options to tune; {remedy}")
        return system

    def load_system_for(self, data: Path) -> System:
        """Load the system at the sample rate of the features in `data`, since its front end may allow no other."""
        frontend = (FeatureDir(data).frontend() or {}) if (data / "feats.scp").exists() else {}
        system = self.load_system(frontend.get("sample_frequency"))
        if frontend.get("type") == "encoder" and "lda" in frontend:  # then they have been through its first transform
            system = system.with_lda_in_frontend()
            fits = not system.frontend_lda or system.frontend_lda.has_settings(frontend["lda"])
            require(fits, f"{data} has been through another LDA than that of {system.name}; make the features again")
        return system
