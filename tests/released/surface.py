"""What a program can be written against: importable names, arguments, commands, flags and configuration."""

import ast
import dataclasses
import inspect
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

from helpers import run

import pyfront
from pyfront import config

WIRING = ("pyfront.recipe", "pyfront.cli", "pyfront.__main__")  # offered through commands alone
# Where the wiring keeps the keys of conf/corpora and conf/experiments.
CONFIGS = {
    "corpora": "pyfront.recipe.corpora.base:CorpusConfig",
    "experiments": "pyfront.recipe.experiments:Experiment",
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


def _defined_in(module):
    for statement in ast.parse(Path(module.__file__).read_text()).body:
        targets = getattr(statement, "targets", [getattr(statement, "target", None)])
        yield from (node.id for target in targets if target for node in ast.walk(target) if isinstance(node, ast.Name))
        yield from [statement.name] if hasattr(statement, "name") else []
    yield from getattr(module, "__all__", ())


def names():
    """`module:name` or `module:Class.member`, with its arguments."""
    found = {}
    for name in ["pyfront", *(one.name for one in pkgutil.walk_packages(pyfront.__path__, "pyfront."))]:
        module = None if name.startswith(WIRING) or "._" in name else import_module(name)
        for label in (label for label in _defined_in(module) if label[0] != "_") if module else ():
            value = getattr(module, label)
            found[f"{name}:{label}"] = arguments(value)
            if inspect.isclass(value) and value.__module__ == name:
                for member in (member for member in vars(value) if member[0] != "_" or member == "__call__"):
                    found[f"{name}:{label}.{member}"] = arguments(getattr(value, member))
    return found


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
