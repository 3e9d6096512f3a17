"""A run.sh as text. Its settings are the `name=value` lines before `start_run`. Standard library only."""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping

_ASSIGNMENT = re.compile(r"([a-z][a-z0-9_]*)=")
_ANY_ASSIGNMENT = re.compile(r"(?P<indent>\s*)(?:(?:export|declare|readonly)\s+)?(?P<name>[-\w]+)(?P<space>\s*)=")
_VALUE = r"""(?:'[^']*'|"[^"]*"|[^\s'"()\\])*"""
_WHOLE_SETTING = re.compile(rf"([a-z][a-z0-9_]*)=(?:\([^()]*\)|{_VALUE})(\s+#.*|\s*)")  # on one line
_START = re.compile("[^#]*start_run")
_STAGES = '. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/steps/stages.sh"'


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

    def mistakes(self, options: Collection[str]) -> Iterator[str]:
        """Describe each setting that the run would go on without. `options` are those that `start_run` acts on."""
        head = self._lines[: self._start]
        declared: set[str] = set()
        for found in filter(None, map(_ASSIGNMENT.match, head)):
            name = found[1]
            builds_on_itself = re.search(rf"\$\{{?{name}\b", found.string)
            if name in options and name in declared and not builds_on_itself:
                yield f"sets {name} twice, and only the last would count; keep one line"
            if name not in options and not self._uses(name):
                yield f"sets {name}, which is no option of a run, and which no line uses; correct or remove that line"
            declared.add(name)
        for found in filter(None, map(_ANY_ASSIGNMENT.match, head)):
            name = _as_option(found["name"])
            is_read = found["name"] in declared and not found["space"]
            if name in options and not is_read and not self._uses(found["name"]):
                yield f"sets {name} in a form that start_run cannot read; write {name}=VALUE at the start of a line"
        for found in filter(None, map(_ANY_ASSIGNMENT.match, self._lines[self._start :])):
            name = found["name"]
            # Inside a stage, a script may change a variable for its own later calls.
            is_for_own_calls = self._uses(name) and (found["indent"] or name in ("nj", "cmd"))
            if name in options and not is_for_own_calls:
                yield f"sets {name} after start_run, which is too late; move that line up, or rename the variable"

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
            elif name in last:  # its own line may be any shell code, so it stays and is overridden
                added.append(f"declare {assignment(name)}")
            elif settings[name]:
                added.append(assignment(name))
        rest[:1] = [re.sub(r'start_run [^;#]*"\$@"[^;#]*?(?=\s*([;#]|$))', 'start_run "$@"', line) for line in rest[:1]]
        text = "\n".join([*head, *added, *rest, ""])
        return re.sub(r"(?m)^(\.|source) .*steps/stages\.sh\"?$", lambda _: _STAGES, text)
