"""Writing Kaldi's lang dir: symbol tables, the HMMs' topology, and the lexicon as a transducer."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pyfront.arrays import Array
from pyfront.io.atomic import atomic_file, write_text
from pyfront.kaldi.lexicon import Pronunciations
from pyfront.kaldi.programs import run_program

EPSILON, BACKOFF, UNKNOWN = "<eps>", "#0", "<unk>"
WORD_START, WORD_END = 1, 2  # states of the lexicon, which starts in state 0
PROGRAMS = ("fstcompile", "fstarcsort")


class Arc(NamedTuple):
    """An arc of a transducer. `takes` is its input symbol, and `gives` its output symbol."""

    source: int
    target: int
    takes: str = EPSILON
    gives: str = EPSILON
    cost: float = 0.0


def _numbered(symbols: Iterable[str]) -> dict[str, int]:
    return {symbol: number for number, symbol in enumerate([EPSILON, *symbols])}


def _lines(path: Path, lines: Iterable[object]) -> None:
    write_text(path, "".join(f"{line}\n" for line in lines))


def _topology_entry(phones: Iterable[int], transitions: Array) -> Iterator[str]:
    yield f"<TopologyEntry>\n<ForPhones>\n{' '.join(map(str, phones))}\n</ForPhones>"
    for state, row in enumerate(transitions):
        arcs = " ".join(f"<Transition> {target} {share:.9g}" for target, share in enumerate(row) if share)
        yield f"<State> {state} <PdfClass> {state} {arcs} </State>"
    yield f"<State> {len(transitions)} </State>\n</TopologyEntry>"


def write_fst(path: Path, fst: bytes, sorted_by: str) -> None:
    """Sort a compiled FST's arcs by "ilabel" or "olabel", and write it atomically."""
    with atomic_file(path) as stream:
        stream.write(run_program("fstarcsort", f"--sort_type={sorted_by}", given=fst))


@dataclass(frozen=True)
class Lang:
    """The contents of a Kaldi lang dir: the phones, their HMMs and the lexicon.

    `hmms` has each phone's transition matrix, as (states, states + 1). The last column is the exit.
    """

    hmms: Mapping[str, Array]
    silences: Sequence[str]  # the silence phones; the first may stand between any words
    lexicon: Mapping[str, Pronunciations]  # includes UNKNOWN
    between_words: Sequence[Arc]  # the lexicon's other arcs
    last_state: int

    @cached_property
    def _markers(self) -> dict[tuple[str, tuple[str, ...]], int]:
        """The number of Kaldi's disambiguation symbol for each word and pronunciation that needs one.

        A pronunciation needs one if it is also another word's, is a prefix of another, or is a single silence phone.
        """
        entries = [(word, phones) for word, pronunciations in self.lexicon.items() for phones in pronunciations]
        counts, used = Counter(phones for _, phones in entries), Counter[tuple[str, ...]]()
        starts = {phones[:length] for phones in counts for length in range(1, len(phones))}
        starts |= {(phone,) for phone in self.silences}
        markers = {}
        for word, phones in entries:
            if counts[phones] > 1 or phones in starts:
                used[phones] += 1
                markers[word, phones] = used[phones]
        return markers

    @cached_property
    def _disambiguators(self) -> list[str]:
        return [f"#{number}" for number in range(max(self._markers.values(), default=0) + 1)]

    @cached_property
    def phones(self) -> dict[str, int]:
        return _numbered([*self.hmms, *self._disambiguators])

    @cached_property
    def words(self) -> dict[str, int]:
        return _numbered([*sorted(self.lexicon), BACKOFF, "<s>", "</s>"])

    @cached_property
    def topology(self) -> str:
        alike = defaultdict(list)
        for phone, transitions in self.hmms.items():
            alike[transitions.tobytes()].append(phone)
        entries = (_topology_entry(map(self.phones.__getitem__, same), self.hmms[same[0]]) for same in alike.values())
        return "\n".join(["<Topology>", *itertools.chain(*entries), "</Topology>"])

    def _lexicon_arcs(self, disambiguated: bool) -> Iterator[Arc]:
        yield from self.between_words
        inner = itertools.count(1 + max(state for arc in self.between_words for state in arc[:2]))
        for word, pronunciations in self.lexicon.items():
            for phones, probability in pronunciations.items():
                marker = self._markers.get((word, phones)) if disambiguated else None
                first, *rest = [*phones, f"#{marker}"] if marker else phones
                states = [*itertools.islice(inner, len(rest)), WORD_END]
                yield Arc(WORD_START, states[0], first, word, -math.log(probability))
                yield from map(Arc, states, states[1:], rest)
        if disambiguated:
            yield Arc(WORD_START, WORD_START, BACKOFF, BACKOFF)

    def _compiled(self, arcs: Iterable[Arc], inputs: Mapping[str, int], last_state: int, cost: float = 0.0) -> bytes:
        lines = (f"{a.source} {a.target} {inputs[a.takes]} {self.words[a.gives]} {a.cost:.9g}\n" for a in arcs)
        return run_program("fstcompile", given=f"{''.join(lines)}{last_state} {cost:.9g}\n".encode())

    def write_word_grammar(self, folder: Path, costs: Mapping[str, float], end_cost: float, loops: bool) -> None:
        """Write a G.fst that accepts one word or, with `loops`, one or more."""
        arcs = [Arc(0, 1, word, word, cost) for word, cost in costs.items()] + [Arc(1, 0, BACKOFF)] * loops
        write_fst(folder / "G.fst", self._compiled(arcs, self.words, 1, end_cost), "ilabel")

    def _write_phone_sets(self, folder: Path) -> None:
        speech = [phone for phone in self.hmms if phone not in self.silences]
        sets = {"silence": self.silences, "context_indep": self.silences, "optional_silence": self.silences[:1]}
        for name, phones in (sets | {"nonsilence": speech, "disambig": self._disambiguators}).items():
            numbers = [str(self.phones[phone]) for phone in phones]
            _lines(folder / f"{name}.txt", phones)
            _lines(folder / f"{name}.int", numbers)
            _lines(folder / f"{name}.csl", [":".join(numbers)])
        for suffix, names in (("txt", list(self.hmms)), ("int", [str(self.phones[phone]) for phone in self.hmms])):
            _lines(folder / f"sets.{suffix}", names)
            _lines(folder / f"roots.{suffix}", (f"shared split {name}" for name in names))
            _lines(folder / f"extra_questions.{suffix}", [])

    def write(self, folder: Path) -> None:
        """Write every file of the lang dir except G.fst."""
        for name, is_disambiguated in (("L.fst", False), ("L_disambig.fst", True)):
            fst = self._compiled(self._lexicon_arcs(is_disambiguated), self.phones, self.last_state)
            write_fst(folder / name, fst, "olabel")
        for name, table in (("phones.txt", self.phones), ("words.txt", self.words)):
            _lines(folder / name, (f"{symbol} {number}" for symbol, number in table.items()))
        for name, line in (("topo", self.topology), ("oov.txt", UNKNOWN), ("oov.int", self.words[UNKNOWN])):
            _lines(folder / name, [line])
        self._write_phone_sets(folder / "phones")
