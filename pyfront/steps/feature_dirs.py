"""Data dirs that hold only features: linking them to their source, and dropping and restoring their archives."""

import os
from pathlib import Path

from pyfront import config
from pyfront.engine.console import detail
from pyfront.engine.jobs import Runner
from pyfront.engine.stamps import Stamp, stamp_path
from pyfront.errors import PyfrontError, first_few, require
from pyfront.io.atomic import locked
from pyfront.io.datadir import DERIVED_TABLES, table_names
from pyfront.steps.extraction import DROPPED, Extraction, ExtractionOptions
from pyfront.steps.feature_set import CUT
from pyfront.steps.records import SKIPPED


def link_tables(data: Path, folder: Path) -> None:
    """Symlink the tables of `data` into `folder`, so that an edited transcript reaches every front end's features."""
    wanted = {name: data.resolve() / name for name in {*table_names(data), "spk2utt"} - set(DERIVED_TABLES)}
    speakers = folder / "utt2spk"
    require(speakers.is_symlink() or not speakers.exists(), f"{folder} already holds a data dir; name a new folder")
    ours = [*table_names(folder), "spk2utt"] if folder.is_dir() else []
    links = {name: Path(os.readlink(folder / name)) for name in ours if (folder / name).is_symlink()}
    theirs = [name for name in wanted if name not in links and (folder / name).exists()] if not links else []
    require(not theirs, f"{folder} has its own {first_few(theirs)}, which would be overwritten; name a new folder")
    if links != wanted:
        with locked(folder):
            for name in {*links, *wanted}:
                (folder / name).unlink(missing_ok=True)
            for name, target in wanted.items():
                (folder / name).symlink_to(target)


def drop_features(folder: Path) -> None:
    """Delete the archives to free disk space. The features, and what was computed from them, stay up to date."""
    require(folder.is_dir(), f"{folder}: no such data dir")
    with locked(folder):
        stamp = Stamp.read(stamp_path(folder, Extraction.kind))
        if stamp is None or not stamp.finished:
            raise PyfrontError(f"{folder}: these features could not be restored; run steps/make_feats.sh on it first")
        elsewhere = f"was copied or moved from {stamp.folder}, and its feats.scp still names the archives there"
        require(stamp.is_of(folder), f"{folder} {elsewhere}; nothing was deleted")
        archives = stamp.notes.setdefault(DROPPED, [path for path in stamp.outputs if path.endswith((".ark", CUT))])
        stamp.outputs = {path: value for path, value in stamp.outputs.items() if path not in archives}
        stamp.write(stamp_path(folder, Extraction.kind))
        for archive in archives:
            Path(archive).unlink(missing_ok=True)


def restore_features(runner: Runner, folder: Path) -> None:
    """Recompute a folder's features with the settings in their stamp, if they were dropped."""
    stamp = Stamp.read(stamp_path(folder, Extraction.kind))
    if stamp is None or not stamp.is_of(folder) or DROPPED not in stamp.notes:
        return
    detail(f"Restoring the dropped features in {folder}")
    made = stamp.settings
    skipping = {"audio": {"skip_bad": (folder / SKIPPED).exists()}}
    options = config.build(ExtractionOptions, config.merged(made["options"], skipping))
    with locked(folder):
        stamp.finished = False
        stamp.write(stamp_path(folder, Extraction.kind))
    Extraction(runner, made["frontend"], options, Path(made["data"]), folder, None, Path(made["archives"])).ensure()
