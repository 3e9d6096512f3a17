"""The JSpeech Grammar Format (W3C Note of 5 June 2000)."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from lark import Token, Transformer

from pyfront.errors import PyfrontError, located, require, unknown
from pyfront.grammars import expansions
from pyfront.grammars.expansions import (
    Choice,
    Expansion,
    Operators,
    Reference,
    Rule,
    Series,
    Tagged,
    series,
)
from pyfront.hmm.word_graph import WordGraph
from pyfront.io.tables import split_words

_SYNTAX = r"""
start: [HEADER] [name] (use | rule)*
name: "grammar" WORD ";"
use: "import" NAME ";"
rule: [PUBLIC] NAME "=" choice ";"
choice: branch ("|" branch)*
branch: [WEIGHT] item+
?item: WORD -> word | QUOTED -> quoted | NAME -> reference | "(" choice ")" | "[" choice "]" -> optional
    | item "*" -> any | item "+" -> some | item TAG -> tagged
HEADER.2: /#JSGF[^;\n]*;/i
PUBLIC: "public"
NAME: /<[^<>\s]+>/
WORD: /[^\s;=|*+<>()\[\]{}\/"]+/
QUOTED: /"(\\.|[^"\\\n])*"/
TAG: /\{(\\.|[^}\\])*\}/s
WEIGHT: /\/[^\/*\n][^\/\n]*\//
%ignore /\s+|\/\/[^\n]*|\/\*.*?\*\//s
"""
_SPECIAL: dict[str, Expansion] = {"NULL": Series([]), "VOID": Choice([])}
_SUFFIXES = (".gram", ".jsgf", ".jsg", ".gr")


@dataclass(eq=False)
class _File:
    path: Path
    is_imported: bool
    name: str = ""
    rules: dict[str, Expansion] = field(default_factory=dict)
    public: list[str] = field(default_factory=list)
    imports: list[Reference] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)

    def __bool__(self) -> bool:
        """Whether an error message must name this file, which is so for an imported one."""
        return self.is_imported

    def __str__(self) -> str:
        return str(self.path)

    def is_called(self, name: str) -> bool:
        return name in (self.name, self.name.rpartition(".")[2])


def _unescaped(token: Token) -> str:
    return re.sub(r"\\([\\\"{}])", r"\1", token[1:-1])


def _weight(token: Token) -> float:
    number = re.fullmatch(r"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)[fFdD]?\s*", token[1:-1])
    value = float(number[1]) if number else math.inf
    require(value < math.inf, f"line {token.line}: a weight is a number from 0 up, not {token[:40]}")
    return value


class _Actions(Operators, Transformer):
    """Parser actions that fill in a `_File`."""

    def __init__(self, file: _File) -> None:
        super().__init__()
        self._file = file

    def name(self, parts: list) -> None:
        self._file.name = str(parts[0])

    def use(self, parts: list) -> None:
        require("." in parts[0], f"line {parts[0].line}: an import is written <grammar.rule> or <grammar.*>")
        self._file.imports.append(Reference(parts[0][1:-1], parts[0].line, self._file))

    def rule(self, parts: list) -> None:
        is_public, token, body = parts
        is_new = token[1:-1] not in self._file.rules and token[1:-1] not in _SPECIAL
        require(is_new, f"line {token.line}: {token} is defined already")
        self._file.rules[token[1:-1]] = body
        self._file.public += [token[1:-1]] * bool(is_public)

    def branch(self, parts: list) -> tuple[Token | None, Expansion]:
        return parts[0], series(parts[1:])

    def choice(self, branches: list) -> Expansion:
        """Build a choice whose heaviest alternative costs nothing, so that equal weights are the same as none."""
        tokens = [token for token, _ in branches if token]
        if not tokens:
            return expansions.choice([item for _, item in branches])
        require(len(tokens) == len(branches), f"line {tokens[0].line}: give every alternative a weight, or none")
        weights = list(map(_weight, tokens))
        require(any(weights), f"line {tokens[0].line}: the weights are all 0")
        heaviest = math.log(max(weights))
        return Choice([(item, math.log(own) - heaviest) for (_, item), own in zip(branches, weights) if own])

    def word(self, parts: list) -> Expansion:
        return split_words(parts[0])[0]

    def quoted(self, parts: list) -> Expansion:
        return series(list(split_words(_unescaped(parts[0]))))

    def reference(self, parts: list) -> Expansion:
        if (name := parts[0][1:-1]) in _SPECIAL:
            return _SPECIAL[name]
        self._file.references.append(Reference(name, parts[0].line, self._file))
        return self._file.references[-1]

    def tagged(self, parts: list) -> Expansion:
        return Tagged(parts[0], _unescaped(parts[1]).strip())


class _Library:
    """A JSGF grammar and the grammars that it imports or refers to."""

    def __init__(self, read: Callable[[Path], str]) -> None:
        self._read, self._files, self._named = read, dict[Path, _File](), dict[tuple[Path, str], _File]()

    def load(self, path: Path, text: str | None = None) -> _File:
        """Parse a grammar file, once. `text` is given for the main grammar, and imported ones are read from `path`."""
        if path.resolve() not in self._files:
            file = self._files[path.resolve()] = _File(path, is_imported=text is None)
            text = self._read(path) if text is None else text
            try:
                expansions.parse(_SYNTAX, _Actions(file), text)
            except PyfrontError as error:
                raise PyfrontError(f"{path}: " * bool(file) + str(error)) from None
        return self._files[path.resolve()]

    def _places(self, name: str, scope: _File) -> Iterator[Path]:
        """Yield the paths at which a grammar may be: beside the file `scope`, and under the root of its package."""
        folders = [scope.path.parent, *scope.path.absolute().parents[scope.name.count(".") :][:1]]
        for stem in (name.replace(".", "/").lstrip("/"), name, name.rpartition(".")[2]):
            yield from (folder / f"{stem}{suffix}" for folder in folders for suffix in _SUFFIXES)

    def _grammar(self, name: str, scope: _File) -> _File:
        if (scope.path, name) not in self._named:
            path = next((place for place in self._places(name, scope) if place.is_file()), None)
            if path is None:
                raise PyfrontError(f"the grammar {name} is not found; put {name}.gram beside this file")
            self._named[scope.path, name] = self.load(path)
        return self._named[scope.path, name]

    def _homes(self, reference: Reference) -> list[_File]:
        scope, (grammar, _, rule) = reference.scope, reference.name.rpartition(".")
        if rule in scope.rules and (not grammar or scope.is_called(grammar)):
            return [scope]
        names = [use.name.rpartition(".")[::2] for use in scope.imports]
        homes = [name for name, own in names if own in (rule, "*") and grammar in ("", name, name.rpartition(".")[2])]
        files = dict.fromkeys(self._grammar(name, scope) for name in homes or [grammar] * bool(grammar))
        return [file for file in files if rule in file.public]

    def find(self, reference: Reference) -> Rule:
        with located(f"{reference.scope}: " * bool(reference.scope) + f"line {reference.line}"):
            homes, rule = self._homes(reference), reference.name.rpartition(".")[2]
            require(homes, f"<{reference.name}> is not defined here, and is no public rule of an imported grammar")
            require(len(homes) == 1, f"<{rule}> is in {' and '.join(home.name for home in homes)}; name one of them")
        return Rule((homes[0], rule), homes[0].rules[rule])

    def check(self, file: _File) -> None:
        """Check that all of a file's imports and references resolve, even those that the chosen rule does not use."""
        for use in file.imports:
            grammar, _, rule = use.name.rpartition(".")
            with located(f"line {use.line}"):
                public = self._grammar(grammar, file).public
                require(rule in ("*", *public), f"the grammar {grammar} has no public rule <{rule}>")
        for reference in file.references:
            self.find(reference)


def read_jsgf(text: str, path: Path, rule: str | None, read: Callable[[Path], str]) -> WordGraph:
    """Parse a JSGF grammar into the word graph of one public rule or, without `rule`, of all of them.

    `read` returns the text of an imported file.
    """
    library = _Library(read)
    file = library.load(path, text)
    library.check(file)
    require(file.public, "it has no public rule")
    names = [rule.strip("<>").rpartition(".")[2]] if rule else file.public
    if names[0] not in file.public:
        raise unknown("public rule", rule, file.public)
    return expansions.word_graph(expansions.choice([Reference(name, 0, file) for name in names]), library.find)
