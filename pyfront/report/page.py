"""Assembling a report: one HTML page, a Markdown version of it, and a file for each table and picture."""

import base64
import html
from collections.abc import Callable

from pyfront.report.tables import Table

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 1150px; margin: auto;
  padding: 1em }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc } h3 { font-size: 1em; margin-bottom: .3em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .6em; text-align: right; white-space: nowrap; border-bottom: 1px solid #e3e3e3 }
th { border-bottom: 2px solid #888 } tr:nth-child(odd) td { background: #f6f7f9 }
.name { text-align: left; white-space: normal } .note { color: #555; font-size: .9em; margin-top: .3em }
.scroll { overflow-x: auto } img { max-width: 100% } summary { cursor: pointer }
.corpus { background: #fff6dd; padding: .6em .9em; border-left: 4px solid #e0a800 }
"""


class Page:
    def __init__(self, title: str, marked: Callable[[Table], Table]) -> None:
        self._marked, title = marked, html.escape(title)
        self._html = [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{title}</title><style>{_STYLE}</style>",
            f"<h1>{title}</h1>",
        ]
        self._markdown: list[str] = []
        self._files: dict[str, bytes] = {}

    def write(self, name: str, text: str) -> None:
        self._files[name] = text.encode()

    def heading(self, text: str) -> None:
        self._html.append(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str, style: str = "note") -> None:
        self._html.append(f"<p class={style}>{html.escape(text)}</p>")
        self._markdown.append(f"{text}\n")

    def table(self, name: str, table: Table) -> None:
        table = self._marked(table)
        self._html.append(table.html())
        self._markdown.append(table.markdown())
        for suffix, text in (("md", table.markdown()), ("csv", table.csv()), ("tex", table.latex())):
            self.write(f"{name}.{suffix}", text)

    def folded(self, summary: str, tables: dict[str, Table]) -> None:
        self._html.append(f"<details><summary>{html.escape(summary)}</summary>")
        for name, table in tables.items():
            self.table(name, table)
        self._html.append("</details>")

    def picture(self, name: str, title: str, png: bytes) -> None:
        self._files[f"{name}.png"] = png
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        self._html.append(f'<h3>{html.escape(title)}</h3><img alt="{html.escape(title)}" src="{source}">')

    def finish(self) -> dict[str, bytes]:
        """Return the content of each of the report's files, by its name."""
        self.write("report.html", "\n".join([*self._html, "</html>\n"]))
        self.write("report.md", "\n".join(self._markdown))
        return self._files
