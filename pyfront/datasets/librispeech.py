"""LibriSpeech (Panayotov et al., 2015), or any corpus in its layout."""

from dataclasses import dataclass
from pathlib import Path

from pyfront.corpus.manifests import librispeech_transcripts, read_librispeech
from pyfront.datasets.named_sets import NamedSets
from pyfront.engine.fingerprints import file_states, fingerprint
from pyfront.engine.step import Step
from pyfront.settings import Settings
from pyfront.steps.data_dirs import DataDirStep


@dataclass
class Reading(DataDirStep):
    """The step that writes a data dir for one subset."""

    kind = "list"
    source: Path
    skip_bad: bool

    def settings(self) -> Settings:
        files = [path for file in librispeech_transcripts(self.source) for path in (file, file.parent)]
        return {"files of the corpus": fingerprint(files, file_states(files)), "skip bad": self.skip_bad}

    def work(self) -> list[Path]:
        return self.publish(read_librispeech(librispeech_transcripts(self.source), not self.skip_bad))


class LibriSpeech(NamedSets):
    name, noun = "librispeech", "subset"

    def sets_in(self, root: Path) -> dict[str, Path]:
        if librispeech_transcripts(root):
            return {"test": root}
        root = root / "LibriSpeech" if (root / "LibriSpeech").is_dir() else root  # as its archives unpack
        return {path.name: path for path in sorted(root.iterdir()) if path.is_dir() and librispeech_transcripts(path)}

    def step_for(self, source: Path, folder: Path) -> Step:
        return Reading(folder, source, self.options.skip_bad)
