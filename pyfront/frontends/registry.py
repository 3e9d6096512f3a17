"""Front ends by name. `type: NAME` is pyfront/frontends/NAME.py; `type: FILE.py` is the user's own file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.errors import located, require, unknown
from pyfront.frontends.base import Frontend
from pyfront.frontends.htk_conf import is_htk_conf, read_htk_conf
from pyfront.frontends.kaldi_conf import is_kaldi_conf, read_kaldi_conf
from pyfront.frontends.left_out import what_is_left_out
from pyfront.settings import Settings, as_settings, build
from pyfront.usercode.plugins import find_class, module_names

_NOT_FRONTENDS = {"base", "flags", "gammatone_base", "htk_conf", "kaldi_conf", "left_out", "mel_base", "registry"}


def builtin_names() -> list[str]:
    return [name for name in module_names("pyfront.frontends") if name not in _NOT_FRONTENDS]


def frontend_class(name: str) -> type[Frontend]:
    """Find the class for a front end's `type`, which is a built-in name or a user's `FILE.py`."""
    return find_class(name, Frontend, "pyfront.frontends", "front end", builtin_names())


def build_frontend(settings: Mapping[str, Any]) -> Frontend:
    """Build a front end from a `type` and its options. A bad type or option raises `PyfrontError`."""
    options = dict(settings)
    require(isinstance(options.get("type"), str), "a front end needs a `type`, such as mfcc")
    cls = frontend_class(options.pop("type"))
    if "window_type" in options:  # Kaldi's name
        options["window"] = options.pop("window_type")
    return build(cls, options)


def complete_settings(settings: Mapping[str, Any]) -> Settings:
    """Fill in every option, so that equal front ends compare equal and stored ones survive a change of default."""
    return {"type": settings.get("type"), **as_settings(build_frontend(settings))}


def is_system_file(path: Path) -> bool:
    """Whether a YAML file describes a whole system rather than a front end."""
    settings = config.read_yaml(path)
    parent = settings.get("from")
    if "type" in settings:  # only a front end has one; an encoder also has a `model`
        return False
    inherits = parent in config.conf_names("systems") and parent not in config.conf_names("frontends")
    return inherits or not {"frontend", "transforms", "model", "decoder"}.isdisjoint(settings)


def _frontend_of_system(name: str) -> Settings:
    """Return a system's front-end settings, or raise `PyfrontError` if its method needs more than the front end.

    Deltas and CMVN do not count, since a Kaldi recipe applies them later. CMVN does count if the system's name mentions
    it.
    """
    system = config.resolve("systems", name)
    require(system.get("frontend"), f"{name} has no front end")
    left_out = what_is_left_out(
        name, system, ("deltas",) if re.search("cmn|mvn", Path(name).stem) else ("deltas", "cmvn")
    )
    require(not left_out, f"{left_out}, and steps/make_feats.sh --system {name} the front end alone")
    return dict(system["frontend"])


def require_one_meaning(name: str) -> None:
    """Refuse a name that is both a front end's and that of a system with other features."""
    if name in config.conf_names("frontends") and name in config.conf_names("systems"):
        system = config.resolve("systems", name)
        is_same = system.get("frontend") == config.resolve("frontends", name) and not what_is_left_out(name, system)
        require(
            is_same,
            f"{name} names both a system and a front end with other features; steps/export_feats.sh --system {name} "
            f"writes the system's, and --config {config.find_conf('frontends', name)} the front end's",
        )


def read_settings(source: str | Path | Mapping[str, Any], kind: str | None = None) -> Settings:
    """Read front-end settings from a mapping, a file or a name.

    A name is looked up as a front end's configuration, then as a system, and then as a type.
    """
    if isinstance(source, Mapping):
        return config.resolve("frontends", dict(source))
    name = str(source)
    if Path(name).suffix.startswith(".py"):
        return {"type": name}
    is_named = name in {*builtin_names(), *config.conf_names("frontends"), *config.conf_names("systems")}
    if Path(name).suffix or "/" in name or (Path(name).is_file() and not is_named):  # HTK's is often just `config`
        path = Path(name)
        require(path.exists(), f"{path}: no such file")
        if is_htk_conf(path):
            return read_htk_conf(path)
        if is_kaldi_conf(path):
            return read_kaldi_conf(path, kind)
        is_system = is_system_file(path)
    elif name in config.conf_names("frontends") or name in config.conf_names("systems"):
        is_system = name not in config.conf_names("frontends")
    elif name in builtin_names():
        return {"type": name}
    else:
        raise unknown(
            "front end", name, {*builtin_names(), *config.conf_names("frontends"), *config.conf_names("systems")}
        )
    return _frontend_of_system(name) if is_system else config.resolve("frontends", name)


def load_frontend(source: str | Path | Mapping[str, Any], **options: Any) -> Frontend:
    """Build a front end from a name, a configuration file or a mapping.

    `options` override its settings. Calling the result turns samples into features: `load_frontend("amfcc",
    sample_frequency=16000)(samples)`. An unknown name or a bad option raises `PyfrontError`, and so does a system
    whose method lies beyond its front end; `load_system` gives the parts of that.
    """
    settings = read_settings(source)
    with located(source if isinstance(source, str | Path) else "front end"):
        return build_frontend(settings | options)
