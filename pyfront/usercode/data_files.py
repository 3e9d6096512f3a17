"""The files that a front end, an adaptation or a network reads, apart from its code."""

import ast
import dataclasses
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyfront.usercode.version import roots_of

_READERS = {
    "File", "fromfile", "genfromtxt", "import_module", "load", "loadmat", "loadtxt", "memmap", "open", "read",
    "read_bytes", "read_csv", "read_text", "run_path", "spec_from_file_location",
}  # fmt: skip


def strings_in(value: Any) -> Iterator[str]:
    """Yield the strings in a component's options at any depth, except the values of `type`."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    if isinstance(value, dict):
        value = [item for name, item in value.items() if name != "type"]
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        yield from (text for item in value for text in strings_in(item))


def _nodes(code: Iterable[str | Path]) -> Iterator[ast.AST]:
    for file in code:
        with suppress(OSError, SyntaxError, ValueError):
            yield from ast.walk(ast.parse(Path(file).read_bytes()))


def may_be_folder(name: str) -> bool:
    """Whether a string may name a data folder: it has a slash, and is not just `./`, `../`, `~/` or the like."""
    return "/" in name and bool(name.strip("/.~"))


def _existing(name: str, folders: Iterable[Path]) -> list[Path]:
    """List the existing paths that `name` gives from any of `folders`, except logs and /dev, /proc and /sys."""
    paths = {Path(os.path.abspath(folder / os.path.expanduser(name))) for folder in folders}
    found = [path for path in paths if os.path.isfile(path) or (may_be_folder(name) and os.path.isdir(path))]
    return [path for path in found if path.suffix != ".log" and path.parts[1] not in ("dev", "proc", "sys")]


def files_named_in(code: Collection[str | Path]) -> dict[str, list[Path]]:
    """Map each file name among the code's strings to the files of that name in this folder or beside the code."""
    folders = {Path(), *(Path(file).parent for file in code)}
    texts = {node.value for node in _nodes(code) if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    names = [text for text in sorted(texts) if "\0" not in text and os.path.splitext(text)[1]]
    return {name: [path for path in _existing(name, folders) if path.is_file()] for name in names}


def _own_code(part: Any) -> list[str]:
    """List the user's source files behind a component: those of its class, or of the code that an enhancer calls."""
    return [root for root in roots_of(getattr(part, "enhancer_code", type(part))) if os.path.isabs(root)]


def _declared(part: Any) -> list[str] | None:
    listing = getattr(part, "data_files", None)
    names = listing() if callable(listing) else None
    return None if names is None else list(map(str, [names] if isinstance(names, str | Path) else names))


def _computed_names(code: list[str]) -> Iterator[ast.AST]:
    """Yield the first argument of each call that reads a file, or else the call itself, unless it is constant."""
    for call in (node for node in _nodes(code) if isinstance(node, ast.Call)):
        first = call.args[0] if call.args else call
        if getattr(call.func, "attr", getattr(call.func, "id", "")) in _READERS and not isinstance(first, ast.Constant):
            yield first


def _reads_by_computed_name(code: list[str]) -> bool:
    return any(_computed_names(code))


def _reads_by_formatted_name(code: list[str]) -> bool:
    """Whether a name is put together from pieces, so that no string in the code or the options can be all of it."""
    return any(
        isinstance(node, ast.JoinedStr | ast.Mod | ast.Add) or getattr(node, "attr", "") == "format"
        for name in _computed_names(code)
        for node in ast.walk(name)
    )


def data_files(part: Any) -> dict[str, list[Path]]:
    """Return the files and folders that a component reads, keyed by their names as written.

    The names come from its options, and from its `data_files` method or, failing that, the strings in its code.
    """
    code, declared = _own_code(part), _declared(part)
    folders, reads = {Path(), *(Path(file).parent for file in code)}, _reads_by_computed_name(code)
    found = files_named_in(code) if declared is None else {}
    # An option such as `compression: log` names no file, even if there is one of that name.
    found |= {name: _existing(name, folders) for name in strings_in(part) if reads or "." in name or "/" in name}
    found |= {name: _existing(name, folders) or [Path(os.path.abspath(name))] for name in declared or ()}
    return {name: sorted(paths) for name, paths in found.items() if paths}


def files_used_by(code: Collection[Path], options: Any) -> list[Path]:
    """List the files and folders that a user's code or its options name, without importing the code.

    A folder in the code counts only if it holds a model's config.json, since any other may be for its output.
    """
    folders = {Path(), *(file.parent for file in code)}
    texts = {node.value for node in _nodes(code) if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    configs = (
        path for text in texts if text and "\0" not in text for path in _existing(f"{text}/config.json", folders)
    )
    in_options = (path for name in strings_in(options) for path in _existing(name, folders))
    in_code = (path for paths in files_named_in(code).values() for path in paths)
    return sorted({*in_options, *in_code, *(path.parent for path in configs if path.parent not in folders)})


def reads_unnamed_files(part: Any) -> bool:
    """Whether a user's code seems to read a file that neither it nor its options name."""
    code = _own_code(part)
    if not _reads_by_computed_name(code) or _declared(part) is not None:
        return False
    named = [path for paths in data_files(part).values() for path in paths]
    return not named or (_reads_by_formatted_name(code) and not any(path.is_dir() for path in named))


def files_in(path: Path) -> list[Path]:
    """A file itself, or those at any depth in a folder."""
    return sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
