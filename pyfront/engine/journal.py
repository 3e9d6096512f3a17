"""What the steps of a run have done, stage by stage: the folders that they decoded and scored, and their caveats.

steps/stages.sh keeps a folder for each set of options, with a file for each finished stage, and names the file of the
present one. So a run that starts at a later stage goes on from what the earlier ones really did.
"""

import os
from pathlib import Path

from pyfront.engine.console import append
from pyfront.errors import warn

_JOURNAL = "PYFRONT_RUN_JOURNAL"  # FOLDER/STAGE.partial
DECODED, SCORED, CAVEAT = "decoded", "scored", "caveat"


def is_kept() -> bool:
    """Whether this run keeps a journal."""
    return os.path.isfile(os.environ.get(_JOURNAL, ""))


def note(kind: str, *fields: object) -> None:
    """Append an entry to the current stage's journal, if one is kept."""
    if is_kept():
        append(_JOURNAL, "\t".join([kind, *(str(field).replace("\n", " ") for field in fields)]) + "\n")


def caveat(text: str) -> None:
    """Print a warning now, and record it to be repeated beside the results."""
    warn(text)
    note(CAVEAT, text)


def noted(kind: str) -> list[list[str]]:
    """Return the fields of each distinct entry of this kind, up to and including the current stage."""
    if not is_kept():
        return []
    present = Path(os.environ[_JOURNAL])
    stages = sorted(int(path.name) for path in present.parent.iterdir() if path.name.isdecimal())
    files = [*(present.with_name(str(stage)) for stage in stages if stage < int(present.stem)), present]
    lines = dict.fromkeys(line for file in files for line in file.read_text("utf-8").splitlines())
    return [line.split("\t")[1:] for line in lines if line.startswith(f"{kind}\t")]


def caveats() -> list[str]:
    return [" ".join(fields) for fields in noted(CAVEAT)]


def folders(kind: str) -> list[Path]:
    """Return the distinct folders that the journal lists under this kind, such as `DECODED`."""
    return list(dict.fromkeys(Path(fields[0]) for fields in noted(kind)))
