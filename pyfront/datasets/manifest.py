"""A corpus that manifests describe: NeMo's, lhotse's, Common Voice's, or an audio folder's metadata.csv."""

import re
from dataclasses import dataclass
from pathlib import Path

from pyfront.corpus.manifests import read_manifest, recordings_beside
from pyfront.datasets.named_sets import NamedSets
from pyfront.engine.step import Input, Step
from pyfront.errors import require
from pyfront.settings import Settings
from pyfront.steps.data_dirs import DataDirStep

_SUFFIX = re.compile(r"\.(jsonl?|[ct]sv)(\.gz)?$", re.IGNORECASE)
_KIND = re.compile(r"(^|[_.-])(manifest|metadata|cuts|supervisions)(?=[_.-]|$)")
_SPLIT = re.compile(r"(?<![a-z])(train|dev|validation|valid|val|test|eval)(?![a-z]).*")


@dataclass
class Reading(DataDirStep):
    """The step that writes a data dir from a manifest."""

    kind = "list"
    manifest: Path
    skip_bad: bool

    def settings(self) -> Settings:
        return {"manifest": self.manifest, "skip bad": self.skip_bad}

    def inputs(self) -> list[Input]:
        return [Input(path) for path in (self.manifest, recordings_beside(self.manifest)) if path]

    def work(self) -> list[Path]:
        return self.publish(read_manifest(self.manifest, not self.skip_bad))


def _set_name(manifest: Path, root: Path) -> str:
    """Name a set as its manifest or that one's folder does: `libri_cuts_test-other.jsonl.gz` gives `test-other`."""
    stem = _KIND.sub("", _SUFFIX.sub("", str(manifest.relative_to(root))).replace("/", "_")).strip("_.-")
    return "_".join((found[0] if (found := _SPLIT.search(stem.lower())) else stem or manifest.name).split())


class Manifests(NamedSets):
    name, noun = "manifest", "manifest"

    def sets_in(self, root: Path) -> dict[str, Path]:
        if root.is_file():
            return {"test": root}
        files = sorted([*root.glob("[!.]*"), *root.glob("[!.]*/metadata.*")])
        found: dict[str, Path] = {}
        for file in (file for file in files if _SUFFIX.search(file.name) and "recordings" not in file.name):
            other = found.setdefault(_set_name(file, root), file)
            are_twins = other.name.replace("cuts", "supervisions") == file.name or other == file
            require(are_twins, f"{other} and {file} seem to be one set; give one of them as --corpus-dir")
        main = [path for path in found.values() if _KIND.search(_SUFFIX.sub("", path.name))] or list(found.values())
        is_one_set = len(main) == 1 and not any(map(_SPLIT.match, found)) and not self.options.test_sets
        return {"test": main[0]} if is_one_set else found

    def step_for(self, source: Path, folder: Path) -> Step:
        return Reading(folder, source, self.options.skip_bad)
