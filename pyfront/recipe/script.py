"""Checking and rewriting a run.sh's settings, the `name=value` lines before `start_run`. Standard library only."""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from typing import NamedTuple

_ASSIGNMENT = re.compile(r"([a-z][a-z0-9_]*)=")
_ANY_ASSIGNMENT = re.compile(
    r"\s*(?P<keyword>(?:export|declare|readonly)\s+)?(?P<name>[A-Za-z][-\w]*)(?P<space>\s*)(?P<adds>\+?)=(?![=~])"
)
_TEXT = re.compile(r"""'[^']*'|"[^"]*"|\(\(.*?\)\)|(?:^|\s)#.*""")
_SEPARATOR = re.compile(r";|&&|\|\||\b(?:then|else|do)\s")
_HERE_DOCUMENT = re.compile(r"""(?<!<)<<-?\s*['"]?([A-Za-z_]\w*)""")
_VALUE = r"""(?:'[^']*'|"[^"]*"|[^\s'"()\\])*"""
_WHOLE_SETTING = re.compile(rf"([a-z][a-z0-9_]*)=(?:\([^()]*\)|{_VALUE})(\s+#.*|\s*)")  # on one line
_START = re.compile("[^#]*start_run")
_STAGES = '. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/steps/stages.sh"'


class _Assignment(NamedTuple):
    name: str
    is_late: bool  # after start_run
    always: bool  # outside any block or condition
    declares: bool  # in the form in which start_run looks for settings
    adds: bool  # to the variable's earlier value
    found: re.Match[str]


def _as_option(name: str) -> str:
    return name.lower().lstrip("-").replace("-", "_")


class Script:
    def __init__(self, text: str) -> None:
        self.text, self._lines = text, text.splitlines()
        self._start = next((number for number, line in enumerate(self._lines) if _START.match(line)), len(self._lines))

    def comment_on(self, name: str) -> str:
        found = (_WHOLE_SETTING.fullmatch(line) for line in self._lines[: self._start])
        return next((one[2].strip().lstrip("# ") for one in found if one and one[1] == name), "")

    def _uses(self, name: str) -> bool:
        return bool(re.search(rf"\$\{{?[#!]?{name}\b|\(\(.*\b{name}\b|export.* {name}\b(?!=)", self.text))

    def _assignments(self) -> Iterator[_Assignment]:
        """Find each assignment outside quotes, comments and here-documents."""
        end_of_document = None
        for number, line in enumerate(self._lines):
            if end_of_document:
                end_of_document = None if line.strip() == end_of_document else end_of_document
                continue
            end_of_document = (opened := _HERE_DOCUMENT.search(line)) and opened[1]
            for place, statement in enumerate(_SEPARATOR.split(_TEXT.sub("", line))):
                if found := _ANY_ASSIGNMENT.match(statement):
                    declares = not place and bool(_ASSIGNMENT.match(line))
                    adds = bool(found["adds"] or re.search(rf"\$\{{?{found['name']}\b", line))
                    always = bool(_ANY_ASSIGNMENT.match(line)) and not line[0].isspace()
                    is_late = number >= self._start
                    yield _Assignment(found["name"], is_late, always, declares, adds, found)

    def mistakes(self, options: Collection[str]) -> Iterator[str]:
        """Describe each setting that the run would silently ignore. `options` are those that `start_run` acts on."""
        assignments = list(self._assignments())
        declared = {one.name for one in assignments if one.declares and not one.is_late}
        seen: set[str] = set()
        for name, is_late, always, declares, adds, found in assignments:
            option, is_used = _as_option(name), self._uses(name)
            if name in options and is_late:
                # Inside a stage, a script may change a variable for its own later calls.
                if not (is_used and (not always or name in ("nj", "cmd"))):
                    yield f"sets {name} after start_run, which is too late; move that line up, or rename the variable"
            elif option in options and (name not in declared or found["space"]):
                if found["space"] or not is_used:
                    yield f"sets {option} in a form that start_run cannot read; start a line above it with {option}="
            elif name in options:
                if always and name in seen and not (adds or found["keyword"]):
                    yield f"sets {name} twice, and only the last would count; keep one line"
            elif not is_used and ((declares and not is_late) or get_close_matches(option, options, cutoff=0.85)):
                yield f"sets {name}, which is no option of a run, and which no line uses; correct or remove that line"
            seen.add(name)

    def with_settings(self, settings: Mapping[str, list[str]]) -> str:
        """Return the script with these settings, and with `start_run` given only the options of its command line."""

        def assignment(name: str) -> str:
            values = list(map(shlex.quote, settings[name]))
            return f"{name}=({' '.join(values)})" if len(values) > 1 else f"{name}={''.join(values)}"

        head, rest = self._lines[: self._start], self._lines[self._start :]
        last = {found[1]: number for number, line in enumerate(head) if (found := _ASSIGNMENT.match(line))}
        added = []
        for name in settings:
            if name in last and (whole := _WHOLE_SETTING.fullmatch(head[last[name]])):
                comment = whole[2].strip()
                width = whole[0].rfind(comment) - 1 if comment else 0
                head[last[name]] = f"{assignment(name):<{width or 1}} {comment}".rstrip()
            elif name in last:  # its own line may be any shell code, so it stays and is overridden
                added.append(f"declare {assignment(name)}")
            elif settings[name]:
                added.append(assignment(name))
        rest[:1] = [re.sub(r'start_run [^;#]*"\$@"[^;#]*?(?=\s*([;#]|$))', 'start_run "$@"', line) for line in rest[:1]]
        text = "\n".join([*head, *added, *rest, ""])
        return re.sub(r"(?m)^(\.|source) .*steps/stages\.sh\"?$", lambda _: _STAGES, text)
