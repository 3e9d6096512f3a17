"""HTK's model files: one stream, diagonal covariances, shared states and transitions."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import PyfrontError, located, require
from pyfront.hmm import binary_mmf
from pyfront.hmm.model import Hmm, Model
from pyfront.io.htk import kind_code, quote, unquote
from pyfront.io.streams import open_unpacked, read_up_to
from pyfront.io.tables import decode_text

_TOKEN = re.compile(r'<[^<>\s]*>|"(?:\\.|[^"\\\n])*"|[^\s<]+')


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [token.upper() if token[0] == "<" else token for token in _TOKEN.findall(text)]
        self.position = 0
        self.mixtures: list[list[tuple[float, Array, Array]]] = []
        self.shared_states: dict[str, int] = {}
        self.shared_transitions: dict[str, Array] = {}

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        require(token, "cut off in the middle of a definition")
        self.position += 1
        return token

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        self.position += found
        return found

    def expect(self, token: str) -> None:
        found = self.take()
        require(found == token, f"expected {token}, found {found[:40]}")

    def count(self) -> int:
        token = self.take()
        require(re.fullmatch("[0-9]{1,6}", token), f"expected a count, found {token[:40]}")
        return int(token)

    def numbers(self, size: int) -> Array:
        require(self.position + size <= len(self.tokens), "cut off in the middle of a vector")
        self.position += size
        try:
            return np.array(self.tokens[self.position - size : self.position], float)
        except ValueError as error:
            raise PyfrontError(f"expected a number: {error}") from None

    def vector(self, token: str) -> Array:
        self.expect(token)
        return self.numbers(self.count())

    def options(self) -> None:
        while (token := self.peek()).startswith("<") and token not in ("<NUMSTATES>", "<BEGINHMM>"):
            self.take()
            if token == "<STREAMINFO>":
                require(self.count() == 1, "only one stream is supported")
            if token in ("<STREAMINFO>", "<VECSIZE>", "<HMMSETID>"):
                self.take()
            elif token not in ("<NULLD>", "<DIAGC>"):
                with located(f"{token[:40]} is not supported"):
                    kind_code(re.sub("_[CK]", "", token.strip("<>")))  # these two describe files

    def state(self) -> int:
        if self.accept("~s"):
            name = unquote(self.take())
            require(name in self.shared_states, f"the state {name} is not defined")
            return self.shared_states[name]
        mixture: list[tuple[float, Array, Array]] = []
        for _ in range(self.count() if self.accept("<NUMMIXES>") else 1):
            weight = 1.0
            if self.accept("<MIXTURE>"):
                weight = float(self.numbers(2)[1])
            elif mixture:  # HTK leaves defunct Gaussians out
                break
            mixture.append((weight, self.vector("<MEAN>"), self.vector("<VARIANCE>")))
            if self.accept("<GCONST>"):
                self.take()
        self.mixtures.append([gaussian for gaussian in mixture if gaussian[0] != 0])
        return len(self.mixtures) - 1

    def transitions(self) -> Array:
        if self.accept("~t"):
            name = unquote(self.take())
            require(name in self.shared_transitions, f"the transition matrix {name} is not defined")
            return self.shared_transitions[name]
        self.expect("<TRANSP>")
        size = self.count()
        return self.numbers(size * size).reshape(size, size)

    def hmm(self) -> Hmm:
        self.expect("<BEGINHMM>")
        self.options()
        self.expect("<NUMSTATES>")
        states = []
        for number in range(2, self.count()):
            self.expect("<STATE>")
            require(self.count() == number, "the states are out of order")
            states.append(self.state())
        hmm = Hmm(tuple(states), self.transitions())
        self.expect("<ENDHMM>")
        return hmm


def parse_mmf(text: str, silence: str = "sil", pause: str = "sp", unnamed: str = "proto") -> Model:
    """Parse a model in HTK's text format.

    An HMM without `~h` gets the name `unnamed`. Anything that `Model` cannot represent raises `PyfrontError`.
    """
    parser, hmms, floor = _Parser(text), {}, None
    while parser.peek():
        has_name = parser.peek() != "<BEGINHMM>"
        macro = parser.take() if has_name else "~h"
        require(macro in ("~o", "~v", "~s", "~t", "~h"), f"expected ~o, ~v, ~s, ~t or ~h, found {macro[:40]}")
        name = "" if macro == "~o" else unquote(parser.take()) if has_name else unnamed
        with located(f"{macro} {name[:40]}"):
            if macro == "~o":
                parser.options()
            elif macro == "~v":
                require(name == "varFloor1", "shared variances are not supported")
                floor = parser.vector("<VARIANCE>")
            elif macro == "~s":
                parser.shared_states[name] = parser.state()
            elif macro == "~t":
                parser.shared_transitions[name] = parser.transitions()
            else:
                require(name not in hmms, "defined twice")
                hmms[name] = parser.hmm()
    gaussians = [gaussian for mixture in parser.mixtures for gaussian in mixture]
    require(hmms and gaussians, "it defines no HMM")
    require(len({len(vector) for gaussian in gaussians for vector in gaussian[1:]}) == 1, "the vectors differ in size")
    weights, means, variances = map(np.array, zip(*gaussians))
    model = Model(
        hmms,
        np.cumsum([0, *map(len, parser.mixtures)]),
        weights,
        means,
        variances,
        np.zeros(means.shape[1]) if floor is None else floor,
        silence if silence in hmms else None,
        pause if pause in hmms else None,
    )
    model.check()
    return model


def _text_of(path: Path) -> str:
    with open_unpacked(str(path)) as stream, located(path):
        data = read_up_to(stream, limits.MAX_TABLE_BYTES + 1)
        require(len(data) <= limits.MAX_TABLE_BYTES, f"larger than the limit of {limits.MAX_TABLE_BYTES} bytes")
        return binary_mmf.as_text(data) if binary_mmf.is_binary(data) else decode_text(data)


def read_mmf(path: Path) -> Model:
    """Read a text or binary HTK model file. `macros` and `hmmdefs` are read together, whichever is named."""
    pair = [path.with_name(name) for name in ("macros", "hmmdefs")]
    text = "\n".join(map(_text_of, pair if path in pair and all(map(Path.exists, pair)) else [path]))
    with located(path):
        return parse_mmf(text, unnamed=path.name.removesuffix(".gz"))


def _row(values: Array) -> str:
    return "".join(f" {value:e}" for value in values)


def _state_lines(model: Model, state: int) -> list[str]:
    own = model.gaussians_of(state)
    size = own.stop - own.start
    lines = [f"<NUMMIXES> {size}"] if size > 1 else []
    for number, (weight, mean, variance) in enumerate(zip(model.weights[own], model.means[own], model.variances[own])):
        lines += [f"<MIXTURE> {number + 1} {weight:e}"] if size > 1 else []
        lines += [f"<MEAN> {len(mean)}", _row(mean), f"<VARIANCE> {len(mean)}", _row(variance)]
        lines.append(f"<GCONST> {np.log(2 * np.pi * variance).sum():e}")
    return lines


def format_mmf(model: Model, kind: str = "USER") -> str:
    """Format a model in HTK's text format, for features of the parameter kind `kind`."""
    kind_code(kind)
    size = model.dimension
    lines = ["~o", f"<STREAMINFO> 1 {size}", f"<VECSIZE> {size}<NULLD><{kind.upper()}><DIAGC>"]
    lines += ['~v "varFloor1"', f"<VARIANCE> {size}", _row(model.variance_floor)]
    uses = Counter(state for hmm in model.hmms.values() for state in hmm.states)
    macros = {state: f'~s "state{state}"' for state, count in uses.items() if count > 1}
    for state, macro in macros.items():
        lines += [macro, *_state_lines(model, state)]
    for name, hmm in model.hmms.items():
        lines += [f"~h {quote(name)}", "<BEGINHMM>", f"<NUMSTATES> {len(hmm.transitions)}"]
        for number, state in enumerate(hmm.states, 2):
            lines += [f"<STATE> {number}", *([macros[state]] if state in macros else _state_lines(model, state))]
        lines += [f"<TRANSP> {len(hmm.transitions)}", *map(_row, hmm.transitions), "<ENDHMM>"]
    return "\n".join(lines) + "\n"
