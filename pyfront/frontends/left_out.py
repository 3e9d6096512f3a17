"""Reporting which parts of a system are lost when only its front end is used."""

from pathlib import Path
from typing import Any

from pyfront.settings import Settings


def _name_of(part: Any, usual: str = "") -> str:
    return Path(str(part.get("type", usual) if isinstance(part, dict) else part)).stem


def what_is_left_out(name: str, system: Settings, added_later: tuple[str, ...] = ("deltas",)) -> str | None:
    """Return a message that names the methods of a system that its front end lacks, and how to get them.

    Returns None if it lacks none. `added_later` are the transforms that do not count, since any recogniser adds them
    itself.
    """
    transforms = [one for one in map(_name_of, system.get("transforms") or ()) if one not in added_later]
    transforms += ["enhancer"] * bool(system.get("enhance"))
    network = (system.get("model") or {}).get("network")
    parts = {"vts": system.get("adaptation"), "tdnn": network, "mllr": system.get("speaker_adaptation")}
    beyond = [_name_of(part, usual) for usual, part in parts.items() if part]
    if not (transforms or beyond):
        return None
    nearest, what = ("fvts", "the nearest that features can carry") if beyond else (name, "the whole method")
    remedy = f"steps/export_feats.sh --system {nearest} writes {what}"
    return f"the front end of {name} lacks its {', '.join([*transforms, *beyond])}; {remedy}"
