"""Assembling a report: one HTML page, a Markdown version of it, and a file for each table and picture."""

import base64
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from pyfront.report import plots
from pyfront.report.tables import Table

TEMPLATES = Path(__file__).with_name("templates")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


def rendered(template: str, **values: Any) -> bytes:
    """Fill in one of the templates. Every value is escaped."""
    return _environment().get_template(template).render(values).encode(errors="replace")


class Page:
    """A report in the making. `marked` adds to each table the notes that all of them carry."""

    def __init__(self, title: str, marked: Callable[[Table], Table]) -> None:
        self._title, self._marked = title, marked
        self._blocks: list[dict[str, Any]] = []
        self._markdown: list[str] = []
        self.files: dict[str, bytes] = {}

    def heading(self, text: str) -> None:
        self._blocks.append({"heading": text})

    def paragraph(self, text: str, style: str = "note") -> None:
        self._blocks.append({"paragraph": text, "style": style})
        self._markdown.append(f"{text}\n")

    def link(self, target: str, text: str, after: str) -> None:
        self._blocks.append({"link": target, "text": text, "after": after})

    def _saved(self, name: str, table: Table) -> Table:
        self._markdown.append(table.markdown())
        for suffix, text in (("md", table.markdown()), ("csv", table.csv()), ("tex", table.latex())):
            self.files[f"{name}.{suffix}"] = text.encode()
        return table

    def table(self, name: str, table: Table) -> None:
        self._blocks.append({"table": self._saved(name, self._marked(table))})

    def folded(self, summary: str, tables: dict[str, Table]) -> None:
        saved = [self._saved(name, self._marked(table)) for name, table in tables.items()]
        self._blocks.append({"summary": summary, "tables": saved})

    def picture(self, name: str, title: str, figure: Figure) -> None:
        self.files |= {f"{name}.{form}": plots.render(figure, form) for form in plots.FORMATS}
        png = base64.b64encode(self.files[f"{name}.png"]).decode()
        self._blocks.append({"png": png, "title": title, "name": name, "inches": figure.get_figwidth()})

    def finish(self) -> dict[str, bytes]:
        """Return the content of each of the report's files, by its name."""
        page = rendered("report.html", title=self._title, blocks=self._blocks)
        return self.files | {"report.html": page, "report.md": "\n".join(self._markdown).encode()}
