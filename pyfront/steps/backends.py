"""The steps that train and decode with a back end."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.engine.fingerprints import content_hash, file_states, fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.scripts import run_script
from pyfront.engine.step import Input, Step
from pyfront.errors import first_few, require, warn
from pyfront.grammars.files import GrammarFile
from pyfront.grammars.openfst import format_fst
from pyfront.io.atomic import write_text
from pyfront.io.tables import read_table, read_text, write_table
from pyfront.kaldi.preparation import prepare_lang
from pyfront.kaldi.programs import search_path
from pyfront.recognition.backend import CHECK, DECODE, OPTIONS, TRAIN, Backend
from pyfront.recognition.fitted import Fitted
from pyfront.recognition.system import System
from pyfront.steps.feature_set import FeatureSet, check_frontend
from pyfront.steps.finishing import Finishing
from pyfront.steps.normalisation import learned_settings
from pyfront.steps.records import DECODED_FILES, DOUBTS, SKIPPED, UNUSABLE
from pyfront.steps.subsets import chosen_entries
from pyfront.transforms.pipeline import Pipeline
from pyfront.usercode.data_files import files_in

_OWN, _DATA, _SCRATCH = "backend", "features", "scratch"  # the folders that a script gets
_LISTING = "backend_files"  # lists the files that train.sh left
_NOT_SCRIPTS = {"__pycache__", ".git"}


class Language(NamedTuple):
    """The lexicon, language model and grammar type that a back end is given."""

    lexicon: Path | None
    lm: Path | None
    grammar: str

    @classmethod
    def named(cls, lexicon: str | None, lm: str | None, system: System) -> "Language":
        first, second = (Path(os.path.abspath(os.path.expanduser(name))) if name else None for name in (lexicon, lm))
        return cls(first, second, system.config.decoder.grammar.type)


def _scripts(folder: Path, *but: str) -> dict[str, str | None]:
    names = (file.relative_to(folder) for file in files_in(folder))
    wanted = (name for name in names if str(name) not in (*but, CHECK, OPTIONS) and _NOT_SCRIPTS.isdisjoint(name.parts))
    return {str(name): content_hash(folder / name) for name in wanted}


def training_scripts(folder: Path) -> Any:
    return _scripts(folder, DECODE)


def decoding_scripts(folder: Path) -> Any:
    return _scripts(folder, TRAIN)


def trained_files(model: Path) -> Any:
    """Return the states of the files that train.sh left, ignoring any that decode.sh adds, as Kaldi's does."""
    return file_states(model / name for name in read_text(model.with_name(_LISTING)).splitlines())


def _variables(backend: Backend, runner: Runner, language: Language, **more: Any) -> dict[str, str]:
    given = backend.train | language._asdict() | {"nj": runner.nj, "cmd": runner.cmd} | more
    texts = {name: str(value).lower() if isinstance(value, bool) else value for name, value in given.items()}
    variables = {name: "" if value is None else str(value) for name, value in texts.items()}
    return variables | {"PATH": search_path(), "PYFRONT_PYTHON": sys.executable}


def check_backend(backend: Backend, runner: Runner, language: Language, data: Sequence[Path]) -> None:
    """Check a back end's inputs, and run its check.sh if it has one. `data` are the training set and any test sets."""
    for flag, path in (("--lexicon", language.lexicon), ("--lm", language.lm)):
        require(path is None or path.is_file(), f"{flag} {path}: no such file")
    is_inside = data[0].resolve().is_relative_to(backend.folder)
    require(not is_inside, f"all files in {backend.folder} count as the back end's, so give it a folder of its own")
    if (backend.folder / CHECK).exists():
        with tempfile.TemporaryDirectory() as folder:
            variables = _variables(backend, runner, language, **backend.decode, scratch=folder, logs=folder)
            run_script(backend.folder / CHECK, data, variables, Path(folder, "check.log"))


def _emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def _run(step: Finishing, backend: Backend, script: str, folders: list[Path], language: Language, **more: Any) -> None:
    """Run one of a back end's scripts on these folders, with a log and a scratch folder.

    The scratch folder survives an interruption, for as long as the step's inputs do not change.
    """
    scratch, logs = step.folder / _SCRATCH / step.fingerprint[:8], step.folder / "log"
    log = logs / Path(script).with_suffix(".log")
    if not scratch.is_dir():
        _emptied(scratch.parent)
        log.unlink(missing_ok=True)
        scratch.mkdir()
    step.progress.close()
    variables = _variables(backend, step.runner, language, scratch=scratch, logs=logs, **more)
    step.job_seconds += run_script(backend.folder / script, folders, variables, log)
    shutil.rmtree(scratch.parent)


def backend_settings(backend: Backend, pipeline: Pipeline, language: Language) -> dict[str, Any]:
    return {"backend": backend.type, "options": backend.train, "transforms": pipeline.settings(), **language._asdict()}


class BackendTraining(Finishing):
    """The step that runs a back end's train.sh on the transformed features.

    They are written to `features/` and kept, since the back end's model may point into them.
    """

    kind, claims = "train", (_OWN, _DATA, _SCRATCH)

    def __init__(
        self,
        runner: Runner,
        backend: Backend,
        language: Language,
        features: FeatureSet,
        pipeline: Pipeline,
        folder: Path,
        subset: int | None,
        copies: FeatureSet | None = None,
    ) -> None:
        super().__init__(
            runner, features, pipeline, folder, f"Training on {features.data.name}, by {backend.folder.name}"
        )
        self.backend, self.language, self.subset, self.model = backend, language, subset, self.folder / _OWN
        self.copies = copies

    def settings(self) -> dict[str, Any]:
        own = backend_settings(self.backend, self.pipeline, self.language)
        return super().settings() | own | {"subset": self.subset}

    def inputs(self) -> list[Input]:
        files = map(Input, filter(None, [self.language.lexicon, self.language.lm]))
        copies = self.copies.inputs() if self.copies else []
        return [*super().inputs(), *copies, *files, Input(self.backend.folder, training_scripts)]

    def chosen_code(self) -> list[Any]:
        return [*super().chosen_code(), prepare_lang]  # which a script may call

    def work(self) -> Iterator[Path]:
        data = self.folder / _DATA
        self.write_data_dir(chosen_entries(self.features, self.subset), data, self.copies)
        _run(self, self.backend, TRAIN, [data, _emptied(self.model)], self.language)
        files = files_in(self.model)
        write_text(self.folder / _LISTING, "".join(f"{file.relative_to(self.model)}\n" for file in files))
        yield from (*files, self.folder / _LISTING)


class BackendExport(Step):
    """The step that writes final.mdl, which points steps/decode.sh to the back end, its model and fitted transforms."""

    kind, claims = "final", ("final.mdl",)

    def __init__(self, training: BackendTraining, folder: Path) -> None:
        super().__init__(folder, f"Model {folder / 'final.mdl'}")
        self.training, self.frontend = training, training.features.frontend()

    def _backend(self) -> dict[str, Any]:
        backend, language = self.training.backend, self.training.language
        model = os.path.relpath(self.training.model.resolve(), self.folder.resolve())
        names = read_text(self.training.folder / _LISTING).splitlines()
        checksum = fingerprint([content_hash(self.training.model / name) for name in names])  # tells trainings apart
        words = [one and str(one) for one in language]
        return asdict(backend) | {"model": model, "checksum": checksum, "language": words}

    def settings(self) -> dict[str, Any]:
        pipeline = self.training.pipeline
        return self._backend() | {
            "frontend": self.frontend,
            "transforms": pipeline.settings(),
            **learned_settings(pipeline),
        }

    def work(self) -> list[Path]:
        Fitted(self.frontend, self.training.pipeline, self._backend()).save(self.folder / "final.mdl")
        return [self.folder / "final.mdl"]


class BackendDecoding(Finishing):
    """The step that runs a back end's decode.sh, and writes `text` and `unusable` from its `backend/text`."""

    kind, claims = "decode", (_OWN, _DATA, _SCRATCH, *DECODED_FILES)

    def __init__(
        self,
        runner: Runner,
        file: Path,
        fitted: Fitted,
        features: FeatureSet,
        folder: Path,
        grammar: GrammarFile | None = None,
    ) -> None:
        super().__init__(runner, features, fitted.pipeline, folder, f"Decoding of {features.data.name}")
        stored = fitted.backend or {}
        self.file, self.frontend, self.model = (
            file,
            fitted.frontend,
            (file.resolve().parent / stored["model"]).resolve(),
        )
        self.backend, self.language = (
            Backend(stored["type"], stored["train"], stored["decode"]),
            Language(*stored["language"]),
        )
        require(self.model.is_dir(), f"{file} needs the back end's own model, and there is no {self.model}")
        require(
            not grammar or self.backend.takes_grammar, f"the back end {self.backend.folder.name} takes no --grammar"
        )
        self.grammar = grammar

    def settings(self) -> dict[str, Any]:
        return super().settings() | ({"grammar": fingerprint(format_fst(self.grammar.graph))} if self.grammar else {})

    def inputs(self) -> list[Input]:
        model = [Input(self.file), Input(self.model, trained_files), Input(self.backend.folder, decoding_scripts)]
        return [*model, *super().inputs(), *map(Input, self.grammar.files if self.grammar else ())]

    def _unusable(self, keys: Iterable[str]) -> dict[str, str]:
        skipped = self.features.skipped()
        return {key: f"{SKIPPED} {skipped.get(key, 'the back end gave no hypothesis')}" for key in keys}

    def work(self) -> list[Path]:
        check_frontend(self.frontend, self.features)
        data, out, keys = self.folder / _DATA, self.folder / _OWN, self.features.tables.utterances
        self.write_data_dir(self.features.entries(), data)
        if self.grammar:
            write_text(data / "G.txt", format_fst(self.grammar.graph))
        variables = self.backend.decode | {"word_graph": self.grammar and data / "G.txt"}
        _run(self, self.backend, DECODE, [self.model, data, _emptied(out)], self.language, **variables)
        require((out / "text").is_file(), f"{self.backend.folder / DECODE} left no {out / 'text'}")
        texts = read_table(out / "text", allow_empty=True)
        strangers = sorted(texts.keys() - set(keys))
        require(not strangers, f"{out / 'text'} has utterances that {data} lacks: {first_few(strangers)}")
        missing = self._unusable(key for key in keys if key not in texts)
        write_table(self.folder / UNUSABLE, missing)
        if missing:
            warn(f"{len(missing)} utterances have no hypothesis, and count as deleted. See {self.folder / UNUSABLE}")
        write_table(self.folder / "text", {key: texts.get(key, "") for key in keys})
        shutil.rmtree(data)
        for name in ("hyp.ctm", "hyp.mlf", "hyp.json", DOUBTS):  # left by another model
            (self.folder / name).unlink(missing_ok=True)
        return [self.folder / UNUSABLE, self.folder / "text"]
