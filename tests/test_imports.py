"""Imports point one way, as the table in docs/architecture.md says."""

import ast
import re

from helpers import ROOT

ENTRY_POINTS = ("__init__", "__main__")


def layers():
    """The row of each package or module, counted from the top."""
    rows = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text().partition("\n## ")[0])
    return {name: number for number, row in enumerate(rows) for name in re.findall("`(.*?)`", row)}


def imports():
    """Each file and a name that it imports, also inside a function or for types alone. Both lack `pyfront.`."""
    for path in (ROOT / "pyfront").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT / "pyfront").with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{module} has a relative import"
                names = (".".join(filter(None, [getattr(node, "module", ""), one.name])) for one in node.names)
                yield from ((module, name.removeprefix("pyfront.")) for name in names if name.startswith("pyfront."))


def test_a_package_imports_only_from_the_rows_below_its_own():
    rows = layers()

    def package(name):
        [found] = [one for one in rows if f"{name}.".startswith(f"{one}.")]
        return found

    of_the_top = ("__version__", "LAZY_NAMES")
    pairs = [(module, name) for module, name in imports() if module not in ENTRY_POINTS and name not in of_the_top]
    crossing = [(module, name) for module, name in pairs if package(module) != package(name)]
    assert len(crossing) > 500
    assert [(module, name) for module, name in crossing if rows[package(module)] >= rows[package(name)]] == []


def test_no_module_is_private_or_imports_another_s_private_name():
    """Ruff's PLC2701 does not look at imports from the same top-level package."""
    names = {name for pair in imports() for name in pair}
    assert [name for name in names if re.search(r"(^|\.)_[^_]", name)] == []


def test_nothing_hooks_into_python():
    hooks = (
        r"addaudithook|settrace|setprofile|meta_path|path_hooks|setattr\((os|sys|builtins)\b|\b(os|builtins)\.\w+ = "
    )
    assert [path for path in (ROOT / "pyfront").rglob("*.py") if re.search(hooks, path.read_text())] == []
