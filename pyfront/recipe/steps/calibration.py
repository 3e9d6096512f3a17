"""The steps that set a model's thresholds for refusing, on training speakers whom other trainings have not heard."""

import json
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.arrays import seeded
from pyfront.errors import require, warn
from pyfront.io._copies import persons
from pyfront.io.atomic import write_text
from pyfront.io.datadir import DataDir, table_names
from pyfront.recipe.engine.console import detail
from pyfront.recipe.engine.fingerprints import fingerprint
from pyfront.recipe.engine.step import Input, Step
from pyfront.recipe.steps.data_dirs import DataDirStep
from pyfront.recipe.steps.extraction import SIDE, audio_options_of
from pyfront.recipe.steps.feature_set import FeatureSet
from pyfront.recipe.steps.records import DOUBTS
from pyfront.recipe.steps.scoring import judged_in
from pyfront.recognition._refusal import Thresholds

THRESHOLDS = "thresholds.json"
_PARTS = 4
_ENOUGH_WORDS, _FEW_WORDS = 400, 100  # each part costs a training


def held_out_parts(features: FeatureSet) -> list[list[str]]:
    """The utterances of each. Speakers are dealt into parts, and only as many are used as give enough words."""
    entries, person = features.entries(with_words=True), persons(features.tables)
    speaker_of = {key: person[speaker] for key, speaker in features.tables["utt2spk"].items()}
    speakers = sorted({speaker_of[entry.key] for entry in entries}, key=lambda name: seeded("held out", name).rand())
    require(len(speakers) > 1, f"{features.data} has one speaker, and a threshold for refusing needs others to test on")
    parts, words = [], 0
    for part in (set(speakers[number::_PARTS]) for number in range(min(_PARTS, len(speakers)))):
        own = [entry for entry in entries if speaker_of[entry.key] in part]
        if words < _ENOUGH_WORDS:
            parts.append([entry.key for entry in own])
            words += sum(len(entry.words) for entry in own)
    return parts


class Side(DataDirStep):
    """The utterances of a data dir that are held out or, if not `inside`, the others. It shares their features."""

    kind = SIDE

    def __init__(self, features: FeatureSet, keys: list[str], inside: bool, folder: Path) -> None:
        super().__init__(folder, f"Data dir {folder.name}")
        self.features, self.keys, self.inside = features, keys, inside

    def settings(self) -> dict[str, Any]:
        audio = config.as_settings(audio_options_of(self.features.data))  # for the steps that read its audio
        return {"keys": fingerprint(self.keys), "inside": self.inside, "options": {"audio": audio}}

    def inputs(self) -> list[Input]:
        data = self.features.data
        return [*self.features.inputs(), *(Input(data / name) for name in table_names(data))]

    def work(self) -> list[Path]:
        whole, keys = DataDir.read(self.features.data, ignore=("cmvn.scp",), check=False), set(self.keys)
        return self.publish(
            whole.subset(one.key for one in self.features.entries() if (one.key in keys) == self.inside)
        )


class Calibration(Step):
    """Writes thresholds.json. `decoded` has the folder in which each held-out data dir was decoded."""

    kind = "calibrate"

    def __init__(self, decoded: dict[Path, Path], folder: Path) -> None:
        super().__init__(folder, "Thresholds for refusing")
        self.decoded = decoded

    def settings(self) -> dict[str, Any]:
        return {}

    def inputs(self) -> list[Input]:
        return [Input(path) for data, folder in self.decoded.items() for path in (data / "text", folder / DOUBTS)]

    def work(self) -> list[Path]:
        doubts, speakers = [], 0
        for data, folder in self.decoded.items():
            tables = FeatureSet(data).tables
            doubts += [one.doubt for one in judged_in(folder, tables).values() for _ in range(one.right)]
            speakers += len(set(persons(tables).values()))
        require(doubts, "no word of a held-out speaker came out right, so no threshold for refusing can be set")
        if len(doubts) < _FEW_WORDS:
            warn(f"the threshold for refusing rests on only {len(doubts)} right words, so it is rough")
        detail(f"  from {len(doubts)} right words of {speakers} held-out speakers")
        write_text(self.folder / THRESHOLDS, json.dumps(config.as_settings(Thresholds.of(doubts, speakers))))
        return [self.folder / THRESHOLDS]
