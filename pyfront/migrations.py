"""Reading what earlier releases stored in another form, or did not store. It all takes and gives plain data."""

import csv
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.checksums import checksum
from pyfront.errors import require
from pyfront.io.tables import read_text

_WORK_DIR_LAYOUT = re.compile(r"(.*)/exp/([^/]+)/([^/]+)/([^/]+)/(?:repeat([0-9]+)/)?decode_([^/]+)")


def migrated_frontend(settings: Any) -> Any:
    """Return a stored front end's settings, with the values that were implied when they were stored.

    `hcopy` was stored without `htk_rounding` wherever that was off, and it is now on by default.
    """
    if isinstance(settings, dict) and settings.get("type") == "hcopy":
        return {**settings, "htk_rounding": settings.get("htk_rounding", False)}
    return settings


def migrated_whisper(stored: dict[str, Any], model: Path) -> dict[str, Any] | None:
    """Return the settings of a Whisper that was stored as a back end of scripts, or None for any other back end."""
    backend, frontend = stored["backend"], stored["frontend"] or {}
    if backend["type"] != "whisper":
        return None
    prepared = json.loads(read_text(model.resolve().parent / backend["model"] / "whisper.json"))
    options = {"type": "whisper", "held": backend["decode"]["held"], "one_word": backend["language"][2] == "isolated"}
    return {"transcriber": prepared | options, "enhancer": frontend.get("enhancer")}


def weights_with_spares(folder: Path) -> list[Path]:
    """List the files that earlier checksums of a pretrained model covered, which included any unused shards."""
    return sorted(folder.glob("model*.safetensors"))


def migrated_code(source: bytes) -> bytes:
    """Return a user's Python file with the one import that an earlier manual showed, and that has moved, corrected."""
    return source.replace(b"from pyfront.hmm.acoustics import", b"from pyfront.acoustic.base import")


def migrated_stamp(stored: dict[str, Any]) -> dict[str, Any]:
    """Return a stamp with today's fields, or nothing for one of version 1.

    Stamps of versions 2 and 3 never count as current. They are read for how audio was read, which archives were
    dropped, and which tables the user has edited.
    """
    is_readable = isinstance(stored.get("version"), int) and stored["version"] >= 2
    return {name: value for name, value in stored.items() if name != "unused" and is_readable}


def _stamp_in(folder: Path, kind: str) -> dict[str, Any]:
    with suppress(OSError, ValueError, AttributeError):
        return migrated_stamp(json.loads((folder / f".{kind}.stamp").read_bytes()))
    return {}


def stamped_transforms(data: Path) -> list[dict[str, Any]]:
    """Return the transforms that a data dir's features have been through, where only the step's stamp names them."""
    for stamp in filter(None, (_stamp_in(data, kind) for kind in ("export", "transformed"))):
        if checksum(data / "feats.scp") in stamp["outputs"].values():
            return list(stamp["settings"]["transforms"])
    return []


def stamped_report_files(folder: Path) -> list[str]:
    """List the files of a report that has no `.report.files`, as its stamp has them."""
    stamp = _stamp_in(folder, "report")
    home = os.path.realpath(stamp.get("folder", ""))
    return [os.path.relpath(os.path.realpath(path), home) for path in stamp.get("outputs", ())]


def stamped_decoding(folder: Path) -> tuple[Path, dict[str, Any]]:
    """Return the model and the decoder's options of a decoded folder that has no decoding.json."""
    stamp = _stamp_in(folder, "decode")
    model = Path(stamp["inputs"][0][1]) if stamp else folder.with_name("final.mdl")
    return model, stamp.get("settings", {}).get("decoder", {})


def costs_of_summary(folder: Path) -> str:
    """Tell from the form of a scored folder's `wer` which costs it used, where conditions.json does not say."""
    return "kaldi" if (folder / "wer").read_text().startswith("%WER") else "htk"


class UnrecordedScores(NamedTuple):
    system: str
    data: Path | None  # the test set's data dir, if it is still there
    fields: dict[str, Any]  # for its record


def unrecorded_scores(folder: Path) -> UnrecordedScores:
    """Describe a scored folder that has no scoring.json, from its place in a work dir, its stamp and results.csv."""
    layout, table = _WORK_DIR_LAYOUT.fullmatch(str(folder)), folder / "results.csv"
    row = next(csv.DictReader(read_text(table).splitlines()), {}) if table.exists() else {}
    require(layout or row, f"{folder} does not say what made it; score it again with steps/score.sh")
    work, task, system, training, repeat, name = layout.groups() if layout else ("",) * 6
    places = [Path(work, "data", task, name), *Path(work).glob(f"exp/{task}/feats/*/{name}")] if layout else []
    places += [Path(path).parent for _, path, _ in _stamp_in(folder, "score").get("inputs", ())[1:2]]
    data = next((data for data in places if (data / "utt2spk").exists()), None)
    fold = re.search("fold([0-9]+)of([0-9]+)$", task)
    fields = {
        "training": row.get("training", training),
        "set": data.name if data else name or row["set"],
        "fold": tuple(map(int, fold.groups())) if fold else (),
        "repeat": int(repeat) if repeat else None,
        "augmented": row.get("augmented") == "yes",
    }
    return UnrecordedScores(row.get("system", system).removeprefix("'"), data, fields)
