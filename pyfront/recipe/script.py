"""A run.sh as text. Its settings are the `name=value` lines before `start_run`. Standard library only."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

_ASSIGNMENT = re.compile(r"([a-z][a-z0-9_]*)=")
_VALUE = r"""(?:'[^']*'|"[^"]*"|[^\s'"()\\])*"""
_WHOLE_SETTING = re.compile(rf"([a-z][a-z0-9_]*)=(?:\([^()]*\)|{_VALUE})(\s+#.*|\s*)")  # on one line
_START = re.compile("[^#]*start_run")
_STAGES = '. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/steps/stages.sh"'


class Script:
    def __init__(self, text: str) -> None:
        self.text, self._lines = text, text.splitlines()
        self._start = next((number for number, line in enumerate(self._lines) if _START.match(line)), len(self._lines))

    def comment_on(self, name: str) -> str:
        found = (_WHOLE_SETTING.fullmatch(line) for line in self._lines[: self._start])
        return next((one[2].strip().lstrip("# ") for one in found if one and one[1] == name), "")

    def _uses(self, name: str) -> bool:
        return bool(re.search(rf"\$\{{?[#!]?{name}\b|\(\(.*\b{name}\b|export.* {name}\b", self.text))

    def mistakes(self, options: Collection[str]) -> Iterator[str]:
        """Settings that would do nothing. `options` are those that `start_run` acts on."""
        names = [found and found[1] for found in map(_ASSIGNMENT.match, self._lines)]
        for name, count in Counter(filter(None, names[: self._start])).items():
            if count > 1 and name in options:
                yield f"sets {name} {count} times, and only the last counts"
            if name not in options and not self._uses(name):
                yield f"sets {name}, which is no option of a run, and which no line uses"
        for name in filter(None, names[self._start :]):
            if name in options and not self._uses(name):
                yield f"sets {name} after start_run, which is too late; move that line up"

    def with_settings(self, settings: Mapping[str, list[str]]) -> str:
        """The script with these values, and with no other options than those of its command line."""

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
            elif name in last or settings[name]:
                added.append(assignment(name))
        rest[:1] = [re.sub(r'start_run [^;#]*"\$@"[^;#]*?(?=\s*([;#]|$))', 'start_run "$@"', line) for line in rest[:1]]
        text = "\n".join([*head, *added, *rest, ""])
        return re.sub(r"(?m)^(\.|source) .*steps/stages\.sh\"?$", lambda _: _STAGES, text)
