"""Networks of HMMs, expanded to the states and arcs that the kernels walk."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import PyfrontError, first_few, require
from pyfront.hmm.model import Model
from pyfront.hmm.word_graph import WordGraph
from pyfront.kernels import kernel

NO_HMM = -1
ONE = np.uint64(1)
_NEVER = 2**40


class Graph(NamedTuple):
    """A search graph of HMM states, stored as arrays of arcs sorted by their target node.

    Emitting nodes come first, then junctions, which consume no frame. Paths run from the first junction to the last.
    The arcs into node n are first_arc[n] to first_arc[n + 1]. An arc between junctions always leads to a later one.
    """

    states: Array  # of each emitting node
    first_arc: Array
    source: Array  # these four describe each arc
    weight: Array
    transition: Array  # index into Model.transitions, or -1
    hmm: Array  # index into Model.hmms, or NO_HMM


class Link(NamedTuple):
    """A link between two junctions, through an HMM or, if it has no name, through nothing."""

    start: int
    end: int
    name: str | None = None
    weight: float = 0.0


@dataclass(frozen=True)
class Grammar:
    """A built-in grammar: a loop of words or exactly one word, between two silences."""

    type: Literal["loop", "isolated"] = "loop"
    silence: Literal["optional", "required"] = "optional"


@kernel
def _expand(links: Array, link_weights: Array, layout: Array, hmm_states: Array, log_transitions: Array) -> tuple:
    """Expand links between junctions into the arrays of a `Graph`.

    `links` rows are start, end and HMM; `layout` rows are an HMM's size, first state and first transition.
    """
    emitting, most_arcs, last_junction = 0, len(links), 0
    for junction in links[:, 1]:  # a kernel that calls the array's max() loads SciPy, in every job
        last_junction = max(last_junction, junction)
    for hmm in links[:, 2]:
        if hmm != NO_HMM:
            emitting += layout[hmm, 0]
            most_arcs += (layout[hmm, 0] + 1) ** 2
    states = np.empty(emitting, np.int64)
    arcs, weights = np.empty((most_arcs, 4), np.int64), np.empty(most_arcs)
    first_arc = np.zeros(emitting + last_junction + 2, np.int64)
    count, base = 0, 0
    for link in range(len(links)):
        start, end, hmm = emitting + links[link, 0], emitting + links[link, 1], links[link, 2]
        size = 0 if hmm == NO_HMM else layout[hmm, 0]
        for i in range(size + 1):
            if i < size:
                states[base + i] = hmm_states[layout[hmm, 1] + i]
            for j in range(1, size + 2):
                transition = -1 if hmm == NO_HMM else layout[hmm, 2] + i * (size + 2) + j
                weight = 0.0 if hmm == NO_HMM else log_transitions[transition]
                if weight > -np.inf:
                    target = end if j == size + 1 else base + j - 1
                    arcs[count, 0], arcs[count, 1] = start if i == 0 else base + i - 1, target
                    arcs[count, 2], arcs[count, 3] = transition, hmm
                    weights[count] = weight + (link_weights[link] if i == 0 else 0.0)
                    first_arc[target + 1] += 1
                    count += 1
        base += size
    for node in range(1, len(first_arc)):
        first_arc[node] += first_arc[node - 1]
    free = first_arc.copy()
    source, by_target = np.empty(count, np.uint32), np.empty(count)
    transitions, hmms = np.empty(count, np.int64), np.empty(count, np.int64)
    for arc in range(count):
        place = free[arcs[arc, 1]]
        free[arcs[arc, 1]] += 1
        source[place], by_target[place] = arcs[arc, 0], weights[arc]
        transitions[place], hmms[place] = arcs[arc, 2], arcs[arc, 3]
    return states, first_arc, source, by_target, transitions, hmms


@kernel
def arcs_into(node: int, first_arc: Array) -> tuple[np.uint64, np.uint64]:
    """Return the first and the end index of the arcs into a node.

    Walking a node's few arcs with `while` and `ONE` costs half as much as with `range`.
    """
    return np.uint64(first_arc[np.uint64(node)]), np.uint64(first_arc[np.uint64(node) + ONE])


@kernel
def chain_weights(emitting: int, first_arc: Array, source: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Find the nodes that are entered only from the previous node and from themselves, as most are.

    These need no walk over arcs. Returns those two weights for each node, and the emitting nodes of any other kind.
    """
    enter, stay, others = np.zeros(emitting), np.zeros(emitting), np.empty(emitting, np.uint32)
    count = 0
    for node in range(emitting):
        arc = first_arc[node]
        if first_arc[node + 1] - arc == 2 and source[arc] == node - 1 and source[arc + 1] == node:
            enter[node], stay[node] = weight[arc], weight[arc + 1]
        else:
            others[count] = node
            count += 1
    return enter, stay, others[:count]


@kernel
def _fewest_frames(emitting: int, first_arc: Array, source: Array) -> tuple[Array, Array]:
    """Count, for each node, the frames of the shortest path up to and including it, and from there to the end."""
    nodes = len(first_arc) - 1
    used, needed = np.full(nodes, _NEVER), np.full(nodes, _NEVER)
    used[emitting], needed[nodes - 1], has_changed = 0, 0, True
    while has_changed:
        has_changed = False
        for node in range(nodes):
            back = nodes - 1 - node
            onward = needed[back] + (1 if back < emitting else 0)
            for arc in range(first_arc[node], first_arc[node + 1]):
                arrival = used[source[arc]] + (1 if node < emitting else 0)
                if arrival < used[node]:
                    used[node], has_changed = arrival, True
            for arc in range(first_arc[back], first_arc[back + 1]):
                if onward < needed[source[arc]]:
                    needed[source[arc]], has_changed = onward, True
    return used, needed


@kernel
def margins_of(states: Array, first_arc: Array, source: Array, count: int) -> Array:
    """Count, for each of `count` states, the frames at the start and at the end that no path can spend in it."""
    used, needed = _fewest_frames(len(states), first_arc, source)
    margins = np.full((count, 2), _NEVER)
    for node in range(len(states)):
        own = margins[states[node]]
        own[0], own[1] = min(own[0], used[node] - 1), min(own[1], needed[node])
    return margins


class GraphBuilder:
    """A builder of search graphs for one model. A word that the model lacks raises `PyfrontError`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._index: dict[str | None, int] = {None: NO_HMM} | {name: index for index, name in enumerate(model.hmms)}
        sizes = np.array([len(hmm.states) for hmm in model.hmms.values()])
        cells = (sizes + 2) ** 2
        self._layout = np.column_stack([sizes, np.cumsum(sizes) - sizes, np.cumsum(cells) - cells])
        self._states = np.concatenate([hmm.states for hmm in model.hmms.values()])
        with np.errstate(divide="ignore"):
            self._log_transitions = np.log(model.transitions)

    @property
    def topology(self) -> Hashable:
        """A key that is equal for builders whose graphs differ only in their weights."""
        states = tuple((name, *hmm.states) for name, hmm in self.model.hmms.items())
        return states, self.model.silence, self.model.pause, (self._log_transitions > -np.inf).tobytes()

    def expand(self, links: Sequence[Link]) -> Graph:
        starts, ends, names, weights = zip(*links)
        return self._expand(starts, ends, names, np.array(weights, float))

    def _expand(self, starts: Sequence[int], ends: Sequence[int], names: Sequence[str | None], weights: Array) -> Graph:
        missing = [name for name in names if name not in self._index]
        if missing:
            raise PyfrontError(f"the model has no word {first_few(dict.fromkeys(missing))}")
        table = np.array(list(zip(starts, ends, map(self._index.get, names))))
        return Graph(*_expand(table, weights, self._layout, self._states, self._log_transitions))

    def sequence(self, names: Sequence[str]) -> Graph:
        """Build the graph of the named HMMs, one after another."""
        count = len(names) or 1
        return self._expand(range(count), range(1, count + 1), names or [None], np.zeros(count))

    def transcript(self, words: Sequence[str]) -> Graph:
        """Build a transcript's graph: silence, the words with pauses between them, and silence.

        Silences and pauses are left out if the model has none.
        """
        names = [name for word in words for name in (self.model.pause, word)][1:]
        ends = [self.model.silence]
        return self.sequence([name for name in (ends + names + ends if words else ends) if name is not None])

    def grammar(self, grammar: Grammar, insertion_penalty: float = 0.0) -> Graph:
        """Build a grammar's graph: silence, one word or a loop of words, each with an optional pause, and silence."""
        start, word_end, pause_end, word_start, end = range(5)
        links = [Link(word_start, word_end, word, insertion_penalty) for word in self.model.words]
        links.append(Link(word_end, pause_end))
        if self.model.pause:
            links.append(Link(word_end, pause_end, self.model.pause))
        if grammar.type == "loop":
            links.append(Link(pause_end, word_start))
        return self.expand(
            [*links, *self._silence(grammar, start, word_start), *self._silence(grammar, pause_end, end)]
        )

    def _silence(self, grammar: Grammar, start: int, end: int) -> list[Link]:
        is_optional = grammar.silence == "optional" or not self.model.silence
        return [Link(start, end, self.model.silence)] * bool(self.model.silence) + [Link(start, end)] * is_optional

    def sentences(self, words: WordGraph, grammar: Grammar, insertion_penalty: float) -> Graph:
        """Build the graph of a word graph's sentences. The arcs of one word into one state share an HMM."""
        sharing = defaultdict(list)
        for arc in (arc for arc in words.arcs if arc.word):
            sharing[arc.word, arc.target].append(arc)
        limit = f"the limit of {limits.MAX_GRAMMAR_WORDS} places for a word"
        require(len(sharing) <= limits.MAX_GRAMMAR_WORDS, f"the grammar is past {limit}")
        # Junctions come in the order of the links that take no time: word ends, the graph's states, word starts.
        word_ends = {state: n for n, state in enumerate(dict.fromkeys(target for _, target in sharing), 1)}
        first = len(word_ends) + 1
        free = first + words.last + 1
        links = [Link(first + arc.source, first + arc.target, None, arc.weight) for arc in words.arcs if not arc.word]
        for (word, target), arcs in sharing.items():
            start, weight = first + arcs[0].source, arcs[0].weight
            if len(arcs) > 1:
                links += [Link(first + arc.source, free, None, arc.weight) for arc in arcs]
                start, weight, free = free, 0.0, free + 1
            links.append(Link(start, word_ends[target], word, weight + insertion_penalty))
        for state, junction in word_ends.items():
            links += [Link(junction, first + state, name) for name in dict.fromkeys([None, self.model.pause])]
        return self.expand(
            [*links, *self._silence(grammar, 0, first), *self._silence(grammar, first + words.last, free)]
        )
