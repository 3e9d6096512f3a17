"""Saying what of a system is lost where only its front end is used."""

from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.errors import warn
from pyfront.frontends.htk_conf import is_htk_conf
from pyfront.frontends.kaldi_conf import is_kaldi_conf
from pyfront.frontends.registry import is_system_file, read_settings


def _is_system(name: str) -> bool:
    path = Path(name)
    if path.suffix in (".yaml", ".yml"):
        return not (is_htk_conf(path) or is_kaldi_conf(path)) and is_system_file(path)
    return name in config.conf_names("systems")


def _name_of(part: Any, usual: str = "") -> str:
    return Path(str(part.get("type", usual) if isinstance(part, dict) else part)).stem


def warn_of_what_is_left_out(name: str, system: dict[str, Any]) -> None:
    """`system` has the settings in its file. Deltas are any recogniser's to add."""
    transforms = [one for one in map(_name_of, system.get("transforms") or ()) if one != "deltas"]
    transforms += ["enhancer"] * bool(system.get("enhance"))
    network = (system.get("model") or {}).get("network")
    parts = {"vts": system.get("adaptation"), "tdnn": network, "mllr": system.get("speaker_adaptation")}
    beyond = [_name_of(part, usual) for usual, part in parts.items() if part]
    if transforms or beyond:
        nearest, what = ("fvts", "the nearest that features can carry") if beyond else (name, "the whole method")
        remedy = f"steps/export_feats.sh --system {nearest} writes {what}"
        warn(f"this is only the front end of {name}, without its {', '.join([*transforms, *beyond])}; {remedy}")


def check_config(name: str) -> None:
    """For a --config that is, or is also, the name of a system."""
    if not _is_system(name):
        return
    system = config.resolve("systems", name)
    if system.get("frontend") == read_settings(name):
        warn_of_what_is_left_out(name, system)
    else:
        remedy = f"steps/export_feats.sh --system {name} writes the system's features"
        warn(f"this is the front end {name}, which differs from that of the system {name}; {remedy}")
