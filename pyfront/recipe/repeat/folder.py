"""Writing exp/repeat, with the code, scripts, settings and user's files that reproduce a run."""

import os
import re
import sys
from pathlib import Path

from pyfront import config
from pyfront.engine.fingerprints import content_hash, read_json, real_parent
from pyfront.engine.run import conclude, detail
from pyfront.errors import shown, warn
from pyfront.frontends.registry import build_frontend
from pyfront.grammars.files import read_grammar
from pyfront.io.own_files import OwnedFiles
from pyfront.recipe.plan import plans_of
from pyfront.recipe.repeat import origin
from pyfront.recipe.repeat.own_files import OwnFiles, replaced
from pyfront.recipe.script import Script
from pyfront.recipe.settings import RunSettings
from pyfront.recognition.backend_config import BackendConfig
from pyfront.recognition.system import System
from pyfront.records import write_json
from pyfront.steps.data_dirs import edited_tables, place_of_edits
from pyfront.steps.provenance import commit
from pyfront.usercode.data_files import files_in

_VERSION = 1
# They say where and how a run works, and not what it computes.
_OF_THIS_MACHINE = ("nj", "cmd", "check", "verbose")
_SCRIPTS = (".yaml", ".yml", ".conf", ".py", ".sh", ".pl")
_README = """# A run of pyfront, to repeat

`./run.sh` writes that run's `exp/results.csv` again. Its settings are the run's options. The first time, it installs
the pyfront in this folder into `.venv`, with the packages of `requirements.txt`. `PYFRONT_PYTHON` names a Python with
pyfront to use instead.

Any tables of `data/` that were edited for that run are in `edits/`, and replace those that the recipe writes.

The corpus is not here. If it has moved, give `--corpus-dir`, and likewise `--noise-dir` and `--room-dir`.
`repeat.json` has their places and checksums, and under `outside` any other files that the run read and that are not
here. The run says so if these, the versions or its results differ. Another type of processor can change the last digit
of a figure.
"""


def _recipe(script: Path) -> OwnFiles:
    """Collect the package, the scripts and the configuration, in which a user's own conf folder takes precedence."""
    root, shipped, confs = origin.recipe_root(), config.recipe_files(), [one.absolute() for one in config.conf_dirs()]
    own = OwnFiles({**dict.fromkeys(confs, Path("conf")), Path.cwd(): Path(), root: Path()})
    own.sources = {Path(place): file for place, file in origin.package_files().items()}
    own.sources |= {Path(name): shipped / name for name in ("pyproject.toml", *origin.PINS)}
    own.sources |= {Path(name): script for name in ("run.sh", "README.md", origin.ORIGIN)}  # all three are written anew
    folders = [
        *((conf, "conf") for conf in confs),
        *((root / name, name) for name in ("path.sh", "cmd.sh", "local", "steps")),
    ]
    wanted: dict[Path, Path] = {}
    for folder, name in folders:
        for file in (file for file in files_in(folder) if file.is_file() and "__pycache__" not in file.parts):
            wanted.setdefault(name / file.relative_to(folder), file)
    wanted = {place: file for place, file in wanted.items() if place not in own.sources}
    for place, file in wanted.items():  # first, so that no file that one of them names takes another's place
        own.put(file, place)
    for place, file in wanted.items():
        own.take(file, place)
    for name in origin.PINS:
        own.texts[Path(name)] = origin.with_installed_versions((shipped / name).read_text())
    return own


def _take_what_it_calls(text: str, script: Path, work: Path, own: OwnFiles) -> str:
    """Collect the files that an edited run.sh names, and return its text with their new paths.

    Files of the operating system or of Python, and those that a run writes, stay where they are.
    """
    elsewhere = [work / "exp", work / "data", *map(Path, (sys.prefix, "/bin", "/etc", "/usr"))]
    for word in dict.fromkeys(re.findall(r"[\w./~+-]+\.\w+", re.sub(r"(?m)(^|\s)#.*", "", text))):
        name = word.lstrip("/")  # what follows a variable may be a path from the script's folder
        if os.path.isfile(word):
            stays = any(Path(word).resolve().is_relative_to(folder.resolve()) for folder in elsewhere)
            text = text if stays else replaced(text, word, own.rename(word))
        elif os.path.isfile(script.parent / name) and Path(name) not in own.sources and name.endswith(_SCRIPTS):
            own.take(script.parent / name, None if ".." in Path(name).parts else Path(name))
    return text


def _take_data_of_systems(systems: list[System], own: OwnFiles) -> None:
    for system in [one for named in systems for one in named.candidates or [named]]:
        if system.frontend:
            frontend = build_frontend(system.frontend)
            own.take_data_of(system.frontend["type"], frontend)
            if frontend.enhancer:
                own.take_data_of(frontend.enhancer.type, frontend.enhancer)
        parts = system.config.adaptation, system.config.speaker_adaptation, system.config.network
        for part in filter(None, parts):
            own.take_data_of(part.type, part)
        for entry, step in zip(system.pipeline.settings(), system.pipeline.steps):
            own.take_data_of(entry["type"], step)
        for file in system.transcriber.code_files() if system.transcriber else ():
            own.take(file)
        if isinstance(system.recognizer, BackendConfig) and system.recognizer.is_own:
            own.take(system.recognizer.folder)


def _take_grammar(path: Path, rule: str | None, own: OwnFiles) -> Path:
    """Collect a grammar and the files that it imports, keeping their layout, and return the grammar's new path."""
    files = [file.absolute() for file in read_grammar(path, rule).files]
    root = os.path.commonpath([file.parent for file in files])
    places = ["grammar" / file.relative_to(root) for file in files]
    own.sources |= dict(zip(places, files))
    return places[0]


def _write(folder: Path, own: OwnFiles) -> None:
    """Replace what an earlier run put there, after backing up any of it that the user has edited."""
    contents = {place: file.read_bytes() for place, file in own.sources.items() if place != Path(origin.ORIGIN)}
    contents |= {place: text.encode(errors="surrogateescape") for place, text in own.texts.items()}
    earlier = set(read_json(folder / origin.ORIGIN).get("files", ())) - {origin.ORIGIN}
    by_name = {str(place): content for place, content in contents.items()}
    OwnedFiles(folder, "repeat").write(by_name, earlier, folder.parent)
    for name, content in by_name.items():
        if content.startswith(b"#!") or name == "run.sh":
            (folder / name).chmod(0o755)


def leave_repeat_folder(script: Path, options: RunSettings, settings: dict[str, list[str]]) -> None:
    """Write exp/repeat for a run that had these `settings`.

    If the run was itself a reproduction, warn of any inputs or results that differ from the original's.
    """
    data_dirs: set[Path] = set()
    plans = plans_of(options, lambda stage, step: data_dirs.add(step.folder))
    checksums, results = origin.corpus_checksums(plans), content_hash(options.work / "exp/results.csv")
    for difference in origin.other_inputs_or_results(checksums, results):
        warn(difference)
        conclude(difference)

    own, corpus_dir = _recipe(script), plans[0].corpus.given_dir()
    settings = {name: values for name, values in settings.items() if name not in _OF_THIS_MACHINE}
    settings |= {"stage": ["0"], "work_dir": [], "corpus_dir": [str(corpus_dir)] * bool(corpus_dir)}
    for name in ("systems", "degradations"):
        settings[name] = [" ".join(map(own.rename, names.split())) for names in settings.get(name, ())]
    settings["experiment"] = list(map(own.rename, settings.get("experiment", ())))
    for name in ("lexicon", "lm", "clips"):
        settings[name] = [str(own.take(Path(path))) for path in settings.get(name, ())]
    settings["grammar"] = [
        str(_take_grammar(Path(path).expanduser(), options.rule, own)) for path in settings.get("grammar", ())
    ]
    for value in (value for sweep in options.sweep or () for value in re.split("[=,]", sweep)):
        own.rename(value)
    text = Script(script.read_bytes().decode(errors="surrogateescape")).with_settings(settings)
    own.texts[Path("run.sh")] = _take_what_it_calls(text, script, options.work, own)
    own.texts[Path("README.md")] = _README
    for plan in {plan.experiment_name: plan for plan in plans}.values():
        _take_data_of_systems(plan.systems, own)

    data_dirs |= {mix.folder for plan in plans for mix in plan.sets.mixes}
    for data in sorted(data_dirs):
        if place := place_of_edits(real_parent(data), options.work):
            own.sources |= {place / table.name: table for table in edited_tables(data)}
    folder = options.work / "exp/repeat"
    _write(folder, own)
    record = {
        "version": _VERSION,
        "commit": commit(),
        "software": origin.software(),
        "corpus": options.corpus,
        "data_dir": str((options.work / "data").resolve()),
        "corpus_dir": corpus_dir and str(corpus_dir),
        "noise_dir": options.noise_dir and str(options.noise_dir),
        "room_dir": options.room_dir and str(options.room_dir),
        "checksums": checksums,
        "results": results,
        "outside": own.outside,
        "files": sorted(map(str, own.sources)),
    }
    write_json(folder / origin.ORIGIN, record)
    detail(f"  # A copy of {shown(folder)} repeats this run")
