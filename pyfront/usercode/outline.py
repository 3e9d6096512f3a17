"""One Python file as named parts, each with a digest and the names that it uses. Comments and layout do not count.

A name is dotted as in an import: `pkg.module.thing`, or `..module.thing` if relative. `:thing` is in the same file.
"""

import ast
import hashlib
import importlib.util
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

ON_IMPORT = "<import>"  # the part that may change things outside the file, as soon as it is imported
ON_USE = "<use>"  # assignments of a call's result, which may change things inside it

# Any other decorator may register its function somewhere.
_PLAIN_DECORATORS = {
    "cache", "contextmanager", "dataclass", "intrinsic", "kernel", "lru_cache", "separate_kernel", "vector_kernel",
}  # fmt: skip
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)


class Part(NamedTuple):
    digest: str  # empty if it only imports
    uses: list[str]
    imports: list[str]


Outline: TypeAlias = dict[str, Part]


def _bindings(node: ast.AST) -> Iterator[tuple[str, str, str]]:
    """Yield, for each item of an import, the name that it binds, what that refers to, and what is loaded."""
    if isinstance(node, ast.Import):
        for item in node.names:
            top = item.name.partition(".")[0]
            yield item.asname or top, item.name if item.asname else top, item.name
    elif isinstance(node, ast.ImportFrom):
        prefix = "." * node.level + (f"{node.module}." if node.module else "")
        for item in node.names:
            yield item.asname or item.name, prefix + item.name, prefix + item.name


def _last_name(node: ast.AST) -> str:
    node = node.func if isinstance(node, ast.Call) else node
    return str(getattr(node, "id", "") or getattr(node, "attr", ""))


def _parts_of(statement: ast.stmt) -> list[str]:
    if isinstance(statement, _DEFINITIONS):
        plain = set(map(_last_name, statement.decorator_list)) <= _PLAIN_DECORATORS
        return [statement.name] if plain else [statement.name, ON_IMPORT]
    if isinstance(statement, ast.If) and _last_name(statement.test) == "TYPE_CHECKING" and not statement.orelse:
        return []
    if not isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        return [ON_IMPORT]
    nodes = list(ast.walk(statement))
    targets = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    if any(isinstance(target, ast.Attribute | ast.Subscript) for target in targets):
        return [ON_IMPORT]
    names = [target.id for target in targets if isinstance(target, ast.Name)]
    return [*names, ON_USE] if any(isinstance(node, ast.Call) for node in nodes) else names


def _mentions(statement: ast.stmt) -> Iterator[tuple[str, str]]:
    """Yield each name in a statement, with the attributes after it. Strings count too, as annotations can be quoted."""
    waiting: list[ast.AST] = [statement]
    while waiting:
        node, attributes = waiting.pop(), ""
        while isinstance(node, ast.Attribute):
            attributes = f".{node.attr}{attributes}"
            node = node.value
        if isinstance(node, ast.Name):
            yield node.id, attributes
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value, ""
        waiting += ast.iter_child_nodes(node)


def _named_in_calls(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Call) and _last_name(node) in ("import_module", "__import__"):
            yield from (str(first.value) for first in node.args[:1] if isinstance(first, ast.Constant))


def _is_docstring(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _parse(source: bytes) -> Outline:
    tree, aliases = ast.parse(source), defaultdict(set)
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
        for name, target, _ in _bindings(node):
            aliases[name].add(target)
    statements: dict[str, list[ast.stmt]] = {name: [] for name in (ON_IMPORT, ON_USE, *aliases)}
    for statement in tree.body:
        for name in () if isinstance(statement, _IMPORTS) else _parts_of(statement):
            statements.setdefault(name, []).append(statement)

    outline = {}
    for name, own in statements.items():
        mentions = {mention for statement in own for mention in _mentions(statement)}
        bound = sorted({(first, target, rest) for first, rest in mentions for target in aliases.get(first, ())})
        uses = {f":{first}" for first, _ in mentions if statements.get(first)} | aliases.get(name, set())
        uses |= {target + rest for _, target, rest in bound}
        uses |= {module for statement in own for module in _named_in_calls(statement)}
        uses |= aliases.get("*", set()) if name == ON_USE else set()
        nodes = [node for statement in own for node in ast.walk(statement)] + (tree.body if name == ON_IMPORT else [])
        digest = hashlib.sha256(repr((list(map(ast.dump, own)), bound)).encode()).hexdigest()[:16] if own else ""
        outline[name] = Part(digest, sorted(uses), sorted({loaded for n in nodes for _, _, loaded in _bindings(n)}))
    return outline


@cache
def _own_source() -> bytes:
    return Path(__file__).read_bytes()


def read_outline(path: Path) -> Outline:
    """Return a file's outline, which is cached beside its bytecode under a hash of its content.

    A file that does not parse is treated as a single part.
    """
    try:
        source = path.read_bytes()
    except OSError:
        source = b""
    key = hashlib.sha256(_own_source() + source).hexdigest()
    kept = Path(importlib.util.cache_from_source(str(path))).with_suffix(".outline")
    with suppress(OSError, ValueError, LookupError, TypeError):
        return {name: Part(*part) for name, part in json.loads(kept.read_bytes())[key].items()}
    try:
        outline = _parse(source)
    except (SyntaxError, ValueError):  # a compiled extension, for one
        return {ON_IMPORT: Part(hashlib.sha256(source).hexdigest(), [], []), ON_USE: Part("", [], [])}
    with suppress(OSError):  # a read-only installation parses each time
        if source:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps({key: outline}))  # a reader that finds it half written parses for itself
    return outline
