"""Weighted word graphs, which define the sentences that can be recognised. Every kind of grammar becomes one."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

from pyfront import limits
from pyfront.errors import first_few, require


class WordArc(NamedTuple):
    """An arc of a word graph. One without a word is an epsilon arc."""

    source: int
    target: int
    word: str | None = None
    weight: float = 0.0  # a natural log, added to the path's log-likelihood
    tags: tuple[str, ...] = ()


class Parse(NamedTuple):
    """The total weight and the tags of a path through a word graph."""

    weight: float
    tags: tuple[str, ...]


def check_arcs(number: int) -> None:
    require(number <= limits.MAX_GRAMMAR_ARCS, f"the grammar is past the limit of {limits.MAX_GRAMMAR_ARCS} arcs")


def _reached(pairs: Iterable[tuple[int, int]], first: int) -> set[int]:
    following, seen, waiting = defaultdict(list), {first}, [first]
    for source, target in pairs:
        following[source].append(target)
    while waiting:
        new = set(following[waiting.pop()]) - seen
        seen |= new
        waiting += new
    return seen


def _circles(arcs: Sequence[WordArc]) -> list[int]:
    """Label each state with its strongly connected component under the epsilon arcs."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size, empty = 1 + max(max(arc[:2]) for arc in arcs), [arc[:2] for arc in arcs if arc.word is None]
    links = coo_array(([1] * len(empty), ([one[0] for one in empty], [one[1] for one in empty])), (size, size))
    return list(connected_components(links, connection="strong")[1].tolist())


def _best_ways(following: dict[int, list[WordArc]], first: int) -> Iterator[WordArc]:
    """Yield the best path from `first` to each reachable state as a single arc, by Dijkstra's algorithm."""
    done, waiting = set(), [(0.0, first, tuple[str, ...]())]
    while waiting:
        cost, state, tags = heapq.heappop(waiting)
        if state not in done:
            done.add(state)
            yield WordArc(first, state, None, -cost, tags)
            for arc in following[state]:
                heapq.heappush(waiting, (cost - arc.weight, arc.target, tags + arc.tags))


def _without_empty_loops(arcs: list[WordArc]) -> list[WordArc]:
    """Remove epsilon cycles, which the decoder cannot follow.

    A cycle becomes one state or, if it has weights or tags, one arc for each pair of entry and exit.
    """
    circle = _circles(arcs)
    inner = [arc for arc in arcs if arc.word is None and circle[arc.source] == circle[arc.target]]
    outer = [arc for arc in arcs if arc.word is not None or circle[arc.source] != circle[arc.target]]
    require(all(arc.weight <= 0 for arc in inner), "a loop without words has a negative cost in it")
    marked = {circle[arc.source] for arc in inner if arc.source != arc.target and (arc.weight or arc.tags)}
    following, first, fresh = defaultdict(list), dict[int, int](), count(len(circle))
    for arc in inner:
        following[arc.source].append(arc)
    entry = [state if own in marked else first.setdefault(own, state) for state, own in enumerate(circle)]
    leaving = dict.fromkeys(arc.source for arc in outer if circle[arc.source] in marked)
    exits = {state: next(fresh) for state in leaving}
    result = [arc._replace(source=exits.get(arc.source, entry[arc.source]), target=entry[arc.target]) for arc in outer]
    for state in dict.fromkeys(arc.target for arc in outer if circle[arc.target] in marked):
        result += [
            way._replace(target=exits[way.target]) for way in _best_ways(following, state) if way.target in exits
        ]
        check_arcs(len(result))
    return result


def _in_order(arcs: list[WordArc], start: int, end: int) -> dict[int, int]:
    """Renumber the states topologically, so that an epsilon arc always leads to a later state."""
    from graphlib import TopologicalSorter

    sorter = TopologicalSorter[int]()
    for arc in arcs:
        sorter.add(arc.source)
        sorter.add(arc.target, *[arc.source] * (arc.word is None))
    inner = (state for state in sorter.static_order() if state not in (start, end))
    return {state: number for number, state in enumerate([start, *inner, end])}


@dataclass(frozen=True)
class WordGraph:
    """A weighted graph of words. Sentences run from state 0 to `last`, and epsilon arcs lead to later states."""

    arcs: tuple[WordArc, ...]
    last: int

    @classmethod
    def of(cls, arcs: Sequence[WordArc], start: int, end: int) -> "WordGraph":
        """Build a word graph from any arcs between states that count from 0.

        Useless states and epsilon cycles are removed. A graph without a sentence raises `PyfrontError`.
        """
        check_arcs(len(arcs))
        useful = _reached((arc[:2] for arc in arcs), start) & _reached((arc[1::-1] for arc in arcs), end)
        kept = [arc for arc in arcs if arc.source in useful and arc.target in useful]
        require(any(arc.word for arc in kept), "the grammar allows no sentence with a word in it")
        first, last = max(useful) + 1, max(useful) + 2
        kept = _without_empty_loops([WordArc(first, start), *kept, WordArc(end, last)])
        number = _in_order(kept, first, last)
        renumbered = (arc._replace(source=number[arc.source], target=number[arc.target]) for arc in kept)
        return cls(tuple(sorted(renumbered, key=lambda arc: arc.source)), number[last])

    @property
    def words(self) -> list[str]:
        return sorted({arc.word for arc in self.arcs if arc.word})

    def spelt_as(self, known: Collection[str], fillers: Collection[str], unknown: Collection[str]) -> "WordGraph":
        """Respell each word as it is in the model's `known` words, ignoring letter case.

        A word that the model lacks raises `PyfrontError`, unless it is among the `fillers`, which are skipped, or among
        the `unknown`, whose arcs are removed.
        """
        folded, spelling = defaultdict(list), dict[str | None, str | None]({None: None})
        for word in known:
            folded[word.casefold()].append(word)
        for word in self.words:
            twins = [word] if word in known else folded[word.casefold()]
            require(len(twins) < 2, f"{word} could be the model's {' or '.join(twins)}; use the same letter case")
            if twins or word in fillers:
                spelling[word] = twins[0] if twins else None
        missing = [word for word in self.words if word not in spelling and word not in unknown]
        require(not missing, f"the model lacks these words of the grammar: {first_few(missing, 40)}")
        arcs = [arc._replace(word=spelling[arc.word]) for arc in self.arcs if arc.word in spelling]
        is_same = all(word is None or spelling[word] for word in spelling) and len(arcs) == len(self.arcs)
        return WordGraph(tuple(arcs), self.last) if is_same else self.of(arcs, 0, self.last)

    def scaled(self, factor: float) -> "WordGraph":
        return WordGraph(tuple(arc._replace(weight=factor * arc.weight) for arc in self.arcs), self.last)

    @cached_property
    def _leaving(self) -> dict[tuple[int, str | None], list[WordArc]]:
        leaving = defaultdict(list)
        for arc in self.arcs:
            leaving[arc.source, arc.word].append(arc)
        return dict(leaving)

    def _advance(self, parses: dict[int, Parse], state: int, word: str | None, so_far: Parse) -> Iterator[int]:
        """Extend a parse over the state's arcs with this word, and yield the states that are newly reached."""
        for arc in self._leaving.get((state, word), ()):
            old = parses.get(arc.target)
            if old is None or so_far.weight + arc.weight > old.weight:
                parses[arc.target] = Parse(so_far.weight + arc.weight, so_far.tags + arc.tags)
            if old is None:
                yield arc.target

    def parse(self, words: Sequence[str]) -> Parse | None:
        """Find the best path that spells these words, or return None if they are not a sentence of the grammar."""
        parses, waiting = {0: Parse(0.0, ())}, [0]
        for word in (*words, None):
            following, reached = dict[int, Parse](), list[int]()
            while waiting:
                state = heapq.heappop(waiting)
                for target in self._advance(parses, state, None, parses[state]):
                    heapq.heappush(waiting, target)
                reached += self._advance(following, state, word, parses[state]) if word else ()
            parses, waiting = (following, sorted(reached)) if word else (parses, [])
        return parses.get(self.last)
