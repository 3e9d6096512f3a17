"""What a program can be written against: importable names, arguments, commands, flags and configuration."""

import dataclasses
import inspect
import pkgutil
import re
import sys

from helpers import ROOT, run

from pyfront import config

# Where the recipe keeps the keys of conf/corpora and conf/experiments.
CONFIGS = {
    "corpora": "pyfront.datasets.base:CorpusConfig",
    "experiments": "pyfront.experiments:Experiment",
}


def arguments(value):
    """Name, kind and default of each, or None if it is not something to call."""
    value = getattr(value, "_function", getattr(value, "py_func", value))  # a kernel
    if not (inspect.isroutine(value) or inspect.isclass(value) or hasattr(value, "__wrapped__")):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None

    def default(value):
        is_plain = isinstance(value, bool | int | float | str | tuple | None)
        return "required" if value is inspect.Parameter.empty else repr(value) if is_plain else "optional"

    return [[one.name, one.kind.name, default(one.default)] for one in parameters]


def documented_names():
    """Each `module:name` of docs/api.md, with its arguments."""
    rows = re.findall(r"(?m)^\| `([\w.]+)` \| (.*?) \|", (ROOT / "docs/api.md").read_text())
    names = [f"{module}:{name}" for module, cell in rows for name in re.findall("`(.*?)`", cell)]
    return {name: arguments(pkgutil.resolve_name(name)) for name in names}


_EVERY_HELP = """
import contextlib, sys
from pyfront.cli.main import main
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
    print(end="\\0")
"""


def commands():
    names = re.findall(r"(?m)^  ([a-z-]+)  ", run(sys.executable, "-P", "-m", "pyfront", "--help").stdout)
    texts = run(sys.executable, "-P", "-c", _EVERY_HELP, *names).stdout.split("\0")
    return {name: sorted(set(re.findall(r"(?m)^  (--[a-z-]+)", text))) for name, text in zip(names, texts)}


def config_keys():
    return {kind: [f.name for f in dataclasses.fields(pkgutil.resolve_name(cls))] for kind, cls in CONFIGS.items()}


def conf_names():
    return {kind: config.conf_names(kind) for kind in ("corpora", "experiments", "frontends", "models", "systems")}
