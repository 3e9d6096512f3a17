"""A back end: a folder with train.sh and decode.sh, such as Kaldi's or one of the user's."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from pyfront.engine.fingerprints import content_hash, fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.scripts import run_script
from pyfront.engine.step import Input, Step
from pyfront.errors import first_few, require, warn
from pyfront.grammars.openfst import format_fst
from pyfront.io.atomic import write_text
from pyfront.io.tables import read_table, read_text, write_table
from pyfront.kaldi.preparation import prepare_lang
from pyfront.kaldi.programs import search_path
from pyfront.recognition.backend_config import (
    CHECK,
    DECODE,
    LISTING,
    TRAIN,
    BackendConfig,
    decoding_scripts,
    trained_files,
    training_scripts,
)
from pyfront.recognition.fitted import FeatureSpec, read_fitted
from pyfront.recognition.system import System
from pyfront.recognition.trust import runnable, trust_own
from pyfront.records import DECODED_FILES, DOUBTS, SKIPPED, TRAINING, UNUSABLE
from pyfront.settings import Settings
from pyfront.steps.augment import augmented_copies
from pyfront.steps.backends.base import Ability, Backend, DecodeRequest, TrainRequest
from pyfront.steps.compute_cmvn_stats import fitted, with_speaker_stats
from pyfront.steps.decode import DecoderOptions
from pyfront.steps.features import FeatureDir, check_frontend, transform_settings
from pyfront.steps.make_feats import ensure_from_features
from pyfront.steps.model_dirs import system_inputs
from pyfront.steps.transform_feats import Transforming
from pyfront.usercode.data_files import files_in

_OWN, _DATA, _SCRATCH = "backend", "features", "scratch"  # the folders that a script gets


class _Language(NamedTuple):
    """The lexicon, the language model and the type of grammar that the scripts are given."""

    lexicon: Path | None
    lm: Path | None
    grammar: str

    @classmethod
    def of(cls, request: TrainRequest) -> Self:
        return cls(request.lexicon, request.lm, request.system.config.decoder.grammar.type)


def _variables(backend: BackendConfig, runner: Runner, language: _Language, **more: Any) -> dict[str, str]:
    given = backend.train | language._asdict() | {"nj": runner.nj, "cmd": runner.cmd} | more
    texts = {name: str(value).lower() if isinstance(value, bool) else value for name, value in given.items()}
    variables = {name: "" if value is None else str(value) for name, value in texts.items()}
    return variables | {"PATH": search_path(), "PYFRONT_PYTHON": sys.executable}


def _emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


@dataclass
class _ScriptStep(Transforming):
    backend: BackendConfig
    language: _Language

    def run_script(self, script: str, folders: list[Path], **more: Any) -> None:
        """Run one of the back end's scripts on these folders, with a log and a scratch folder.

        The scratch folder survives an interruption, for as long as the step's inputs do not change.
        """
        scratch, logs = self.folder / _SCRATCH / self.fingerprint[:8], self.folder / "log"
        log = logs / Path(script).with_suffix(".log")
        if not scratch.is_dir():
            _emptied(scratch.parent)
            log.unlink(missing_ok=True)
            scratch.mkdir()
        self.progress.close()
        variables = _variables(self.backend, self.runner, self.language, scratch=scratch, logs=logs, **more)
        self.job_seconds += run_script(self.backend.folder / script, folders, variables, log)
        shutil.rmtree(scratch.parent)


@dataclass
class ScriptTraining(_ScriptStep):
    """The step that runs a back end's train.sh on the transformed features.

    They are written to `features/` and kept, since the back end's model may point into them.
    """

    kind, claims = "train", (_OWN, _DATA, _SCRATCH)
    subset: int | None
    copies: FeatureDir | None

    @property
    def title(self) -> str:
        return f"Training on {self.features.data.name}, by {self.backend.folder.name}"

    def settings(self) -> Settings:
        own = {"backend": self.backend.type, "options": self.backend.train, "subset": self.subset}
        return super().settings() | own | self.language._asdict()

    def inputs(self) -> list[Input]:
        files = map(Input, filter(None, [self.language.lexicon, self.language.lm]))
        copies = self.copies.inputs() if self.copies else []
        return [*super().inputs(), *copies, *files, Input(self.backend.folder, training_scripts)]

    def chosen_code(self) -> list[Any]:
        return [*super().chosen_code(), prepare_lang]  # which a script may call

    def work(self) -> Iterator[Path]:
        data, model = self.folder / _DATA, self.folder / _OWN
        self.write_data_dir(self.features.training_entries(self.subset), data, self.copies)
        self.run_script(TRAIN, [data, _emptied(model)])
        files = files_in(model)
        write_text(self.folder / LISTING, "".join(f"{file.relative_to(model)}\n" for file in files))
        yield from (*files, self.folder / LISTING)


@dataclass
class WriteModel(Step):
    """The step that writes final.mdl, which points steps/decode.sh to the back end, its model and fitted transforms."""

    kind, claims = "final", ("final.mdl", TRAINING)
    training: ScriptTraining
    system_file: Path | None

    @property
    def title(self) -> str:
        return f"Model {self.folder / 'final.mdl'}"

    def _backend(self) -> Settings:
        own, names = self.training.folder / _OWN, read_text(self.training.folder / LISTING).splitlines()
        return asdict(self.training.backend) | {
            "model": os.path.relpath(own.resolve(), self.folder.resolve()),
            "checksum": fingerprint([content_hash(own / name) for name in names]),  # tells trainings apart
            "language": [one and str(one) for one in self.training.language],
        }

    def settings(self) -> Settings:
        features = {"frontend": self.training.features.frontend(), **transform_settings(self.training.pipeline)}
        return self._backend() | features

    def inputs(self) -> list[Input]:
        return [Input(self.training.folder / LISTING), *system_inputs(self.system_file)]

    def work(self) -> list[Path]:
        spec = FeatureSpec(self.training.features.frontend(), self.training.pipeline, self._backend())
        spec.save(self.folder / "final.mdl")
        return [self.folder / "final.mdl"]


@dataclass
class ScriptDecoding(_ScriptStep):
    """The step that runs a back end's decode.sh, and writes `text` and `unusable` from its `backend/text`."""

    kind, claims = "decode", (_OWN, _DATA, _SCRATCH, *DECODED_FILES)
    file: Path  # final.mdl
    model: Path  # the folder of the back end's own model
    frontend: Settings | None
    options: DecoderOptions

    def __post_init__(self) -> None:
        super().__post_init__()
        self.grammar = self.options.read_grammar()

    @property
    def title(self) -> str:
        return f"Decoding of {self.features.data.name}"

    def settings(self) -> Settings:
        graph = self.grammar and fingerprint(format_fst(self.grammar.graph))
        return super().settings() | {"decoder": self.options.given(), "graph": graph}

    def inputs(self) -> list[Input]:
        model = [Input(self.file), Input(self.model, trained_files), Input(self.backend.folder, decoding_scripts)]
        return [*model, *super().inputs(), *map(Input, self.grammar.files if self.grammar else ())]

    def work(self) -> list[Path]:
        check_frontend(self.frontend, self.features)
        data, out, keys = self.folder / _DATA, self.folder / _OWN, self.features.tables.utterances
        self.write_data_dir(self.features.entries(), data)
        if self.grammar:
            write_text(data / "G.txt", format_fst(self.grammar.graph))
        variables = self.backend.decode | {"word_graph": self.grammar and data / "G.txt"}
        self.run_script(DECODE, [self.model, data, _emptied(out)], **variables)
        require((out / "text").is_file(), f"{self.backend.folder / DECODE} left no {out / 'text'}")
        texts, skipped = read_table(out / "text", allow_empty=True), self.features.skipped()
        strangers = sorted(texts.keys() - set(keys))
        require(not strangers, f"{out / 'text'} has utterances that {data} lacks: {first_few(strangers)}")
        missing = {key: skipped.get(key, "the back end gave no hypothesis") for key in keys if key not in texts}
        write_table(self.folder / UNUSABLE, {key: f"{SKIPPED} {reason}" for key, reason in missing.items()})
        if missing:
            warn(f"{len(missing)} utterances have no hypothesis, and count as deleted. See {self.folder / UNUSABLE}")
        write_table(self.folder / "text", {key: texts.get(key, "") for key in keys})
        shutil.rmtree(data)
        for name in ("hyp.ctm", "hyp.mlf", "hyp.json", DOUBTS):  # left by another model
            (self.folder / name).unlink(missing_ok=True)
        return [self.folder / UNUSABLE, self.folder / "text"]


class ScriptBackend(Backend):
    def __init__(self, config: BackendConfig) -> None:
        self.config, self.name = config, f"the back end {config.folder.name}"
        declared: dict[Ability, bool] = {"grammar": config.takes_grammar, "language": config.takes_language}
        self.abilities = frozenset(ability for ability in declared if declared[ability])

    @classmethod
    def for_system(cls, system: System) -> Self:
        assert isinstance(system.recognizer, BackendConfig)
        return cls(system.recognizer)

    @classmethod
    def for_model(cls, model: Path, trusted: bool) -> Self:
        stored = read_fitted(model, trusted).backend or {}
        return cls(BackendConfig(stored["type"], stored["train"], stored["decode"]))

    def check(self, request: TrainRequest, tests: Sequence[Path]) -> None:
        """Check the lexicon and the language model, and run the back end's check.sh if it has one."""
        folder = self.config.folder
        for flag, path in (("--lexicon", request.lexicon), ("--lm", request.lm)):
            require(path is None or path.is_file(), f"{flag} {path}: no such file")
        is_inside = request.data.resolve().is_relative_to(folder)
        require(not is_inside, f"all files in {folder} count as the back end's, so give it a folder of its own")
        if (folder / CHECK).exists():
            with tempfile.TemporaryDirectory() as scratch:
                more = self.config.decode | {"scratch": scratch, "logs": scratch}
                variables = _variables(self.config, request.runner, _Language.of(request), **more)
                run_script(folder / CHECK, [request.data, *tests], variables, Path(scratch, "check.log"))

    def train(self, request: TrainRequest) -> None:
        runner, data = request.runner, request.data
        WriteModel.require_room(request.out)
        pipeline = fitted(runner, request.system.pipeline, data, request.stats)
        features, copies = with_speaker_stats(runner, pipeline, data, request.stats), augmented_copies(request)
        training = ScriptTraining(
            request.passes, runner, features, pipeline, self.config, _Language.of(request), request.subset, copies
        )
        ensure_from_features(runner, training, data)
        WriteModel(request.out, training, request.system_file).ensure()
        if self.config.is_own or runnable({"frontend": features.frontend(), "transforms": pipeline.settings()}):
            trust_own(request.out / "final.mdl")

    def decode(self, model: Path, request: DecodeRequest) -> None:
        runner, (frontend, pipeline, stored) = request.runner, read_fitted(model, trusted=True)
        assert stored is not None
        own, language = (model.resolve().parent / stored["model"]).resolve(), _Language(*stored["language"])
        require(own.is_dir(), f"{model} needs the back end's own model, and there is no {own}")
        features = with_speaker_stats(runner, pipeline, request.data, request.stats_for(pipeline))
        step = ScriptDecoding(
            request.out, runner, features, pipeline, self.config, language, model, own, frontend, request.options
        )
        ensure_from_features(runner, step, request.data)
